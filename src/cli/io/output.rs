//! Writing files so that each appears whole or not at all, and nothing precious is replaced.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anoncert::Message;
use anoncert::load::{self, Kind};
use anyhow::{Context, Result, bail};
use tempfile::NamedTempFile;

use super::console::{self, name};
use super::input;

const PARTIAL_PREFIX: &str = ".anoncert-partial-";

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Public,
    /// Mode 0600 for a file, and 0700 for a directory.
    Secret,
}

pub fn unwritable(path: &Path) -> String {
    format!(
        "cannot write {} (free some space, or check the path and its permissions; then run the same command again)",
        name(path)
    )
}

fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn create_directory(path: &Path, access: Access) -> Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(
        &mut builder,
        if access == Access::Secret { 0o700 } else { 0o777 },
    );
    let _ = access;
    (fs::create_dir_all(parent(path)).and_then(|()| builder.recursive(true).create(path)))
        .with_context(|| unwritable(path))?;
    sync_directory(parent(path))
}

/// Makes the names in a directory durable.
pub fn sync_directory(path: &Path) -> Result<()> {
    if cfg!(unix) {
        File::open(path)
            .and_then(|directory| directory.sync_all())
            .with_context(|| unwritable(path))?;
    }
    Ok(())
}

/// Removes what a killed run left in `directory`. A running one holds a lock on its file.
pub fn sweep(directory: &Path) {
    for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
        let is_partial = entry.file_name().to_string_lossy().starts_with(PARTIAL_PREFIX)
            && entry.file_type().is_ok_and(|kind| kind.is_file());
        if is_partial && File::open(entry.path()).is_ok_and(|file| file.try_lock().is_ok()) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// A file under a temporary name, until it is committed.
pub struct NewFile {
    partial: NamedTempFile,
    path: PathBuf,
}

impl NewFile {
    /// As `in_batch`, after clearing the directory of leftovers.
    pub fn create(path: &Path, access: Access) -> Result<Self> {
        // Through a link, it is the target that gets replaced.
        let path = if path.is_symlink() {
            fs::canonicalize(path).with_context(|| unwritable(path))?
        } else {
            path.into()
        };
        if path == Path::new("-") || path.exists() && !path.is_file() {
            bail!("{}: this output must be a regular file; give another path", path.display());
        }
        sweep(parent(&path));
        Self::in_batch(&path, access)
    }

    fn in_batch(path: &Path, access: Access) -> Result<Self> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(
            if access == Access::Secret { 0o600 } else { 0o666 },
        ));
        let _ = access;
        let partial = builder
            .prefix(PARTIAL_PREFIX)
            .tempfile_in(parent(path))
            .map_err(|error| io::Error::from(error.kind()));
        let partial = partial.with_context(|| unwritable(path))?;
        // Where locks do not work, `sweep` cannot take one either.
        let _ = partial.as_file().try_lock();
        Ok(Self { partial, path: path.into() })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.partial.as_file_mut().write_all(bytes).with_context(|| unwritable(&self.path))
    }

    pub fn commit(self, replace: bool) -> Result<()> {
        let directory = parent(&self.path).to_owned();
        self.sync().and_then(|()| self.rename(replace)).and_then(|()| sync_directory(&directory))
    }

    fn sync(&self) -> Result<()> {
        self.partial.as_file().sync_all().with_context(|| unwritable(&self.path))
    }

    fn rename(self, replace: bool) -> Result<()> {
        let Self { partial, path } = self;
        match if replace { partial.persist(&path) } else { partial.persist_noclobber(&path) } {
            Ok(_) => Ok(()),
            Err(failure) if failure.error.kind() == io::ErrorKind::AlreadyExists => {
                Err(exists(&path))
            }
            Err(failure) => Err(failure.error).with_context(|| unwritable(&path)),
        }
    }
}

pub fn exists(path: &Path) -> anyhow::Error {
    anyhow::anyhow!(
        "{} exists already; choose another name, or give --force to replace it",
        name(path)
    )
}

pub fn write(path: &Path, bytes: &[u8], access: Access, replace: bool) -> Result<()> {
    let mut file = NewFile::create(path, access)?;
    file.write(bytes).and_then(|()| file.commit(replace))
}

/// Writes one of many new files. The caller sweeps the directory before, and syncs it after.
pub fn write_one_of_many(path: &Path, bytes: &[u8], access: Access) -> Result<()> {
    let mut file = NewFile::in_batch(path, access)?;
    file.write(bytes).and_then(|()| file.sync()).and_then(|()| file.rename(false))
}

/// The same without waiting for the disk, for files that nobody would miss after a power cut.
pub fn write_disposable(path: &Path, bytes: &[u8], access: Access) -> Result<()> {
    let mut file = NewFile::in_batch(path, access)?;
    file.write(bytes).and_then(|()| file.rename(false))
}

/// Where a command's one result goes.
pub struct Destination<'a> {
    /// `None` or `-` for standard output.
    pub path: Option<&'a Path>,
    pub force: bool,
}

impl Destination<'_> {
    /// Without `--force` a secret replaces nothing, and public data only an earlier result like it.
    pub fn write(&self, bytes: &[u8], access: Access, inputs: &[&Path]) -> Result<()> {
        let Some(path) = self.path.filter(|path| *path != "-") else {
            return console::write(bytes);
        };
        if path.exists() && !path.is_file() {
            return fs::write(path, bytes).with_context(|| unwritable(path));
        }
        let replace =
            self.force || access == Access::Public && is_earlier_result(path, bytes, inputs);
        write(path, bytes, access, replace)
    }
}

/// Whether `path` holds the same kind of thing as `new`, and is none of the command's `inputs`.
fn is_earlier_result(path: &Path, new: &[u8], inputs: &[&Path]) -> bool {
    /// More than any signature, and less than any database.
    const MOST_RAW_BYTES: usize = 8192;
    let Some(old) = path.exists().then(|| input::read(path).ok()).flatten() else { return false };
    let kinds = |bytes| -> Vec<_> {
        let known = load::blocks(bytes)
            .unwrap_or_default()
            .into_iter()
            .filter(|block| block.kind() != Kind::Unknown);
        known
            .map(|block| {
                (block.kind(), block.decode().ok().map(|message: Message| message.message_type()))
            })
            .collect()
    };
    let is_raw = |bytes: &[u8]| {
        bytes.len() == new.len() || bytes.len() < MOST_RAW_BYTES && str::from_utf8(bytes).is_err()
    };
    let is_alike = kinds(&old) == kinds(new) && (!kinds(new).is_empty() || is_raw(&old));
    (old.is_empty() || is_alike)
        && !inputs.iter().any(|input| fs::canonicalize(input).ok() == fs::canonicalize(path).ok())
}

/// `--out FILE`, for commands that report on standard output.
#[derive(clap::Args)]
pub struct OutFile {
    /// The file to write
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
    /// Replace that file, whatever it holds
    #[arg(long)]
    pub force: bool,
}

impl OutFile {
    pub fn write(&self, bytes: impl AsRef<[u8]>, inputs: &[&Path]) -> Result<()> {
        if self.out == Path::new("-") {
            bail!("this command reports on standard output; give --out a file");
        }
        Destination { path: Some(&self.out), force: self.force }.write(
            bytes.as_ref(),
            Access::Public,
            inputs,
        )
    }

    pub fn name(&self) -> String {
        name(&self.out)
    }
}

//! Reading files within limits, and writing them so that each appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

pub use super::error::{in_file, unreadable, unwritable};
use super::{Error, Result};
use crate::algebra::Secret;
use crate::limits;
use crate::load::Load;

const PARTIAL_PREFIX: &str = ".anoncert-partial-";

/// A file's bytes, wiped when dropped: any file may hold a key.
#[allow(missing_debug_implementations, reason = "it may hold a key")]
pub struct Contents(Secret);

impl std::ops::Deref for Contents {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

/// The file, and its size if it is a regular one.
pub fn open(path: &Path) -> Result<(File, Option<u64>)> {
    let file = File::open(path).map_err(unreadable(path))?;
    let size = file.metadata().ok().filter(fs::Metadata::is_file).map(|metadata| metadata.len());
    Ok((file, size))
}

/// Reads a stream of at most `limit` bytes, whose `size` may be known. `path` only names it in errors.
pub fn read_from(
    path: &Path,
    reader: impl Read,
    size: Option<u64>,
    limit: usize,
) -> Result<Contents> {
    if size.is_none_or(|size| size <= limit as u64) {
        // Room for all of it at once: growing would leave copies unwiped. Untouched pages cost nothing.
        let room = size.map_or(limit.min(limits::INPUT_BYTES), |size| size as usize) + 1;
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(room).map_err(|error| unreadable(path)(error.into()))?;
        let outcome = reader.take(limit as u64 + 1).read_to_end(&mut bytes);
        let contents = Contents(bytes.into());
        if outcome.map_err(unreadable(path))? <= limit {
            return Ok(contents);
        }
    }
    Err(in_file(path)(crate::Error::Unreadable(format!(
        "over the limit of {} MiB for this input; split it, or check that it is the right file",
        limit >> 20
    ))))
}

/// Reads a whole file, of at most [`limits::INPUT_BYTES`].
pub fn read(path: &Path) -> Result<Contents> {
    let (file, size) = open(path)?;
    read_from(path, file, size, limits::INPUT_BYTES)
}

/// Reads the one object of this type in a file.
pub fn load<T: Load>(path: &Path) -> Result<T> {
    T::load(&read(path)?).map_err(in_file(path))
}

/// What a directory holds, sorted, without hidden names such as those of partial files.
pub fn list(directory: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(directory).map_err(unreadable(directory))? {
        let entry = entry.map_err(unreadable(directory))?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

/// Who may read a new file or directory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    /// Whoever the umask allows.
    Public,
    /// Mode 0600 for a file, and 0700 for a directory.
    Secret,
}

pub(super) fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a directory and those above it, durably, unless it is there.
pub fn create_directory(path: &Path, access: Access) -> Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(
        &mut builder,
        if access == Access::Secret { 0o700 } else { 0o777 },
    );
    let _ = access;
    (fs::create_dir_all(parent(path)).and_then(|()| builder.recursive(true).create(path)))
        .map_err(unwritable(path))?;
    sync_directory(parent(path))
}

/// Makes the names in a directory durable.
pub fn sync_directory(path: &Path) -> Result<()> {
    if cfg!(unix) {
        File::open(path).and_then(|directory| directory.sync_all()).map_err(unwritable(path))?;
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
#[derive(Debug)]
pub(super) struct NewFile {
    partial: NamedTempFile,
    path: PathBuf,
}

impl NewFile {
    /// As `one_of_many`, after clearing the directory of leftovers.
    pub fn create(path: &Path, access: Access) -> Result<Self> {
        // Through a link, it is the target that gets replaced.
        let path = if path.is_symlink() {
            fs::canonicalize(path).map_err(unwritable(path))?
        } else {
            path.into()
        };
        if path == Path::new("-") || path.exists() && !path.is_file() {
            return Err(in_file(&path)(crate::Error::Unreadable(
                "this output must be a regular file; give another path".into(),
            )));
        }
        sweep(parent(&path));
        Self::one_of_many(&path, access)
    }

    pub(super) fn one_of_many(path: &Path, access: Access) -> Result<Self> {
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
        let partial = partial.map_err(unwritable(path))?;
        // Where locks do not work, `sweep` cannot take one either.
        let _ = partial.as_file().try_lock();
        Ok(Self { partial, path: path.into() })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.partial.as_file_mut().write_all(bytes).map_err(unwritable(&self.path))
    }

    pub fn commit(self, replace: bool) -> Result<()> {
        let directory = parent(&self.path).to_owned();
        self.commit_one_of_many(replace).and_then(|()| sync_directory(&directory))
    }

    fn commit_one_of_many(self, replace: bool) -> Result<()> {
        self.partial.as_file().sync_all().map_err(unwritable(&self.path))?;
        self.rename(replace)
    }

    /// Leaves it under its temporary name, which only a lock on the directory then keeps from `sweep`.
    pub(super) fn close(self, sync: bool) -> Result<tempfile::TempPath> {
        if sync {
            self.partial.as_file().sync_all().map_err(unwritable(&self.path))?;
        }
        Ok(self.partial.into_temp_path())
    }

    fn rename(self, replace: bool) -> Result<()> {
        let Self { partial, path } = self;
        match if replace { partial.persist(&path) } else { partial.persist_noclobber(&path) } {
            Ok(_) => Ok(()),
            Err(failure) if failure.error.kind() == io::ErrorKind::AlreadyExists => {
                Err(Error::Exists(path))
            }
            Err(failure) => Err(unwritable(&path)(failure.error)),
        }
    }
}

/// Writes a file durably. One that exists is an error, unless it may be replaced.
pub fn write(path: &Path, bytes: &[u8], access: Access, replace: bool) -> Result<()> {
    let mut file = NewFile::create(path, access)?;
    file.write(bytes).and_then(|()| file.commit(replace))
}

/// Writes one of many new files without waiting for the disk, for those that nobody would miss
/// after a power cut. The caller sweeps the directory before.
pub fn write_disposable(path: &Path, bytes: &[u8], access: Access) -> Result<()> {
    let mut file = NewFile::one_of_many(path, access)?;
    file.write(bytes).and_then(|()| file.rename(false))
}

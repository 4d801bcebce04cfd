//! Reading files within limits, and writing them so that each appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, Read, Write};
#[cfg(unix)]
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::error::unusable;
pub use super::error::{in_file, unreadable, unwritable};
use super::{Error, Event, Host, Result};
use crate::algebra::Secret;
use crate::limits;
use crate::load::Load;

/// How the name of a file starts while it is being written.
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

/// Opens a file for reading. Gives its size too, if it is a regular file and not a pipe or a device.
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
    let too_large = || {
        let cause = format!(
            "over the limit of {} MiB for this input; split it, or check that it is the right file",
            limit >> 20
        );
        unusable(path, cause)
    };
    let expected = match size {
        Some(size) if size > limit as u64 => return Err(too_large()),
        Some(size) => size as usize,
        None => limit.min(limits::INPUT_BYTES),
    };
    // Room for all of it at once: growing would leave copies unwiped. Untouched pages cost nothing.
    // The byte more shows a stream that goes past the limit.
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected + 1).map_err(|error| unreadable(path)(error.into()))?;
    let outcome = reader.take(limit as u64 + 1).read_to_end(&mut bytes);
    // Wrapped first, so that it is wiped on failure too.
    let contents = Contents(bytes.into());
    if outcome.map_err(unreadable(path))? > limit {
        return Err(too_large());
    }
    Ok(contents)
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

/// The directory that `path` is in, which is `.` for a bare name.
pub(super) fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes a directory and those above it, durably, unless it is there.
pub fn create_directory(path: &Path, access: Access) -> Result<()> {
    for changed in make_directory(path, access)? {
        sync_directory(changed)?;
    }
    Ok(())
}

/// Makes a directory as [`create_directory`] does, in a place that the user chose. If one above
/// it cannot be synced, that is no error, and `host` [hears](Event::Unsynced) of it.
pub fn create_output_directory(path: &Path, access: Access, host: &dyn Host) -> Result<()> {
    for changed in make_directory(path, access)? {
        sync_output_directory(changed, host)?;
    }
    Ok(())
}

/// Makes a directory and those above it. Gives those that may have a new name in them.
#[cfg_attr(not(unix), allow(unused_variables))]
fn make_directory(path: &Path, access: Access) -> Result<Vec<&Path>> {
    // The first counts even if `path` is there, since a killed run may have made it.
    let mut changed = vec![parent(path)];
    for above in path.ancestors().skip(1) {
        if !above.as_os_str().is_empty() && !above.exists() {
            changed.push(parent(above));
        }
    }
    // Those above it get the usual mode, whatever `access` is.
    fs::create_dir_all(parent(path)).map_err(unwritable(path))?;
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    builder.mode(match access {
        Access::Public => 0o777,
        Access::Secret => 0o700,
    });
    builder.recursive(true).create(path).map_err(unwritable(path))?;
    Ok(changed)
}

/// Makes the names in a directory durable.
pub fn sync_directory(path: &Path) -> Result<()> {
    if cfg!(unix) {
        let synced = File::open(path).and_then(|directory| directory.sync_all());
        synced.map_err(|error| unsyncable(path, error))?;
    }
    Ok(())
}

/// Fails if a directory cannot be opened, as syncing it will need.
pub(super) fn check_syncable(path: &Path) -> Result<()> {
    if cfg!(unix) {
        File::open(path).map_err(|error| unsyncable(path, error))?;
    }
    Ok(())
}

fn unsyncable(path: &Path, error: io::Error) -> Error {
    let cause = format!("a directory must be readable, and able to sync: {error}");
    unwritable(path)(io::Error::new(error.kind(), cause))
}

/// Makes the names in a directory of outputs durable, or tells `host` that it does not allow that.
///
/// It is for files that can be made again, or that nothing relies on yet. A party's own directory
/// needs [`sync_directory`].
pub(super) fn sync_output_directory(path: &Path, host: &dyn Host) -> Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match sync_directory(path) {
        // A drop box cannot be opened, and some file systems sync no directory. A failing disk is
        // still an error.
        Err(Error::Write { source, .. })
            if matches!(source.kind(), PermissionDenied | InvalidInput | Unsupported) =>
        {
            host.notify(Event::Unsynced(path));
            Ok(())
        }
        outcome => outcome,
    }
}

/// Removes what a killed run left in `directory`. A running one holds a lock on its file.
pub fn sweep(directory: &Path) {
    let Ok(entries) = fs::read_dir(directory) else { return };
    for entry in entries.flatten() {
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
    /// Starts a file that is to be named `path`, and clears its directory of what killed runs left.
    pub(super) fn create(path: &Path, access: Access) -> Result<Self> {
        // Through a link, it is the target that gets replaced.
        let path = if path.is_symlink() {
            fs::canonicalize(path).map_err(unwritable(path))?
        } else {
            path.into()
        };
        let is_special = path.exists() && !path.is_file();
        if is_special || path == Path::new("-") {
            return Err(unusable(&path, "this output must be a regular file; give another path"));
        }
        sweep(parent(&path));
        Self::one_of_many(&path, access)
    }

    /// Starts a file that is to be named `path`, in a directory that the caller has swept.
    #[cfg_attr(not(unix), allow(unused_variables))]
    pub(super) fn one_of_many(path: &Path, access: Access) -> Result<Self> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(fs::Permissions::from_mode(match access {
            Access::Public => 0o666,
            Access::Secret => 0o600,
        }));
        let partial = builder.prefix(PARTIAL_PREFIX).tempfile_in(parent(path));
        // Only the kind is kept, since the whole error would name the temporary file.
        let partial = partial.map_err(|error| match error.kind() {
            kind @ io::ErrorKind::NotFound => io::Error::new(kind, "its directory does not exist"),
            kind => kind.into(),
        });
        let partial = partial.map_err(unwritable(path))?;
        // Where locks do not work, `sweep` cannot take one either.
        let _ = partial.as_file().try_lock();
        Ok(Self { partial, path: path.into() })
    }

    pub(super) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.partial.as_file_mut().write_all(bytes).map_err(unwritable(&self.path))
    }

    /// Waits until the contents are on the disk.
    pub(super) fn sync(&self) -> Result<()> {
        self.partial.as_file().sync_all().map_err(unwritable(&self.path))
    }

    /// Gives it its name, durably. A file with that name is an error, unless it may be replaced.
    pub(super) fn commit(self, replace: bool) -> Result<()> {
        self.sync()?;
        let path = self.rename(replace)?;
        sync_directory(parent(&path))
    }

    /// Gives it its name as [`commit`](Self::commit) does, in a [directory of outputs](sync_output_directory).
    pub(super) fn commit_output(self, replace: bool, host: &dyn Host) -> Result<()> {
        self.sync()?;
        let path = self.rename(replace)?;
        sync_output_directory(parent(&path), host)
    }

    /// Leaves it under its temporary name, which only a lock on the directory then keeps from `sweep`.
    pub(super) fn close(self) -> tempfile::TempPath {
        self.partial.into_temp_path()
    }

    /// Gives it its name, and returns that.
    fn rename(self, replace: bool) -> Result<PathBuf> {
        let Self { partial, path } = self;
        let renamed =
            if replace { partial.persist(&path) } else { partial.persist_noclobber(&path) };
        match renamed {
            Ok(_) => Ok(path),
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
    file.write(bytes)?;
    file.commit(replace)
}

/// Writes a file as [`write()`] does, to a place that the user chose. If its directory cannot be
/// synced, that is no error, and `host` [hears](Event::Unsynced) of it.
pub fn write_output(
    path: &Path,
    bytes: &[u8],
    access: Access,
    replace: bool,
    host: &dyn Host,
) -> Result<()> {
    let mut file = NewFile::create(path, access)?;
    file.write(bytes)?;
    file.commit_output(replace, host)
}

/// Writes one of many new files without waiting for the disk, for those that nobody would miss
/// after a power cut. The caller sweeps the directory before.
pub fn write_disposable(path: &Path, bytes: &[u8], access: Access) -> Result<()> {
    let mut file = NewFile::one_of_many(path, access)?;
    file.write(bytes)?;
    file.rename(false)?;
    Ok(())
}

/// Writes a file of a party's own, durably, in place of any that has its name.
pub(super) fn replace(path: &Path, bytes: &[u8], access: Access) -> Result<()> {
    write(path, bytes, access, true)
}

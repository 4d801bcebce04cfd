//! A party's directory, and how processes share it.
//!
//! Any number may have it open: records change in transactions, and files are replaced whole. Only
//! those that do the same [`Job`] take turns. All hold the file `lock` in shared mode, which keeps
//! out set-up, and the programs of earlier releases, which lock it for themselves.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file::{self, Access, unreadable, unwritable};
use super::keyring::{KeyWriter, Keyring};
use super::{Error, Event, Host, Lack, Result};
use crate::PrivateKey;
use crate::load::Load;

pub(super) const CA_PUBLIC: &str = "ca.pub";
pub(super) const RA_PUBLIC: &str = "ra.pub";
pub(super) const SIGNING_KEY: &str = "signing.key";
pub(super) const SEALING_KEY: &str = "sealing.key";

/// The deliveries that an RA serves itself. They can all be made again.
pub(super) const OUTBOX: &str = "outbox";

const LOCK: &str = "lock";
/// There from the start of set-up to its end. Only while it is there may files be replaced.
const UNFINISHED: &str = "unfinished";

#[derive(Clone, Copy)]
pub(super) enum Party {
    Ca,
    Ra,
    Device,
}

impl Party {
    pub(super) const ALL: [Self; 3] = [Self::Ca, Self::Ra, Self::Device];

    /// The file that only this party's directory has.
    pub(super) fn own_file(self) -> &'static str {
        match self {
            Self::Ca => "ca.sqlite",
            Self::Ra => "ra.sqlite",
            Self::Device => "caterpillar.key",
        }
    }

    fn command(self) -> &'static str {
        match self {
            Self::Ca => "ca",
            Self::Ra => "ra",
            Self::Device => "device",
        }
    }
}

/// A party's directory, which is locked for as long as this lives.
pub(super) struct Directory {
    path: PathBuf,
    pub(super) party: Party,
    pub(super) keyring: Keyring,
    pub(super) host: Arc<dyn Host>,
    /// The system lets go of the lock when the process ends, however it ends.
    _lock: Option<File>,
}

fn open_for_locking(path: &Path) -> std::io::Result<File> {
    // Windows locks no file that is open for appending only.
    File::options().read(true).create(true).append(true).open(path)
}

/// The lock file. A device's directory that cannot be written may have none, and then needs none.
fn lock_file(directory: &Path, party: Party) -> Result<Option<File>> {
    let path = directory.join(LOCK);
    match open_for_locking(&path) {
        Ok(file) => Ok(Some(file)),
        Err(error) => match (party, error.kind()) {
            (Party::Device, ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem) => {
                Ok(File::open(&path).ok())
            }
            _ => Err(unwritable(directory)(error)),
        },
    }
}

/// Work that only one process does at a time.
#[derive(Clone, Copy)]
pub(super) enum Job {
    /// Answering items.
    Issuing,
    /// Choosing and expanding a batch.
    Batching,
    /// Sorting answers into an outbox.
    Routing,
    /// Changing policy, certificates or keys. On a device, any change at all.
    Changing,
}

impl Job {
    fn lock_file(self) -> &'static str {
        match self {
            Self::Issuing => ".issuing.lock",
            Self::Batching => ".batching.lock",
            Self::Routing => ".routing.lock",
            Self::Changing => ".changing.lock",
        }
    }
}

/// A turn at a [`Job`], which ends when it is dropped.
#[derive(Debug)]
pub(super) struct Turn {
    _lock: File,
}

#[derive(Clone, Copy)]
enum Sharing {
    Shared,
    Alone,
}

/// Locks a file of `directory`, and tells the host if that means waiting.
fn wait_for(lock: &File, sharing: Sharing, directory: &Path, host: &dyn Host) -> Result<()> {
    let attempt = match sharing {
        Sharing::Shared => lock.try_lock_shared(),
        Sharing::Alone => lock.try_lock(),
    };
    let locked = match attempt {
        Ok(()) => Ok(()),
        Err(TryLockError::Error(error)) => Err(error),
        Err(TryLockError::WouldBlock) => {
            host.notify(Event::Waiting(directory));
            match sharing {
                Sharing::Shared => lock.lock_shared(),
                Sharing::Alone => lock.lock(),
            }
        }
    };
    locked.map_err(|error| {
        Error::directory(directory, format!("cannot be locked ({error}); keep it on a local disk"))
    })
}

/// Fails unless a directory is empty, or holds only what an unfinished set-up left.
fn check_free(path: &Path) -> Result<()> {
    let mut entries = fs::read_dir(path).map_err(unreadable(path))?.flatten();
    let is_empty = entries.all(|entry| entry.file_name() == LOCK);
    let is_unfinished = path.join(UNFINISHED).exists() && path.join(LOCK).exists();
    if is_empty || is_unfinished {
        return Ok(());
    }
    Err(Error::directory(path, "is not empty; set-up needs a new or empty directory"))
}

impl Directory {
    fn lock(path: &Path, party: Party, sharing: Sharing, host: &Arc<dyn Host>) -> Result<Self> {
        let lock = lock_file(path, party)?;
        if let Some(lock) = &lock {
            wait_for(lock, sharing, path, &**host)?;
        }
        let keyring = Keyring::new(host);
        Ok(Self { path: path.into(), party, keyring, host: host.clone(), _lock: lock })
    }

    /// Waits until no other process or handle does this job here.
    pub(super) fn turn(&self, job: Job) -> Result<Turn> {
        // Before any change, so that none is left half made.
        file::check_syncable(&self.path)?;
        let lock = open_for_locking(&self.path(job.lock_file())).map_err(unwritable(&self.path))?;
        wait_for(&lock, Sharing::Alone, &self.path, &*self.host)?;
        Ok(Turn { _lock: lock })
    }

    /// Makes a new directory, or takes an empty or unfinished one, and has `fill` write its files.
    pub(super) fn set_up(
        path: &Path,
        party: Party,
        host: &Arc<dyn Host>,
        fill: impl FnOnce(&Self, &KeyWriter) -> Result<()>,
    ) -> Result<()> {
        let keys = KeyWriter::new(host.new_password()?)?;
        file::create_output_directory(path, Access::Secret, &**host)?;
        let marker = path.join(UNFINISHED);
        // Before the lock, to leave no trace in a stranger's directory, and after it, to win a race.
        check_free(path)?;
        let directory = Self::lock(path, party, Sharing::Alone, host)?;
        check_free(path)?;
        File::create(&marker).map_err(unwritable(&marker))?;
        file::sync_directory(path)?;
        fill(&directory, &keys)?;
        fs::remove_file(&marker).map_err(unwritable(&marker))?;
        file::sync_directory(path)
    }

    /// Opens a directory that is set up for `party`, beside any others that have it open.
    pub(super) fn open(path: &Path, party: Party, host: &Arc<dyn Host>) -> Result<Self> {
        let command = party.command();
        if !path.join(party.own_file()).exists() {
            let own = party.own_file();
            let cause = format!("has no {own}, so it is no {command} directory");
            return Err(Error::lacking(path, Lack::SetUp(command), cause));
        }
        let directory = Self::lock(path, party, Sharing::Shared, host)?;
        if path.join(UNFINISHED).exists() {
            return Err(Error::directory(
                path,
                "has a set-up that did not finish; run that command again",
            ));
        }
        Ok(directory)
    }

    pub(super) fn path(&self, file: impl AsRef<Path>) -> PathBuf {
        self.path.join(file)
    }

    /// The files that a backup needs: all but the locks, the outbox and SQLite's logs.
    pub(super) fn lasting_files(&self) -> Result<Vec<PathBuf>> {
        let beside_database = format!("{}-", self.party.own_file());
        let mut files = file::list(&self.path)?;
        files.retain(|path| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            name != LOCK && name != OUTBOX && !name.starts_with(&beside_database)
        });
        Ok(files)
    }

    /// An error about the directory as a whole. `cause` is the rest of a sentence about it.
    pub(super) fn error(&self, cause: impl Into<String>) -> Error {
        Error::directory(&self.path, cause)
    }

    /// An error that says what the directory lacks. `cause` is the rest of a sentence about it.
    pub(super) fn lacks(&self, lack: Lack, cause: &str) -> Error {
        Error::lacking(&self.path, lack, cause)
    }

    pub(super) fn load<T: Load>(&self, file: &str) -> Result<T> {
        file::load(&self.path(file))
    }

    pub(super) fn write_public(&self, file: &str, pem: &str) -> Result<()> {
        file::replace(&self.path(file), pem.as_bytes(), Access::Public)
    }

    /// The private key in a file, for which the host may be asked for a password.
    pub(super) fn key(&self, file: &str) -> Result<PrivateKey> {
        self.keyring.key(&self.path(file))
    }
}

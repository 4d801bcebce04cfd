//! A party's directory, which one process holds at a time.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use anoncert::PrivateKey;
use anoncert::load::Load;
use anyhow::{Context, Result, bail};

use crate::io::console::{name, note};
use crate::io::input;
use crate::io::output::{self, Access, unwritable};

pub const CA_PUBLIC: &str = "ca.pub";
pub const RA_PUBLIC: &str = "ra.pub";
pub const SIGNING_KEY: &str = "signing.key";
pub const SEALING_KEY: &str = "sealing.key";

const LOCK: &str = "lock";
/// There from the start of set-up to its end. Only while it is there may files be replaced.
const UNFINISHED: &str = "unfinished";

#[derive(Clone, Copy)]
pub enum Party {
    Ca,
    Ra,
    Device,
}

impl Party {
    /// The file that only this party's directory has.
    pub fn own_file(self) -> &'static str {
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

pub struct Directory {
    path: PathBuf,
    pub party: Party,
    /// The system lets go of the lock when the process ends, however it ends.
    _lock: File,
}

impl Directory {
    fn lock(path: &Path, party: Party) -> Result<Self> {
        let lock = File::options()
            .create(true)
            .append(true)
            .open(path.join(LOCK))
            .with_context(|| unwritable(path))?;
        match lock.try_lock() {
            Ok(()) => Ok(()),
            Err(TryLockError::WouldBlock) => {
                note(format_args!("waiting for another anoncert to finish with {}", name(path)));
                lock.lock()
            }
            Err(TryLockError::Error(error)) => Err(error),
        }
        .with_context(|| format!("cannot lock {}; keep it on a local disk", name(path)))?;
        Ok(Self { path: path.into(), party, _lock: lock })
    }

    /// Makes a new directory, or takes an empty or unfinished one, and has `fill` write its files.
    pub fn set_up(path: &Path, party: Party, fill: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        output::create_directory(path, Access::Secret)?;
        let marker = path.join(UNFINISHED);
        let check_free = || {
            let in_use = fs::read_dir(path)
                .with_context(|| input::unreadable(path))?
                .flatten()
                .any(|entry| entry.file_name() != LOCK);
            if in_use && !(marker.exists() && path.join(LOCK).exists()) {
                bail!("{} is not empty; set-up needs a new or empty directory", name(path));
            }
            Ok(())
        };
        // Before the lock, to leave no trace in a stranger's directory, and after it, to win a race.
        check_free()?;
        let directory = Self::lock(path, party)?;
        check_free()?;
        File::create(&marker).with_context(|| unwritable(&marker))?;
        output::sync_directory(path)?;
        fill(&directory)?;
        fs::remove_file(&marker).with_context(|| unwritable(&marker))?;
        output::sync_directory(path)
    }

    pub fn open(path: &Path, party: Party) -> Result<Self> {
        let command = party.command();
        if !path.join(party.own_file()).exists() {
            bail!(
                "{} has no {}, so it is no {command} directory; check the path, or run `anoncert {command} init`",
                name(path),
                party.own_file()
            );
        }
        let directory = Self::lock(path, party)?;
        if path.join(UNFINISHED).exists() {
            bail!("the set-up of {} did not finish; run that command again", name(path));
        }
        Ok(directory)
    }

    pub fn path(&self, file: impl AsRef<Path>) -> PathBuf {
        self.path.join(file)
    }

    pub fn load<T: Load>(&self, file: &str) -> Result<T> {
        input::one(&self.path(file))
    }

    pub fn write_public(&self, file: &str, pem: &str) -> Result<()> {
        output::write(&self.path(file), pem.as_bytes(), Access::Public, true)
    }

    /// For set-up only, where an older key was never used.
    pub fn write_key(&self, file: &str, key: &PrivateKey) -> Result<()> {
        output::write(&self.path(file), key.to_pem().as_bytes(), Access::Secret, true)
    }
}

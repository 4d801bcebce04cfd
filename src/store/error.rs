//! What can go wrong where files and records are involved.

use std::io;
use std::path::{Path, PathBuf};

use crate::{Refusal, escape};

/// The result of the functions in [`store`](super).
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a stored party could not do its work, or would not.
///
/// Print it with its chain of [sources](std::error::Error::source), which has only what the system
/// said, and says nothing twice. Nothing is lost when one is returned: mend the cause and make the
/// same call again.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read.
    #[error("cannot read {} (check the path and its permissions)", name(path))]
    #[non_exhaustive]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// A file could not be written.
    #[error(
        "cannot write {} (free some space, or check the path and its permissions; then run the same command again)",
        name(path)
    )]
    #[non_exhaustive]
    Write {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// An output would replace a file that is no earlier copy of it.
    #[error("{} exists already", name(.0))]
    Exists(PathBuf),
    /// A file holds something that cannot be used, or was refused.
    #[error("{}: {source}", name(path))]
    #[non_exhaustive]
    InFile {
        /// The file.
        path: PathBuf,
        /// What is wrong with its content.
        // Written raw, so that it is no source to be printed a second time.
        r#source: crate::Error,
    },
    /// A directory is not that of this party, is not ready, or comes from a later release.
    #[error("{} {cause}", name(path))]
    #[non_exhaustive]
    Directory {
        /// The directory, or the file in it.
        path: PathBuf,
        /// The rest of a sentence about it.
        cause: String,
        /// What it lacks, if that is the trouble.
        lack: Option<Lack>,
    },
    /// A key is encrypted or in a token, and the [host](super::Host::password) gave no password.
    #[error("a password or PIN is needed for {}", name(.0))]
    NoPassword(PathBuf),
    /// An authority's database failed.
    #[error(transparent)]
    Database(Box<dyn std::error::Error + Send + Sync>),
    /// A CRL would be beyond the [`limits`](crate::limits) of a verifier, and was not published.
    #[error("a CRL of {entries} certificates is more than a verifier reads")]
    #[non_exhaustive]
    CrlTooLarge {
        /// The number of its entries.
        entries: u64,
        /// The revocations that no horizon leaves out until they are
        /// [dated](super::StoredCa::date_old_records).
        undated: u64,
    },
    /// The system would not start a thread.
    #[error("cannot start the workers; use fewer threads")]
    Workers(#[source] io::Error),
    /// A message or an argument could not be processed, or was refused.
    #[error(transparent)]
    Protocol(#[from] crate::Error),
    /// A filter would be beyond the [`limits`](crate::limits) of a verifier, and was not published.
    #[error("a filter of {entries} certificates is more than a verifier reads")]
    #[non_exhaustive]
    FilterTooLarge {
        /// The number of revoked certificates in it.
        entries: u64,
    },
    /// Something would replace a filter that the CA signed and has no record of.
    #[error(
        "this CA signed filter {number} and has no record of it, as after a restore; it refuses {unrevoked} of the certificates on record as unrevoked, and has {lost} revocations more than the records"
    )]
    #[non_exhaustive]
    NewerFilter {
        /// The number of that filter.
        number: u64,
        /// The unexpired certificates on record that it refuses, and that are not revoked.
        unrevoked: u64,
        /// How many more revocations it has than the records, which may lack the certificates too.
        lost: u64,
    },
}

/// What a [directory](Error::Directory) must be given before a call can work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lack {
    /// It is not set up as this party: `ca`, `ra` or `device`.
    SetUp(&'static str),
    /// The RA has not been certified.
    Certification,
    /// The device has no RA.
    Ra,
    /// A certificate of the device has no private key.
    Key,
}

impl Error {
    /// A name for programs, such as `exists`, that stays the same between releases.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Read { .. } => "read",
            Self::Write { .. } => "write",
            Self::Exists(_) => "exists",
            Self::Directory { .. } => "directory",
            Self::NoPassword(_) => "no-password",
            Self::Database(_) => "database",
            Self::CrlTooLarge { .. } => "crl-too-large",
            Self::FilterTooLarge { .. } => "filter-too-large",
            Self::NewerFilter { .. } => "newer-filter",
            Self::Workers(_) => "workers",
            Self::InFile { source: error, .. } | Self::Protocol(error) => error.code(),
        }
    }

    /// The error of the protocol behind this one, if files and records are not at fault.
    pub fn protocol(&self) -> Option<&crate::Error> {
        match self {
            Self::Protocol(error) | Self::InFile { source: error, .. } => Some(error),
            _ => None,
        }
    }

    pub(super) fn directory(path: &Path, cause: impl Into<String>) -> Self {
        Self::Directory { path: path.into(), cause: cause.into(), lack: None }
    }

    pub(super) fn lacking(path: &Path, lack: Lack, cause: impl Into<String>) -> Self {
        Self::Directory { path: path.into(), cause: cause.into(), lack: Some(lack) }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Protocol(refusal.into())
    }
}

/// Not part of the interface: the database may change.
#[doc(hidden)]
impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::Database(Box::new(error))
    }
}

fn name(path: &Path) -> String {
    escape(&path.to_string_lossy())
}

/// Names `path` in a failure to read it.
pub fn unreadable(path: &Path) -> impl Fn(io::Error) -> Error {
    // A reader may have wrapped one of our own errors, about the content.
    move |source| match source.downcast() {
        Ok(source) => Error::InFile { path: path.into(), source },
        Err(source) => Error::Read { path: path.into(), source },
    }
}

/// Names `path` in a failure to write it.
pub fn unwritable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |source| Error::Write { path: path.into(), source }
}

/// Names `path` in an error about its content.
pub fn in_file(path: &Path) -> impl Fn(crate::Error) -> Error {
    move |source| Error::InFile { path: path.into(), source }
}

/// An error that says why the file at `path` cannot be used, and what to do.
pub(super) fn unusable(path: &Path, cause: impl Into<String>) -> Error {
    in_file(path)(crate::Error::Unreadable(cause.into()))
}

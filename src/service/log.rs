//! What a service says, which is never a request's id, a device's name or a client's address.

use std::collections::HashSet;
use std::fmt;
use std::io;
use std::num::NonZero;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::store::{self, Event, Host, Password, PruneReport};
use crate::{Time, Warning, client};

/// The least time between two lines about failed calls. A full disk fails every one.
const BETWEEN_FAULTS: Duration = Duration::from_secs(10);

/// Locks a mutex whose content is sound wherever a panic may have left it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An error, reduced to what may be logged.
///
/// A refusal's text can name a device or a request, and so can a path in the outbox.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    pub code: &'static str,
    pub cause: String,
}

impl Failure {
    pub fn new(code: &'static str, cause: impl Into<String>) -> Self {
        Self { code, cause: cause.into() }
    }

    /// The failure of work that panicked.
    pub fn internal() -> Self {
        Self::new("internal", "a fault in anoncert; please report it")
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.cause, self.code)
    }
}

impl From<store::Error> for Failure {
    fn from(error: store::Error) -> Self {
        use store::Error::{Database, Directory, Read, Write};
        let cause = match &error {
            Read { source, .. } => format!("cannot read in the directory: {}", plain(source)),
            Write { source, .. } => format!("cannot write in the directory: {}", plain(source)),
            Database(source) => format!("cannot use the database: {source}"),
            Directory { cause, .. } => format!("the directory {cause}"),
            store::Error::CrlTooLarge { .. }
            | store::Error::FilterTooLarge { .. }
            | store::Error::NewerFilter { .. }
            | store::Error::NoPassword(_)
            | store::Error::Workers(_) => error.to_string(),
            _ => match error.protocol() {
                Some(error @ (crate::Error::Signer(_) | crate::Error::WrongPassword)) => {
                    format!("cannot use a key: {error}")
                }
                _ => "a message or a file was refused".into(),
            },
        };
        Self::new(error.code(), cause)
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        store::Error::from(error).into()
    }
}

impl From<client::Error> for Failure {
    fn from(error: client::Error) -> Self {
        let code = error.code();
        match error {
            client::Error::Store(error) => error.into(),
            client::Error::Unreachable { cause, .. } => {
                Self::new(code, format!("no answer from the CA: {cause}"))
            }
            client::Error::Failed { status, code: theirs, .. } => {
                Self::new(code, format!("the CA answered {status}, {theirs}"))
            }
            error => Self::new(code, error.to_string()),
        }
    }
}

/// What the system said, without the path that some errors add.
fn plain(error: &io::Error) -> io::Error {
    error.raw_os_error().map_or_else(|| error.kind().into(), io::Error::from_raw_os_error)
}

/// A service's log, which keeps what repeats from flooding it.
pub struct Log {
    write: fn(&str),
    /// When a failed call was last logged.
    last_fault: Mutex<Option<Instant>>,
    /// The codes of the warnings that have been logged.
    warned: Mutex<HashSet<&'static str>>,
}

impl Log {
    pub fn new(write: fn(&str)) -> Arc<Self> {
        Arc::new(Self { write, last_fault: Mutex::default(), warned: Mutex::default() })
    }

    pub fn line(&self, text: impl fmt::Display) {
        (self.write)(&text.to_string());
    }

    /// Says that a call failed by the service's own fault, unless that was said just now.
    pub fn fault(&self, failure: &Failure) {
        let mut last = lock(&self.last_fault);
        if last.is_none_or(|last| last.elapsed() >= BETWEEN_FAULTS) {
            *last = Some(Instant::now());
            self.line(format_args!("error: a call failed: {failure}"));
        }
    }

    /// Says what routine pruning took, if it ran and took anything. Its failure is handed on.
    pub fn pruning(&self, outcome: store::Result<Option<PruneReport>>) -> Result<(), Failure> {
        let Some(PruneReport { before, certificates, requests, revocations, .. }) = outcome? else {
            return Ok(());
        };
        if certificates + requests + revocations > 0 {
            self.line(format_args!(
                "pruned what expired before {before}; certificates: {certificates}, requests: \
                 {requests}, revocations: {revocations}"
            ));
        }
        Ok(())
    }

    /// Logs a warning, unless one of its kind has been logged before.
    fn warn(&self, warning: Warning) {
        if lock(&self.warned).insert(warning.code()) {
            self.line(format_args!("warning: {warning} ({})", warning.code()));
        }
    }
}

/// The caller's host, with the warnings sent to the log and all other events withheld.
pub struct QuietHost {
    pub host: Arc<dyn Host>,
    pub log: Arc<Log>,
}

impl Host for QuietHost {
    fn now(&self) -> Time {
        self.host.now()
    }

    fn threads(&self) -> Option<NonZero<usize>> {
        self.host.threads()
    }

    fn password(&self, file: &Path, failures: usize) -> store::Result<Option<Password>> {
        self.host.password(file, failures)
    }

    fn notify(&self, event: Event<'_>) {
        match event {
            Event::Warning(warning) => self.log.warn(warning),
            Event::Waiting(_) => self.log.line("waiting for another program to free the directory"),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Id, Refusal};

    #[test]
    fn a_failure_has_neither_the_path_nor_the_text_of_a_refusal() {
        let id = Id([0xab; 16]);
        let path = format!("outbox/{id}.der");
        let source = io::Error::new(io::ErrorKind::StorageFull, path.clone());
        let errors =
            [store::Error::Write { path: path.into(), source }, Refusal::Repeated(id).into()];
        for error in errors {
            assert!(error.to_string().contains("abab"));
            assert!(!Failure::from(error).to_string().contains("abab"));
        }
    }
}

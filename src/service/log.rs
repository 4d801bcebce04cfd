//! What a service says, which is never a request's id, a device's name or a client's address.

use std::collections::HashSet;
use std::fmt;
use std::num::NonZero;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::failure::Failure;
use super::lock;
use crate::store::{self, Event, Host, Password, PruneReport};
use crate::{Time, Warning};

/// The least time between two lines about failed calls. A full disk fails every one.
const BETWEEN_FAULTS: Duration = Duration::from_secs(10);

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

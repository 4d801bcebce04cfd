//! The command as the host of a stored party: its clock, its threads and its progress bar.

use std::io::IsTerminal;
use std::num::NonZero;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use anoncert::Time;
use anoncert::pkcs11::Uri;
use anoncert::store::{self, Event, Host, Password};
use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};

use super::console::{Format, Outputs, explain, name, note, warn};
use super::password;
use crate::values::{from_environment, now};

pub struct Terminal {
    threads: Option<NonZero<usize>>,
    format: Format,
    new_password: OnceLock<Password>,
    state: Mutex<State>,
}

struct State {
    bar: ProgressBar,
    /// What refusals are about when they name no file.
    input: String,
    /// Kept only for a JSON report, so that a text one needs no memory for them.
    refused: Vec<Value>,
}

impl Terminal {
    pub fn new(format: Format) -> Result<Arc<Self>> {
        let state = State { bar: ProgressBar::hidden(), input: String::new(), refused: Vec::new() };
        let threads = from_environment("ANONCERT_THREADS")?;
        Ok(Arc::new(Self {
            threads,
            format,
            new_password: OnceLock::new(),
            state: Mutex::new(state),
        }))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Has the keys of a new directory encrypted.
    pub fn encrypt(&self) -> Result<()> {
        let password = password::new()?;
        self.new_password.get_or_init(|| password);
        Ok(())
    }

    pub fn reading(&self, input: &Path) {
        self.state().input = name(input);
    }

    /// The messages that were refused so far.
    pub fn take_refused(&self) -> Value {
        std::mem::take(&mut self.state().refused).into()
    }

    /// Prints without tearing the progress bar.
    pub fn above_bar<T>(&self, print: impl FnOnce() -> T) -> T {
        self.state().bar.suspend(print)
    }
}

impl Host for Terminal {
    fn now(&self) -> Time {
        now()
    }

    fn threads(&self) -> Option<NonZero<usize>> {
        self.threads
    }

    fn password(&self, file: &Path, failures: usize) -> store::Result<Option<Password>> {
        let unreadable = |error: anyhow::Error| anoncert::Error::Unreadable(explain(&error)).into();
        let is_token = file.ends_with("signing.uri") || Uri::has_scheme(&file.to_string_lossy());
        let answer = if is_token { password::pin(file) } else { password::next(file, failures) };
        answer.map_err(|error| error.downcast().unwrap_or_else(unreadable))
    }

    fn new_password(&self) -> store::Result<Option<Password>> {
        Ok(self.new_password.get().cloned())
    }

    fn notify(&self, event: Event<'_>) {
        let mut state = self.state();
        match event {
            Event::Waiting(path) => {
                note(format_args!("waiting for another anoncert to finish with {}", name(path)))
            }
            Event::Started { activity, steps, .. } => state.bar = progress(activity, steps),
            Event::Advanced(steps) => state.bar.inc(steps),
            Event::Finished => state.bar = ProgressBar::hidden(),
            Event::Warning(warning) => warn([warning]),
            Event::Unsynced(_) => Outputs.notify(event),
            Event::Refused { file, index, reason, .. } => {
                let file = file.map_or_else(|| state.input.clone(), name);
                let number = index + 1;
                state
                    .bar
                    .suspend(|| note(format_args!("refused: {file}, message {number}: {reason}")));
                if self.format.json {
                    state
                        .refused
                        .push(json!({ "file": file, "message": number, "reason": reason }));
                }
            }
            _ => {}
        }
    }
}

/// A bar on standard error if that is a terminal, and otherwise nothing.
pub fn progress(activity: &'static str, steps: u64) -> ProgressBar {
    if !std::io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len} {eta}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(steps)
        .with_style(style)
        .with_message(activity)
        .with_finish(ProgressFinish::AndClear)
}

//! Reports on standard output, complaints on standard error, and the exit status.

use std::fmt::{self, Display};
use std::io::{ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use anoncert::{Error, Warning, client, escape, service, store};
use anyhow::{Context, Result};
use serde_json::Value;

use super::advice;

/// The exit status. Of several, the greatest counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Yes = 0,
    No = 1,
    Unprocessed = 2,
}

impl Verdict {
    pub fn of(yes: bool) -> Self {
        if yes { Self::Yes } else { Self::No }
    }
}

/// An answer of no that is the command's own, and not the library's.
#[derive(Debug)]
pub struct Refused(pub String);

impl Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Refused {}

pub fn refused<T>(reason: impl Into<String>) -> Result<T> {
    Err(Refused(reason.into()).into())
}

/// A path as text that is safe to print.
pub fn name(path: &Path) -> String {
    if path == "-" { "standard input".into() } else { escape(&path.to_string_lossy()) }
}

/// "1 item", "2 items".
pub fn counted(count: impl Display, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

static HAS_WRITTEN: AtomicBool = AtomicBool::new(false);

pub fn write(bytes: &[u8]) -> Result<()> {
    HAS_WRITTEN.fetch_or(!bytes.is_empty(), Ordering::Relaxed);
    let mut out = std::io::stdout().lock();
    out.write_all(bytes).and_then(|()| out.flush()).context("cannot write to standard output")
}

/// Writes to standard error, where a failure has nowhere left to be reported.
pub fn note(text: impl Display) {
    let _ = writeln!(std::io::stderr(), "{}", escape(&text.to_string()));
}

/// Prints each warning once in a run.
pub fn warn(warnings: impl IntoIterator<Item = Warning>) {
    static GIVEN: Mutex<Vec<Warning>> = Mutex::new(Vec::new());
    for warning in warnings {
        let mut given = GIVEN.lock().unwrap_or_else(PoisonError::into_inner);
        if !given.contains(&warning) {
            given.push(warning);
            note(format_args!("warning: {}", advice::with_warning(&warning)));
        }
    }
}

/// The host of a command that only writes files. It warns once in a run of each directory that
/// cannot be synced.
pub struct Outputs;

impl store::Host for Outputs {
    fn notify(&self, event: store::Event<'_>) {
        static NAMED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
        let store::Event::Unsynced(directory) = event else { return };
        let mut named = NAMED.lock().unwrap_or_else(PoisonError::into_inner);
        if !named.iter().any(|earlier| earlier == directory) {
            named.push(directory.into());
            note(format_args!(
                "warning: the directory {} cannot be synced, so a power cut could undo what was \
                 just written there; run `sync` before you rely on it",
                name(directory)
            ));
        }
    }
}

/// An error, its causes and the next step.
pub fn explain(error: &anyhow::Error) -> String {
    let mut text = error.to_string();
    for cause in error.chain().skip(1).map(ToString::to_string) {
        // A verifier's rejection has its reason both in its text and as its source.
        if !text.contains(&cause) {
            text = format!("{text}: {cause}");
        }
    }
    match advice::on_error(error) {
        Some(advice) => format!("{text}; {advice}"),
        None => text,
    }
}

/// Prints an error, and gives the status that it calls for.
pub fn complain(error: &anyhow::Error) -> Verdict {
    let protocol = error.downcast_ref().or(error.downcast_ref().and_then(store::Error::protocol));
    let is_refusal = error.is::<Refused>()
        || matches!(protocol, Some(Error::Refused(_) | Error::BadSignature | Error::CannotOpen));
    let reader_left = error
        .downcast_ref::<std::io::Error>()
        .is_some_and(|error| error.kind() == ErrorKind::BrokenPipe);
    if !reader_left {
        note(format_args!("{}: {}", if is_refusal { "refused" } else { "error" }, explain(error)));
    }
    if is_refusal { Verdict::No } else { Verdict::Unprocessed }
}

/// The library's code for an error. The command's own are all about how it was called.
pub fn code(error: &anyhow::Error) -> &'static str {
    let stored = error.downcast_ref().map(store::Error::code);
    let of_client = error.downcast_ref().map(client::Error::code);
    let of_service = error.downcast_ref().map(service::Error::code);
    let own = if error.is::<Refused>() {
        "refused"
    } else if error.is::<std::io::Error>() {
        "write"
    } else {
        "usage"
    };
    stored.or(of_client).or(of_service).or(error.downcast_ref().map(Error::code)).unwrap_or(own)
}

/// With `--json`, reports what ended the command. Standard output never gets a second value.
pub fn fail_in_json(code: &str, message: &str) {
    let mut options = std::env::args_os().take_while(|argument| argument != "--");
    if options.any(|option| option == "--json") {
        let report = serde_json::json!({ "error": escape(message), "code": code });
        if HAS_WRITTEN.load(Ordering::Relaxed) || write(format!("{report:#}\n").as_bytes()).is_err()
        {
            note(report);
        }
    }
}

#[derive(clap::Args, Clone, Copy)]
pub struct Format {
    /// Report as JSON
    #[arg(long)]
    pub json: bool,
}

impl Format {
    pub fn report(self, json: Value, text: impl Display) -> Result<Verdict> {
        write(if self.json { format!("{json:#}\n") } else { format!("{text}\n") }.as_bytes())?;
        Ok(Verdict::Yes)
    }

    /// Starts a report of many things, which is one JSON array.
    pub fn list(self) -> List {
        List {
            format: self,
            is_empty: true,
            unwritten: String::new(),
            is_watched: std::io::stdout().is_terminal(),
        }
    }
}

/// Prints as it goes, so that a long report needs no memory.
pub struct List {
    format: Format,
    is_empty: bool,
    unwritten: String,
    is_watched: bool,
}

impl List {
    /// An empty `text` prints nothing.
    pub fn push(&mut self, json: Value, text: impl Display) -> Result<()> {
        let separator = if std::mem::take(&mut self.is_empty) { "[" } else { "," };
        let entry =
            if self.format.json { format!("{separator}\n{json:#}") } else { format!("{text}\n") };
        if entry != "\n" {
            self.unwritten += &entry;
        }
        if self.is_watched || self.unwritten.len() > 1 << 16 {
            write(std::mem::take(&mut self.unwritten).as_bytes())?;
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    pub fn finish(self) -> Result<()> {
        let end = match (self.format.json, self.is_empty) {
            (false, _) => "",
            (true, true) => "[]\n",
            (true, false) => "\n]\n",
        };
        write((self.unwritten + end).as_bytes())
    }
}

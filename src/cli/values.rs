//! Values that come from the command line, the environment and the clock.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, SystemTime};

use anoncert::{Algorithm, Time};
use anyhow::{Result, anyhow};

static REHEARSAL: OnceLock<Rehearsal> = OnceLock::new();

/// A clock that stands still: at a time, or with `@FILE` at whatever time that file holds.
pub struct Rehearsal {
    file: Option<PathBuf>,
    last: Mutex<Time>,
}

impl FromStr for Rehearsal {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let file = text.strip_prefix('@').map(PathBuf::from);
        let time = match &file {
            Some(file) => time_in(file)?,
            None => text.parse().map_err(|error: anoncert::Error| error.to_string())?,
        };
        Ok(Self { file, last: Mutex::new(time) })
    }
}

fn time_in(file: &Path) -> Result<Time, String> {
    let about = |error: &dyn Display| format!("{}: {error}", crate::io::console::name(file));
    let text = std::fs::read_to_string(file).map_err(|error| about(&error))?;
    text.trim().parse().map_err(|error: anoncert::Error| about(&error))
}

/// Makes `now` follow this clock from here on.
pub fn rehearse(clock: Rehearsal) {
    REHEARSAL.get_or_init(|| clock);
}

pub fn now() -> Time {
    let Some(clock) = REHEARSAL.get() else { return SystemTime::now().into() };
    let mut last = clock.last.lock().unwrap_or_else(PoisonError::into_inner);
    // While the file is being rewritten, the time stays as it was.
    if let Some(Ok(time)) = clock.file.as_deref().map(time_in) {
        *last = time;
    }
    *last
}

pub fn from_environment<T: FromStr<Err: Display>>(name: &str) -> Result<Option<T>> {
    let value = std::env::var_os(name).filter(|value| !value.is_empty());
    value
        .map(|value| value.to_string_lossy().parse().map_err(|error| anyhow!("{name}: {error}")))
        .transpose()
}

/// Windows prints times with no zone. Those are taken as UTC, and the user is told.
pub fn time(text: &str) -> anoncert::Result<Time> {
    text.parse().or_else(|error| {
        let time = format!("{text} UTC").parse().map_err(|_| error)?;
        crate::io::console::note(format_args!(
            "warning: {text:?} has no zone, and is taken as {time}"
        ));
        Ok(time)
    })
}

/// An algorithm whose keys can be expanded.
pub fn suite(text: &str) -> anoncert::Result<Algorithm> {
    let algorithm: Algorithm = text.parse()?;
    algorithm.choose_mode(None).map(|_| algorithm)
}

/// The value of a setting that `none` turns off.
#[derive(Clone, Copy)]
pub struct OrNone<T>(pub Option<T>);

impl<T: FromStr<Err: Display>> FromStr for OrNone<T> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "none" {
            return Ok(Self(None));
        }
        match text.parse() {
            Ok(value) => Ok(Self(Some(value))),
            Err(error) => Err(format!("{error}, or none")),
        }
    }
}

/// Whole hours, held as seconds, and written as `12h`, `7d`, `1w` or `10y` (365 days each).
#[derive(Clone, Copy)]
pub struct Span(pub u32);

const UNITS: [(char, u32); 4] = [('y', 365 * 24), ('w', 7 * 24), ('d', 24), ('h', 1)];

impl Span {
    pub fn after(self, time: Time) -> anoncert::Result<Time> {
        time.plus(self.0.into())
    }
}

impl FromStr for Span {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let seconds = UNITS.iter().find_map(|&(unit, hours)| {
            text.strip_suffix(unit)?.parse::<u32>().ok()?.checked_mul(hours * 3600)
        });
        seconds
            .filter(|&seconds| seconds > 0)
            .map(Self)
            .ok_or("write a length from 1h to 136y, such as 12h, 7d, 1w or 10y")
    }
}

impl Display for Span {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let hours = self.0 / 3600;
        let (unit, length) =
            UNITS.into_iter().find(|&(_, length)| hours.is_multiple_of(length)).unwrap_or(('h', 1));
        write!(f, "{}{unit}", hours / length)
    }
}

/// A [`Span`], or a shorter time written as `30s` or `5m`.
#[derive(Clone, Copy)]
pub struct Interval(pub Duration);

impl FromStr for Interval {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let in_unit = |unit: char, seconds: u32| {
            text.strip_suffix(unit)?.parse::<u32>().ok()?.checked_mul(seconds)
        };
        let as_span = || text.parse().ok().map(|Span(seconds)| seconds);
        match in_unit('s', 1).or_else(|| in_unit('m', 60)).or_else(as_span) {
            None | Some(0) => Err("write a length of 1s or more, such as 30s, 5m, 1h or 1d"),
            Some(seconds) => Ok(Self(Duration::from_secs(seconds.into()))),
        }
    }
}

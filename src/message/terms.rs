//! What a device asks for, and the grid that validity periods snap to.

use std::fmt;

use crate::x509::profile::GRID_UNIT;
use crate::{Error, Mode, Refusal, Result, Rights, Time, Validity, limits};

const WEEK: u32 = 7 * 24 * 3600;

/// The times at which certificates may begin and end.
///
/// A CA has one grid for all devices, because a timestamp links a batch as surely as a key does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Grid {
    origin: Time,
    step: u32,
}

/// Weeks, from Monday 00:00 UTC.
impl Default for Grid {
    fn default() -> Self {
        Self { origin: Time::FIRST_MONDAY, step: WEEK }
    }
}

impl Grid {
    /// Lines every `step` seconds, one of them at `origin`. Both must be whole hours.
    pub fn new(origin: Time, step: u32) -> Result<Self> {
        if step == 0 || i64::from(step) % GRID_UNIT != 0 || origin.unix() % GRID_UNIT != 0 {
            return Err(Error::invalid("grid", "its origin and its step must be whole hours"));
        }
        Ok(Self { origin, step })
    }

    /// One of its lines.
    pub fn origin(&self) -> Time {
        self.origin
    }

    /// Seconds between two lines.
    pub fn step(&self) -> u32 {
        self.step
    }

    /// `per_period` certificates in each of `periods` periods, from the one that holds `from`.
    ///
    /// A period is `period` seconds long, a multiple of the step, and lies a whole number of
    /// periods from the origin.
    pub fn schedule(
        &self,
        from: Time,
        period: u32,
        periods: u32,
        per_period: u32,
    ) -> Result<Schedule> {
        if period == 0 || !period.is_multiple_of(self.step) {
            return Err(Error::invalid(
                "period",
                format!("it must be a multiple of the CA's grid: {self}"),
            ));
        }
        let into_period = (from.unix() - self.origin.unix()).rem_euclid(period.into());
        Schedule::new(from.plus(-into_period)?, period, periods, per_period)
    }

    pub(crate) fn check(&self, validity: Validity) -> Result<()> {
        let length = validity.not_after.unix() + 1 - validity.not_before.unix();
        if length > 0
            && length % i64::from(self.step) == 0
            && (validity.not_before.unix() - self.origin.unix()) % length == 0
        {
            Ok(())
        } else {
            Err(Refusal::OffGrid { validity, grid: *self }.into())
        }
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "every {} hours from {}", i64::from(self.step) / GRID_UNIT, self.origin)
    }
}

/// How many certificates, valid when. [`Grid::schedule`] makes one.
///
/// Certificates are numbered from 0, period by period.
///
/// ```text
/// -- schemas/AnoncertMessages.asn
/// Schedule ::= SEQUENCE {
///     start     GeneralizedTime,
///     period    INTEGER (3600..4294967295),
///     periods   INTEGER (1..4294967295),
///     perPeriod INTEGER (1..4294967295) }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Schedule {
    pub(crate) start: Time,
    pub(crate) period: u32,
    pub(crate) periods: u32,
    pub(crate) per_period: u32,
}

impl Schedule {
    pub(crate) fn new(start: Time, period: u32, periods: u32, per_period: u32) -> Result<Self> {
        let count =
            usize::try_from(u64::from(periods) * u64::from(per_period)).unwrap_or(usize::MAX);
        Error::check_limit("certificates in one request", limits::REQUEST_CERTIFICATES, count)?;
        if count == 0 || i64::from(period) < GRID_UNIT {
            return Err(Error::invalid(
                "schedule",
                "it needs at least one certificate, and periods of an hour or more",
            ));
        }
        start.to_generalized()?;
        start.plus(i64::from(period) * i64::from(periods) - 1)?;
        Ok(Self { start, period, periods, per_period })
    }

    /// The number of certificates.
    pub fn count(&self) -> u32 {
        self.periods * self.per_period
    }

    /// The length of a period, in seconds.
    pub fn period(&self) -> u32 {
        self.period
    }

    /// The number of periods.
    pub fn periods(&self) -> u32 {
        self.periods
    }

    /// The number of certificates in each period.
    pub fn per_period(&self) -> u32 {
        self.per_period
    }

    /// When certificate `number` is valid.
    pub fn validity(&self, number: u32) -> Result<Validity> {
        if number >= self.count() {
            return Err(Error::invalid(
                "certificate number",
                format!("{number} is beyond a request for {}", self.count()),
            ));
        }
        let not_before =
            self.start.plus(i64::from(number / self.per_period) * i64::from(self.period))?;
        Ok(Validity { not_before, not_after: not_before.plus(i64::from(self.period) - 1)? })
    }

    /// When a period, numbered from 0, begins, in Unix seconds.
    pub(crate) fn start_of(&self, period: u32) -> i64 {
        self.start.unix() + i64::from(period) * i64::from(self.period)
    }

    /// The expansion index i·2³² + j of IEEE 1609.2.1: i counts periods from 1970, j within one.
    pub(super) fn index(&self, number: u32) -> Result<u64> {
        let i = self.validity(number)?.not_before.unix() / i64::from(self.period);
        Ok(i.unsigned_abs() << 32 | u64::from(number % self.per_period))
    }
}

/// Arithmetic on whole periods, which are numbered from 0.
#[cfg(feature = "store")]
impl Schedule {
    /// The numbers of the certificates of these periods.
    pub(crate) fn numbers(&self, periods: std::ops::Range<u32>) -> std::ops::Range<u32> {
        periods.start * self.per_period..periods.end * self.per_period
    }

    /// What is left without the first so many periods, if anything is.
    pub(crate) fn without_first(&self, periods: u32) -> Option<Self> {
        let left = self.periods.checked_sub(periods).filter(|&left| left > 0)?;
        Some(Self { start: Time::from_unix(self.start_of(periods)).ok()?, periods: left, ..*self })
    }

    /// How many periods are over at `time`.
    pub(crate) fn over_at(&self, time: Time) -> u32 {
        self.clamped((time.unix() - self.start.unix()).div_euclid(self.period.into()))
    }

    /// How many periods have begun by `unix_time`.
    pub(crate) fn begun_by(&self, unix_time: i64) -> u32 {
        self.clamped((unix_time - self.start.unix()).div_euclid(self.period.into()) + 1)
    }

    fn clamped(&self, periods: i64) -> u32 {
        periods.clamp(0, self.periods.into()) as u32
    }
}

/// What a device asks for.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Terms {
    /// How both authorities expand the key; `None` for the suite's default.
    pub mode: Option<Mode>,
    /// What the certificates allow.
    pub rights: Rights,
    /// How many, and when.
    pub schedule: Schedule,
}

impl Terms {
    /// The default mode and rights.
    pub fn new(schedule: Schedule) -> Self {
        Self { mode: None, rights: Rights::default(), schedule }
    }
}

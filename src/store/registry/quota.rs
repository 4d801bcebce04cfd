//! How much a device may ask for, and for when.

use rusqlite::Connection;

use super::devices::KnownDevice;
use super::holdings;
use crate::roles::chain;
use crate::store::Result;
use crate::{Authority, Refusal, Schedule, Time, Validity, limits};

/// Refuses a schedule whose every period the CA would deny, whatever its policy.
pub fn check_any_period_fits(schedule: Schedule, ca: &Authority, time: Time) -> Result<()> {
    let last = schedule.validity(schedule.count() - 1)?;
    let whole = Validity { not_before: schedule.start, ..last };
    if whole.not_after < time {
        return Err(Refusal::Past { validity: whole, time }.into());
    }
    let mut first_of_each_period = (0..schedule.count()).step_by(schedule.per_period as usize);
    let fits = |number| {
        let cut = schedule.validity(number).and_then(|period| chain::within_issuer(period, ca));
        cut.is_ok_and(|validity| validity.not_after >= time)
    };
    if !first_of_each_period.any(fits) {
        return Err(Refusal::OutsideIssuer { validity: whole, issuer: ca.validity() }.into());
    }
    Ok(())
}

/// Refuses a schedule that would take a device past [`limits::DEVICE_CERTIFICATES`].
pub fn check_unexpired(
    database: &Connection,
    device: &KnownDevice,
    new: Schedule,
    time: Time,
) -> Result<()> {
    const LIMIT: u64 = limits::DEVICE_CERTIFICATES as u64;
    let mut upper_bound = u64::from(new.count());
    for &number in &device.on_record {
        upper_bound += holdings::asked(database, number)?;
    }
    // Only a device near the limit has its requests read.
    if upper_bound <= LIMIT {
        return Ok(());
    }
    let mut total = new.numbers(new.over_at(time)..new.periods).len() as u64;
    for request in device.requests(database)? {
        let over = request.schedule.over_at(time);
        for periods in holdings::counted_periods(database, &request)? {
            total += request.schedule.numbers(periods.start.max(over)..periods.end).len() as u64;
        }
    }
    if total > LIMIT {
        return Err(Refusal::TooManyUnexpired { total }.into());
    }
    Ok(())
}

/// Refuses a schedule with which a device would hold more than `allowed` certificates at some time.
pub fn check_at_once(
    database: &Connection,
    device: &KnownDevice,
    new: Schedule,
    allowed: u32,
) -> Result<()> {
    let span = new.start.unix()..new.start_of(new.periods);
    for step in holdings::steps(database, device.on_record.iter().copied(), span)? {
        let total = step.certificates.unsigned_abs() + u64::from(new.per_period);
        if total > allowed.into() {
            let time = Time::from_unix(step.from)?;
            let fits_from = first_fit(database, device, new, allowed)?;
            return Err(Refusal::TooManyAtOnce { total, allowed, time, fits_from }.into());
        }
    }
    Ok(())
}

/// The earliest start, in whole periods from its own, at which all of a schedule would be within
/// `allowed`. `None` if there is no such start.
fn first_fit(
    database: &Connection,
    device: &KnownDevice,
    new: Schedule,
    allowed: u32,
) -> Result<Option<Time>> {
    let Some(room) = allowed.checked_sub(new.per_period) else { return Ok(None) };
    let asked_start = new.start.unix();
    let length = new.start_of(new.periods) - asked_start;
    let steps = holdings::steps(database, device.on_record.iter().copied(), asked_start..i64::MAX)?;
    let mut start = asked_start;
    // The last step holds nothing, so each full one has a next.
    for (step, next) in steps.iter().zip(&steps[1..]) {
        let is_full = step.certificates > room.into();
        if is_full && step.from < start + length {
            // Start after this step.
            let wait = (next.from - asked_start).unsigned_abs().next_multiple_of(new.period.into());
            start = asked_start + wait as i64;
        }
    }
    Ok(Time::from_unix(start).ok())
}

//! How many certificates each device holds at each time, kept up to date request by request.
//!
//! A device's *holdings* are a step function of time, with a row for each time at which it changes.

use std::collections::BTreeMap;
use std::ops::Range;

use rusqlite::{Connection, OptionalExtension};

use super::stops::Listing;
use super::{Closure, Entry, portions};
use crate::store::Result;

/// The runs of a request's periods that count against its device's limits.
pub(super) fn counted_periods(database: &Connection, request: &Entry) -> Result<Vec<Range<u32>>> {
    let mut runs = Vec::new();
    if request.closure == Closure::Lifted {
        // Its device was banned, so what it got is revoked.
    } else if request.closure == Closure::Closed || request.listing == Listing::Stopped {
        runs = portions::batched(database, request)?;
    } else if request.first_period < request.schedule.periods {
        runs.push(request.first_period..request.schedule.periods);
    }
    Ok(runs)
}

/// Counts a request against its device.
pub(super) fn add(database: &Connection, request: &Entry) -> Result<()> {
    let Entry { device, schedule, .. } = *request;
    for periods in counted_periods(database, request)? {
        let start = schedule.start_of(periods.start);
        let end = schedule.start_of(periods.end);
        // A step must begin at each end of the run, so that only the steps between are raised.
        for time in [start, end] {
            database
                .prepare_cached("INSERT OR IGNORE INTO holdings VALUES (?, ?, ?)")?
                .execute((device, time, held_at(database, device, time)?))?;
        }
        database
            .prepare_cached(
                "UPDATE holdings SET certificates = certificates + ?
                 WHERE device = ? AND time >= ? AND time < ?",
            )?
            .execute((schedule.per_period, device, start, end))?;
        database
            .prepare_cached("UPDATE devices SET asked = asked + ? WHERE device = ?")?
            .execute((schedule.numbers(periods).len() as i64, device))?;
    }
    Ok(())
}

/// Counts a device's requests anew, after some were closed, pruned or moved.
pub fn recount(database: &Connection, device: i64) -> Result<()> {
    database.prepare_cached("DELETE FROM holdings WHERE device = ?")?.execute([device])?;
    database.prepare_cached("UPDATE devices SET asked = 0 WHERE device = ?")?.execute([device])?;
    for request in Entry::of_device(database, device)? {
        add(database, &request)?;
    }
    Ok(())
}

/// How many certificates a device holds at `time`, in Unix seconds.
fn held_at(database: &Connection, device: i64, time: i64) -> Result<i64> {
    let mut query = database.prepare_cached(
        "SELECT certificates FROM holdings WHERE device = ? AND time <= ?
         ORDER BY time DESC LIMIT 1",
    )?;
    Ok(query.query_row([device, time], |row| row.get(0)).optional()?.unwrap_or(0))
}

/// How many certificates count against a device, with the expired ones that are not pruned yet.
pub(super) fn asked(database: &Connection, device: i64) -> Result<u64> {
    let mut query = database.prepare_cached("SELECT asked FROM devices WHERE device = ?")?;
    Ok(query.query_row([device], |row| row.get::<_, i64>(0))?.unsigned_abs())
}

/// From the time `from` until the next step, so many certificates are held at once.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) from: i64,
    pub(super) certificates: i64,
}

/// What some devices hold together during `span`, in Unix seconds. The first step is at its start.
pub(super) fn steps(
    database: &Connection,
    devices: impl IntoIterator<Item = i64>,
    span: Range<i64>,
) -> Result<Vec<Step>> {
    let mut query = database.prepare_cached(
        "SELECT time, certificates FROM holdings WHERE device = ? AND time > ? AND time < ?
         ORDER BY time",
    )?;
    // By how much the sum over the devices changes at each time.
    let mut changes = BTreeMap::from([(span.start, 0)]);
    for device in devices {
        let mut before = held_at(database, device, span.start)?;
        *changes.entry(span.start).or_default() += before;
        for row in query.query_map([device, span.start, span.end], |row| row.try_into())? {
            let (time, certificates): (i64, i64) = row?;
            *changes.entry(time).or_default() += certificates - before;
            before = certificates;
        }
    }
    let mut steps = Vec::new();
    let mut certificates = 0;
    for (from, change) in changes {
        certificates += change;
        steps.push(Step { from, certificates });
    }
    Ok(steps)
}

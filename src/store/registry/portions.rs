//! Which periods of which request went into which batch.

use std::ops::Range;

use rusqlite::Connection;

use super::Entry;
use crate::store::Result;
use crate::{Id, Time};

/// Some consecutive periods of one request.
#[derive(Clone, Debug)]
pub struct Portion {
    pub request: Entry,
    pub periods: Range<u32>,
}

impl Portion {
    /// The part of it that is not over at `time`, if there is one.
    pub fn unexpired(self, time: Time) -> Option<Self> {
        let periods = self.periods.start.max(self.request.schedule.over_at(time))..self.periods.end;
        (!periods.is_empty()).then_some(Self { periods, ..self })
    }

    /// The numbers of its certificates.
    pub fn numbers(&self) -> Range<u32> {
        self.request.schedule.numbers(self.periods.clone())
    }
}

/// The periods of a request that are in a batch, in order, each with which of its batches that is.
pub fn batched(database: &Connection, request: &Entry) -> Result<Vec<(Range<u32>, u32)>> {
    let mut query = database.prepare_cached(
        "SELECT first, \"end\", nth FROM portions WHERE request = ? ORDER BY first",
    )?;
    let rows =
        query.query_map([request.number], |row| Ok((row.get(0)?..row.get(1)?, row.get(2)?)))?;
    Ok(rows.collect::<rusqlite::Result<_>>()?)
}

/// The periods among `wanted` that are in no batch yet.
pub fn unbatched(
    database: &Connection,
    request: Entry,
    wanted: Range<u32>,
) -> Result<Vec<Portion>> {
    let taken = batched(database, &request)?.into_iter().map(|(periods, _)| periods);
    let mut gaps = Vec::new();
    let mut next = wanted.start;
    for periods in taken.chain(std::iter::once(wanted.end..wanted.end)) {
        let gap = next..periods.start.min(wanted.end);
        gaps.extend((!gap.is_empty()).then_some(Portion { request, periods: gap }));
        next = next.max(periods.end);
    }
    Ok(gaps)
}

pub fn of_batch(database: &Connection, batch: Id) -> Result<Vec<Portion>> {
    let mut query =
        database.prepare("SELECT request, first, \"end\" FROM portions WHERE batch = ?")?;
    let read = |row: &rusqlite::Row<'_>| {
        Ok(Portion {
            request: Entry::numbered(database, row.get(0)?)?,
            periods: row.get(1)?..row.get(2)?,
        })
    };
    query.query_and_then([batch.0], read)?.collect()
}

pub fn add(database: &Connection, batch: Id, portions: &[Portion]) -> Result<()> {
    let mut insert = database.prepare(
        "INSERT INTO portions SELECT ?1, ?2, ?3, ?4, coalesce(max(nth), 0) + 1
         FROM portions WHERE request = ?1 AND batch != ?4",
    )?;
    for Portion { request, periods } in portions {
        insert.execute((request.number, periods.start, periods.end, batch.0))?;
    }
    Ok(())
}

//! Which periods of which request went into which batch.
//!
//! A *portion* is some consecutive periods of one request, which go into a batch together.

use std::ops::Range;

use rusqlite::Connection;

use super::Entry;
use crate::store::Result;
use crate::store::database::{ROWS_AT_A_TIME, pause};
use crate::{Id, Message, MessageType, Time};

/// What became of an item in a batch, from the worst to the best. The numbers are those in the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Unanswered = 0,
    Denied = 1,
    Issued = 2,
}

impl Outcome {
    /// The outcome of an item that got this answer from the CA.
    pub fn of(answer: &Message) -> Self {
        if answer.message_type() == MessageType::Reply { Self::Issued } else { Self::Denied }
    }

    /// The outcome of the item at `index` in a portion, from the column `outcomes`.
    pub fn stored(column: Option<&[u8]>, index: usize) -> Self {
        // The column is NULL until answers are routed, and empty once all items are issued.
        let Some(outcomes) = column else { return Self::Unanswered };
        match outcomes.get(index) {
            Some(0) => Self::Unanswered,
            Some(1) => Self::Denied,
            _ => Self::Issued,
        }
    }
}

/// Some consecutive periods of one request.
#[derive(Clone, Debug)]
pub struct Portion {
    pub request: Entry,
    pub periods: Range<u32>,
}

impl Portion {
    /// The part of the portion that is not over at `time`, if there is one.
    pub fn unexpired(self, time: Time) -> Option<Self> {
        let first = self.periods.start.max(self.request.schedule.over_at(time));
        let periods = first..self.periods.end;
        if periods.is_empty() {
            return None;
        }
        Some(Self { periods, ..self })
    }

    /// The numbers that the portion's certificates have in their request.
    pub fn numbers(&self) -> Range<u32> {
        self.request.schedule.numbers(self.periods.clone())
    }
}

/// The periods of a request that are in a batch, in order.
pub fn batched(database: &Connection, request: &Entry) -> Result<Vec<Range<u32>>> {
    let mut query = database
        .prepare_cached("SELECT first, \"end\" FROM portions WHERE request = ? ORDER BY first")?;
    let rows = query.query_map([request.number], |row| Ok(row.get(0)?..row.get(1)?))?;
    Ok(rows.collect::<rusqlite::Result<_>>()?)
}

/// The portions that are on record for a batch.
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

/// Whether a batch is on record, written or not.
pub fn has_batch(database: &Connection, batch: Id) -> Result<bool> {
    Ok(database.prepare_cached("SELECT 1 FROM batches WHERE id = ?")?.exists([batch.0])?)
}

/// Puts a batch on record, as not written yet, in many short transactions.
///
/// It takes out of `portions` those that another process has closed or batched since they were
/// chosen. A kill leaves a smaller batch, which the next run finishes.
pub fn add_batch(
    database: &mut Connection,
    batch: Id,
    time: Time,
    portions: &mut Vec<Portion>,
) -> Result<()> {
    let mut is_added = Vec::with_capacity(portions.len());
    for some in portions.chunks(ROWS_AT_A_TIME) {
        let transaction = database.transaction()?;
        let add = "INSERT OR IGNORE INTO batches (id, created_at) VALUES (?, ?)";
        transaction.execute(add, (batch.0, time.unix()))?;
        for portion in some {
            is_added.push(add_portion(&transaction, batch, portion)?);
        }
        transaction.commit()?;
        pause();
    }
    let mut is_added = is_added.into_iter();
    portions.retain(|_| is_added.next() == Some(true));
    Ok(())
}

/// Puts a portion into a batch, unless it can no longer be batched. Says whether it did.
fn add_portion(database: &Connection, batch: Id, portion: &Portion) -> Result<bool> {
    // The first subquery gives `nth`. The request must be open and on no enrolment CRL, and the
    // last of its portions that begins before this one ends must not reach into this one.
    let mut insert = database.prepare_cached(
        "INSERT INTO portions
         SELECT ?1, ?2, ?3, ?4,
                (SELECT coalesce(max(nth), 0) + 1 FROM portions WHERE request = ?1 AND batch != ?4),
                NULL
         FROM requests WHERE number = ?1 AND closed = 0 AND listing = 0
         AND coalesce((SELECT \"end\" FROM portions WHERE request = ?1 AND first < ?3
                       ORDER BY first DESC), 0) <= ?2",
    )?;
    let Portion { request, periods } = portion;
    Ok(insert.execute((request.number, periods.start, periods.end, batch.0))? == 1)
}

/// Notes that all of a batch has been written out.
pub fn mark_written(database: &Connection, batch: Id) -> Result<()> {
    database
        .execute("UPDATE batches SET written = TRUE WHERE id = ? AND NOT written", [batch.0])?;
    Ok(())
}

/// The place of `batch` among the batches that have portions of a request, counted from 1.
pub fn nth(database: &Connection, request: &Entry, batch: Id) -> Result<u32> {
    let mut query =
        database.prepare_cached("SELECT nth FROM portions WHERE request = ? AND batch = ?")?;
    Ok(query.query_row((request.number, batch.0), |row| row.get(0))?)
}

/// The ids of up to `most` requests of `request`'s device that wait for their first batch.
///
/// They start no earlier than `request`, are open, and are on no enrolment CRL.
pub fn unbatched_after(database: &Connection, request: &Entry, most: usize) -> Result<Vec<Id>> {
    let mut query = database.prepare_cached(
        "SELECT id FROM requests WHERE device = ? AND start >= ? AND closed = 0 AND listing = 0
         AND NOT EXISTS (SELECT 1 FROM portions WHERE request = number) ORDER BY start LIMIT ?",
    )?;
    let row = (request.device, request.schedule.start.unix(), most as i64);
    Ok(query.query_map(row, |row| row.get(0).map(Id))?.collect::<rusqlite::Result<_>>()?)
}

/// Records, for each item of a portion, the better of its outcome so far and that in `new`.
///
/// Gives the outcomes as they are then on record.
pub fn add_outcomes(
    database: &Connection,
    portion: &Portion,
    new: &[Outcome],
) -> Result<Vec<Outcome>> {
    let request = portion.request.number;
    let first = portion.periods.start;
    let mut query =
        database.prepare_cached("SELECT outcomes FROM portions WHERE request = ? AND first = ?")?;
    let old: Option<Vec<u8>> = query.query_row((request, first), |row| row.get(0))?;
    let mut best = Vec::new();
    for (index, &outcome) in new.iter().enumerate() {
        best.push(outcome.max(Outcome::stored(old.as_deref(), index)));
    }
    // An empty column says that all were issued.
    let mut column = Vec::new();
    if best.iter().any(|&outcome| outcome != Outcome::Issued) {
        column.extend(best.iter().map(|&outcome| outcome as u8));
    }
    database
        .prepare_cached("UPDATE portions SET outcomes = ?3 WHERE request = ?1 AND first = ?2")?
        .execute((request, first, column))?;
    Ok(best)
}

//! Which periods of which request went into which batch.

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
    pub fn of(answer: &Message) -> Self {
        if answer.message_type() == MessageType::Reply { Self::Issued } else { Self::Denied }
    }

    /// The outcome of the item at `index` in a portion, from the column `outcomes`.
    pub fn stored(column: Option<&[u8]>, index: usize) -> Self {
        match column.map(|outcomes| outcomes.get(index)) {
            None | Some(Some(0)) => Self::Unanswered,
            Some(Some(1)) => Self::Denied,
            Some(_) => Self::Issued,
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

/// The periods of a request that are in a batch, in order.
pub fn batched(database: &Connection, request: &Entry) -> Result<Vec<Range<u32>>> {
    let mut query = database
        .prepare_cached("SELECT first, \"end\" FROM portions WHERE request = ? ORDER BY first")?;
    let rows = query.query_map([request.number], |row| Ok(row.get(0)?..row.get(1)?))?;
    Ok(rows.collect::<rusqlite::Result<_>>()?)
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
        for Portion { request, periods } in some {
            let mut insert = transaction.prepare_cached(
                "INSERT INTO portions SELECT ?1, ?2, ?3, ?4,
                     (SELECT coalesce(max(nth), 0) + 1 FROM portions WHERE request = ?1 AND batch != ?4), NULL
                 FROM requests WHERE number = ?1 AND closed = 0 AND listing = 0
                 AND coalesce((SELECT \"end\" FROM portions WHERE request = ?1 AND first < ?3 ORDER BY first DESC), 0) <= ?2",
            )?;
            is_added
                .push(insert.execute((request.number, periods.start, periods.end, batch.0))? == 1);
        }
        transaction.commit()?;
        pause();
    }
    let mut is_added = is_added.into_iter();
    portions.retain(|_| is_added.next() == Some(true));
    Ok(())
}

pub fn mark_written(database: &Connection, batch: Id) -> Result<()> {
    database
        .execute("UPDATE batches SET written = TRUE WHERE id = ? AND NOT written", [batch.0])?;
    Ok(())
}

/// Which of a request's batches this is, from 1.
pub fn nth(database: &Connection, request: &Entry, batch: Id) -> Result<u32> {
    let mut query =
        database.prepare_cached("SELECT nth FROM portions WHERE request = ? AND batch = ?")?;
    Ok(query.query_row((request.number, batch.0), |row| row.get(0))?)
}

/// The same device's open requests that start no earlier and have been in no batch, at most so many.
pub fn unbatched_after(database: &Connection, request: &Entry, most: usize) -> Result<Vec<Id>> {
    let mut query = database.prepare_cached(
        "SELECT id FROM requests WHERE device = ? AND start >= ? AND closed = 0 AND listing = 0
         AND NOT EXISTS (SELECT 1 FROM portions WHERE request = number) ORDER BY start LIMIT ?",
    )?;
    let row = (request.device, request.schedule.start.unix(), most as i64);
    Ok(query.query_map(row, |row| row.get(0).map(Id))?.collect::<rusqlite::Result<_>>()?)
}

/// Keeps, for each item of a portion, the better of its outcome on record and that in `new`. Gives those.
pub fn add_outcomes(
    database: &Connection,
    portion: &Portion,
    new: &[Outcome],
) -> Result<Vec<Outcome>> {
    let key = (portion.request.number, portion.periods.start);
    let mut query =
        database.prepare_cached("SELECT outcomes FROM portions WHERE request = ? AND first = ?")?;
    let old: Option<Vec<u8>> = query.query_row(key, |row| row.get(0))?;
    let mut best = Vec::new();
    for (index, &outcome) in new.iter().enumerate() {
        best.push(outcome.max(Outcome::stored(old.as_deref(), index)));
    }
    let mut column = Vec::new();
    if best.iter().any(|&outcome| outcome != Outcome::Issued) {
        column.extend(best.iter().map(|&outcome| outcome as u8));
    }
    database
        .prepare_cached("UPDATE portions SET outcomes = ?3 WHERE request = ?1 AND first = ?2")?
        .execute((key.0, key.1, column))?;
    Ok(best)
}

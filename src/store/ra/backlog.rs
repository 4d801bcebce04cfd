//! Where each request stands: what it has yet to get, and what it will never get.

use std::collections::HashSet;
use std::ops::Range;

use rusqlite::Connection;

use super::StoredRa;
use crate::store::Result;
use crate::store::database::{set, setting};
use crate::store::registry::Entry;
use crate::store::registry::portions::{Outcome, Portion};
use crate::{Id, Time, Warning};

/// The setting with the time up to which the operator has acknowledged lost items.
const ACKNOWLEDGED: &str = "losses_acknowledged";

/// Where one request stands. If it is no longer served, only `request` and `batches` are filled in.
pub struct Backlog {
    pub request: Entry,
    /// The batches that have unexpired items of it.
    pub batches: Vec<Id>,
    /// The batches that lack an answer to an unexpired item of it.
    pub unanswered: Vec<Id>,
    /// Unexpired items that the CA denied.
    pub denied: u64,
    /// The runs of unexpired periods that are in no batch yet.
    pub unbatched: Vec<Range<u32>>,
    /// Items that expired in a batch without a certificate, and are not acknowledged.
    pub lost: u64,
    /// Items that expired before they got into a batch, and are not acknowledged.
    pub missed: u64,
}

/// The part of `run` that lies within `bounds`, which may be empty.
fn clip(run: &Range<u32>, bounds: Range<u32>) -> Range<u32> {
    let start = run.start.max(bounds.start);
    start..run.end.min(bounds.end).max(start)
}

/// One row of the table `portions`: some consecutive periods of a request that went into a batch.
struct Batched {
    periods: Range<u32>,
    batch: Id,
    /// What became of each item, as [`Outcome::stored`] reads it.
    outcomes: Option<Vec<u8>>,
}

impl Batched {
    /// Whether every item was issued, which is stored as an empty list.
    fn is_all_issued(&self) -> bool {
        self.outcomes.as_ref().is_some_and(Vec::is_empty)
    }
}

/// Which periods of a request have expired.
struct Expired {
    /// How many periods are over.
    over: u32,
    /// The periods that are over, and whose losses the operator must still hear of.
    unacknowledged: Range<u32>,
}

impl Backlog {
    /// Works out where a request stands at `now`. Losses up to `acknowledged` do not count.
    fn read(database: &Connection, request: Entry, now: Time, acknowledged: Time) -> Result<Self> {
        let schedule = request.schedule;
        let over = schedule.over_at(now);
        // Nobody owed it the periods that were over when it came.
        let first_unacknowledged = schedule.over_at(request.accepted_at.max(acknowledged));
        let expired = Expired { over, unacknowledged: first_unacknowledged..over };
        let mut backlog = Self {
            request,
            batches: Vec::new(),
            unanswered: Vec::new(),
            denied: 0,
            unbatched: Vec::new(),
            lost: 0,
            missed: 0,
        };
        let mut query = database.prepare_cached(
            "SELECT first, \"end\", batch, outcomes FROM portions WHERE request = ? ORDER BY first",
        )?;
        let mut rows = query.query([request.number])?;
        // The periods before, between and after the portions are in no batch.
        let mut gap_start = request.first_period;
        while let Some(row) = rows.next()? {
            let batched = Batched {
                periods: row.get(0)?..row.get(1)?,
                batch: Id(row.get(2)?),
                outcomes: row.get(3)?,
            };
            backlog.add_unbatched(gap_start..batched.periods.start, &expired);
            gap_start = batched.periods.end;
            backlog.add_batched(batched, &expired);
        }
        backlog.add_unbatched(gap_start..schedule.periods, &expired);
        Ok(backlog)
    }

    /// Takes account of periods that are in a batch.
    fn add_batched(&mut self, batched: Batched, expired: &Expired) {
        let batch = batched.batch;
        if batched.periods.end > expired.over && !self.batches.contains(&batch) {
            self.batches.push(batch);
        }
        if batched.is_all_issued() || !self.request.is_served() {
            return;
        }
        let schedule = self.request.schedule;
        for (index, number) in schedule.numbers(batched.periods).enumerate() {
            let outcome = Outcome::stored(batched.outcomes.as_deref(), index);
            if outcome == Outcome::Issued {
                continue;
            }
            let period = number / schedule.per_period;
            if period < expired.over {
                if expired.unacknowledged.contains(&period) {
                    self.lost += 1;
                }
            } else if outcome == Outcome::Denied {
                self.denied += 1;
            } else if !self.unanswered.contains(&batch) {
                self.unanswered.push(batch);
            }
        }
    }

    /// Takes account of a run of periods that are in no batch. It may be empty.
    fn add_unbatched(&mut self, periods: Range<u32>, expired: &Expired) {
        if !self.request.is_served() {
            return;
        }
        let schedule = self.request.schedule;
        let missed = clip(&periods, expired.unacknowledged.clone());
        self.missed += schedule.numbers(missed).len() as u64;
        let unexpired = clip(&periods, expired.over..schedule.periods);
        if !unexpired.is_empty() {
            self.unbatched.push(unexpired);
        }
    }

    /// The unexpired periods among the request's first `periods` that are in no batch yet.
    pub fn unbatched_among(&self, periods: u32) -> impl Iterator<Item = Portion> {
        let runs = self.unbatched.iter().map(move |run| clip(run, 0..periods));
        runs.filter(|run| !run.is_empty()).map(|periods| Portion { request: self.request, periods })
    }
}

/// What has gone wrong for all requests together: the sum of their [`Backlog`]s.
#[derive(Default)]
pub struct Losses {
    /// The batches that lack an answer to an unexpired item.
    pub unanswered: Vec<Id>,
    /// The batches with unexpired items for a device that may receive them.
    pub unexpired: HashSet<Id>,
    denied: u64,
    lost: u64,
    missed: u64,
}

impl Losses {
    /// Adds one request's backlog to the sum.
    pub fn add(&mut self, backlog: &Backlog) {
        for batch in &backlog.unanswered {
            if !self.unanswered.contains(batch) {
                self.unanswered.push(*batch);
            }
        }
        if backlog.request.may_receive() {
            self.unexpired.extend(&backlog.batches);
        }
        self.denied += backlog.denied;
        self.lost += backlog.lost;
        self.missed += backlog.missed;
    }

    /// A warning for each kind of loss that there is.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if !self.unanswered.is_empty() {
            warnings.push(Warning::UnansweredBatches(self.unanswered.len() as u64));
        }
        if self.denied > 0 {
            warnings.push(Warning::DeniedItems(self.denied));
        }
        if self.lost > 0 {
            warnings.push(Warning::LostItems(self.lost));
        }
        if self.missed > 0 {
            warnings.push(Warning::MissedItems(self.missed));
        }
        warnings
    }
}

impl StoredRa {
    /// Calls `each` for every request on record, in the order in which they came.
    pub(super) fn for_each_backlog<E: From<crate::store::Error>>(
        &self,
        mut each: impl FnMut(Backlog) -> Result<(), E>,
    ) -> Result<(), E> {
        let now = self.host.now();
        let acknowledged = self.acknowledged(now)?;
        let select = format!("{} ORDER BY number", Entry::SELECT);
        let mut query = self.database.prepare(&select).map_err(Into::into)?;
        for request in query.query_and_then([], Entry::from_row).map_err(Into::into)? {
            let backlog = Backlog::read(&self.database, request?, now, acknowledged)?;
            each(backlog)?;
        }
        Ok(())
    }

    /// When the operator last acknowledged the losses, or the Unix epoch if never.
    fn acknowledged(&self, now: Time) -> Result<Time> {
        let seconds = match setting::<i64>(&self.database, ACKNOWLEDGED)? {
            Some(seconds) if seconds <= now.unix() => seconds,
            // A time from a fast clock would hide losses that are still to come.
            _ => 0,
        };
        Ok(Time::from_unix(seconds)?)
    }

    /// Ends the warnings about items that have expired without a certificate. Gives their number.
    ///
    /// Nothing can mend those. Items that expire from now on are reported as before.
    pub fn acknowledge_losses(&mut self) -> Result<u64> {
        let mut items = 0;
        self.for_each_backlog(|backlog| -> Result<()> {
            items += backlog.lost + backlog.missed;
            Ok(())
        })?;
        set(&self.database, ACKNOWLEDGED, Some(self.host.now().unix()))?;
        Ok(items)
    }
}

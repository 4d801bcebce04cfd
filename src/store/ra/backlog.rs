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

/// The operator has seen the losses of the periods that were over at this time.
const ACKNOWLEDGED: &str = "losses_acknowledged";

/// Where one request stands. Only one that is still served has anything but `batches`.
pub struct Backlog {
    pub request: Entry,
    /// The batches that have unexpired items of it.
    pub batches: Vec<Id>,
    /// Those of them that lack an answer to such an item.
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

impl Backlog {
    fn read(database: &Connection, request: Entry, now: Time, acknowledged: Time) -> Result<Self> {
        let schedule = request.schedule;
        let over = schedule.over_at(now);
        // Nobody owed it the periods that were over when it came.
        let unseen = schedule.over_at(request.accepted_at.max(acknowledged))..over;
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
        let mut gaps = Vec::new();
        let mut next = request.first_period;
        while let Some(row) = rows.next()? {
            let periods: Range<u32> = row.get(0)?..row.get(1)?;
            let batch = Id(row.get(2)?);
            let outcomes: Option<Vec<u8>> = row.get(3)?;
            gaps.push(next..periods.start);
            next = periods.end;
            if periods.end > over && !backlog.batches.contains(&batch) {
                backlog.batches.push(batch);
            }
            let is_all_issued = outcomes.as_ref().is_some_and(Vec::is_empty);
            if is_all_issued || !request.is_served() {
                continue;
            }
            for (index, number) in schedule.numbers(periods).enumerate() {
                let period = number / schedule.per_period;
                match Outcome::stored(outcomes.as_deref(), index) {
                    Outcome::Issued => {}
                    _ if period < over => backlog.lost += u64::from(unseen.contains(&period)),
                    Outcome::Denied => backlog.denied += 1,
                    Outcome::Unanswered if backlog.unanswered.contains(&batch) => {}
                    Outcome::Unanswered => backlog.unanswered.push(batch),
                }
            }
        }
        gaps.push(next..schedule.periods);
        if request.is_served() {
            for gap in gaps {
                backlog.missed += schedule.numbers(clip(&gap, unseen.clone())).len() as u64;
                let unexpired = clip(&gap, over..schedule.periods);
                if !unexpired.is_empty() {
                    backlog.unbatched.push(unexpired);
                }
            }
        }
        Ok(backlog)
    }

    /// Its unbatched periods among the first so many.
    pub fn unbatched_among(&self, periods: u32) -> impl Iterator<Item = Portion> {
        let runs = self.unbatched.iter().map(move |run| clip(run, 0..periods));
        runs.filter(|run| !run.is_empty()).map(|periods| Portion { request: self.request, periods })
    }
}

/// What has gone wrong for all requests together.
#[derive(Default)]
pub struct Losses {
    pub unanswered: Vec<Id>,
    /// The batches with unexpired items for a device that may receive them.
    pub unexpired: HashSet<Id>,
    denied: u64,
    lost: u64,
    missed: u64,
}

impl Losses {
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

    pub fn warnings(&self) -> Vec<Warning> {
        let unanswered = self.unanswered.len() as u64;
        let counts = [
            (unanswered, Warning::UnansweredBatches(unanswered)),
            (self.denied, Warning::DeniedItems(self.denied)),
            (self.lost, Warning::LostItems(self.lost)),
            (self.missed, Warning::MissedItems(self.missed)),
        ];
        counts.into_iter().filter(|&(count, _)| count > 0).map(|(_, warning)| warning).collect()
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
            each(Backlog::read(&self.database, request?, now, acknowledged)?)?;
        }
        Ok(())
    }

    fn acknowledged(&self, now: Time) -> Result<Time> {
        let time = setting(&self.database, ACKNOWLEDGED)?;
        // One from a fast clock would hide losses that are still to come.
        Ok(Time::from_unix(time.filter(|&time| time <= now.unix()).unwrap_or(0))?)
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

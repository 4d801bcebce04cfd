//! Counting an RA's records.

use super::StoredRa;
use crate::store::directory::{CA_PUBLIC, RA_PUBLIC};
use crate::store::registry::{Closure, Entry, portions};
use crate::store::{Result, notice};
use crate::{Authority, Id, Time, Warning};

/// What an RA has done so far.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RaStatus {
    /// The requests on record.
    pub requests: u64,
    /// Those with an unexpired period that is in no batch yet.
    pub waiting: u64,
    /// Those of revoked devices.
    pub revoked: u64,
    /// Its batches, oldest first.
    pub batches: Vec<BatchStatus>,
    /// Those of them that have unexpired items and no answer.
    pub unanswered: Vec<Id>,
    /// When its certificate ends; `None` until it is certified.
    pub certified_until: Option<Time>,
    /// What needs doing.
    pub warnings: Vec<Warning>,
}

/// One batch on record.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct BatchStatus {
    /// Its id, by which it can be [written again](StoredRa::plan_again).
    pub id: Id,
    /// When its items were chosen.
    pub created: Time,
    /// Whether its file was finished.
    pub written: bool,
    /// Whether an answer to each of its items was routed; `None` if it is older than that record.
    pub answered: Option<bool>,
}

impl StoredRa {
    /// What it has done so far.
    pub fn status(&self) -> Result<RaStatus> {
        let mut waiting = self.unbatched(i64::MAX / 2)?;
        waiting.dedup_by_key(|portion| portion.request.number);
        let mut status = RaStatus {
            requests: 0,
            waiting: waiting.len() as u64,
            revoked: 0,
            batches: self.batches()?,
            unanswered: Vec::new(),
            certified_until: None,
            warnings: Vec::new(),
        };
        let now = self.host.now();
        for batch in
            status.batches.iter().filter(|batch| !batch.written || batch.answered == Some(false))
        {
            let mut unexpired = portions::of_batch(&self.database, batch.id)?
                .into_iter()
                .filter_map(|portion| portion.unexpired(now));
            if unexpired.any(|portion| portion.request.is_served()) {
                status.unanswered.push(batch.id);
            }
        }
        if self.is_certified() {
            let public: Authority = self.directory.load(RA_PUBLIC)?;
            status.certified_until = Some(public.certificate().validity().not_after);
            status.warnings =
                notice::of_authorities(&self.directory.load(CA_PUBLIC)?, [&public], now);
        }
        let unanswered = status.unanswered.len() as u64;
        status.warnings.extend((unanswered > 0).then_some(Warning::UnansweredBatches(unanswered)));
        status.warnings.extend(self.policy()?.admission.warnings(now));
        for request in self.database.prepare(Entry::SELECT)?.query_and_then([], Entry::from_row)? {
            status.requests += 1;
            let request = request?;
            status.revoked += u64::from(request.is_banned || request.closure == Closure::Lifted);
        }
        Ok(status)
    }

    pub(super) fn batches(&self) -> Result<Vec<BatchStatus>> {
        let mut query = self
            .database
            .prepare("SELECT id, created_at, written, answered FROM batches ORDER BY rowid")?;
        let read = |row: &rusqlite::Row<'_>| {
            Ok(BatchStatus {
                id: Id(row.get(0)?),
                created: Time::from_unix(row.get(1)?)?,
                written: row.get(2)?,
                answered: row.get(3)?,
            })
        };
        query.query_and_then([], read)?.collect()
    }
}

//! Counting an RA's records.

use super::StoredRa;
use super::backlog::Losses;
use super::plan::Choice;
use crate::store::directory::{CA_PUBLIC, RA_PUBLIC};
use crate::store::registry::Closure;
use crate::store::registry::portions::Portion;
use crate::store::{Result, notice, prune};
use crate::{Authority, Id, Time, Warning};

/// How many seconds before its period the operator is warned of an item that lacks a crowd.
const CROWD_NOTICE: i64 = 7 * 24 * 3600;

/// What an RA has done so far.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RaStatus {
    /// The requests on record.
    pub requests: u64,
    /// The requests with an unexpired period that is in no batch yet.
    pub waiting: u64,
    /// The requests of banned devices, and those that a ban ended before it was lifted.
    pub revoked: u64,
    /// The RA's batches, oldest first.
    pub batches: Vec<BatchStatus>,
    /// The batches that lack an answer to an unexpired item.
    pub unanswered: Vec<Id>,
    /// When the RA's certificate ends; `None` until it is certified.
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
    /// Whether an answer to each of its items was routed; `None` for a batch from database
    /// schema 1, which did not keep this.
    pub answered: Option<bool>,
}

impl StoredRa {
    /// What the RA has done so far, and what needs doing.
    pub fn status(&self) -> Result<RaStatus> {
        let now = self.host.now();
        let mut status = RaStatus {
            requests: 0,
            waiting: 0,
            revoked: 0,
            batches: self.batches()?,
            unanswered: Vec::new(),
            certified_until: None,
            warnings: Vec::new(),
        };
        let policy = self.policy()?;
        let mut losses = Losses::default();
        // Periods that have begun and are in no batch: their devices are without certificates now.
        let mut overdue: Vec<Portion> = Vec::new();
        // Periods in no batch that are due and begin soon, while there is still time to find them a
        // crowd.
        let mut near: Vec<Portion> = Vec::new();
        let soon = policy.latest_start(now).min(now.unix() + CROWD_NOTICE);
        self.for_each_backlog(|backlog| -> Result<()> {
            let request = backlog.request;
            status.requests += 1;
            if !backlog.unbatched.is_empty() {
                status.waiting += 1;
            }
            if request.is_banned || request.closure == Closure::Lifted {
                status.revoked += 1;
            }
            overdue.extend(backlog.unbatched_among(request.schedule.begun_by(now.unix())));
            near.extend(backlog.unbatched_among(request.schedule.begun_by(soon)));
            losses.add(&backlog);
            Ok(())
        })?;
        let batch_ids = status.batches.iter().map(|batch| batch.id);
        status.unanswered = batch_ids.filter(|batch| losses.unanswered.contains(batch)).collect();

        if self.is_certified() {
            let public: Authority = self.directory.load(RA_PUBLIC)?;
            status.certified_until = Some(public.certificate().validity().not_after);
            let ca: Authority = self.directory.load(CA_PUBLIC)?;
            status.warnings = notice::of_authorities(&ca, [&public], now);
        } else {
            status.warnings.push(Warning::NotCertified);
        }
        status.warnings.extend(losses.warnings());
        let least = policy.least_crowd();
        let overdue = Choice::new(overdue, now).in_crowds_of(least).items();
        if overdue > 0 {
            status.warnings.push(Warning::OverdueItems(overdue));
        }
        let lonely = Choice::new(near, now).in_crowds_of(least).waiting;
        if lonely > 0 {
            status.warnings.push(Warning::ItemsLackCrowd(lonely));
        }
        status.warnings.extend(prune::clock_warning(&self.database)?);
        status.warnings.extend(policy.admission.warnings(now));
        Ok(status)
    }

    /// All batches on record, oldest first.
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

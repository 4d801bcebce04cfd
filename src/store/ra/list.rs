//! Showing each request, and what it waits for.

use std::collections::HashSet;
use std::fmt;

use super::StoredRa;
use super::backlog::Backlog;
use super::due::Due;
use crate::store::directory::CA_PUBLIC;
use crate::store::registry::stops::Listing;
use crate::store::registry::{Closure, Entry};
use crate::store::{Error, Result};
use crate::{Authority, Id, Schedule, Time};

/// Whether an RA still serves a request, and if not, why. It prints as `open`, `banned` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RequestState {
    /// It has more to get.
    Open,
    /// Each of its periods is issued or over.
    Finished,
    /// It was [closed](StoredRa::close_request), or ended by a ban that has been lifted.
    Closed,
    /// An enrolment CRL holds it for now.
    Held,
    /// An enrolment CRL has stopped it for good.
    Stopped,
    /// Its device is banned.
    Banned,
}

impl fmt::Display for RequestState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Open => "open",
            Self::Finished => "finished",
            Self::Closed => "closed",
            Self::Held => "held",
            Self::Stopped => "stopped",
            Self::Banned => "banned",
        })
    }
}

/// The most pressing thing that an open request waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Wait {
    /// The CA's answers to this batch.
    Answer(Id),
    /// A change in the CA's policy, under which some of its items were denied.
    Permission,
    /// More devices with the same terms and period, among which its items can hide.
    Crowd,
    /// The next batch.
    Batch,
    /// A renewal of the CA, whose end would cut its next period.
    Renewal,
    /// This time, when its next period is due.
    Time(Time),
}

impl Wait {
    /// A name for programs, such as `crowd`, that stays the same between releases.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Answer(_) => "answer",
            Self::Permission => "permission",
            Self::Crowd => "crowd",
            Self::Batch => "batch",
            Self::Renewal => "renewal",
            Self::Time(_) => "time",
        }
    }
}

impl fmt::Display for Wait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Answer(batch) => write!(f, "the answers to batch {batch}"),
            Self::Permission => f.write_str("the CA to allow what it denied"),
            Self::Crowd => f.write_str("more devices with its terms"),
            Self::Batch => f.write_str("the next batch"),
            Self::Renewal => f.write_str("the CA to be renewed"),
            Self::Time(time) => write!(f, "its next period, which is due at {time}"),
        }
    }
}

/// One request on record.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ListedRequest {
    /// Its id.
    pub id: Id,
    /// The subject of its enrolment certificate, if that was verified.
    pub enrolment: Option<String>,
    /// How many certificates it asks for, and when.
    pub schedule: Schedule,
    /// Whether it is still served.
    pub state: RequestState,
    /// What it waits for, if it is open.
    pub waits_for: Option<Wait>,
    /// The batches that hold unexpired items of it, which can be [written
    /// again](StoredRa::plan_again).
    pub batches: Vec<Id>,
    /// Its items that expired without a certificate, and are not
    /// [acknowledged](StoredRa::acknowledge_losses).
    pub lost: u64,
}

/// The state of a request, which is finished if nothing has ended it and it waits for nothing.
fn state(request: &Entry, waits_for: Option<Wait>) -> RequestState {
    if request.is_banned {
        RequestState::Banned
    } else if request.listing == Listing::Stopped {
        RequestState::Stopped
    } else if request.closure != Closure::Open {
        RequestState::Closed
    } else if request.listing == Listing::Held {
        RequestState::Held
    } else if waits_for.is_some() {
        RequestState::Open
    } else {
        RequestState::Finished
    }
}

/// Where a portion begins, which tells it from all others.
#[derive(PartialEq, Eq, Hash)]
struct PortionStart {
    /// The request's number in the database.
    request: i64,
    period: u32,
}

/// The most pressing thing that a request waits for, if any. `in_next_batch` has the portions that
/// would go out now.
fn wait(
    backlog: &Backlog,
    due: Due,
    in_next_batch: &HashSet<PortionStart>,
) -> Result<Option<Wait>> {
    if let Some(&batch) = backlog.unanswered.first() {
        return Ok(Some(Wait::Answer(batch)));
    }
    if backlog.denied > 0 {
        return Ok(Some(Wait::Permission));
    }
    let Some(next) = backlog.unbatched.first().map(|periods| periods.start) else {
        return Ok(None);
    };
    let schedule = backlog.request.schedule;
    let start = PortionStart { request: backlog.request.number, period: next };
    let wait = if in_next_batch.contains(&start) {
        Wait::Batch
    } else if next < due.periods(schedule) {
        // A period that is due stays out of a batch only for lack of a crowd.
        Wait::Crowd
    } else if next < due.by_policy(schedule) {
        Wait::Renewal
    } else {
        Wait::Time(due.time_of(schedule, next)?)
    };
    Ok(Some(wait))
}

impl StoredRa {
    /// Calls `each` for every request on record, in the order in which they came.
    pub fn list<E: From<Error>>(
        &self,
        mut each: impl FnMut(ListedRequest) -> Result<(), E>,
    ) -> Result<(), E> {
        if !self.is_certified() {
            return Ok(());
        }
        let ca: Authority = self.directory.load(CA_PUBLIC)?;
        let policy = self.policy()?;
        let due = Due::new(&policy, &ca, self.host.now());
        let next = self.survey(&policy, &ca)?.next_batch;
        let mut in_next_batch = HashSet::with_capacity(next.portions.len());
        for portion in &next.portions {
            in_next_batch.insert(PortionStart {
                request: portion.request.number,
                period: portion.periods.start,
            });
        }
        self.for_each_backlog(|backlog| {
            let request = backlog.request;
            let waits_for = wait(&backlog, due, &in_next_batch)?;
            each(ListedRequest {
                id: request.id,
                enrolment: request.verified_subject(&self.database)?,
                schedule: request.schedule,
                state: state(&request, waits_for),
                waits_for,
                lost: backlog.lost + backlog.missed,
                batches: backlog.batches,
            })
        })
    }
}

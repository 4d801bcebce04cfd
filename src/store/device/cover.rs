//! A device's *cover*: how far it can count on having certificates, and so where its next request
//! must start.

use std::fmt;

use super::notes::identity;
use super::{Held, StoredDevice};
use crate::roles::PendingRequest;
use crate::store::directory::Job;
use crate::store::{Error, Result, file};
use crate::{Grid, Id, Order, Refusal, Schedule, Terms, Time, Validity};

/// Deliveries are overdue once their period is this many seconds away, unless the request's last
/// ones came later than that.
pub(super) const USUAL_LEAD: i64 = 7 * 24 * 3600;

/// What a device can expect of one of its requests. It prints as `running`, `closed` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RequestProgress {
    /// Nothing shows that it was accepted. It may have been refused or lost.
    Unanswered,
    /// It was accepted, and its deliveries come in time. Only such a request counts as cover.
    Running,
    /// Its next delivery is overdue. That waits to be collected, or the RA has ended the request.
    Stalled,
    /// It was [closed](StoredDevice::close_request).
    Closed,
    /// It was made for another CA than the present one.
    OtherCa,
}

impl fmt::Display for RequestProgress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unanswered => "unanswered",
            Self::Running => "running",
            Self::Stalled => "stalled",
            Self::Closed => "closed",
            Self::OtherCa => "other-ca",
        })
    }
}

/// One of the device's requests, and how far it has come.
pub(super) struct OwnRequest {
    pub(super) order: Order,
    pub(super) progress: RequestProgress,
    /// From the start of its first period to the end of its last.
    pub(super) span: Validity,
    /// The start, in Unix seconds, of the period after the last one that has brought a certificate.
    pub(super) next_start: i64,
}

/// The time for which a device holds certificates, or has a running request.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cover {
    /// The first second, from now, that is not covered.
    pub gap_starts: Time,
    /// The first second after `gap_starts` that is covered again, if there is one.
    pub gap_ends: Option<Time>,
    /// The terms of the request that ends last, among those that were answered if there are any.
    pub last_terms: Option<Terms>,
}

impl Cover {
    /// The cover that certificates with the validities `spans` give, with the running ones of
    /// `requests`.
    pub(super) fn of(mut spans: Vec<Validity>, requests: &[OwnRequest], now: Time) -> Result<Self> {
        for request in requests {
            if request.progress == RequestProgress::Running {
                spans.push(request.span);
            }
        }
        let gap_starts = Time::from_unix(first_gap(&mut spans, now))?;
        // `first_gap` has sorted the spans, so this finds the earliest.
        let gap_ends = spans.iter().map(|span| span.not_before).find(|&start| start > gap_starts);
        let last = requests.iter().max_by_key(|request| {
            let is_answered = request.progress != RequestProgress::Unanswered;
            (is_answered, request.span.not_after)
        });
        let last_terms = last.map(|OwnRequest { order, .. }| Terms {
            mode: Some(order.mode()),
            rights: order.rights().clone(),
            schedule: order.schedule(),
        });
        Ok(Self { gap_starts, gap_ends, last_terms })
    }

    /// A schedule that starts where the cover ends. It stops early where the cover starts again.
    ///
    /// It has up to `periods` periods of `period` seconds, with `per_period` certificates in each.
    pub fn following(
        &self,
        grid: Grid,
        period: u32,
        periods: u32,
        per_period: u32,
    ) -> crate::Result<Schedule> {
        let whole = grid.schedule(self.gap_starts, period, periods, per_period)?;
        let Some(end) = self.gap_ends else { return Ok(whole) };
        let periods_in_gap = whole.begun_by(end.unix() - 1);
        grid.schedule(self.gap_starts, period, periods_in_gap, per_period)
    }
}

/// The first Unix second from `now` that none of `spans` holds. Sorts `spans` by their starts.
pub(super) fn first_gap(spans: &mut [Validity], now: Time) -> i64 {
    spans.sort_by_key(|span| span.not_before);
    let mut uncovered = now.unix();
    for span in spans {
        if span.not_before.unix() <= uncovered {
            uncovered = uncovered.max(span.not_after.unix() + 1);
        }
    }
    uncovered
}

impl StoredDevice {
    /// How far the device is covered. A file that cannot be read does not count, and is given to
    /// `damaged`.
    pub fn cover(&self, mut damaged: impl FnMut(Error) + Send) -> Result<Cover> {
        let now = self.host.now();
        let held = self.held_periods(&mut damaged)?;
        let requests = self.own_requests(now, damaged)?;
        Cover::of(held, &requests, now)
    }

    /// Expects no more of a request, as when the RA has closed it. What comes for it is still taken.
    pub fn close_request(&mut self, request: Id) -> Result<()> {
        if !self.has_request(request) {
            return Err(Refusal::NotOwnRequest(request).into());
        }
        let _turn = self.directory.turn(Job::Changing)?;
        self.note(request, |notes| notes.is_closed = true)
    }

    /// The validity of each of the device's certificates. Unreadable files are given to `damaged`.
    pub(super) fn held_periods(
        &self,
        mut damaged: impl FnMut(Error) + Send,
    ) -> Result<Vec<Validity>> {
        let mut periods = Vec::new();
        self.list(|held| {
            match held {
                Ok(Held { certificate, .. }) => periods.push(certificate.validity()),
                Err(error) => damaged(error),
            }
            Ok::<_, Error>(())
        })?;
        Ok(periods)
    }

    /// All the device's requests that are not pruned, finished ones too. Unreadable files are given
    /// to `damaged`.
    pub(super) fn own_requests(
        &self,
        now: Time,
        mut damaged: impl FnMut(Error),
    ) -> Result<Vec<OwnRequest>> {
        let ca = identity(&self.ca()?);
        let mut requests = Vec::new();
        for path in self.request_files()? {
            match file::load::<PendingRequest>(&path) {
                Ok(pending) => requests.push(self.own_request(pending.order(), &ca, now)?),
                Err(error) => damaged(error),
            }
        }
        Ok(requests)
    }

    /// Works out a request's progress from its notes and receipts. `ca` is the [`identity`] of the
    /// device's present CA.
    fn own_request(&self, order: &Order, ca: &str, now: Time) -> Result<OwnRequest> {
        let schedule = order.schedule();
        let notes = self.notes(order.id());
        let reached = self.receipts(order.id(), schedule).periods_reached(schedule);
        let next_start = schedule.start_of(reached);
        // The next deliveries are expected as long before their period as the last ones came.
        let lead = notes.lead.unwrap_or(USUAL_LEAD).clamp(1, USUAL_LEAD);
        let progress = if notes.is_closed {
            RequestProgress::Closed
        } else if notes.ca.is_some_and(|own| own != ca) {
            RequestProgress::OtherCa
        } else if reached == 0 && !notes.is_acknowledged {
            RequestProgress::Unanswered
        } else if reached < schedule.periods && next_start - now.unix() < lead {
            RequestProgress::Stalled
        } else {
            RequestProgress::Running
        };
        let last_period = schedule.validity(schedule.count() - 1)?;
        let span = Validity { not_before: schedule.start, not_after: last_period.not_after };
        Ok(OwnRequest { order: order.clone(), progress, span, next_start })
    }
}

//! How far a device is covered.

use super::cover::{USUAL_LEAD, first_gap};
use super::{RequestProgress, StoredDevice};
use crate::store::{Error, Result, notice};
use crate::verify::Verifier;
use crate::{Id, Time, Warning};

/// What a device holds and awaits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeviceStatus {
    /// Its certificates, expired ones too.
    pub certificates: u64,
    /// Those that are valid now.
    pub valid: u64,
    /// Those that have expired.
    pub expired: u64,
    /// The last second up to which it always has one, from now; `None` if it has none now.
    pub covered_until: Option<Time>,
    /// Its requests with a period that is not over.
    pub requests: Vec<RequestStatus>,
    /// What needs doing.
    pub warnings: Vec<Warning>,
}

/// A request with a period that is not over.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RequestStatus {
    /// Its id.
    pub id: Id,
    /// When its last period ends.
    pub until: Time,
    /// The certificates that are [due and have not come](StoredDevice::missing).
    pub missing: u64,
    /// What the device can expect of it.
    pub progress: RequestProgress,
}

impl StoredDevice {
    /// Its [status](Self::status), with a warning if `verifier` finds all its current certificates revoked.
    pub fn status_under(
        &self,
        verifier: &Verifier,
        damaged: impl FnMut(Error) + Send,
    ) -> Result<DeviceStatus> {
        let mut status = self.status(damaged)?;
        if status.valid > 0 && self.pick_unrevoked(self.host.now(), &[], verifier, drop)?.is_none()
        {
            status.warnings.push(Warning::AllRevoked);
        }
        Ok(status)
    }

    /// What it holds and awaits. A file that cannot be read does not count, and is given to `damaged`.
    pub fn status(&self, mut damaged: impl FnMut(Error) + Send) -> Result<DeviceStatus> {
        let now = self.host.now();
        let mut periods = self.held_periods(&mut damaged)?;
        let uncovered = first_gap(&mut periods, now);
        let covered_until =
            if uncovered > now.unix() { Some(Time::from_unix(uncovered - 1)?) } else { None };

        let mut requests = Vec::new();
        let mut asked_until = periods.iter().map(|period| period.not_after).fold(now, Time::max);
        let mut more_is_coming = false;
        let mut missing_of_running = 0;
        for request in self.own_requests(now, damaged)? {
            let until = request.span.not_after;
            if until < now {
                continue;
            }
            let id = request.order.id();
            let missing = self.missing(id)?.iter().map(|gap| gap.numbers.len() as u64).sum();
            if request.progress == RequestProgress::Running {
                asked_until = asked_until.max(until);
                more_is_coming |= request.next_start == uncovered && uncovered <= until.unix();
                missing_of_running += missing;
            }
            requests.push(RequestStatus { id, until, missing, progress: request.progress });
        }

        let mut warnings = notice::of_authorities(&self.ca()?, &self.ra()?, now);
        if uncovered - now.unix() <= USUAL_LEAD && !more_is_coming {
            warnings.push(Warning::Uncovered(covered_until.unwrap_or(now)));
        }
        if missing_of_running > 0 {
            warnings.push(Warning::MissingCertificates(missing_of_running));
        }
        if notice::is_within(notice::GOOD_TIME, asked_until, now) {
            warnings.push(Warning::RequestsEnd(asked_until));
        }
        Ok(DeviceStatus {
            certificates: periods.len() as u64,
            valid: periods.iter().filter(|period| period.contains(now)).count() as u64,
            expired: periods.iter().filter(|period| period.not_after < now).count() as u64,
            covered_until,
            requests,
            warnings,
        })
    }
}

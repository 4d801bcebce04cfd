//! What a device holds and awaits, and what needs doing.

use super::cover::{USUAL_LEAD, first_gap};
use super::receipts::count_missing;
use super::{RequestProgress, StoredDevice};
use crate::store::{Error, Result, notice};
use crate::verify::Verifier;
use crate::{Id, Time, Warning};

/// What a device holds and awaits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeviceStatus {
    /// The device's certificates, expired ones too.
    pub certificates: u64,
    /// The certificates that are valid now.
    pub valid: u64,
    /// The certificates that have expired.
    pub expired: u64,
    /// The last second of the unbroken run of certificates from now; `None` if none is valid now.
    pub covered_until: Option<Time>,
    /// The device's requests with a period that is not over.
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
    /// The device's [status](Self::status), with a warning if `verifier` finds all its current
    /// certificates revoked.
    pub fn status_under(
        &self,
        verifier: &Verifier,
        damaged: impl FnMut(Error) + Send,
    ) -> Result<DeviceStatus> {
        let mut status = self.status(damaged)?;
        if status.valid > 0 && !self.holds_unrevoked(self.host.now(), verifier)? {
            status.warnings.push(Warning::AllRevoked);
        }
        Ok(status)
    }

    /// What the device holds and awaits. A file that cannot be read does not count, and is given to
    /// `damaged`.
    pub fn status(&self, mut damaged: impl FnMut(Error) + Send) -> Result<DeviceStatus> {
        let now = self.host.now();
        let mut periods = self.held_periods(&mut damaged)?;
        let gap_starts = first_gap(&mut periods, now);
        let covered_until =
            if gap_starts > now.unix() { Some(Time::from_unix(gap_starts - 1)?) } else { None };

        let mut requests = Vec::new();
        // The end of the last certificate, or of the last running request.
        let mut asked_until = periods.iter().map(|period| period.not_after).fold(now, Time::max);
        // Whether a running request's next period begins just where the certificates run out.
        let mut more_is_coming = false;
        let mut missing_of_running = 0;
        for request in self.own_requests(now, damaged)? {
            let until = request.span.not_after;
            if until < now {
                continue;
            }
            let id = request.order.id();
            let missing = count_missing(&self.missing(id)?);
            if request.progress == RequestProgress::Running {
                asked_until = asked_until.max(until);
                if request.next_start == gap_starts && gap_starts <= until.unix() {
                    more_is_coming = true;
                }
                missing_of_running += missing;
            }
            requests.push(RequestStatus { id, until, missing, progress: request.progress });
        }

        let mut warnings = notice::of_authorities(&self.ca()?, &self.ra()?, now);
        if gap_starts - now.unix() <= USUAL_LEAD && !more_is_coming {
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

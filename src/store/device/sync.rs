//! All that a device does by itself to keep its [`Cover`] from running out.

use super::fetch::is_worth_fetching;
use super::{Cover, Declined, RaLink, StoredDevice, ignore_damage};
use crate::roles::Enrolment;
use crate::store::directory::Job;
use crate::store::{PruneOptions, Result};
use crate::{Id, Terms, Time};

/// What one [sync](StoredDevice::sync) did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyncReport {
    /// Whether the device took a renewed public file.
    pub updated: bool,
    /// The request that the RA has newly accepted, if there is one.
    pub asked: Option<Id>,
    /// Certificates that are new to the device.
    pub accepted: u64,
    /// Deliveries that gave no certificate. The host has [heard](crate::store::Event::Refused) of
    /// each.
    pub refused: u64,
    /// Certificates that are due, begin within a week, and that the RA does not have.
    pub missing: u64,
    /// Why the device could not ask for more.
    pub declined: Option<Declined>,
    /// Whether the RA has stopped or holds a request, and has taken none in its place.
    pub is_stopped: bool,
    /// Whether the device has an unrevoked certificate for now. A device that
    /// [is well](Self::is_well) may still be waiting for one.
    pub is_covered: bool,
}

impl SyncReport {
    /// Whether the device has all that it should have by now, and is asking for the rest.
    pub fn is_well(&self) -> bool {
        self.refused == 0 && self.missing == 0 && self.declined.is_none() && !self.is_stopped
    }
}

impl StoredDevice {
    /// Takes renewed public files and the filter, fetches what the device lacks, asks for more when
    /// its [cover](Cover) runs short, and prunes.
    ///
    /// `terms` says what to ask for after a given cover. The device asks once that cover ends within
    /// 90 days, and within half the length of a request. After a kill or a lost answer the same
    /// request goes again, so that there is never a second.
    pub fn sync<L: RaLink>(
        &mut self,
        link: &mut L,
        terms: impl Fn(&Cover) -> crate::Result<Terms>,
        enrolment: Option<Enrolment<'_>>,
    ) -> Result<SyncReport, L::Error> {
        let _turn = self.directory.turn(Job::Changing)?;
        let now = self.host.now();
        let mut report = SyncReport::default();
        self.take_public_files(link, &mut report)?;
        // The other end has keys that the device does not trust, so it is told nothing more.
        if report.declined.is_some() {
            return Ok(report);
        }
        let mut requests = self.own_requests(now, ignore_damage)?;
        let holds_none = !self.holds_any(now)?;
        for request in &mut requests {
            if is_worth_fetching(request, now) {
                if holds_none {
                    self.doubt_receipts(&request.order, now)?;
                }
                self.follow_up(request, link, &mut report)?;
            }
        }
        // After the deliveries, so that a filter which is too large to fetch costs no certificate.
        self.take_filter(link)?;
        if let Some(terms) = self.terms_to_ask(&requests, terms, now)? {
            self.ask(&terms, enrolment, link, &mut report)?;
        }
        self.prune_by_filter(now)?;
        report.is_covered = self.holds_unrevoked(now, &self.verifier()?)?;
        Ok(report)
    }

    /// Deletes what has expired both by the device's clock and by the date of the kept filter, since
    /// the clock may have jumped. Without a filter it deletes nothing.
    fn prune_by_filter(&self, now: Time) -> Result<()> {
        let Some(filter) = self.filter()? else { return Ok(()) };
        let filter_age = now.unix() - filter.this_update().unix();
        let keep = filter_age.clamp(0, u32::MAX.into()) as u32;
        self.delete_expired(PruneOptions { keep, dry_run: false }, ignore_damage)?;
        Ok(())
    }
}

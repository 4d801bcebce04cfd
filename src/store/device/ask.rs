//! Asking the RA for more certificates, when the device's [`Cover`] runs short.

use super::cover::OwnRequest;
use super::notes::notes_file;
use super::receipts::receipts_file;
use super::{
    Cover, RaLink, Recipient, RequestProgress, StoredDevice, SyncReport, ignore_damage,
    pending_file,
};
use crate::roles::Enrolment;
use crate::store::file::{self, Access, unwritable};
use crate::store::{Result, notice};
use crate::{Id, Message, Order, Terms, Time};

/// The file with a request's message as it was sent, relative to the directory.
///
/// The message goes again, unchanged, whenever the RA does not know the request.
pub(super) fn sent_file(request: Id) -> String {
    format!("{}.sent", receipts_file(request))
}

/// The seconds from the start of the first period of `terms` to the end of the last.
fn length(terms: &Terms) -> i64 {
    let schedule = terms.schedule;
    schedule.start_of(schedule.periods) - schedule.start.unix()
}

impl StoredDevice {
    /// What to ask for, if it is time to ask. `terms` says what should follow a given cover.
    pub(super) fn terms_to_ask(
        &self,
        requests: &[OwnRequest],
        terms: impl Fn(&Cover) -> crate::Result<Terms>,
        now: Time,
    ) -> Result<Option<Terms>> {
        let running = || requests.iter().filter(|one| one.progress == RequestProgress::Running);
        // Reading every certificate is slow, and needless while a request runs.
        let one_runs_now = running().any(|one| one.span.contains(now));
        let held = if one_runs_now || self.are_all_revoked(now)? {
            Vec::new()
        } else {
            self.held_periods(ignore_damage)?
        };
        let cover = Cover::of(held, requests, now)?;
        let terms = terms(&cover)?;
        // New terms may be cut short where the cover starts again, so the last ones count too.
        let mut longest = length(&terms);
        if let Some(last_terms) = &cover.last_terms {
            longest = longest.max(length(last_terms));
        }
        // With half a request at most, a device that has just asked does not ask again at once.
        let seconds_ahead = notice::GOOD_TIME.min(longest / 2);
        if !notice::is_within(seconds_ahead, cover.gap_starts, now) {
            return Ok(None);
        }
        // Terms with a start of their own may be the same as last time.
        if running().any(|one| one.order.schedule() == terms.schedule) {
            return Ok(None);
        }
        Ok(Some(terms))
    }

    /// Makes a request, stores it, and sends it to the RA.
    pub(super) fn ask<L: RaLink>(
        &self,
        terms: &Terms,
        enrolment: Option<Enrolment<'_>>,
        link: &mut L,
        report: &mut SyncReport,
    ) -> Result<(), L::Error> {
        let (pending, message) = self.make_request(terms, enrolment, Recipient::Ra)?;
        let order = pending.order();
        // The message first, so that every request on record can be sent again.
        self.create_received()?;
        let sent = self.directory.path(sent_file(order.id()));
        let replace = false;
        file::write(&sent, message.as_der(), Access::Secret, replace)?;
        self.store_pending(&pending)?;
        if self.send(order, &message, link, report)? {
            report.is_stopped = false;
            self.note(order.id(), |notes| notes.is_acknowledged = true)?;
            // The RA may serve it from a later period than it asked for, and a fetch says from which.
            self.collect(order, link, report)?;
        }
        Ok(())
    }

    /// Sends a request, and says whether the RA has taken it.
    ///
    /// A declined request is forgotten, unless a delivery for it has come before.
    pub(super) fn send<L: RaLink>(
        &self,
        order: &Order,
        message: &Message,
        link: &mut L,
        report: &mut SyncReport,
    ) -> Result<bool, L::Error> {
        let id = order.id();
        report.declined = link.request(message)?.err();
        if report.declined.is_none() {
            report.asked = Some(id);
            return Ok(true);
        }
        if !self.receipts(id, order.schedule()).has_any() {
            self.forget_request(id)?;
        }
        Ok(false)
    }

    /// Removes all the files of a request.
    fn forget_request(&self, id: Id) -> Result<()> {
        for name in [pending_file(id), sent_file(id), notes_file(id), receipts_file(id)] {
            let path = self.directory.path(name);
            if path.exists() {
                std::fs::remove_file(&path).map_err(unwritable(&path))?;
            }
        }
        Ok(())
    }
}

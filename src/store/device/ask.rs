//! Asking the RA for more certificates.

use super::cover::OwnRequest;
use super::notes::notes_file;
use super::receipts::receipts_file;
use super::{Cover, RaLink, RequestProgress, StoredDevice, SyncReport, pending_file};
use crate::roles::Enrolment;
use crate::store::file::{self, Access, unwritable};
use crate::store::{Result, notice};
use crate::{Id, Message, Order, Terms, Time};

/// The request as it was sent. It goes again, unchanged, whenever the RA does not know it.
pub(super) fn sent_file(request: Id) -> String {
    format!("{}.sent", receipts_file(request))
}

impl StoredDevice {
    /// What to ask for, if it is time to ask.
    pub(super) fn terms_to_ask(
        &self,
        requests: &[OwnRequest],
        terms: impl Fn(&Cover) -> crate::Result<Terms>,
        now: Time,
    ) -> Result<Option<Terms>> {
        let running = || requests.iter().filter(|one| one.progress == RequestProgress::Running);
        let mut held = Vec::new();
        // Reading every certificate is slow, and needless while a request runs.
        if !running().any(|one| one.span.contains(now)) && !self.are_all_revoked(now)? {
            held = self.held_periods(drop)?;
        }
        let cover = Cover::of(held, requests, now)?;
        let terms = terms(&cover)?;
        let length = |terms: &Terms| {
            terms.schedule.start_of(terms.schedule.periods) - terms.schedule.start.unix()
        };
        let longest = length(&terms).max(cover.last_terms.as_ref().map_or(0, length));
        let is_time = notice::is_within(notice::GOOD_TIME.min(longest / 2), cover.gap_starts, now);
        // Terms with a start of their own may be the same as last time.
        let is_asked = running().any(|one| one.order.schedule() == terms.schedule);
        Ok((is_time && !is_asked).then_some(terms))
    }

    /// Whether the kept filter leaves the device no certificate that is valid now.
    fn are_all_revoked(&self, now: Time) -> Result<bool> {
        Ok(self.filter()?.is_some()
            && self.pick(now, &[], drop)?.is_some()
            && self.pick_unrevoked(now, &[], &self.verifier()?, drop)?.is_none())
    }

    pub(super) fn ask<L: RaLink>(
        &self,
        terms: &Terms,
        enrolment: Option<Enrolment<'_>>,
        link: &mut L,
        report: &mut SyncReport,
    ) -> Result<(), L::Error> {
        let (pending, message) = self.make_request(terms, enrolment, false)?;
        let order = pending.order();
        // The message first, so that every request on record can be sent again.
        self.create_received()?;
        let sent = self.directory.path(sent_file(order.id()));
        file::write(&sent, message.as_der(), Access::Secret, false)?;
        self.store_pending(&pending)?;
        if self.send(order, &message, link, report)? {
            report.is_stopped = false;
            self.note(order.id(), |notes| notes.is_acknowledged = true)?;
            // It may be served from a later period than it asked for.
            self.collect(order, link, report)?;
        }
        Ok(())
    }

    /// Sends a request, and says whether the RA has taken it. One that never brought anything is then forgotten if not.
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
            for file in [pending_file(id), sent_file(id), notes_file(id), receipts_file(id)] {
                let path = self.directory.path(file);
                if path.exists() {
                    std::fs::remove_file(&path).map_err(unwritable(&path))?;
                }
            }
        }
        Ok(false)
    }
}

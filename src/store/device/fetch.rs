//! Fetching a request's deliveries from the RA.
//!
//! Each answer to a fetch has the request's *standing*, which says whether the RA goes on with it,
//! and then any deliveries. The device's *receipts* say which certificates it still lacks.

use super::ask::sent_file;
use super::cover::{OwnRequest, USUAL_LEAD};
use super::link::ANSWER;
use super::receipts::count_missing;
use super::{RaLink, RequestProgress, StoredDevice, SyncReport};
use crate::message::fetch::{Fetch, Service, Standing};
use crate::store::file::in_file;
use crate::store::{Error, Incoming, Result, notice};
use crate::{Message, Order, Time};

impl StoredDevice {
    /// Checks a request's receipts, for a device that holds no certificate for now.
    ///
    /// If they claim that one has come, files were lost, and all are marked to be fetched again.
    pub(super) fn doubt_receipts(&self, order: &Order, now: Time) -> Result<()> {
        let schedule = order.schedule();
        let mut receipts = self.receipts(order.id(), schedule);
        let current = schedule.numbers(schedule.over_at(now)..schedule.begun_by(now.unix()));
        if receipts.holds_any_of(current) {
            receipts.forget_held();
            self.store_receipts(order.id(), &receipts)?;
        }
        Ok(())
    }

    /// Fetches what a request lacks, and sets its progress by the RA's own word.
    pub(super) fn follow_up<L: RaLink>(
        &self,
        request: &mut OwnRequest,
        link: &mut L,
        report: &mut SyncReport,
    ) -> Result<(), L::Error> {
        let id = request.order.id();
        let service = self.collect(&request.order, link, report)?;
        if request.progress == RequestProgress::Closed {
            return Ok(());
        }
        let service = match service {
            Some(service) => service,
            // The RA does not know the request: it never arrived, or the RA was restored.
            None if self.directory.path(sent_file(id)).exists() => {
                let sent = self.directory.load(&sent_file(id))?;
                let is_taken = self.send(&request.order, &sent, link, report)?;
                if is_taken { Service::Open } else { Service::Closed }
            }
            // It may be on its way to the RA as a file.
            None if request.progress == RequestProgress::Unanswered => return Ok(()),
            None => Service::Closed,
        };
        if matches!(service, Service::Held | Service::Stopped) {
            report.is_stopped = true;
        }
        if matches!(service, Service::Open | Service::Held) {
            request.progress = RequestProgress::Running;
            report.missing += self.overdue(&request.order)?;
            return Ok(self.note(id, |notes| notes.is_acknowledged = true)?);
        }
        request.progress = RequestProgress::Closed;
        // `send` may just have removed a request that the RA declined.
        if self.has_request(id) {
            self.note(id, |notes| notes.is_closed = true)?;
        }
        Ok(())
    }

    /// Takes all the deliveries that the RA has for a request.
    ///
    /// Gives whether the RA goes on with the request, or `None` if the RA does not know it.
    pub(super) fn collect<L: RaLink>(
        &self,
        order: &Order,
        link: &mut L,
        report: &mut SyncReport,
    ) -> Result<Option<Service>, L::Error> {
        let schedule = order.schedule();
        // Expired certificates are not asked for.
        let mut next = schedule.numbers(0..schedule.over_at(self.host.now())).end;
        loop {
            let lacking = self.receipts(order.id(), schedule).first_lacking(next);
            // A device that lacks nothing asks from past the end, to hear the standing.
            let from = lacking.unwrap_or(schedule.count());
            let fetch = Fetch::new(order.id(), from, &mut rand::rng());
            let message = fetch.to_message(order).map_err(Error::from)?;
            let Some(answer) = link.fetch(&message)? else { return Ok(None) };
            let standing = self.take_answer(&fetch, &answer, order, report)?;
            match standing.next {
                // Only progress counts, so that no RA can keep the loop going.
                Some(after) if after > from && lacking.is_some() => next = after,
                _ => return Ok(Some(standing.service)),
            }
        }
    }

    /// Checks the RA's answer to a fetch, and takes the deliveries in it. Gives the request's
    /// standing.
    fn take_answer(
        &self,
        fetch: &Fetch,
        answer: &[u8],
        order: &Order,
        report: &mut SyncReport,
    ) -> Result<Standing> {
        // An answer that is cut short, or no DER, goes to the parser whole and is refused there.
        let length = Message::peek_len(answer).unwrap_or(answer.len()).min(answer.len());
        let (standing, deliveries) = answer.split_at(length);
        let standing = Message::from_der(standing)
            .and_then(|standing| fetch.read_answer(&standing, order))
            .map_err(in_file(ANSWER.as_ref()))?;
        let mut receipts = self.receipts(order.id(), order.schedule());
        if receipts.skip(standing.first) {
            self.store_receipts(order.id(), &receipts)?;
        }
        if standing.next.is_some() {
            let deliveries = Incoming::from_reader(ANSWER, deliveries)?;
            let taken = self.take_deliveries(deliveries)?;
            report.accepted += taken.accepted;
            report.refused += taken.refused;
        }
        Ok(standing)
    }

    /// How many certificates of a request should have come by now, and have not.
    fn overdue(&self, order: &Order) -> Result<u64> {
        let receipts = self.receipts(order.id(), order.schedule());
        let mut missing = self.missing(order.id())?;
        // An RA with a fast clock delivers a far period, which does not make those before it late.
        let now = self.host.now();
        missing.retain(|gap| notice::is_within(USUAL_LEAD, gap.validity.not_before, now));
        // A new request has until the end of its first period to get into a batch.
        if !receipts.has_any() {
            let first_served = receipts.first_lacking(0);
            missing.retain(|gap| gap.numbers.first().copied() != first_served);
        }
        Ok(count_missing(&missing))
    }
}

/// Whether the RA may have anything to say of a request.
pub(super) fn is_worth_fetching(request: &OwnRequest, now: Time) -> bool {
    if request.span.not_after < now || request.order.is_direct() {
        return false;
    }
    match request.progress {
        RequestProgress::OtherCa => false,
        // What was in a batch when it was closed still comes, without a gap.
        RequestProgress::Closed => request.next_start > now.unix(),
        RequestProgress::Unanswered | RequestProgress::Running | RequestProgress::Stalled => true,
    }
}

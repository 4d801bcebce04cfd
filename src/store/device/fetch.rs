//! Fetching a request's deliveries from the RA.

use super::ask::sent_file;
use super::cover::{OwnRequest, USUAL_LEAD};
use super::link::ANSWER;
use super::{RaLink, RequestProgress, StoredDevice, SyncReport, pending_file};
use crate::message::fetch::{Fetch, Service, Standing};
use crate::store::file::in_file;
use crate::store::{Error, Incoming, Result, notice};
use crate::{Message, Order, Time};

impl StoredDevice {
    /// If the receipts claim a certificate for now, files were lost, and all must be fetched again.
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
            None if self.directory.path(sent_file(id)).exists() => {
                let sent = self.directory.load(&sent_file(id))?;
                if self.send(&request.order, &sent, link, report)? {
                    Service::Open
                } else {
                    Service::Closed
                }
            }
            // It may be on its way to the RA as a file.
            None if request.progress == RequestProgress::Unanswered => return Ok(()),
            None => Service::Closed,
        };
        report.is_stopped |= matches!(service, Service::Held | Service::Stopped);
        if matches!(service, Service::Open | Service::Held) {
            request.progress = RequestProgress::Running;
            report.missing += self.overdue(&request.order)?;
            return Ok(self.note(id, |notes| notes.is_acknowledged = true)?);
        }
        request.progress = RequestProgress::Closed;
        if self.directory.path(pending_file(id)).exists() {
            self.note(id, |notes| notes.is_closed = true)?;
        }
        Ok(())
    }

    /// Takes all that the RA has for a request. Gives its word on that, or `None` if it does not know it.
    pub(super) fn collect<L: RaLink>(
        &self,
        order: &Order,
        link: &mut L,
        report: &mut SyncReport,
    ) -> Result<Option<Service>, L::Error> {
        let schedule = order.schedule();
        let mut next = schedule.numbers(0..schedule.over_at(self.host.now())).end;
        loop {
            let from = self.receipts(order.id(), schedule).first_lacking(next);
            let fetch = Fetch::new(order.id(), from.unwrap_or(schedule.count()), &mut rand::rng());
            let message = fetch.to_message(order).map_err(Error::from)?;
            let Some(answer) = link.fetch(&message)? else { return Ok(None) };
            let standing = self.take_answer(&fetch, &answer, order, report)?;
            match standing.next {
                Some(after) if after > fetch.from && from.is_some() => next = after,
                _ => return Ok(Some(standing.service)),
            }
        }
    }

    fn take_answer(
        &self,
        fetch: &Fetch,
        answer: &[u8],
        order: &Order,
        report: &mut SyncReport,
    ) -> Result<Standing> {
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
            let taken = self.take_deliveries(Incoming::from_reader(ANSWER, deliveries)?)?;
            report.accepted += taken.accepted;
            report.refused += taken.refused;
        }
        Ok(standing)
    }

    /// How many certificates of a request should have come.
    fn overdue(&self, order: &Order) -> Result<u64> {
        let receipts = self.receipts(order.id(), order.schedule());
        let mut missing = self.missing(order.id())?;
        // A round under a fast clock delivers a far period, and those before it are not late for that.
        let now = self.host.now();
        missing.retain(|gap| notice::is_within(USUAL_LEAD, gap.validity.not_before, now));
        // A new request has until the end of its first period to get into a batch.
        if !receipts.has_any() {
            missing.retain(|gap| gap.numbers.first().copied() != receipts.first_lacking(0));
        }
        Ok(missing.iter().map(|gap| gap.numbers.len() as u64).sum())
    }
}

/// Whether the RA may have anything to say of a request.
pub(super) fn is_worth_fetching(request: &OwnRequest, now: Time) -> bool {
    match request.progress {
        _ if request.span.not_after < now || request.order.is_direct() => false,
        RequestProgress::OtherCa => false,
        // What was in a batch when it was closed still comes, without a gap.
        RequestProgress::Closed => request.next_start > now.unix(),
        _ => true,
    }
}

//! All that a device does by itself to stay covered.

use sha2::{Digest, Sha256};

use super::cover::{OwnRequest, USUAL_LEAD};
use super::notes::notes_file;
use super::receipts::receipts_file;
use super::{
    Cover, Declined, FILTER, PublicFile, RaLink, RequestProgress, StoredDevice, pending_file,
};
use crate::load::Load;
use crate::message::fetch::{Fetch, Service, Standing};
use crate::roles::Enrolment;
use crate::store::directory::Job;
use crate::store::file::{self, Access, in_file, unwritable};
use crate::store::{Error, Incoming, Lack, PruneOptions, Result, notice};
use crate::{Authority, Filter, Id, Message, Order, Terms, Time};

/// The request as it was sent. It goes again, unchanged, whenever the RA does not know it.
pub(super) fn sent_file(request: Id) -> String {
    format!("{}.sent", receipts_file(request))
}

/// What errors call the bytes that came over the link.
const ANSWER: &str = "the RA's answer";

/// What one [sync](StoredDevice::sync) did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyncReport {
    /// Whether it took a renewed public file.
    pub updated: bool,
    /// The request that the RA has newly accepted, if there is one.
    pub asked: Option<Id>,
    /// Certificates that are new to the device.
    pub accepted: u64,
    /// Deliveries that gave none. The host has [heard](crate::store::Event::Refused) of each.
    pub refused: u64,
    /// Certificates that are due, begin within a week, and that the RA does not have.
    pub missing: u64,
    /// Why the device could not ask for more.
    pub declined: Option<Declined>,
    /// Whether the RA has stopped or holds a request, and has taken none in its place.
    pub is_stopped: bool,
    /// Whether the device has an unrevoked certificate for now. One that is well may be waiting for it.
    pub is_covered: bool,
}

impl SyncReport {
    /// Whether the device has all that it should have by now, and is asking for the rest.
    pub fn is_well(&self) -> bool {
        self.refused == 0 && self.missing == 0 && self.declined.is_none() && !self.is_stopped
    }
}

impl StoredDevice {
    /// Takes renewed public files and the filter, fetches what it lacks, asks when its cover runs
    /// short, and prunes.
    ///
    /// `terms` says what to ask for after a given cover. It asks once that cover ends within 90 days,
    /// and within half the length of a request. After a kill or a lost answer the same request goes
    /// again, so that there is never a second.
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
        if report.declined.is_some() {
            return Ok(report);
        }
        let mut requests = self.own_requests(now, drop)?;
        let holds_none = self.pick(now, &[], drop)?.is_none();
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
        report.is_covered = self.pick_unrevoked(now, &[], &self.verifier()?, drop)?.is_some();
        Ok(report)
    }

    fn take_public_files<L: RaLink>(
        &self,
        link: &mut L,
        report: &mut SyncReport,
    ) -> Result<(), L::Error> {
        let no_ra = || self.directory.lacks(Lack::Ra, "has no RA");
        let own = [self.ca()?, self.ra()?.ok_or_else(no_ra)?];
        let mut renewed = [None, None];
        for (index, file) in [PublicFile::Ca, PublicFile::Ra].into_iter().enumerate() {
            let own = &own[index];
            let Some(bytes) = link.public_file(file, Some(own.file_hash()))? else { continue };
            let offered = Authority::load(&bytes).map_err(in_file(ANSWER.as_ref()))?;
            if offered.succeeds(own) {
                renewed[index] = Some(offered).filter(|offered| offered != own);
            } else if !own.succeeds(&offered) {
                let reason = "the RA offers public files under other keys than this device trusts; \
                              check the URL, and if the fleet has new keys, update the device by hand";
                report.declined = Some(Declined::new("untrusted-file", reason));
                return Ok(());
            }
        }
        report.updated = renewed.iter().any(Option::is_some);
        if report.updated {
            self.replace_public_files(renewed[0].as_ref(), renewed[1].as_ref())?;
        }
        Ok(())
    }

    fn take_filter<L: RaLink>(&self, link: &mut L) -> Result<(), L::Error> {
        let path = self.directory.path(FILTER);
        let kept = file::read(&path).ok();
        let have = kept.as_ref().map(|bytes| Sha256::digest(&**bytes).into());
        let Some(bytes) = link.public_file(PublicFile::Filter, have)? else { return Ok(()) };
        let ca = self.ca()?;
        let checked = || -> crate::Result<Filter> {
            let offered = Filter::load(&bytes)?;
            offered.check_signature(ca.signing_key()?)?;
            Ok(offered)
        };
        let offered = checked().map_err(in_file(ANSWER.as_ref()))?;
        // An older one would bring revoked certificates back. One from a fast clock must not stay.
        let is_newer = |kept: Filter| {
            kept.this_update() > offered.this_update() && kept.this_update() <= self.host.now()
        };
        if !kept.is_some_and(|bytes| Filter::load(&bytes).is_ok_and(is_newer)) {
            file::write(&path, &bytes, Access::Public, true)?;
        }
        Ok(())
    }

    /// If the receipts claim a certificate for now, files were lost, and all must be fetched again.
    fn doubt_receipts(&self, order: &Order, now: Time) -> Result<()> {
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
    fn follow_up<L: RaLink>(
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
    fn collect<L: RaLink>(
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

    /// What to ask for, if it is time to ask.
    fn terms_to_ask(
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

    fn ask<L: RaLink>(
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
    fn send<L: RaLink>(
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

    /// Deletes what had expired by the date of the kept filter too, since the device's own clock may have jumped.
    fn prune_by_filter(&self, now: Time) -> Result<()> {
        let Some(filter) = self.filter()? else { return Ok(()) };
        let behind = (now.unix() - filter.this_update().unix()).clamp(0, u32::MAX.into());
        self.delete_expired(PruneOptions { keep: behind as u32, dry_run: false }, drop).map(drop)
    }
}

/// Whether the RA may have anything to say of a request.
fn is_worth_fetching(request: &OwnRequest, now: Time) -> bool {
    match request.progress {
        _ if request.span.not_after < now || request.order.is_direct() => false,
        RequestProgress::OtherCa => false,
        // What was in a batch when it was closed still comes, without a gap.
        RequestProgress::Closed => request.next_start > now.unix(),
        _ => true,
    }
}

//! The RA's round. It calls the CA only from here, so the CA learns nothing of when devices call.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::client::{Client, routes};
use crate::load::Load;
use crate::service::Stopper;
use crate::service::failure::Failure;
use crate::service::http::PublicFile;
use crate::service::monitor::Context;
use crate::store::StoredRa;
use crate::{Authority, Filter, Message, limits};

/// Does the RA's rounds, with a handle of its own on the RA's directory.
pub struct Keeper {
    pub context: Arc<Context>,
    pub ra: StoredRa,
    /// The CA's service.
    pub ca: Client,
    /// The copy of the CA's filter that devices are served.
    pub filter: Arc<PublicFile>,
    /// Whether the last round left items without an answer.
    pub is_behind: Arc<AtomicBool>,
}

impl Keeper {
    /// Does each step that does not need a failed one, and gives the first failure.
    pub fn round(&mut self, stopper: &Stopper) -> Result<(), Failure> {
        let worked = self.work_with_ca(stopper);
        if stopper.is_stopped() {
            return worked;
        }
        let pruned = self.context.log.pruning(self.ra.prune_routinely());
        worked.and(pruned)
    }

    /// Takes the CA's public file and filter, and then has the CA answer what is due.
    fn work_with_ca(&mut self, stopper: &Stopper) -> Result<(), Failure> {
        // While the CA is away nothing is batched, and what waits joins a larger crowd.
        let ca = match self.follow_ca() {
            Ok(ca) => ca,
            Err(failure) => {
                self.is_behind.store(true, Ordering::Relaxed);
                return Err(failure);
            }
        };
        let filter = self.keep_filter(&ca);
        let unanswered = self.exchange(stopper);
        self.is_behind.store(unanswered != Ok(0), Ordering::Relaxed);
        unanswered.and(filter)
    }

    /// Takes the CA's public file if it was renewed, and gives the one that holds.
    fn follow_ca(&mut self) -> Result<Authority, Failure> {
        let [own, trusted] = self.ra.public()?;
        let mut ca = trusted.clone();
        let have = Some(trusted.file_hash());
        if let Some(bytes) = self.ca.get(routes::CA_PUBLIC, have, limits::INPUT_BYTES)? {
            let offered = Authority::load(&bytes)?;
            if offered.succeeds(&trusted) {
                ca = offered;
            } else if trusted.succeeds(&offered) {
                // A cache, or a CA that was restored, is behind us.
                return Ok(trusted);
            } else {
                let cause = "the URL leads to another CA than the one that certified this RA";
                return Err(Failure::new("other-ca", cause));
            }
        }
        let is_under_this_ca = own.chain().get(1) == Some(ca.certificate());
        if ca == trusted && is_under_this_ca {
            return Ok(ca);
        }
        let certified = self.apply_again(&own)?;
        if ca != trusted || certified != own {
            self.ra.install(&certified, &ca)?;
            let end = certified.validity().not_after;
            self.context.log.line(format_args!("took the CA's renewed files, good until {end}"));
        }
        Ok(ca)
    }

    /// Has the CA certify this RA again, and gives the public file that is to follow `own`.
    fn apply_again(&mut self, own: &Authority) -> Result<Authority, Failure> {
        let application = self.ra.application()?;
        let answer = self.ca.post(routes::APPLICATIONS, &application, limits::INPUT_BYTES)?;
        let certified = Authority::from_der(&answer)?;
        if !certified.succeeds(own) {
            let cause = "the CA's new file for this RA has other keys, or ends sooner";
            return Err(Failure::new("other-ra", cause));
        }
        Ok(certified)
    }

    /// Keeps the CA's latest filter for the devices.
    fn keep_filter(&self, ca: &Authority) -> Result<(), Failure> {
        let held = self.filter.current()?;
        let have = held.as_ref().map(|version| version.sha256);
        let Some(bytes) = self.ca.filter(have)? else { return Ok(()) };
        let key = ca.certificate().public_key()?;
        let signed = |bytes: &[u8]| {
            Filter::load(bytes).ok().filter(|filter| filter.check_signature(key).is_ok())
        };
        let Some(new) = signed(&bytes) else {
            return Err(Failure::new("other-filter", "the filter that came is not the CA's"));
        };
        let old = held.and_then(|version| signed(&version.bytes));
        if old.is_some_and(|old| old.number() > new.number()) {
            let cause = "the CA's filter is older than the one in the RA's directory";
            return Err(Failure::new("older-filter", cause));
        }
        Ok(self.filter.replace(&bytes)?)
    }

    /// Has the CA answer what is unanswered or due. Gives the number of items still unanswered.
    fn exchange(&mut self, stopper: &Stopper) -> Result<u64, Failure> {
        let ca = &self.ca;
        let report = self.ra.exchange(|pack: &Message| -> Result<Message, Failure> {
            if stopper.is_stopped() {
                return Err(Failure::new("stopped", "the service is stopping"));
            }
            let answer = ca.post(routes::PACKS, pack, limits::ANSWER_PACK_BYTES)?;
            Ok(Message::from_der(&answer)?)
        })?;
        let Context { log, metrics, .. } = &*self.context;
        metrics.count_items("sent", report.items);
        metrics.count_items("refused", report.refused);
        metrics.count_items("unanswered", report.unanswered);
        if report.items > 0 {
            log.line(format_args!(
                "exchanged with the CA; batches: {}, items: {}, refused: {}, unanswered: {}",
                report.batches, report.items, report.refused, report.unanswered
            ));
        }
        Ok(report.unanswered)
    }
}

//! The RA's round. It calls the CA only from here, so the CA learns nothing of when devices call.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::client::{Client, routes};
use crate::load::Load;
use crate::service::Stopper;
use crate::service::http::PublicFile;
use crate::service::log::Failure;
use crate::service::monitor::Context;
use crate::store::StoredRa;
use crate::{Authority, Filter, Message, limits};

pub struct Keeper {
    pub context: Arc<Context>,
    pub ra: StoredRa,
    pub ca: Client,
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
        let pruned = self.ra.prune_routinely().map(|report| self.context.log.pruned(report));
        worked.and(pruned.map_err(Failure::from))
    }

    fn work_with_ca(&mut self, stopper: &Stopper) -> Result<(), Failure> {
        // While the CA is away nothing is batched, and what waits joins a larger crowd.
        let ca = self.follow_ca().inspect_err(|_| self.is_behind.store(true, Ordering::Relaxed))?;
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
        if ca == trusted && own.chain().get(1) == Some(ca.certificate()) {
            return Ok(ca);
        }
        let application = self.ra.application()?;
        let certified = self.ca.post(routes::APPLICATIONS, &application, limits::INPUT_BYTES)?;
        let certified = Authority::from_der(&certified)?;
        if !certified.succeeds(&own) {
            let cause = "the CA's new file for this RA has other keys, or ends sooner";
            return Err(Failure::new("other-ra", cause));
        }
        if ca != trusted || certified != own {
            self.ra.install(&certified, &ca)?;
            let end = certified.validity().not_after;
            self.context.log.line(format_args!("took the CA's renewed files, good until {end}"));
        }
        Ok(ca)
    }

    /// Keeps the CA's latest filter for the devices.
    fn keep_filter(&self, ca: &Authority) -> Result<(), Failure> {
        let held = self.filter.current()?;
        let Some(bytes) = self.ca.filter(held.as_ref().map(|version| version.sha256))? else {
            return Ok(());
        };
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
            Ok(Message::from_der(&ca.post(routes::PACKS, pack, limits::ANSWER_PACK_BYTES)?)?)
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

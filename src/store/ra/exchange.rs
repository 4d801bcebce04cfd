//! Taking all that is due to the CA and back, with no file between them.

use std::sync::PoisonError;

use super::answers::{Answers, Sorter};
use super::expand::Expansion;
use super::own_outbox::COMPLETE;
use super::plan::Choice;
use super::{RouteOptions, StoredRa};
use crate::store::batch::Refusals;
use crate::store::directory::Job;
use crate::store::file::{self, Access};
use crate::store::registry::portions::{self, Portion};
use crate::store::{Error, Result, database};
use crate::{Id, Message};

/// What one [exchange](StoredRa::exchange) did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ExchangeReport {
    /// The batches that were sent, for the first time or again.
    pub batches: u64,
    /// The items in them.
    pub items: u64,
    /// Answers that are denials or could not be used. The host has
    /// [heard](crate::store::Event::Refused) of each.
    pub refused: u64,
    /// Unexpired items of those batches that still have no answer.
    pub unanswered: u64,
}

impl StoredRa {
    /// Finishes each unanswered batch, batches what is due, and routes the answers into its own outbox.
    ///
    /// `ask_ca` gives the CA's [answer](crate::store::StoredCa::answer_pack) to one pack. Its first
    /// error ends the call, and the next call carries on. Devices then [`fetch`](Self::fetch). A batch
    /// whose folder in `outbox` is gone, as after a restore, is sent again. So, once an hour, is one
    /// of which the CA denied most.
    pub fn exchange<E: From<Error> + Send>(
        &mut self,
        mut ask_ca: impl FnMut(&Message) -> Result<Message, E> + Send,
    ) -> Result<ExchangeReport, E> {
        let _batching = self.directory.turn(Job::Batching)?;
        let _routing = self.directory.turn(Job::Routing)?;
        let keys = self.keys()?;
        let (mut due, losses) = self.next_choice(&keys.policy, keys.authority.ca())?;
        let mut report = ExchangeReport::default();
        for batch in self.batches()? {
            let is_undelivered = losses.unexpired.contains(&batch.id) && !self.is_settled(batch.id);
            if !batch.written || is_undelivered || losses.unanswered.contains(&batch.id) {
                let left =
                    Choice::new(portions::of_batch(&self.database, batch.id)?, self.host.now());
                let left = left.in_crowds_of(keys.policy.min_devices.unwrap_or(1));
                self.take_to_ca(batch.id, &left.portions, &mut ask_ca, &mut report)?;
            }
        }
        let batch = Id::generate(&mut rand::rng());
        portions::add_batch(&mut self.database, batch, self.host.now(), &mut due.portions)?;
        self.take_to_ca(batch, &due.portions, &mut ask_ca, &mut report)?;
        Ok(report)
    }

    /// Sends some portions of a batch that is on record, and routes the answers.
    fn take_to_ca<E: From<Error> + Send>(
        &mut self,
        batch: Id,
        sent: &[Portion],
        ask_ca: &mut (impl FnMut(&Message) -> Result<Message, E> + Send),
        report: &mut ExchangeReport,
    ) -> Result<(), E> {
        // Whatever happens from here on, it shows as unanswered.
        portions::mark_written(&self.database, batch)?;
        if sent.is_empty() {
            return Ok(());
        }
        let keys = self.keys()?;
        let host = self.host.clone();
        let sorter = Sorter { authority: &keys.authority, tickets: &keys.tickets, host: &*host };
        let expected = portions::of_batch(&self.database, batch)?;
        let mut answers =
            Answers::expecting(expected, &self.directory.path(""), &sorter, &self.database)?;
        answers.has_packs = true;
        let reader = database::reader(&self.directory)?;
        let mut refusals = Refusals::new(&*host, None);
        let mut index = 0;
        let expansion = Expansion::new(sent, true, &keys, &self.database, &*host)?;
        expansion.run(&mut self.database, |pack| -> Result<(), E> {
            let opened = sorter.open(Ok(ask_ca(pack)?));
            let reader = reader.lock().unwrap_or_else(PoisonError::into_inner);
            for complaint in answers.put_all(opened, &sorter, &reader)? {
                refusals.add(index, complaint);
            }
            index += 1;
            Ok(())
        })?;
        drop(expansion);

        let folder = self.own_outbox(batch);
        let options = RouteOptions { force: true, unsealed: false };
        self.fill_outbox(batch, &mut answers, &folder, options)?;
        let items: u64 = sent.iter().map(|portion| portion.numbers().len() as u64).sum();
        let is_mostly_denied = refusals.count > items / 2;
        let note = if is_mostly_denied { host.now().unix().to_string() } else { String::new() };
        file::write(&folder.join(COMPLETE), note.as_bytes(), Access::Public, true)?;
        let routed = self.record_outcomes(batch, &answers, Vec::new(), refusals.count)?;
        report.batches += 1;
        report.items += items;
        report.refused += routed.refused;
        report.unanswered += routed.unanswered;
        Ok(())
    }
}

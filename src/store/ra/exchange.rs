//! Taking all that is due to the CA and back, with no file between them.

use std::sync::PoisonError;

use super::answers::{Answers, Sorter};
use super::expand::{Expansion, Packing};
use super::own_outbox::Tally;
use super::plan::{Choice, Survey, count_items};
use super::{RouteOptions, StoredRa};
use crate::store::batch::Refusals;
use crate::store::directory::Job;
use crate::store::registry::portions::{self, Portion};
use crate::store::{Error, Result, database};
use crate::{Id, Message};

/// What one [exchange](StoredRa::exchange) did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ExchangeReport {
    /// The batches that were sent, for the first time or again.
    pub batches: u64,
    /// The items that were sent.
    pub items: u64,
    /// Answers that are denials or could not be used. The host has
    /// [heard](crate::store::Event::Refused) of each.
    pub refused: u64,
    /// Unexpired items of the sent batches that still have no answer.
    pub unanswered: u64,
}

impl StoredRa {
    /// Finishes each unanswered batch, batches what is due, and routes the answers into its own
    /// outbox.
    ///
    /// `ask_ca` gives the CA's [answer](crate::store::StoredCa::answer_pack) to one pack of items.
    /// Its first error ends the call, and the next call carries on. Devices then
    /// [`fetch`](Self::fetch).
    ///
    /// A batch is sent again if its folder in `outbox` is gone, as after a restore. A batch of which
    /// the CA denied most is sent again once an hour.
    pub fn exchange<E: From<Error> + Send>(
        &mut self,
        mut ask_ca: impl FnMut(&Message) -> Result<Message, E> + Send,
    ) -> Result<ExchangeReport, E> {
        let _batching = self.directory.turn(Job::Batching)?;
        let _routing = self.directory.turn(Job::Routing)?;
        let keys = self.keys()?;
        let Survey { mut next_batch, losses } = self.survey(&keys.policy, keys.authority.ca())?;
        let mut report = ExchangeReport::default();
        for batch in self.batches()? {
            let is_undelivered = losses.unexpired.contains(&batch.id) && !self.is_settled(batch.id);
            if !batch.written || is_undelivered || losses.unanswered.contains(&batch.id) {
                let recorded = portions::of_batch(&self.database, batch.id)?;
                // Bans and stops may have thinned its crowds since it was recorded.
                let left =
                    Choice::new(recorded, self.host.now()).in_crowds_of(keys.policy.least_crowd());
                self.take_to_ca(batch.id, &left.portions, &mut ask_ca, &mut report)?;
            }
        }
        // With nothing due, this records and sends nothing.
        let batch = Id::generate(&mut rand::rng());
        portions::add_batch(&mut self.database, batch, self.host.now(), &mut next_batch.portions)?;
        self.take_to_ca(batch, &next_batch.portions, &mut ask_ca, &mut report)?;
        Ok(report)
    }

    /// Sends the portions `sent` of a recorded batch, and routes the answers into the RA's own
    /// outbox.
    fn take_to_ca<E: From<Error> + Send>(
        &mut self,
        batch: Id,
        sent: &[Portion],
        ask_ca: &mut (impl FnMut(&Message) -> Result<Message, E> + Send),
        report: &mut ExchangeReport,
    ) -> Result<(), E> {
        // Whatever happens from here on, the batch shows as unanswered.
        portions::mark_written(&self.database, batch)?;
        if sent.is_empty() {
            return Ok(());
        }
        let (mut answers, refused) = self.gather_answers(batch, sent, ask_ca)?;
        let folder = self.own_outbox(batch);
        let options = RouteOptions { force: true, unsealed: false };
        self.fill_outbox(batch, &mut answers, &folder, options)?;
        let items = count_items(sent);
        self.settle(batch, Tally { items, refused })?;
        let files_to_report = Vec::new();
        let routed = self.record_outcomes(batch, &answers, files_to_report, refused)?;
        report.batches += 1;
        report.items += items;
        report.refused += routed.refused;
        report.unanswered += routed.unanswered;
        Ok(())
    }

    /// Has the CA answer the portions `sent` of a batch, pack by pack. Gives the answers, and how
    /// many of them are denials or could not be used.
    fn gather_answers<E: From<Error> + Send>(
        &mut self,
        batch: Id,
        sent: &[Portion],
        ask_ca: &mut (impl FnMut(&Message) -> Result<Message, E> + Send),
    ) -> Result<(Answers, u64), E> {
        let keys = self.keys()?;
        let host = &*self.host;
        let sorter = Sorter { authority: &keys.authority, tickets: &keys.tickets, host };
        // All of the batch gets places, so that its files look the same however much is sent.
        let expected = portions::of_batch(&self.database, batch)?;
        let folder = self.directory.path("");
        let mut answers = Answers::expecting(expected, &folder, &sorter, &self.database)?;
        answers.has_packs = true;
        // The expansion has the main connection while the answers come in.
        let reader = database::reader(&self.directory)?;
        let no_file = None;
        let mut refusals = Refusals::new(host, no_file);
        let mut pack_index = 0;
        let expansion = Expansion::new(sent, Packing::Packs, &keys, &self.database, host)?;
        expansion.run(&mut self.database, |pack| -> Result<(), E> {
            let answer = ask_ca(pack)?;
            let opened = sorter.open(Ok(answer));
            let reader = reader.lock().unwrap_or_else(PoisonError::into_inner);
            for complaint in answers.put_all(opened, &sorter, &reader)? {
                refusals.add(pack_index, complaint);
            }
            pack_index += 1;
            Ok(())
        })?;
        Ok((answers, refusals.count))
    }
}

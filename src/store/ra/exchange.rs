//! Taking all that is due to the CA and back, with no file between them.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::PoisonError;

use super::answers::{Answers, Sorter};
use super::expand::Expansion;
use super::plan::Choice;
use super::{RouteOptions, StoredRa};
use crate::store::batch::Refusals;
use crate::store::directory::{Job, OUTBOX};
use crate::store::file::{self, Access, unwritable};
use crate::store::registry::portions::{self, Portion};
use crate::store::{Error, Result, database};
use crate::{Id, Message};

/// In a batch's folder, once all its deliveries are. If the CA denied most of the batch, it holds
/// the time of that, in Unix seconds.
const COMPLETE: &str = "complete";
/// A batch that was mostly denied goes again after this long: the CA's clock or policy was at fault.
/// A few denials do not count, or one device could have every batch sent over and over.
const RETRY_SECONDS: u64 = 3600;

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

    /// Whether a batch's deliveries are in the outbox, and it is not time to ask for better ones.
    fn is_settled(&self, batch: Id) -> bool {
        let Ok(note) = std::fs::read_to_string(self.own_outbox(batch).join(COMPLETE)) else {
            return false;
        };
        match note.parse::<i64>() {
            Ok(denied_at) => denied_at.abs_diff(self.host.now().unix()) < RETRY_SECONDS,
            Err(_) => true,
        }
    }

    /// Has the next exchange send a batch again, if an earlier one has delivered it.
    pub(super) fn unsettle(&self, batch: Id) -> Result<()> {
        let note = self.own_outbox(batch).join(COMPLETE);
        if note.exists() {
            std::fs::remove_file(&note).map_err(unwritable(&note))?;
        }
        Ok(())
    }

    /// The folder of a batch's deliveries.
    pub(super) fn own_outbox(&self, batch: Id) -> PathBuf {
        self.directory.path(OUTBOX).join(batch.to_string())
    }

    /// Removes the deliveries of the batches whose periods have all ended.
    pub(super) fn clear_outbox(&self) -> Result<()> {
        let outbox = self.directory.path(OUTBOX);
        if !outbox.exists() {
            return Ok(());
        }
        // Listed first, so that a batch which is newer than the survey keeps its folder.
        let folders = file::list(&outbox)?;
        let mut unexpired = HashSet::new();
        self.for_each_backlog(|backlog| -> Result<()> {
            unexpired.extend(backlog.batches);
            Ok(())
        })?;
        for folder in folders {
            let batch = folder.file_name().and_then(|name| name.to_str()?.parse::<Id>().ok());
            if batch.is_some_and(|batch| !unexpired.contains(&batch)) {
                std::fs::remove_dir_all(&folder).map_err(unwritable(&folder))?;
            }
        }
        Ok(())
    }
}

//! Putting a batch on record, and sending its items.
//!
//! Periods are tied to their batch before it is written, and item ids never change. Writing a batch
//! again thus gives the same items, which the CA answers only once.

use super::BatchPlan;
use super::expand::Expansion;
use crate::store::batch::BatchWriter;
use crate::store::directory::Job;
use crate::store::registry::portions;
use crate::store::{Error, Output, Result};
use crate::{BatchContent, BatchHeader, Message, Refusal};

impl BatchPlan<'_> {
    /// Puts the batch on record, and writes its items to `out`. A new batch must have some.
    pub fn write(&mut self, out: &Output) -> Result<()> {
        self.check_not_empty()?;
        let packs = self.ra.keys()?.policy.pack;
        // Before the record, so that a wrong path leaves nothing to finish.
        let mut writer = BatchWriter::reserve(out, BatchContent::Items, self.batch)?;
        self.expand(packs, |message| writer.push(message))?;
        writer.commit()?;
        portions::mark_written(&self.ra.database, self.batch)
    }

    /// Puts the batch on record, and gives `send` its header and then each pack of its items.
    ///
    /// Laid end to end these are a batch file. A pack can also be answered alone, in any order, and again.
    pub fn send_packs<E: From<Error> + Send>(
        &mut self,
        send: impl FnMut(&Message) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        self.check_not_empty()?;
        self.expand(true, send)?;
        Ok(portions::mark_written(&self.ra.database, self.batch)?)
    }

    fn check_not_empty(&self) -> Result<()> {
        if !self.portions.is_empty() || self.is_unfinished {
            return Ok(());
        }
        match (self.is_recorded, self.waiting) {
            (false, 0) => Err(Refusal::NothingToBatch.into()),
            (false, items) => Err(Refusal::TooFewDevices { items }.into()),
            (true, 0) => Ok(()),
            (true, items) => Err(Refusal::CrowdThinned { items }.into()),
        }
    }

    fn expand<E: From<Error> + Send>(
        &mut self,
        packs: bool,
        mut send: impl FnMut(&Message) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let keys = self.ra.keys()?;
        if self.turn.is_none() {
            self.turn = Some(self.ra.directory.turn(Job::Batching)?);
        }
        self.record()?;
        let ra = &mut *self.ra;
        let expansion = Expansion::new(&self.portions, packs, &keys, &ra.database, &*ra.host)?;
        let header = BatchHeader::new(BatchContent::Items, self.batch, expansion.messages());
        send(&header.to_message().map_err(Error::from)?)?;
        expansion.run(&mut ra.database, send)
    }

    fn record(&mut self) -> Result<()> {
        if !self.is_recorded {
            let time = self.ra.host.now();
            portions::add_batch(&mut self.ra.database, self.batch, time, &mut self.portions)?;
            self.items = self.portions.iter().map(|portion| portion.numbers().len() as u64).sum();
            self.is_recorded = true;
        }
        Ok(())
    }
}

//! Putting a batch on record, and sending its items.
//!
//! Periods are tied to their batch before it is written, and item ids never change. Writing a batch
//! again thus gives the same items, which the CA answers only once.

use super::BatchPlan;
use super::expand::{Expansion, Packing};
use super::plan::count_items;
use crate::store::batch::BatchWriter;
use crate::store::directory::Job;
use crate::store::registry::portions;
use crate::store::{Error, Output, Result};
use crate::{BatchContent, BatchHeader, Message, Refusal};

impl BatchPlan<'_> {
    /// Puts the batch on record, and writes its items to `out`. A new batch must have some.
    pub fn write(&mut self, out: &Output) -> Result<()> {
        self.check_not_empty()?;
        let packing = if self.ra.keys()?.policy.pack { Packing::Packs } else { Packing::Single };
        // Before the record, so that a wrong path leaves nothing to finish.
        let mut writer = BatchWriter::reserve(out, BatchContent::Items, self.batch)?;
        self.record_and_send(packing, |message| writer.push(message))?;
        writer.commit(&*self.ra.host)?;
        portions::mark_written(&self.ra.database, self.batch)
    }

    /// Puts the batch on record, and gives `send` its header and then each pack of its items.
    ///
    /// Laid end to end these are a batch file. A pack can also be answered alone, in any order, and
    /// again.
    pub fn send_packs<E: From<Error> + Send>(
        &mut self,
        send: impl FnMut(&Message) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        self.check_not_empty()?;
        self.record_and_send(Packing::Packs, send)?;
        Ok(portions::mark_written(&self.ra.database, self.batch)?)
    }

    /// Refuses a plan with no items, and says why it has none.
    ///
    /// An unfinished batch passes, and so does an earlier one of which no item waits for a crowd.
    fn check_not_empty(&self) -> Result<()> {
        if !self.portions.is_empty() || self.is_unfinished {
            return Ok(());
        }
        if self.waiting > 0 {
            let items = self.waiting;
            let refusal = if self.is_recorded {
                Refusal::CrowdThinned { items }
            } else {
                Refusal::TooFewDevices { items }
            };
            return Err(refusal.into());
        }
        if !self.is_recorded {
            return Err(Refusal::NothingToBatch.into());
        }
        Ok(())
    }

    /// Puts the batch on record, and gives `send` its header and then each message of its items.
    fn record_and_send<E: From<Error> + Send>(
        &mut self,
        packing: Packing,
        mut send: impl FnMut(&Message) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let keys = self.ra.keys()?;
        if self.turn.is_none() {
            self.turn = Some(self.ra.directory.turn(Job::Batching)?);
        }
        self.record()?;
        let ra = &mut *self.ra;
        let expansion = Expansion::new(&self.portions, packing, &keys, &ra.database, &*ra.host)?;
        let header = BatchHeader::new(BatchContent::Items, self.batch, expansion.messages());
        send(&header.to_message().map_err(Error::from)?)?;
        expansion.run(&mut ra.database, send)
    }

    /// Puts the batch on record, unless it is there already.
    fn record(&mut self) -> Result<()> {
        if !self.is_recorded {
            let time = self.ra.host.now();
            portions::add_batch(&mut self.ra.database, self.batch, time, &mut self.portions)?;
            // That took out whatever another process has closed or batched since the planning.
            self.items = count_items(&self.portions);
            self.is_recorded = true;
        }
        Ok(())
    }
}

//! Expanding the items of a batch, and writing them in a random order.
//!
//! Periods are tied to their batch before it is written, and item ids never change. Writing a batch
//! again thus gives the same items, which the CA answers only once.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use rand::seq::SliceRandom;

use super::BatchPlan;
use crate::store::batch::BatchWriter;
use crate::store::host::warn;
use crate::store::pipeline::{Load, Pipeline};
use crate::store::registry::portions;
use crate::store::{Output, Result};
use crate::{BatchContent, BatchHeader, Order, Refusal};

impl BatchPlan<'_> {
    /// Puts the batch on record, and writes its items to `out`. A new batch must have some.
    pub fn write(&mut self, out: &Output) -> Result<()> {
        let mut items: Vec<(u32, u32)> = (0..)
            .zip(&self.portions)
            .flat_map(|(index, portion)| portion.numbers().map(move |number| (index, number)))
            .collect();
        if items.is_empty() && !self.is_unfinished {
            match (self.is_recorded, self.waiting) {
                (false, 0) => return Err(Refusal::NothingToBatch.into()),
                (false, items) => return Err(Refusal::TooFewDevices { items }.into()),
                (true, 0) => {}
                (true, items) => return Err(Refusal::CrowdThinned { items }.into()),
            }
        }
        items.shuffle(&mut rand::rng());
        let header = BatchHeader::new(BatchContent::Items, self.batch, items.len() as u64);
        let authority = self.ra.authority()?;
        let tickets = self.ra.tickets()?;
        let load = Load::ResultsOf(self.survey_keys()?);
        let mut writer = BatchWriter::create(out, header)?;
        self.record()?;

        let database = Mutex::new(&mut self.ra.database);
        // Each item reads its order anew: keeping them all would take a key table for every device.
        let expand = |(portion, number): (u32, u32)| {
            let request = &self.portions[portion as usize].request;
            let reader = database.lock().unwrap_or_else(PoisonError::into_inner);
            let order = request.order_der(&reader)?;
            let ticket = tickets.ticket(&reader, request, number)?;
            drop(reader);
            Ok(authority.item(&Order::from_der(&order)?, &ticket, &mut rand::rng())?)
        };
        Pipeline { activity: "expanding", steps: header.count, load }.run(
            &*self.ra.host,
            items.into_iter(),
            expand,
            |messages| messages.iter().try_for_each(|message| writer.push(message)),
        )?;
        writer.commit()?;
        portions::mark_written(&self.ra.database, self.batch)
    }

    /// Warns of each suite and mode in the batch, and gives the size of the largest key.
    fn survey_keys(&self) -> Result<usize> {
        let mut seen = HashSet::new();
        let mut largest = 0;
        for portion in self.portions.iter().filter(|portion| seen.insert(portion.request.terms)) {
            let order = Order::from_der(&portion.request.order_der(&self.ra.database)?)?;
            let key = order.caterpillar_key();
            warn(
                &*self.ra.host,
                key.algorithm().warning().into_iter().chain(order.mode().warning()),
            );
            largest = largest.max(key.as_der().len());
        }
        Ok(largest)
    }

    fn record(&mut self) -> Result<()> {
        if !self.is_recorded {
            let time = self.ra.host.now();
            let transaction = self.ra.database.transaction()?;
            portions::add_batch(&transaction, self.batch, time, &self.portions)?;
            transaction.commit()?;
            self.is_recorded = true;
        }
        Ok(())
    }
}

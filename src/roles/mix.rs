//! Hiding each device's items among those of others.

use std::collections::HashMap;

use rand::seq::SliceRandom;
use rand_core::CryptoRng;

use super::crowd::{Appearance, Crowds, terms_hash};
use crate::{Order, Result, Warning};

/// Gathers the items of many orders, shuffles them, and tells when that hides too little.
///
/// `T` is whatever lets you find a [`Ticket`](super::Ticket) and its order again.
#[derive(Debug)]
pub struct Mix<T> {
    items: Vec<T>,
    /// For each device, how many of its items have each appearance.
    devices: HashMap<[u8; 32], Vec<(Appearance, u32)>>,
}

impl<T> Default for Mix<T> {
    fn default() -> Self {
        Self { items: Vec::new(), devices: HashMap::new() }
    }
}

impl<T> Mix<T> {
    /// Adds one item for each certificate of `order`. `device` is equal for orders of one device.
    pub fn add(
        &mut self,
        device: [u8; 32],
        order: &Order,
        item: impl FnMut(u32) -> T,
    ) -> Result<()> {
        let terms = terms_hash(order)?;
        let schedule = order.schedule();
        let appearances = self.devices.entry(device).or_default();
        for period in 0..schedule.periods {
            appearances.push((Appearance::new(terms, schedule, period), schedule.per_period));
        }
        self.items.extend((0..schedule.count()).map(item));
        Ok(())
    }

    /// The number of devices so far.
    pub fn devices(&self) -> usize {
        self.devices.len()
    }

    /// What the operator must be told about the batch so far.
    pub fn warning(&self) -> Option<Warning> {
        let mut crowds = Crowds::default();
        for appearances in self.devices.values() {
            crowds.add_device(appearances.iter().copied());
        }
        crowds.warning()
    }

    /// The items, in a uniformly random order.
    pub fn shuffle(mut self, rng: &mut dyn CryptoRng) -> Vec<T> {
        self.items.shuffle(rng);
        self.items
    }
}

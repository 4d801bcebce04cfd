//! Hiding each device's items among those of others.

use std::collections::{HashMap, HashSet};

use rand::seq::SliceRandom;
use rand_core::CryptoRng;

use crate::{Algorithm, Mode, Order, Result, Rights, Validity, Warning};

/// All that the CA sees of an item besides random bytes.
type Appearance = (Algorithm, Mode, Rights, Validity);

/// Gathers the items of many orders, shuffles them, and tells when that hides too little.
///
/// `T` is whatever lets you find a [`Ticket`](super::Ticket) and its order again.
#[derive(Debug)]
pub struct Mix<T> {
    items: Vec<T>,
    devices: HashSet<[u8; 32]>,
    /// The first device with an appearance, and its items, until a second device shares it.
    alone: HashMap<Appearance, Option<([u8; 32], usize)>>,
}

impl<T> Default for Mix<T> {
    fn default() -> Self {
        Self { items: Vec::new(), devices: HashSet::new(), alone: HashMap::new() }
    }
}

impl<T> Mix<T> {
    /// Adds one item for each certificate of `order`. `device` is equal for orders of one device.
    pub fn add(
        &mut self,
        device: [u8; 32],
        order: &Order,
        mut item: impl FnMut(u32) -> T,
    ) -> Result<()> {
        self.devices.insert(device);
        for number in 0..order.schedule().count() {
            let appearance = (
                order.caterpillar_key().algorithm(),
                order.mode(),
                order.rights().clone(),
                order.schedule().validity(number)?,
            );
            let state = self.alone.entry(appearance).or_insert(Some((device, 0)));
            *state = state
                .filter(|(first, _)| *first == device)
                .map(|(first, count)| (first, count + 1));
            self.items.push(item(number));
        }
        Ok(())
    }

    /// The number of devices so far.
    pub fn devices(&self) -> usize {
        self.devices.len()
    }

    /// What the operator must be told about the batch so far.
    pub fn warning(&self) -> Option<Warning> {
        match self.alone.values().flatten().map(|(_, count)| count).sum() {
            0 => None,
            _ if self.devices() == 1 => Some(Warning::SingleDevice),
            distinct => Some(Warning::DistinctItems(distinct)),
        }
    }

    /// The items, in a uniformly random order.
    pub fn shuffle(mut self, rng: &mut dyn CryptoRng) -> Vec<T> {
        self.items.shuffle(rng);
        self.items
    }
}

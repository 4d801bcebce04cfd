//! Crowds: the devices whose items look alike to the CA, and so hide each other.

use std::collections::HashMap;

use sha2::{Digest, Sha256};

use crate::encoding::encode;
use crate::x509::EncodedRights;
use crate::{Order, Result, Schedule, Warning};

/// A hash of an order's suite, mode and rights.
pub(crate) type TermsHash = [u8; 32];

/// The hash of what the CA sees of each item of `order`, whatever its period. Databases store it.
pub(crate) fn terms_hash(order: &Order) -> Result<TermsHash> {
    let suite = format!("{} {} ", order.caterpillar_key().algorithm(), order.mode());
    let rights = encode(&EncodedRights::new(order.rights())?)?;
    Ok(Sha256::new().chain_update(suite).chain_update(rights).finalize().into())
}

/// All that the CA sees of an item besides random bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Appearance {
    terms: TermsHash,
    start: i64,
    seconds: u32,
}

impl Appearance {
    /// How the items of one period of a request look.
    pub(crate) fn new(terms: TermsHash, schedule: Schedule, period: u32) -> Self {
        Self { terms, start: schedule.start_of(period), seconds: schedule.period }
    }
}

#[derive(Default)]
struct Crowd {
    devices: u32,
    items: u64,
    /// The device that was counted last, by its place in the order of counting.
    last_device: u64,
}

/// The crowds of one batch.
#[derive(Default)]
pub(crate) struct Crowds {
    crowds: HashMap<Appearance, Crowd>,
    devices: u64,
}

impl Crowds {
    /// Counts all of one device's items: so many with each appearance, which may repeat.
    pub(crate) fn add_device(&mut self, items: impl IntoIterator<Item = (Appearance, u32)>) {
        self.devices += 1;
        for (appearance, count) in items {
            let crowd = self.crowds.entry(appearance).or_default();
            if crowd.last_device != self.devices {
                crowd.last_device = self.devices;
                crowd.devices += 1;
            }
            crowd.items += u64::from(count);
        }
    }

    /// The number of devices in the batch.
    #[cfg(feature = "store")]
    pub(crate) fn devices(&self) -> u64 {
        self.devices
    }

    /// The number of devices that have items with this appearance.
    #[cfg(feature = "store")]
    pub(crate) fn size_of(&self, appearance: Appearance) -> u32 {
        self.crowds.get(&appearance).map_or(0, |crowd| crowd.devices)
    }

    /// What the operator must be told if some items have no crowd to hide in.
    pub(crate) fn warning(&self) -> Option<Warning> {
        let alone = self.crowds.values().filter(|crowd| crowd.devices == 1);
        match alone.map(|crowd| crowd.items).sum() {
            0 => None,
            _ if self.devices == 1 => Some(Warning::SingleDevice),
            items => Some(Warning::DistinctItems(items as usize)),
        }
    }
}

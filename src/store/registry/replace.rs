//! A device that asks again, having lost its directory or gone back to an old copy of it.

use rusqlite::Connection;

use super::devices::KnownDevice;
use super::marks::{self, MarkKind};
use super::stops::Listing;
use super::{Closure, portions};
use crate::Order;
use crate::roles::crowd::terms_hash;
use crate::store::Result;

/// Closes the requests that `order` replaces. Gives its first period that is after their items.
///
/// It replaces the device's requests for another caterpillar key, and those that ask the same for
/// the same time.
pub fn take_over(database: &Connection, device: &KnownDevice, order: &Order) -> Result<u32> {
    let schedule = order.schedule();
    let start = schedule.start.unix();
    let end = schedule.start_of(schedule.periods);
    let terms = terms_hash(order)?;
    // The first mark is that of the key's usual encoding.
    let own_key = marks::of_key(database, order.caterpillar_key(), MarkKind::Key)?[0];
    let mut has_items_until = start;
    for earlier in device.requests(database)? {
        let earlier_end = earlier.schedule.start_of(earlier.schedule.periods);
        if earlier.closure == Closure::Lifted || earlier_end <= start {
            continue;
        }
        let has_same_key = marks::stored(database, earlier.number)?.contains(&own_key);
        let asks_the_same = earlier.terms == terms && earlier.schedule.start.unix() < end;
        let is_open = earlier.closure == Closure::Open && earlier.listing != Listing::Stopped;
        if is_open && has_same_key && !asks_the_same {
            continue;
        }
        // What was batched stays the device's, also where the request had ended already.
        earlier.close(database)?;
        for periods in portions::batched(database, &earlier)? {
            if earlier.schedule.start_of(periods.start) < end {
                has_items_until = has_items_until.max(earlier.schedule.start_of(periods.end));
            }
        }
    }
    // Each period that begins before the end of those items is skipped.
    Ok(schedule.begun_by(has_items_until - 1))
}

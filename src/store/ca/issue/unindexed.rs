//! The newest certificates, which the indexes do not have yet.

use std::collections::HashMap;

use rusqlite::Connection;

use crate::store::Result;
use crate::store::ca::ledger::{self, ItemKey};

/// How many certificates gather before they are indexed.
///
/// Indexing more at a time writes less, and takes more memory. The unit test needs it small.
pub const MOST_UNINDEXED: usize = if cfg!(test) { 100 } else { 110_000 };

/// The numbers of the certificates that the indexes lack, by item.
///
/// With these, a CA that answers pack by pack need not index after each.
#[derive(Default)]
pub struct Unindexed {
    numbers: HashMap<ItemKey, i64>,
    /// Every certificate up to this number is indexed, or is in `numbers`.
    pub last: i64,
}

impl Unindexed {
    /// Takes in the certificates that any process has recorded since the last call.
    pub fn catch_up(&mut self, database: &Connection) -> Result<()> {
        let mut indexed = ledger::last_indexed(database)?;
        if ledger::last_number(database)? - indexed >= MOST_UNINDEXED as i64 {
            indexed = ledger::index(database)?;
        }
        if indexed >= self.last {
            // The indexes now have all that was kept here.
            self.numbers.clear();
            self.last = indexed;
        }
        let mut query = database
            .prepare_cached("SELECT ra, item, number FROM certificates WHERE number > ?")?;
        let mut rows = query.query([self.last])?;
        while let Some(row) = rows.next()? {
            self.last = row.get(2)?;
            if let Some(key) = ItemKey::from_row(row)? {
                self.numbers.insert(key, self.last);
            }
        }
        Ok(())
    }

    /// The number of an item's certificate, if that is one of the unindexed.
    pub fn number_of(&self, key: ItemKey) -> Option<i64> {
        self.numbers.get(&key).copied()
    }
}

//! The newest certificates, which the indexes do not have yet.

use std::collections::HashMap;

use rusqlite::Connection;

use crate::Id;
use crate::store::Result;
use crate::store::ca::ledger::{self, ItemKey};
use crate::store::database::setting;

/// Indexing more at a time writes less, and takes more memory. The unit test needs it small.
pub const MOST_UNINDEXED: usize = if cfg!(test) { 100 } else { 110_000 };

/// Finds them by item, so that a CA which answers pack by pack need not index after each.
#[derive(Default)]
pub struct Unindexed {
    numbers: HashMap<ItemKey, i64>,
    /// Every certificate up to this number is indexed, or is in `numbers`.
    pub last: i64,
}

impl Unindexed {
    /// Takes in the certificates that any process has recorded since the last call.
    pub fn catch_up(&mut self, database: &Connection) -> Result<()> {
        let mut indexed = setting::<i64>(database, ledger::INDEXED)?.unwrap_or(0);
        if ledger::last_number(database)? - indexed >= MOST_UNINDEXED as i64 {
            indexed = ledger::index(database)?;
        }
        if indexed >= self.last {
            self.numbers.clear();
            self.last = indexed;
        }
        let mut query = database
            .prepare_cached("SELECT number, ra, item FROM certificates WHERE number > ?")?;
        let mut rows = query.query([self.last])?;
        while let Some(row) = rows.next()? {
            self.last = row.get(0)?;
            let ra = row.get::<_, Option<Vec<u8>>>(1)?.and_then(|ra| ra.try_into().ok());
            if let Some(item) = row.get::<_, Option<[u8; 16]>>(2)? {
                self.numbers.insert(ItemKey { ra, item: Id(item) }, self.last);
            }
        }
        Ok(())
    }

    /// The number of an item's certificate, if it is among them.
    pub fn number_of(&self, key: ItemKey) -> Option<i64> {
        self.numbers.get(&key).copied()
    }
}

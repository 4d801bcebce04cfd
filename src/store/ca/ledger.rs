//! The CA's records of certificates.

use rusqlite::{Connection, OptionalExtension};
use zeroize::Zeroizing;

use crate::roles::{Item, Record};
use crate::store::Result;
use crate::store::database::{self, count, set, setting};
use crate::{Certificate, Id, Serial, Time};

pub const SCHEMA: &str = include_str!("ledger.sql");

/// An item, named so that no two RAs can collide.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ItemKey {
    /// `None` in the direct scheme.
    pub ra: Option<[u8; 32]>,
    pub item: Id,
}

impl ItemKey {
    pub fn of(item: &Item) -> Self {
        Self { ra: item.ra(), item: item.id() }
    }

    /// The columns `ra` and `item`.
    pub fn row(&self) -> (&[u8], &[u8]) {
        (self.ra.as_ref().map_or(&[], |ra| ra), &self.item.0)
    }
}

/// The certificate of the item that [`ItemKey::row`] names.
pub const OF_ITEM: &str =
    "by_item JOIN certificates ON number = certificate WHERE ra = ?1 AND by_item.item = ?2";
/// The certificate with a serial.
pub const OF_SERIAL: &str =
    "by_serial JOIN certificates ON number = certificate WHERE by_serial.serial = ?1";

/// The setting with the number up to which certificates are indexed.
pub const INDEXED: &str = "indexed";

/// The number of the last certificate on record.
pub fn last_number(database: &Connection) -> Result<i64> {
    Ok(count(database, "SELECT coalesce(max(number), 0) FROM certificates")? as i64)
}

/// Lets all certificates be found by serial and by item. Gives the number of the last one.
///
/// Whatever looks one up calls this first, since the newest ones may be left out.
pub fn index(database: &Connection) -> Result<i64> {
    let indexed = setting::<i64>(database, INDEXED)?.unwrap_or(0);
    if last_number(database)? <= indexed {
        return Ok(indexed);
    }
    let own_transaction = database::begin_unless_begun(database)?;
    // Another process may have done some meanwhile.
    let indexed = setting::<i64>(database, INDEXED)?.unwrap_or(0);
    let last = last_number(database)?.max(indexed);
    for (table, column) in [("by_serial", "serial"), ("by_item", "item")] {
        let new = format!("FROM certificates WHERE number > ? AND {column} IS NOT NULL");
        let sorted = format!("INSERT INTO {table} SELECT {column}, number {new} ORDER BY {column}");
        database.execute(&sorted, [indexed])?;
    }
    set(database, INDEXED, Some(last))?;
    if let Some(transaction) = own_transaction {
        transaction.commit()?;
    }
    Ok(last)
}

/// Records a certificate that answers no item: an RA's, or an enrolment.
pub fn add_named(database: &Connection, certificate: &Certificate) -> Result<()> {
    let validity = certificate.validity();
    database.execute(
        "INSERT INTO certificates (serial, not_before, not_after) VALUES (?, ?, ?)",
        (certificate.serial().as_bytes(), validity.not_before.unix(), validity.not_after.unix()),
    )?;
    Ok(())
}

/// Whether an item is a revoked device's.
pub fn is_blocked(database: &Connection, key: ItemKey) -> Result<bool> {
    let mut blocked = database.prepare_cached("SELECT 1 FROM blocked WHERE ra = ? AND item = ?")?;
    Ok(blocked.exists(key.row())?)
}

/// The record of an item's certificate. Give its `number` if it is not indexed yet.
pub fn record(database: &Connection, key: ItemKey, number: Option<i64>) -> Result<Option<Record>> {
    let read = |row: &rusqlite::Row<'_>| row.get::<_, Vec<u8>>(0);
    let der = match number {
        Some(number) => database
            .prepare_cached("SELECT record FROM certificates WHERE number = ?")?
            .query_row([number], read),
        None => database
            .prepare_cached(&format!("SELECT record FROM {OF_ITEM}"))?
            .query_row(key.row(), read),
    };
    let Some(der) = der.optional()? else { return Ok(None) };
    Ok(Some(Record::from_der(&Zeroizing::new(der))?))
}

/// Whether the item's certificate is indexed, and is newer than the one with `number`.
pub fn is_issued_after(database: &Connection, key: ItemKey, number: i64) -> Result<bool> {
    let (ra, item) = key.row();
    let mut query = database.prepare_cached(&format!("SELECT 1 FROM {OF_ITEM} AND number > ?3"))?;
    Ok(query.exists((ra, item, number))?)
}

pub fn add_certificate(
    database: &Connection,
    key: ItemKey,
    not_before: Time,
    record: &Record,
) -> Result<()> {
    let (ra, item) = key.row();
    let der = record.to_der()?;
    let row = (
        record.serial().as_bytes(),
        not_before.unix(),
        record.not_after().unix(),
        ra,
        item,
        &**der,
    );
    database
        .prepare_cached("INSERT INTO certificates VALUES (NULL, ?, ?, ?, ?, ?, ?)")?
        .execute(row)?;
    Ok(())
}

/// What a certificate was issued for.
pub enum Origin {
    Item(ItemKey),
    /// An RA, or an enrolment.
    Named,
}

/// `None` for a serial that is not on record.
pub fn origin(database: &Connection, serial: &Serial) -> Result<Option<Origin>> {
    let mut query = database.prepare_cached(&format!("SELECT ra, item FROM {OF_SERIAL}"))?;
    let read = |row: &rusqlite::Row<'_>| {
        let ra = row.get::<_, Option<Vec<u8>>>(0)?.and_then(|ra| ra.try_into().ok());
        let item: Option<[u8; 16]> = row.get(1)?;
        Ok(item.map_or(Origin::Named, |item| Origin::Item(ItemKey { ra, item: Id(item) })))
    };
    Ok(query.query_row([serial.as_bytes()], read).optional()?)
}

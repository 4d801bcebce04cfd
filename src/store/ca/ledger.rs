//! The CA's records of certificates.
//!
//! Certificates are numbered in the order of their recording. The indexes by serial and by item
//! are filled many at a time, so they may lack the newest ones until [`index`] is called.

use rusqlite::{Connection, OptionalExtension, Row};
use zeroize::Zeroizing;

use crate::roles::{Item, Record};
use crate::store::Result;
use crate::store::database::{self, count, set, setting};
use crate::{Certificate, Id, Serial, Time};

/// The tables of what a CA has issued and revoked.
pub const SCHEMA: &str = include_str!("ledger.sql");

/// An item, named so that no two RAs can collide.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ItemKey {
    /// The fingerprint of the RA that sent the item; `None` in the direct scheme.
    pub ra: Option<[u8; 32]>,
    pub item: Id,
}

impl ItemKey {
    pub fn of(item: &Item) -> Self {
        Self { ra: item.ra(), item: item.id() }
    }

    /// Reads a row that begins with the columns `ra` and `item`. `None` if it has no item.
    pub fn from_row(row: &Row<'_>) -> rusqlite::Result<Option<Self>> {
        let ra: Option<Vec<u8>> = row.get(0)?;
        let Some(item) = row.get(1)? else { return Ok(None) };
        // The direct scheme's empty value is no fingerprint, and so becomes `None`.
        Ok(Some(Self { ra: ra.and_then(|ra| ra.try_into().ok()), item: Id(item) }))
    }

    /// The values for the columns `ra` and `item`. In the direct scheme `ra` is empty.
    pub fn row(&self) -> (&[u8], &[u8]) {
        match &self.ra {
            Some(ra) => (ra, &self.item.0),
            None => (&[], &self.item.0),
        }
    }
}

/// SQL to follow `FROM`: the indexed certificate of the item `?2` from the RA `?1`.
pub const OF_ITEM: &str =
    "by_item JOIN certificates ON number = certificate WHERE ra = ?1 AND by_item.item = ?2";
/// SQL to follow `FROM`: the indexed certificate with the serial `?1`.
pub const OF_SERIAL: &str =
    "by_serial JOIN certificates ON number = certificate WHERE by_serial.serial = ?1";

/// The setting with the number up to which certificates are indexed.
const INDEXED: &str = "indexed";

/// The number of the last certificate that is in the indexes.
pub fn last_indexed(database: &Connection) -> Result<i64> {
    Ok(setting(database, INDEXED)?.unwrap_or(0))
}

/// The number of the last certificate on record.
pub fn last_number(database: &Connection) -> Result<i64> {
    Ok(count(database, "SELECT coalesce(max(number), 0) FROM certificates")? as i64)
}

/// Lets all certificates be found by serial and by item. Gives the number of the last one.
///
/// Whatever looks one up calls this first, since the newest ones may be left out.
pub fn index(database: &Connection) -> Result<i64> {
    let indexed = last_indexed(database)?;
    if last_number(database)? <= indexed {
        return Ok(indexed);
    }
    let own_transaction = database::begin_unless_begun(database)?;
    // Another process may have done some meanwhile.
    let indexed = last_indexed(database)?;
    let last = last_number(database)?.max(indexed);
    for (table, column) in [("by_serial", "serial"), ("by_item", "item")] {
        // Sorted, the new rows touch each page of the index once.
        let insert = format!(
            "INSERT INTO {table} SELECT {column}, number FROM certificates
             WHERE number > ? AND {column} IS NOT NULL ORDER BY {column}"
        );
        database.execute(&insert, [indexed])?;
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

/// Whether an item may get no certificate, because its device is revoked.
pub fn is_blocked(database: &Connection, key: ItemKey) -> Result<bool> {
    let mut blocked = database.prepare_cached("SELECT 1 FROM blocked WHERE ra = ? AND item = ?")?;
    Ok(blocked.exists(key.row())?)
}

/// The record of an item's certificate, if any. One that is not indexed is found only by `number`.
pub fn record(database: &Connection, key: ItemKey, number: Option<i64>) -> Result<Option<Record>> {
    let read = |row: &Row<'_>| row.get::<_, Vec<u8>>(0);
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

/// Whether an item has a certificate on record.
pub fn is_issued(database: &Connection, key: ItemKey) -> Result<bool> {
    let query = format!("SELECT 1 FROM {OF_ITEM}");
    Ok(database.prepare_cached(&query)?.exists(key.row())?)
}

/// Records the certificate that answers an item, and leaves it to be indexed later.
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
    /// An item, so the certificate is anonymous.
    Item(ItemKey),
    /// An RA, or an enrolment.
    Named,
}

/// What the indexed certificate with this serial was issued for; `None` if there is none.
pub fn origin(database: &Connection, serial: &Serial) -> Result<Option<Origin>> {
    let mut query = database.prepare_cached(&format!("SELECT ra, item FROM {OF_SERIAL}"))?;
    Ok(match query.query_row([serial.as_bytes()], ItemKey::from_row).optional()? {
        Some(Some(key)) => Some(Origin::Item(key)),
        Some(None) => Some(Origin::Named),
        None => None,
    })
}

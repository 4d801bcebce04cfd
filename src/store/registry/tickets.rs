//! The ids under which the CA knows a request's items.
//!
//! An id is one AES block of the request's id and the certificate's number. So it needs no record,
//! a restored authority gives the same ids again, and to anyone else they look random.

use std::ops::Range;

use aes::Aes256;
use aes::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};
use hkdf::Hkdf;
use rusqlite::{Connection, OptionalExtension};
use sha2::Sha256;
use zeroize::Zeroizing;

use super::Entry;
use crate::roles::Ticket;
use crate::store::Result;
use crate::{Error, Id, PrivateKey, PublicKey, limits};

/// The bytes of a block that name the request. The other three hold the number.
pub const REQUEST_BYTES: usize = 13;
const _: () = assert!(limits::REQUEST_CERTIFICATES <= 1 << 24);

pub struct Tickets(Aes256);

impl Tickets {
    /// The secret comes from the sealing key, which every backup of the authority has.
    pub fn new(sealing_key: &PrivateKey) -> Result<Self> {
        let mut key = Zeroizing::new([0; 32]);
        Hkdf::<Sha256>::new(None, &sealing_key.to_der())
            .expand(b"anoncert item ids", &mut *key)
            .map_err(|error| Error::invalid("item id key", error.to_string()))?;
        Ok(Self(Aes256::new((&*key).into())))
    }

    /// The id of an item whose request has none stored.
    pub fn derive(&self, request: &Entry, number: u32) -> Id {
        let mut block = request.id.0;
        block[REQUEST_BYTES..].copy_from_slice(&number.to_be_bytes()[1..]);
        self.0.encrypt_block((&mut block).into());
        Id(block)
    }

    pub fn ticket(&self, database: &Connection, request: &Entry, number: u32) -> Result<Ticket> {
        let mut query = database
            .prepare_cached("SELECT id, reply_key FROM tickets WHERE request = ? AND number = ?")?;
        let row = query.query_row((request.number, number), |row| row.try_into()).optional()?;
        let (id, reply_key): (Option<[u8; 16]>, Option<Vec<u8>>) = row.unwrap_or_default();
        let id = id.map_or_else(|| self.derive(request, number), Id);
        Ok(Ticket::new(id, number, reply_key.map(|der| PublicKey::from_der(&der)).transpose()?))
    }

    /// The ids of these certificates of a request.
    pub fn ids(
        &self,
        database: &Connection,
        request: &Entry,
        numbers: Range<u32>,
    ) -> Result<Vec<Id>> {
        let mut query = database.prepare_cached(
            "SELECT id FROM tickets WHERE request = ? AND number >= ? AND number < ? AND id IS NOT NULL",
        )?;
        let rows = query
            .query_map((request.number, numbers.start, numbers.end), |row| row.get(0).map(Id))?;
        let stored = rows.collect::<rusqlite::Result<Vec<_>>>()?;
        // A request has all its ids stored, or none.
        Ok(if stored.is_empty() {
            numbers.map(|number| self.derive(request, number)).collect()
        } else {
            stored
        })
    }

    /// The start of the request's id and the number that an item's id stands for, if it was derived.
    pub fn decode(&self, item: Id) -> ([u8; REQUEST_BYTES], u32) {
        let mut block = item.0;
        self.0.decrypt_block((&mut block).into());
        let [prefix @ .., high, middle, low] = block;
        (prefix, u32::from_be_bytes([0, high, middle, low]))
    }

    /// The request and the number that an item's id stands for.
    pub fn owner(&self, database: &Connection, item: Id) -> Result<Option<(Entry, u32)>> {
        let (prefix, number) = self.decode(item);
        if let Some(request) = Entry::starting_with(database, &prefix)? {
            return Ok((number < request.schedule.count()).then_some((request, number)));
        }
        let mut query =
            database.prepare_cached("SELECT request, number FROM tickets WHERE id = ?")?;
        let stored = query.query_row([item.0], |row| row.try_into()).optional()?;
        stored
            .map(|(request, number)| Ok((Entry::numbered(database, request)?, number)))
            .transpose()
    }
}

/// The bytes in a request's longest reply key, if it has any tickets stored.
pub fn longest_stored(database: &Connection, request: &Entry) -> Result<Option<usize>> {
    let mut query = database.prepare_cached(
        "SELECT max(coalesce(length(reply_key), 0)) FROM tickets WHERE request = ?",
    )?;
    let longest: Option<u32> = query.query_row([request.number], |row| row.get(0))?;
    Ok(longest.map(|bytes| bytes as usize))
}

pub(super) fn store_reply_keys(
    database: &Connection,
    request: &Entry,
    tickets: &[Ticket],
) -> Result<()> {
    let mut insert = database.prepare_cached("INSERT INTO tickets VALUES (?, ?, NULL, ?)")?;
    for ticket in tickets {
        if let Some(key) = &ticket.reply_key {
            insert.execute((request.number, ticket.number, key.as_der()))?;
        }
    }
    Ok(())
}

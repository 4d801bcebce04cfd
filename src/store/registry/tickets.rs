//! The ids under which the CA knows a request's items.
//!
//! A *ticket* is what an authority has for one certificate of a request: its number, its item's id,
//! and any one-time key to seal the reply to.
//!
//! An id is one AES block of the request's id and the certificate's number. So it needs no record,
//! a restored authority gives the same ids again, and to anyone else they look random. Only
//! requests from schema 1 have random ids, which are stored.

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

/// How many bytes of a request's id go into an item's id. The block's other three hold the number.
pub const REQUEST_BYTES: usize = 13;
const _: () = assert!(limits::REQUEST_CERTIFICATES <= 1 << 24);

/// The secret key that turns a request and a certificate's number into an item's id, and back.
pub struct Tickets(Aes256);

impl Tickets {
    /// Derives the key from the authority's sealing key, which every backup has.
    pub fn new(sealing_key: &PrivateKey) -> Result<Self> {
        let mut key = Zeroizing::new([0; 32]);
        Hkdf::<Sha256>::new(None, &sealing_key.to_der())
            .expand(b"anoncert item ids", &mut *key)
            .map_err(|error| Error::invalid("item id key", error.to_string()))?;
        Ok(Self(Aes256::new((&*key).into())))
    }

    /// The item id for certificate `number` of a request that has no stored ids.
    pub fn derive(&self, request: &Entry, number: u32) -> Id {
        let mut block = request.id.0;
        block[REQUEST_BYTES..].copy_from_slice(&number.to_be_bytes()[1..]);
        self.0.encrypt_block((&mut block).into());
        Id(block)
    }

    /// The ticket for certificate `number` of a request.
    pub fn ticket(&self, database: &Connection, request: &Entry, number: u32) -> Result<Ticket> {
        let mut query = database
            .prepare_cached("SELECT id, reply_key FROM tickets WHERE request = ? AND number = ?")?;
        let row = query.query_row((request.number, number), |row| row.try_into()).optional()?;
        let (id, reply_key): (Option<[u8; 16]>, Option<Vec<u8>>) = row.unwrap_or_default();
        let id = match id {
            Some(stored) => Id(stored),
            None => self.derive(request, number),
        };
        let reply_key = match reply_key {
            Some(der) => Some(PublicKey::from_der(&der)?),
            None => None,
        };
        Ok(Ticket::new(id, number, reply_key))
    }

    /// The item ids for the certificates of a request with these numbers.
    pub fn ids(
        &self,
        database: &Connection,
        request: &Entry,
        numbers: Range<u32>,
    ) -> Result<Vec<Id>> {
        let mut query = database.prepare_cached(
            "SELECT id FROM tickets
             WHERE request = ? AND number >= ? AND number < ? AND id IS NOT NULL",
        )?;
        let rows = query
            .query_map((request.number, numbers.start, numbers.end), |row| row.get(0).map(Id))?;
        let stored = rows.collect::<rusqlite::Result<Vec<_>>>()?;
        // A request has all its ids stored, or none.
        if !stored.is_empty() {
            return Ok(stored);
        }
        Ok(numbers.map(|number| self.derive(request, number)).collect())
    }

    /// The start of the request's id, and the certificate's number, that an item's id was derived from.
    ///
    /// For an id that was not derived with this key, both are random.
    pub fn decode(&self, item: Id) -> ([u8; REQUEST_BYTES], u32) {
        let mut block = item.0;
        self.0.decrypt_block((&mut block).into());
        let [prefix @ .., high, middle, low] = block;
        (prefix, u32::from_be_bytes([0, high, middle, low]))
    }

    /// The request on record that an item belongs to, and the number of its certificate there.
    pub fn owner(&self, database: &Connection, item: Id) -> Result<Option<(Entry, u32)>> {
        let (prefix, number) = self.decode(item);
        if let Some(request) = Entry::starting_with(database, &prefix)? {
            if number >= request.schedule.count() {
                return Ok(None);
            }
            return Ok(Some((request, number)));
        }
        let mut query =
            database.prepare_cached("SELECT request, number FROM tickets WHERE id = ?")?;
        let stored = query.query_row([item.0], |row| row.try_into()).optional()?;
        let Some((request, number)) = stored else { return Ok(None) };
        Ok(Some((Entry::numbered(database, request)?, number)))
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

/// Stores those of a request's tickets that have a reply key. The others can be derived.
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

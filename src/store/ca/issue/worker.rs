//! Deciding whether an item is issued, issued again or denied, and signing that.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;
use rusqlite::Connection;

use super::Unindexed;
use crate::roles::{CertificateAuthority, Item, ItemPack, Record};
use crate::store::ca::keys::Keys;
use crate::store::ca::ledger::{self, ItemKey};
use crate::store::ca::ras;
use crate::store::directory::Directory;
use crate::store::host::warn;
use crate::store::{Host, Result, database};
use crate::{Error, Id, Message, MessageType, Refusal, Time};

pub enum Outcome {
    /// With the start of the certificate.
    New(Time, Record),
    Again,
    Expired,
    Denied(String),
}

pub struct Decision {
    pub item: Option<ItemKey>,
    pub outcome: Outcome,
    pub message: Message,
}

/// The answers to one message.
#[allow(clippy::large_enum_variant, reason = "a window holds few of them")]
pub enum Answers {
    Single(Decision),
    /// For the pack of the RA with this fingerprint.
    Pack([u8; 32], Vec<Decision>),
}

/// What the threads share during one call. It writes nothing.
pub struct Worker<'a> {
    pub authority: &'a CertificateAuthority,
    pub host: &'a dyn Host,
    /// As it was when the call began.
    pub unindexed: MutexGuard<'a, Unindexed>,
    /// What the writer's connection then said of commits by others.
    pub data_version: i64,
    /// Apart from the writer's connection, so that a commit holds no worker up.
    reader: &'a Mutex<Connection>,
    time: Time,
}

impl<'a> Worker<'a> {
    pub fn new(
        keys: &'a Keys,
        database: &Connection,
        directory: &Directory,
        host: &'a dyn Host,
        time: Time,
    ) -> Result<Self> {
        let data_version = database::data_version(database)?;
        let mut unindexed = keys.unindexed.lock().unwrap_or_else(PoisonError::into_inner);
        unindexed.catch_up(database)?;
        let reader = keys.reader(directory)?;
        Ok(Self { authority: &keys.authority, host, unindexed, data_version, reader, time })
    }

    pub fn read<T>(&self, query: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        query(&self.reader.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Answers a message of a batch: an item, a pack, or one that is damaged.
    pub fn answer_message(&self, message: crate::Result<Message>) -> Result<Answers> {
        let item = match message {
            Ok(pack) if pack.message_type() == MessageType::ItemPack => {
                match self.authority.open_pack(&pack, self.time) {
                    Ok(pack) => return self.answer_pack(pack),
                    Err(error) => Err(error),
                }
            }
            other => other.and_then(|message| self.authority.open_item(&message, self.time)),
        };
        self.answer(item).map(Answers::Single)
    }

    pub fn answer_pack(&self, pack: ItemPack) -> Result<Answers> {
        // All lookups in one transaction, since beginning one costs as much as a lookup.
        let standings = self.read(|reader| {
            let reader = reader.unchecked_transaction()?;
            let ra_refusal = ras::refusal(&reader, Some(pack.ra))?;
            let mut standings = Vec::new();
            for item in &pack.items {
                standings.push(match (item, &ra_refusal) {
                    (Ok(_), Some(refusal)) => Standing::Refused(refusal.clone()),
                    (Ok(item), None) => self.standing(&reader, ItemKey::of(item))?,
                    (Err(_), _) => Standing::New,
                });
            }
            Ok(standings)
        })?;
        let answers =
            pack.items.into_par_iter().zip(standings).map(|(item, standing)| match item {
                Ok(item) => self.decide(&item, standing),
                Err((id, error)) => self.deny(id, error),
            });
        Ok(Answers::Pack(pack.ra, answers.collect::<Result<_>>()?))
    }

    pub fn answer(&self, item: crate::Result<Item>) -> Result<Decision> {
        let item = match item {
            Ok(item) => item,
            Err(error) => return self.deny(None, error),
        };
        let key = ItemKey::of(&item);
        let standing = self.read(|reader| match ras::refusal(reader, key.ra)? {
            Some(refusal) => Ok(Standing::Refused(refusal)),
            None => self.standing(reader, key),
        })?;
        self.decide(&item, standing)
    }

    fn standing(&self, reader: &Connection, key: ItemKey) -> Result<Standing> {
        if ledger::is_blocked(reader, key)? {
            return Ok(Standing::Refused(Refusal::ItemBlocked));
        }
        let record = ledger::record(reader, key, self.unindexed.number_of(key))?;
        Ok(record.map_or(Standing::New, Standing::Issued))
    }

    fn decide(&self, item: &Item, standing: Standing) -> Result<Decision> {
        warn(self.host, [item.suite().warning(), item.mode().warning()].into_iter().flatten());
        warn(self.host, self.authority.public().sealing_warning(&item.suite()));
        let rng = &mut rand::rng();
        let result = match standing {
            Standing::Refused(refusal) => Err(refusal.into()),
            Standing::Issued(record) => {
                self.authority.reissue(item, &record, rng).map(|reply| (Outcome::Again, reply))
            }
            Standing::New => self.authority.issue(item, self.time, rng).map(|issued| {
                (Outcome::New(item.validity().not_before, issued.record), issued.reply)
            }),
        };
        let key = Some(ItemKey::of(item));
        match result {
            Ok((outcome, message)) => Ok(Decision { item: key, outcome, message }),
            Err(error @ Error::Signer(_)) => Err(error.into()),
            Err(error) => Ok(Decision { item: key, ..self.deny(Some(item.id()), error)? }),
        }
    }

    pub fn deny(&self, item: Option<Id>, error: Error) -> Result<Decision> {
        let reason = error.to_string();
        let message = self.authority.deny(item, &reason, &mut rand::rng())?;
        let outcome = match error {
            Error::Refused(refusal) if matches!(*refusal, Refusal::Past { .. }) => Outcome::Expired,
            _ => Outcome::Denied(reason),
        };
        Ok(Decision { item: None, outcome, message })
    }
}

/// What the records say of an item.
enum Standing {
    New,
    Issued(Record),
    Refused(Refusal),
}

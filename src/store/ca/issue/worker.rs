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

/// What became of one item.
pub enum Outcome {
    /// It got a new certificate, which the writer has yet to record.
    New { not_before: Time, record: Record },
    /// It got the certificate that it had got before.
    Again,
    /// It got a denial, because its period is over.
    Expired,
    /// It got a denial for this other reason.
    Denied(String),
}

/// The signed answer to one item, and what the writer needs to record it.
pub struct Decision {
    /// `None` for an item that could not be read, or that the writer has denied.
    pub item: Option<ItemKey>,
    pub outcome: Outcome,
    /// The reply or the denial.
    pub message: Message,
}

/// The answers to one message.
#[allow(clippy::large_enum_variant, reason = "a window holds few of them")]
pub enum Answers {
    /// The answer to a single item, or to a message that could not be opened.
    Single(Decision),
    /// The answers to a pack from the RA with the fingerprint `ra`.
    Pack { ra: [u8; 32], decisions: Vec<Decision> },
}

impl Answers {
    /// The decision on each item of the message.
    pub fn decisions_mut(&mut self) -> &mut [Decision] {
        match self {
            Self::Single(decision) => std::slice::from_mut(decision),
            Self::Pack { decisions, .. } => decisions,
        }
    }
}

/// Answers items, on any number of threads, during one call that issues. It writes nothing.
pub struct Worker<'a> {
    pub authority: &'a CertificateAuthority,
    pub host: &'a dyn Host,
    /// The certificates that the indexes lacked when the call began.
    pub unindexed: MutexGuard<'a, Unindexed>,
    /// The writer's [`database::data_version`] when the call began.
    pub data_version: i64,
    /// A connection apart from the writer's, so that a commit holds no worker up.
    reader: &'a Mutex<Connection>,
    time: Time,
}

impl<'a> Worker<'a> {
    /// Prepares to answer items at `time`. `database` is the connection that the writer will use.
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

    /// Runs `query` on the connection that the threads share, one at a time.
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
            Ok(item) => self.authority.open_item(&item, self.time),
            Err(error) => Err(error),
        };
        self.answer(item).map(Answers::Single)
    }

    /// Answers the items of a pack, in parallel.
    pub fn answer_pack(&self, pack: ItemPack) -> Result<Answers> {
        let standings = self.read(|reader| self.standings(reader, &pack))?;
        let items = pack.items.into_par_iter().zip(standings);
        let decisions = items.map(|(item, standing)| match item {
            Ok(item) => self.decide(&item, standing),
            Err((id, error)) => self.deny(id, error),
        });
        Ok(Answers::Pack { ra: pack.ra, decisions: decisions.collect::<Result<_>>()? })
    }

    /// What the records say of each item of a pack.
    fn standings(&self, reader: &Connection, pack: &ItemPack) -> Result<Vec<Standing>> {
        // All lookups in one transaction, since beginning one costs as much as a lookup.
        let transaction = reader.unchecked_transaction()?;
        let ra_refusal = ras::refusal(&transaction, Some(pack.ra))?;
        let mut standings = Vec::new();
        for item in &pack.items {
            standings.push(match (item, &ra_refusal) {
                (Ok(_), Some(refusal)) => Standing::Refused(refusal.clone()),
                (Ok(item), None) => self.standing(&transaction, ItemKey::of(item))?,
                // This only fills the place: an unusable item is denied whatever its standing.
                (Err(_), _) => Standing::New,
            });
        }
        Ok(standings)
    }

    /// Answers a single item, or denies it with the error that came in its place.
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

    /// What the records say of an item whose RA is not revoked.
    fn standing(&self, reader: &Connection, key: ItemKey) -> Result<Standing> {
        if ledger::is_blocked(reader, key)? {
            return Ok(Standing::Refused(Refusal::ItemBlocked));
        }
        match ledger::record(reader, key, self.unindexed.number_of(key))? {
            Some(record) => Ok(Standing::Issued(record)),
            None => Ok(Standing::New),
        }
    }

    /// Signs the answer that an item's standing and the policy call for.
    fn decide(&self, item: &Item, standing: Standing) -> Result<Decision> {
        warn(self.host, item.suite().warning());
        warn(self.host, item.mode().warning());
        warn(self.host, self.authority.public().sealing_warning(&item.suite()));
        let rng = &mut rand::rng();
        let result = match standing {
            Standing::Refused(refusal) => Err(refusal.into()),
            Standing::Issued(record) => {
                self.authority.reissue(item, &record, rng).map(|reply| (Outcome::Again, reply))
            }
            Standing::New => self.authority.issue(item, self.time, rng).map(|issued| {
                let not_before = item.validity().not_before;
                (Outcome::New { not_before, record: issued.record }, issued.reply)
            }),
        };
        let key = Some(ItemKey::of(item));
        match result {
            Ok((outcome, message)) => Ok(Decision { item: key, outcome, message }),
            // A signer that fails is no fault of the item, so it ends the call.
            Err(error @ Error::Signer(_)) => Err(error.into()),
            Err(error) => Ok(Decision { item: key, ..self.deny(Some(item.id()), error)? }),
        }
    }

    /// Signs a denial that gives `error` as its reason, and names the item if its id is known.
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
    /// It has no certificate yet.
    New,
    /// It has the certificate of this record.
    Issued(Record),
    /// Its device or its RA is revoked.
    Refused(Refusal),
}

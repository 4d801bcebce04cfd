//! Expanding the items of a batch, in a random order, into messages for the CA.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, PoisonError};

use rand::seq::SliceRandom;
use rusqlite::Connection;

use super::keys::Keys;
use super::plan::count_items;
use crate::roles::{RegistrationAuthority, Ticket};
use crate::store::host::warn;
use crate::store::pipeline::{Load, Pipeline};
use crate::store::registry::portions::Portion;
use crate::store::registry::tickets;
use crate::store::{Error, Host, Result};
use crate::{Message, Order, limits};

/// Orders are parsed once and kept, up to this many bytes of them. The rest are read for each item.
const MOST_KEPT_BYTES: usize = 24 << 20;
/// What a parsed order takes beyond its DER.
const ORDER_OVERHEAD: usize = 700;

/// One item of a batch. The shuffle holds all of them in memory, so each has only 8 bytes.
#[derive(Clone, Copy)]
struct Item {
    /// The index of its portion.
    portion: u32,
    /// Its number in its request.
    number: u32,
}

/// How items are put into messages for the CA.
#[derive(Clone, Copy)]
pub enum Packing {
    /// Each has a message of its own.
    Single,
    /// Many share a message, with one signature and one envelope.
    Packs,
}

/// The items of one batch, shuffled.
pub struct Expansion<'a> {
    keys: &'a Keys,
    host: &'a dyn Host,
    portions: &'a [Portion],
    items: Vec<Item>,
    /// The parsed orders of the first portions, as many as [`MOST_KEPT_BYTES`] allows.
    kept: Vec<Order>,
    /// The numbers of the requests that have rows in the table `tickets`. The others need no query.
    with_stored_tickets: HashSet<i64>,
    /// The most bytes in any one item.
    largest: usize,
    items_in_a_message: usize,
    packing: Packing,
}

impl<'a> Expansion<'a> {
    /// Shuffles the items of `portions`, and warns of each suite and mode among them.
    pub fn new(
        portions: &'a [Portion],
        packing: Packing,
        keys: &'a Keys,
        database: &Connection,
        host: &'a dyn Host,
    ) -> Result<Self> {
        let mut kept = Vec::new();
        let mut kept_bytes = 0;
        let mut with_stored_tickets = HashSet::new();
        // The length of an order for each kind of terms, taken from the first of that kind.
        let mut order_bytes = HashMap::new();
        let mut largest = 0;
        for portion in portions {
            let request = &portion.request;
            let is_new_kind = !order_bytes.contains_key(&request.terms);
            let has_room = kept_bytes < MOST_KEPT_BYTES;
            if is_new_kind || has_room {
                let der = request.order_der(database)?;
                let order = Order::from_der(&der)?;
                if is_new_kind {
                    warn(host, order.caterpillar_key().algorithm().warning());
                    warn(host, order.mode().warning());
                    order_bytes.insert(request.terms, der.len());
                }
                if has_room {
                    // A parsed key may have a table as large as its encoding.
                    kept_bytes += 2 * der.len() + ORDER_OVERHEAD;
                    kept.push(order);
                }
            }
            // An item has the key and the rights of its order, and less of anything else.
            let mut bytes = order_bytes[&request.terms];
            if let Some(longest_key) = tickets::longest_stored(database, request)? {
                with_stored_tickets.insert(request.number);
                bytes += longest_key;
            }
            largest = largest.max(bytes);
        }
        let items_in_a_message = match packing {
            Packing::Single => 1,
            Packing::Packs => RegistrationAuthority::items_in_a_pack(largest),
        };
        Ok(Self {
            keys,
            host,
            portions,
            items: shuffled_items(portions),
            kept,
            with_stored_tickets,
            largest,
            items_in_a_message,
            packing,
        })
    }

    /// How many messages [`run`](Self::run) gives.
    pub fn messages(&self) -> u64 {
        self.items.len().div_ceil(self.items_in_a_message) as u64
    }

    /// Gives each message to `send`, in order, while the next ones are being made.
    pub fn run<E: From<Error> + Send>(
        &self,
        database: &mut Connection,
        mut send: impl FnMut(&Message) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let database = Mutex::new(database);
        let message_bytes = (self.largest * self.items_in_a_message).min(limits::PACK_BYTES);
        let pipeline = Pipeline {
            activity: "expanding",
            steps: self.messages(),
            load: Load::ResultsOf(message_bytes),
        };
        pipeline.run(
            self.host,
            self.items.chunks(self.items_in_a_message),
            |items| Ok(self.message(items, &database)?),
            |messages| {
                for message in &messages {
                    send(message)?;
                }
                Ok(())
            },
        )
    }

    /// Expands `items` into one message for the CA. Without packs there is exactly one item.
    fn message(&self, items: &[Item], database: &Mutex<&mut Connection>) -> Result<Message> {
        let authority = &self.keys.authority;
        let rng = &mut rand::rng();
        match self.packing {
            Packing::Single => self
                .with_order(items[0], database, |order, ticket| authority.item(order, ticket, rng)),
            Packing::Packs => {
                let expand = |order: &Order, ticket: &Ticket| authority.packed_item(order, ticket);
                let mut packed = Vec::with_capacity(items.len());
                for &item in items {
                    packed.push(self.with_order(item, database, expand)?);
                }
                Ok(authority.pack(&packed, rng)?)
            }
        }
    }

    /// Calls `expand` with an item's order and its ticket, which has its id, number and any reply
    /// key.
    fn with_order<T>(
        &self,
        Item { portion, number }: Item,
        database: &Mutex<&mut Connection>,
        expand: impl FnOnce(&Order, &Ticket) -> crate::Result<T>,
    ) -> Result<T> {
        let reader = || database.lock().unwrap_or_else(PoisonError::into_inner);
        let request = &self.portions[portion as usize].request;
        let ticket = if self.with_stored_tickets.contains(&request.number) {
            self.keys.tickets.ticket(&reader(), request, number)?
        } else {
            let id = self.keys.tickets.derive(request, number);
            let reply_key = None;
            Ticket::new(id, number, reply_key)
        };
        if let Some(order) = self.kept.get(portion as usize) {
            return Ok(expand(order, &ticket)?);
        }
        // A statement of its own, so that the lock is free again during the parsing and expanding.
        let der = request.order_der(&reader())?;
        Ok(expand(&Order::from_der(&der)?, &ticket)?)
    }
}

/// All items of `portions` in a random order, so that the CA cannot group them by their places.
fn shuffled_items(portions: &[Portion]) -> Vec<Item> {
    let mut items = Vec::with_capacity(count_items(portions) as usize);
    for (index, portion) in (0..).zip(portions) {
        items.extend(portion.numbers().map(|number| Item { portion: index, number }));
    }
    items.shuffle(&mut rand::rng());
    items
}

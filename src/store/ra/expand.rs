//! Expanding the items of a batch, in a random order, into messages for the CA.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, PoisonError};

use rand::seq::SliceRandom;
use rusqlite::Connection;

use super::keys::Keys;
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

/// An item: the index of its portion, and its number in its request.
type Item = (u32, u32);

/// The items of one batch, shuffled.
pub struct Expansion<'a> {
    keys: &'a Keys,
    host: &'a dyn Host,
    portions: &'a [Portion],
    items: Vec<Item>,
    /// The orders of the first portions.
    kept: Vec<Order>,
    /// The requests that have rows in the table `tickets`.
    with_stored_tickets: HashSet<i64>,
    /// The most bytes in any one item.
    largest: usize,
    items_in_a_message: usize,
    packs: bool,
}

impl<'a> Expansion<'a> {
    /// Shuffles the items of `portions`, and warns of each suite and mode among them.
    pub fn new(
        portions: &'a [Portion],
        packs: bool,
        keys: &'a Keys,
        database: &Connection,
        host: &'a dyn Host,
    ) -> Result<Self> {
        let mut items = Vec::with_capacity(portions.iter().map(|one| one.numbers().len()).sum());
        let mut kept = Vec::new();
        let mut kept_bytes = 0;
        let mut with_stored_tickets = HashSet::new();
        let mut order_bytes = HashMap::new();
        let mut largest = 0;
        for (index, portion) in (0..).zip(portions) {
            let request = &portion.request;
            items.extend(portion.numbers().map(|number| (index, number)));
            let is_new_kind = !order_bytes.contains_key(&request.terms);
            if is_new_kind || kept_bytes < MOST_KEPT_BYTES {
                let der = request.order_der(database)?;
                let order = Order::from_der(&der)?;
                if is_new_kind {
                    warn(host, order.caterpillar_key().algorithm().warning());
                    warn(host, order.mode().warning());
                    order_bytes.insert(request.terms, der.len());
                }
                if kept_bytes < MOST_KEPT_BYTES {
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
        items.shuffle(&mut rand::rng());
        let items_in_a_message =
            if packs { RegistrationAuthority::items_in_a_pack(largest) } else { 1 };
        Ok(Self {
            keys,
            host,
            portions,
            items,
            kept,
            with_stored_tickets,
            largest,
            items_in_a_message,
            packs,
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
        let load =
            Load::ResultsOf((self.largest * self.items_in_a_message).min(limits::PACK_BYTES));
        Pipeline { activity: "expanding", steps: self.messages(), load }.run(
            self.host,
            self.items.chunks(self.items_in_a_message),
            |items| Ok(self.message(items, &database)?),
            |messages| messages.iter().try_for_each(&mut send),
        )
    }

    fn message(&self, items: &[Item], database: &Mutex<&mut Connection>) -> Result<Message> {
        let rng = &mut rand::rng();
        if !self.packs {
            return self.with_order(items[0], database, |order, ticket| {
                self.keys.authority.item(order, ticket, rng)
            });
        }
        let mut packed = Vec::with_capacity(items.len());
        for &item in items {
            let expand =
                |order: &Order, ticket: &Ticket| self.keys.authority.packed_item(order, ticket);
            packed.push(self.with_order(item, database, expand)?);
        }
        Ok(self.keys.authority.pack(&packed, rng)?)
    }

    fn with_order<T>(
        &self,
        (index, number): Item,
        database: &Mutex<&mut Connection>,
        expand: impl FnOnce(&Order, &Ticket) -> crate::Result<T>,
    ) -> Result<T> {
        let reader = || database.lock().unwrap_or_else(PoisonError::into_inner);
        let request = &self.portions[index as usize].request;
        let ticket = if self.with_stored_tickets.contains(&request.number) {
            self.keys.tickets.ticket(&reader(), request, number)?
        } else {
            Ticket::new(self.keys.tickets.derive(request, number), number, None)
        };
        if let Some(order) = self.kept.get(index as usize) {
            return Ok(expand(order, &ticket)?);
        }
        let der = request.order_der(&reader())?;
        Ok(expand(&Order::from_der(&der)?, &ticket)?)
    }
}

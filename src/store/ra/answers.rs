//! Finding the answer to each item of one batch, among whatever the CA sent.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use rusqlite::Connection;

use crate::roles::{Answer, RegistrationAuthority};
use crate::store::batch::Refusals;
use crate::store::pipeline::{Load, Pipeline};
use crate::store::registry::portions::{Outcome, Portion};
use crate::store::registry::tickets::{REQUEST_BYTES, Tickets};
use crate::store::spool::Spool;
use crate::store::{BatchFile, Host, Result};
use crate::{Id, Message, MessageType, Order, Time};

/// Where the answer to one item is in the spool. These 16 bytes are all the memory that an item
/// takes.
#[derive(Clone, Copy)]
pub struct Place {
    offset: u64,
    length: u32,
    pub outcome: Outcome,
}

impl Place {
    /// The place of an item that has no answer yet.
    const EMPTY: Self = Self { offset: 0, length: 0, outcome: Outcome::Unanswered };
}

/// Which item of a batch an answer is for.
#[derive(Clone, Copy)]
struct Position {
    /// The index of the item's portion.
    portion: usize,
    /// The item's number in its request.
    number: u32,
}

/// The CA's answers to one batch, with a place for each item that the RA's own record of it has.
pub struct Answers {
    /// The batch's portions, sorted by the request's id, and then by period.
    pub portions: Vec<Portion>,
    /// For each portion, the index of its first place.
    starts: Vec<usize>,
    /// The places of all items, portion after portion.
    places: Vec<Place>,
    /// For each portion, the length of the longest answer that it can take.
    pub room: Vec<usize>,
    /// The answers themselves. Those from packs are in no other file.
    spool: Spool,
    /// Whether any answer came in a pack.
    pub has_packs: bool,
}

/// What the RA needs to tell whose an answer is.
pub struct Sorter<'a> {
    pub authority: &'a RegistrationAuthority,
    pub tickets: &'a Tickets,
    pub host: &'a dyn Host,
}

/// One answer and its message, or why it cannot be used.
type Opened = crate::Result<(Answer, Message)>;

/// What one message of a file of answers held.
struct OpenedMessage {
    /// Its position in the file.
    index: u64,
    is_pack: bool,
    answers: Vec<Opened>,
}

impl Sorter<'_> {
    /// The answers in one message of the CA: one, or those of a pack.
    pub fn open(&self, message: crate::Result<Message>) -> Vec<Opened> {
        let message = match message {
            Ok(message) => message,
            Err(error) => return vec![Err(error)],
        };
        if is_pack(&message) {
            return self.authority.open_answers(&message).unwrap_or_else(|error| vec![Err(error)]);
        }
        vec![self.authority.read_answer(&message).map(|answer| (answer, message))]
    }

    /// For each portion, the length of the longest answer that the CA can rightly give to its items.
    fn longest_answers(&self, portions: &[Portion], database: &Connection) -> Result<Vec<usize>> {
        let mut lengths = Vec::new();
        let mut by_terms = HashMap::new();
        for portion in portions {
            let request = &portion.request;
            if let Some(&known) = by_terms.get(&request.terms) {
                lengths.push(known);
                continue;
            }
            let order = Order::from_der(&request.order_der(database)?)?;
            let last_number = portion.numbers().end - 1;
            let ticket = self.tickets.ticket(database, request, last_number)?;
            let longest = self.authority.longest_answer(&order, &ticket, &mut rand::rng())?;
            lengths.push(longest);
            // A key that cannot decrypt comes with reply keys, whose algorithm is not among the
            // terms.
            if order.caterpillar_key().algorithm().can_decrypt() {
                by_terms.insert(request.terms, longest);
            }
        }
        Ok(lengths)
    }
}

fn is_pack(message: &Message) -> bool {
    message.message_type() == MessageType::AnswerPack
}

impl Answers {
    /// Empty places for the items of `portions`. The answers will wait in a nameless file in
    /// `folder`.
    pub fn expecting(
        mut portions: Vec<Portion>,
        folder: &Path,
        sorter: &Sorter<'_>,
        database: &Connection,
    ) -> Result<Self> {
        portions.sort_by_key(|portion| (portion.request.id, portion.periods.start));
        let room = sorter.longest_answers(&portions, database)?;
        let mut starts = Vec::new();
        let mut items = 0;
        for portion in &portions {
            starts.push(items);
            items += portion.numbers().len();
        }
        let places = vec![Place::EMPTY; items];
        Ok(Self { portions, starts, places, room, spool: Spool::new(folder)?, has_packs: false })
    }

    /// Checks each message of a file, and puts its answers in their places. Gives the number refused.
    pub fn sort(
        &mut self,
        file: &BatchFile,
        sorter: &Sorter<'_>,
        database: &mut Connection,
    ) -> Result<u64> {
        let mut refusals = Refusals::new(sorter.host, Some(file.path()));
        let read = |(index, span): (u64, Result<Range<u64>>)| -> Result<_> {
            let message = file.message(&span?)?;
            let is_pack = message.as_ref().is_ok_and(is_pack);
            Ok(OpenedMessage { index, is_pack, answers: sorter.open(message) })
        };
        let put = |window: Vec<OpenedMessage>| {
            // Threads cannot share a connection, so the closure must borrow it mutably.
            let database = &mut *database;
            for message in window {
                self.has_packs |= message.is_pack;
                for complaint in self.put_all(message.answers, sorter, database)? {
                    refusals.add(message.index, complaint);
                }
            }
            Ok(())
        };
        let load = Load::ResultsOf(file.largest());
        let pipeline = Pipeline { activity: "checking", steps: file.count(), load };
        pipeline.run(sorter.host, (0..).zip(file.spans()), read, put)?;
        Ok(refusals.count)
    }

    /// Puts answers in their places. Gives what the operator must be told of them.
    pub fn put_all(
        &mut self,
        answers: Vec<Opened>,
        sorter: &Sorter<'_>,
        database: &Connection,
    ) -> Result<Vec<String>> {
        let time = sorter.host.now();
        let mut complaints = Vec::new();
        for opened in answers {
            let (answer, message) = match opened {
                Ok(opened) => opened,
                Err(error) => {
                    complaints.push(error.to_string());
                    continue;
                }
            };
            let position = match answer.item {
                Some(item) => self.find(item, sorter.tickets, database)?,
                None => None,
            };
            if let Some(complaint) = self.put(position, answer.denial, &message, time) {
                complaints.push(complaint);
            }
        }
        self.spool.flush()?;
        Ok(complaints)
    }

    /// Puts one answer in its place, if it has one. Gives what the operator must be told of it.
    fn put(
        &mut self,
        position: Option<Position>,
        denial: Option<String>,
        message: &Message,
        time: Time,
    ) -> Option<String> {
        let denial = denial.map(|reason| format!("the CA did not issue: {reason}"));
        let Some(Position { portion, number }) = position else {
            return Some(denial.unwrap_or_else(|| "it answers no item of this batch".into()));
        };
        let der = message.as_der();
        // Deliveries are padded to this length. A longer one would let the CA mark a device's file.
        if der.len() > self.room[portion] {
            let complaint = "it is longer than an answer can be; \
                             if the CA has a new CRL URL, have it certify this RA again";
            return Some(complaint.into());
        }
        // A period that ended on the way is no news, to the operator or to the device.
        let schedule = self.portions[portion].request.schedule;
        let has_expired = number / schedule.per_period < schedule.over_at(time);
        if denial.is_some() && has_expired {
            return None;
        }
        let within_portion = number - self.portions[portion].numbers().start;
        let place = &mut self.places[self.starts[portion] + within_portion as usize];
        // An item may be answered twice. A reply beats a denial, and else the first answer stays.
        let outcome = Outcome::of(message);
        if outcome > place.outcome {
            *place = Place { offset: self.spool.push(der), length: der.len() as u32, outcome };
        }
        denial
    }

    /// Where in the batch the item with this id is, if it is in the batch.
    fn find(&self, item: Id, tickets: &Tickets, database: &Connection) -> Result<Option<Position>> {
        let (prefix, number) = tickets.decode(item);
        if let Some(position) = self.position_of(&prefix, number) {
            return Ok(Some(position));
        }
        // A request from schema 1 has random ids, which only the records can place.
        let Some((request, number)) = tickets.owner(database, item)? else { return Ok(None) };
        Ok(self.position_of(&request.id.0[..REQUEST_BYTES], number))
    }

    /// Where in the batch item `number` of the request whose id starts with `prefix` is, if anywhere.
    fn position_of(&self, prefix: &[u8], number: u32) -> Option<Position> {
        // The portions are sorted, so only the first that ends after the item can hold it.
        let index = self.portions.partition_point(|portion| {
            (&portion.request.id.0[..REQUEST_BYTES], portion.numbers().end) <= (prefix, number)
        });
        let portion = self.portions.get(index)?;
        if !portion.request.id.0.starts_with(prefix) || !portion.numbers().contains(&number) {
            return None;
        }
        Some(Position { portion: index, number })
    }

    /// Whether any item has an answer.
    pub fn any(&self) -> bool {
        self.places.iter().any(|place| place.outcome != Outcome::Unanswered)
    }

    /// The places of the portion with this index, in the order of their numbers.
    pub fn places(&self, portion: usize) -> &[Place] {
        let start = self.starts[portion];
        let items = self.portions[portion].numbers().len();
        &self.places[start..start + items]
    }

    /// The answer in a place that has one.
    pub fn message(&self, place: Place) -> Result<Message> {
        let der = self.spool.read(place.offset, place.length as usize)?;
        Ok(Message::from_vec(der)?)
    }
}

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

/// Where the answer to one item is. This is all the memory that an item takes.
#[derive(Clone, Copy)]
pub struct Place {
    offset: u64,
    length: u32,
    pub outcome: Outcome,
}

impl Place {
    const EMPTY: Self = Self { offset: 0, length: 0, outcome: Outcome::Unanswered };
}

/// One place for each item of a batch, by the RA's own record of it.
pub struct Answers {
    /// Sorted by the request's id, and then by period.
    pub portions: Vec<Portion>,
    /// For each portion, the index of its first place.
    starts: Vec<usize>,
    places: Vec<Place>,
    /// For each portion, the length of the longest answer that it can take.
    pub room: Vec<usize>,
    /// The answers themselves. Those from packs are in no other file.
    spool: Spool,
    /// Whether any came in a pack.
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

impl Sorter<'_> {
    /// The answers in one message of the CA: one, or those of a pack.
    pub fn open(&self, message: crate::Result<Message>) -> Vec<Opened> {
        match message {
            Ok(pack) if pack.message_type() == MessageType::AnswerPack => {
                self.authority.open_answers(&pack).unwrap_or_else(|error| vec![Err(error)])
            }
            Ok(one) => vec![self.authority.read_answer(&one).map(|answer| (answer, one))],
            Err(error) => vec![Err(error)],
        }
    }
}

impl Answers {
    /// Empty places for the items of `portions`. The answers will wait in a nameless file in `folder`.
    pub fn expecting(
        mut portions: Vec<Portion>,
        folder: &Path,
        sorter: &Sorter<'_>,
        database: &Connection,
    ) -> Result<Self> {
        portions.sort_by_key(|portion| (portion.request.id, portion.periods.start));
        let mut starts = Vec::new();
        let mut room = Vec::new();
        let mut items = 0;
        let mut room_by_terms = HashMap::new();
        for portion in &portions {
            starts.push(items);
            items += portion.numbers().len();
            let request = &portion.request;
            if let Some(&known) = room_by_terms.get(&request.terms) {
                room.push(known);
                continue;
            }
            let order = Order::from_der(&request.order_der(database)?)?;
            let ticket = sorter.tickets.ticket(database, request, portion.numbers().end - 1)?;
            let longest = sorter.authority.longest_answer(&order, &ticket, &mut rand::rng())?;
            room.push(longest);
            // A device chooses the algorithm of its reply keys, so then the terms do not say all.
            if order.caterpillar_key().algorithm().can_decrypt() {
                room_by_terms.insert(request.terms, longest);
            }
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
            let is_pack =
                message.as_ref().is_ok_and(|one| one.message_type() == MessageType::AnswerPack);
            Ok((index, is_pack, sorter.open(message)))
        };
        let load = Load::ResultsOf(file.largest());
        Pipeline { activity: "checking", steps: file.count(), load }.run(
            sorter.host,
            (0..).zip(file.spans()),
            read,
            |window| {
                let database = &mut *database;
                for (index, is_pack, opened) in window {
                    self.has_packs |= is_pack;
                    for complaint in self.put_all(opened, sorter, database)? {
                        refusals.add(index, complaint);
                    }
                }
                Ok(())
            },
        )?;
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
            match opened {
                Ok((answer, message)) => {
                    let place = match answer.item {
                        Some(item) => self.find(item, sorter.tickets, database)?,
                        None => None,
                    };
                    complaints.extend(self.put(place, answer.denial, &message, time)?);
                }
                Err(error) => complaints.push(error.to_string()),
            }
        }
        self.spool.flush()?;
        Ok(complaints)
    }

    /// Puts one answer in its place, if it has one. Gives what the operator must be told of it.
    fn put(
        &mut self,
        place: Option<(usize, u32)>,
        denial: Option<String>,
        message: &Message,
        time: Time,
    ) -> Result<Option<String>> {
        let denial = denial.map(|reason| format!("the CA did not issue: {reason}"));
        let Some((portion, number)) = place else {
            return Ok(denial.or(Some("it answers no item of this batch".into())));
        };
        let der = message.as_der();
        if der.len() > self.room[portion] {
            return Ok(Some(
                "it is longer than an answer can be; if the CA has a new CRL URL, have it certify this RA again".into(),
            ));
        }
        // A period that ended on the way is no news, to the operator or to the device.
        let schedule = self.portions[portion].request.schedule;
        if denial.is_some() && number / schedule.per_period < schedule.over_at(time) {
            return Ok(None);
        }
        let outcome = Outcome::of(message);
        let index =
            self.starts[portion] + (number - self.portions[portion].numbers().start) as usize;
        if outcome > self.places[index].outcome {
            self.places[index] =
                Place { offset: self.spool.push(der), length: der.len() as u32, outcome };
        }
        Ok(denial)
    }

    /// The index of the portion that an item is in, and the item's number in its request.
    fn find(
        &self,
        item: Id,
        tickets: &Tickets,
        database: &Connection,
    ) -> Result<Option<(usize, u32)>> {
        let (prefix, number) = tickets.decode(item);
        if let Some(index) = self.portion_with(&prefix, number) {
            return Ok(Some((index, number)));
        }
        // A request from schema 1 has random ids, which only the records can place.
        let Some((request, number)) = tickets.owner(database, item)? else { return Ok(None) };
        Ok(self.portion_with(&request.id.0[..REQUEST_BYTES], number).map(|index| (index, number)))
    }

    /// The index of the portion that holds `number` of the request whose id starts with `prefix`.
    fn portion_with(&self, prefix: &[u8], number: u32) -> Option<usize> {
        let index = self.portions.partition_point(|portion| {
            (&portion.request.id.0[..REQUEST_BYTES], portion.numbers().end) <= (prefix, number)
        });
        let portion = self.portions.get(index)?;
        let holds_it =
            portion.request.id.0.starts_with(prefix) && portion.numbers().contains(&number);
        holds_it.then_some(index)
    }

    /// Whether any item has an answer.
    pub fn any(&self) -> bool {
        self.places.iter().any(|place| place.outcome != Outcome::Unanswered)
    }

    /// The places of the portion with this index, in the order of their numbers.
    pub fn places(&self, portion: usize) -> &[Place] {
        &self.places[self.starts[portion]..][..self.portions[portion].numbers().len()]
    }

    /// The answer in a place that has one.
    pub fn message(&self, place: Place) -> Result<Message> {
        Ok(Message::from_vec(self.spool.read(place.offset, place.length as usize)?)?)
    }
}

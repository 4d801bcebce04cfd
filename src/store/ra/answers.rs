//! Finding the answer to each item of one batch, among whatever the CA sent.

use std::collections::HashMap;
use std::ops::Range;

use rusqlite::Connection;

use crate::roles::{Answer, RegistrationAuthority};
use crate::store::batch::Refusals;
use crate::store::pipeline::{Load, Pipeline};
use crate::store::registry::portions::{Outcome, Portion};
use crate::store::registry::tickets::Tickets;
use crate::store::{BatchFile, Host, Result};
use crate::{Id, Message, Order, Time};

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
pub struct Answers<'a> {
    file: &'a BatchFile,
    /// Sorted by request, and then by period.
    pub portions: Vec<Portion>,
    /// For each portion, the index of its first place.
    starts: Vec<usize>,
    places: Vec<Place>,
    /// For each portion, the length of the longest answer that it can take.
    pub room: Vec<usize>,
}

impl<'a> Answers<'a> {
    /// Empty places for the items of `portions`.
    pub fn expecting(
        mut portions: Vec<Portion>,
        file: &'a BatchFile,
        authority: &RegistrationAuthority,
        tickets: &Tickets,
        database: &Connection,
    ) -> Result<Self> {
        portions.sort_by_key(|portion| (portion.request.number, portion.periods.start));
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
            let ticket = tickets.ticket(database, request, portion.numbers().end - 1)?;
            let longest = authority.longest_answer(&order, &ticket, &mut rand::rng())?;
            room.push(longest);
            // A device chooses the algorithm of its reply keys, so then the terms do not say all.
            if order.caterpillar_key().algorithm().can_decrypt() {
                room_by_terms.insert(request.terms, longest);
            }
        }
        Ok(Self { file, portions, starts, places: vec![Place::EMPTY; items], room })
    }

    /// Checks each message of the file, and puts it in its place. Gives the number refused.
    pub fn sort(
        &mut self,
        authority: &RegistrationAuthority,
        tickets: &Tickets,
        database: &mut Connection,
        host: &dyn Host,
    ) -> Result<u64> {
        let file = self.file;
        let time = host.now();
        let mut refusals = Refusals::new(host, Some(file.path()));
        let read = |(index, span): (u64, Result<Range<u64>>)| -> Result<_> {
            let span = span?;
            let answer = file.message(&span)?.and_then(|message| authority.read_answer(&message));
            Ok((index, span, answer))
        };
        Pipeline { activity: "checking", steps: file.count(), load: Load::SmallResults }.run(
            host,
            (0..).zip(file.spans()),
            read,
            |window| {
                let database = &mut *database;
                for (index, span, answer) in window {
                    let complaint = match answer {
                        Ok(answer) => self.put(answer, span, tickets, database, time)?,
                        Err(error) => Some(error.to_string()),
                    };
                    if let Some(complaint) = complaint {
                        refusals.add(index, complaint);
                    }
                }
                Ok(())
            },
        )?;
        Ok(refusals.count)
    }

    /// Puts one answer in its place, if it has one. Gives what the operator must be told of it.
    fn put(
        &mut self,
        answer: Answer,
        span: Range<u64>,
        tickets: &Tickets,
        database: &Connection,
        time: Time,
    ) -> Result<Option<String>> {
        let denial = answer.denial.map(|reason| format!("the CA did not issue: {reason}"));
        let found = match answer.item {
            Some(item) => self.find(item, tickets, database)?,
            None => None,
        };
        let Some((portion, number)) = found else {
            return Ok(denial.or(Some("it answers no item of this batch".into())));
        };
        let length = span.end - span.start;
        if length > self.room[portion] as u64 {
            return Ok(Some(
                "it is longer than an answer can be; if the CA has a new CRL URL, have it certify this RA again".into(),
            ));
        }
        // A period that ended on the way is no news, to the operator or to the device.
        let schedule = self.portions[portion].request.schedule;
        if denial.is_some() && number / schedule.per_period < schedule.over_at(time) {
            return Ok(None);
        }
        let outcome = if denial.is_some() { Outcome::Denied } else { Outcome::Issued };
        let index =
            self.starts[portion] + (number - self.portions[portion].numbers().start) as usize;
        if outcome > self.places[index].outcome {
            self.places[index] = Place { offset: span.start, length: length as u32, outcome };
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
        let Some((request, number)) = tickets.owner(database, item)? else { return Ok(None) };
        let index = self.portions.partition_point(|portion| {
            (portion.request.number, portion.numbers().end) <= (request.number, number)
        });
        let holds_it = self.portions.get(index).is_some_and(|portion| {
            portion.request.number == request.number && portion.numbers().contains(&number)
        });
        Ok(holds_it.then_some((index, number)))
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
        Ok(self.file.message(&(place.offset..place.offset + u64::from(place.length)))??)
    }
}

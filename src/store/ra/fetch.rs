//! Handing a device its deliveries from the RA's own outbox.

use std::ops::Range;

use rusqlite::OptionalExtension;

use super::StoredRa;
use super::outbox::file_name;
use crate::message::fetch::{Fetch, Service};
use crate::store::registry::stops::Listing;
use crate::store::registry::{Closure, Entry};
use crate::store::{Incoming, Result};
use crate::{BatchContent, BatchHeader, Id, Message, Order, Refusal};

/// One answer has deliveries up to about this size. The device then asks for the rest.
const MOST_BYTES: usize = 4 << 20;

fn service(request: &Entry) -> Service {
    match request.listing {
        _ if request.is_banned => Service::Stopped,
        Listing::Stopped => Service::Stopped,
        _ if request.closure != Closure::Open => Service::Closed,
        Listing::Held => Service::Held,
        Listing::Clear => Service::Open,
    }
}

/// A routed portion of a request, and where its deliveries are.
struct Routed {
    batch: Id,
    nth: u32,
    numbers: Range<u32>,
    /// How many deliveries of other portions come before them in the file.
    after: u32,
}

impl StoredRa {
    /// Answers a device's fetch: where its request stands, and then any deliveries that it lacks.
    ///
    /// Those are the ones that [`exchange`](Self::exchange) has routed. This writes nothing, and needs
    /// no private key. An unknown request and a wrong proof get the same refusal.
    pub fn fetch(&self, message: &Message) -> Result<Vec<u8>> {
        let fetch = Fetch::from_message(message)?;
        let request = Entry::starting_with(&self.database, &fetch.request().0)?;
        let request = request.ok_or(Refusal::UnknownFetch)?;
        let order = Order::from_der(&request.order_der(&self.database)?)?;
        if !Fetch::is_from(message, &order)? {
            return Err(Refusal::UnknownFetch.into());
        }
        let mut deliveries = None;
        let mut from = fetch.from;
        while request.may_receive()
            && deliveries.is_none()
            && let Some(routed) = self.next_routed(&request, from)?
        {
            deliveries = self.read_deliveries(request.id, &routed, from)?;
            from = routed.numbers.end;
        }
        let (next, batch) = deliveries.unzip();
        let first = request.schedule.numbers(0..request.first_period).end;
        let standing = fetch.answer(service(&request), first, next, &order)?;
        Ok([standing.as_der(), &batch.unwrap_or_default()].concat())
    }

    /// The first routed portion that has the number `from` or a later one.
    fn next_routed(&self, request: &Entry, from: u32) -> Result<Option<Routed>> {
        let schedule = request.schedule;
        let mut query = self.database.prepare_cached(
            "SELECT batch, nth, first, \"end\",
                 (SELECT coalesce(sum(\"end\" - first), 0) FROM portions AS other
                  WHERE request = ?1 AND batch = own.batch AND first < own.first)
             FROM portions AS own WHERE request = ?1 AND \"end\" > ?2 AND outcomes IS NOT NULL
             ORDER BY first LIMIT 1",
        )?;
        let read = |row: &rusqlite::Row<'_>| {
            Ok(Routed {
                batch: Id(row.get(0)?),
                nth: row.get(1)?,
                numbers: schedule.numbers(row.get(2)?..row.get(3)?),
                after: row.get::<_, u32>(4)? * schedule.per_period,
            })
        };
        Ok(query.query_row((request.number, from / schedule.per_period), read).optional()?)
    }

    /// A batch of a portion's deliveries from the number `from`, and the number after its last.
    fn read_deliveries(
        &self,
        request: Id,
        routed: &Routed,
        from: u32,
    ) -> Result<Option<(u32, Vec<u8>)>> {
        let path = self.own_outbox(routed.batch).join(file_name(request, routed.nth));
        // Its periods have ended, or the next exchange brings it back after a restore.
        if !path.exists() {
            return Ok(None);
        }
        let file = Incoming::open(&path)?.into_batch(BatchContent::Deliveries)?;
        let first = from.max(routed.numbers.start);
        let skipped = routed.after + first - routed.numbers.start;
        let mut messages = Vec::new();
        let mut next = first;
        for span in file.spans().skip(skipped as usize) {
            if next == routed.numbers.end || messages.len() >= MOST_BYTES {
                break;
            }
            messages.extend_from_slice(file.message(&span?)??.as_der());
            next += 1;
        }
        let header = BatchHeader::new(BatchContent::Deliveries, request, (next - first).into());
        Ok((next > first).then_some((next, [header.to_message()?.as_der(), &messages].concat())))
    }
}

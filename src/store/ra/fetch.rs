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

/// What a device is told of whether the RA goes on with its request.
fn service(request: &Entry) -> Service {
    if request.is_banned || request.listing == Listing::Stopped {
        Service::Stopped
    } else if request.closure != Closure::Open {
        Service::Closed
    } else if request.listing == Listing::Held {
        Service::Held
    } else {
        Service::Open
    }
}

/// A portion of a request whose answers were routed, and where its deliveries are.
struct Routed {
    batch: Id,
    /// Which of the request's batches that is, from 1.
    nth: u32,
    /// The numbers of the portion's items.
    numbers: Range<u32>,
    /// How many deliveries of other portions come before this portion's in the file.
    preceding: u32,
}

/// The deliveries in one answer to a fetch.
struct Page {
    /// A batch header, and then the deliveries.
    der: Vec<u8>,
    /// The number after that of the last delivery.
    next: u32,
}

impl StoredRa {
    /// Answers a device's fetch: where its request stands, and then any deliveries that it lacks.
    ///
    /// The deliveries are those that [`exchange`](Self::exchange) has routed. This writes nothing,
    /// and needs no private key. An unknown request and a wrong proof get the same refusal.
    pub fn fetch(&self, message: &Message) -> Result<Vec<u8>> {
        let fetch = Fetch::from_message(message)?;
        let request = Entry::starting_with(&self.database, &fetch.request().0)?;
        let request = request.ok_or(Refusal::UnknownFetch)?;
        let order = Order::from_der(&request.order_der(&self.database)?)?;
        if !Fetch::is_from(message, &order)? {
            return Err(Refusal::UnknownFetch.into());
        }
        let page = self.first_page(&request, fetch.from)?;
        let first_served = request.schedule.numbers(0..request.first_period).end;
        let next = page.as_ref().map(|page| page.next);
        let standing = fetch.answer(service(&request), first_served, next, &order)?;
        Ok(match page {
            Some(page) => [standing.as_der(), &page.der].concat(),
            None => standing.as_der().to_vec(),
        })
    }

    /// The first deliveries from the number `from` on that the outbox has and the device may receive.
    fn first_page(&self, request: &Entry, mut from: u32) -> Result<Option<Page>> {
        if !request.may_receive() {
            return Ok(None);
        }
        while let Some(routed) = self.next_routed(request, from)? {
            if let Some(page) = self.read_page(request.id, &routed, from)? {
                return Ok(Some(page));
            }
            from = routed.numbers.end;
        }
        Ok(None)
    }

    /// The first routed portion that has the number `from` or a later one.
    fn next_routed(&self, request: &Entry, from: u32) -> Result<Option<Routed>> {
        let schedule = request.schedule;
        // A portion has outcomes once it is routed. All portions of a request in one batch share
        // a file, so the inner query counts the periods that come before this one there.
        let mut query = self.database.prepare_cached(
            "SELECT batch, nth, first, \"end\",
                 (SELECT coalesce(sum(\"end\" - first), 0) FROM portions AS other
                  WHERE request = ?1 AND batch = own.batch AND first < own.first)
             FROM portions AS own WHERE request = ?1 AND \"end\" > ?2 AND outcomes IS NOT NULL
             ORDER BY first LIMIT 1",
        )?;
        let read = |row: &rusqlite::Row<'_>| {
            let preceding_periods: u32 = row.get(4)?;
            Ok(Routed {
                batch: Id(row.get(0)?),
                nth: row.get(1)?,
                numbers: schedule.numbers(row.get(2)?..row.get(3)?),
                preceding: preceding_periods * schedule.per_period,
            })
        };
        let period = from / schedule.per_period;
        Ok(query.query_row((request.number, period), read).optional()?)
    }

    /// Reads a portion's deliveries from the number `from` on, up to about [`MOST_BYTES`].
    fn read_page(&self, request: Id, routed: &Routed, from: u32) -> Result<Option<Page>> {
        let path = self.own_outbox(routed.batch).join(file_name(request, routed.nth));
        // Its periods have ended, or the next exchange brings it back after a restore.
        if !path.exists() {
            return Ok(None);
        }
        let file = Incoming::open(&path)?.into_batch(BatchContent::Deliveries)?;
        let first = from.max(routed.numbers.start);
        let skipped = routed.preceding + first - routed.numbers.start;
        let mut messages = Vec::new();
        let mut next = first;
        for span in file.spans().skip(skipped as usize) {
            if next == routed.numbers.end || messages.len() >= MOST_BYTES {
                break;
            }
            let message = file.message(&span?)??;
            messages.extend_from_slice(message.as_der());
            next += 1;
        }
        if next == first {
            return Ok(None);
        }
        let header = BatchHeader::new(BatchContent::Deliveries, request, (next - first).into());
        let der = [header.to_message()?.as_der(), &messages].concat();
        Ok(Some(Page { der, next }))
    }
}

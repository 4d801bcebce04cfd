//! Deciding whether a request is let in, and putting it on record.

use rusqlite::Connection;

use super::devices::{KnownDevice, NO_DEVICE};
use super::{AdmissionPolicy, Entry, marks, quota, replace, stops, tickets};
use crate::roles::Request;
use crate::roles::crowd::terms_hash;
use crate::store::Result;
use crate::{Authority, Order, Refusal, Time};

/// The record of a request that [`admit`] did not refuse.
pub enum Admitted {
    /// The request is on record from now on.
    New(Entry),
    /// This request on record has the same id, as far as item ids tell, and nothing was added.
    Before(Entry),
}

/// What a new request does to its device's earlier ones.
#[derive(Clone, Copy, PartialEq)]
pub enum Earlier {
    /// The earlier requests stay as they are.
    Stay,
    /// The earlier requests that the device must have lost are closed.
    AreReplaced,
}

/// What is recorded of the subject of a request's enrolment certificate.
#[derive(Default)]
pub(super) struct Subject {
    pub(super) name: Option<String>,
    /// Whether there is a name, and its certificate was verified.
    pub(super) is_verified: bool,
}

/// Checks a request against the bans and the policy, and records it. The caller holds a transaction.
pub fn admit(
    database: &Connection,
    request: &Request,
    policy: &AdmissionPolicy,
    earlier: Earlier,
    ca: &Authority,
    time: Time,
) -> Result<Admitted> {
    let marks = marks::of_request(database, request)?;
    let device = KnownDevice::find(database, &marks)?;
    if device.is_banned {
        return Err(Refusal::Banned.into());
    }
    if stops::any_stopped(database, &marks)? {
        return Err(Refusal::EnrolmentStopped.into());
    }
    // Item ids tell requests apart by this much of their ids.
    let prefix = &request.order.id().0[..tickets::REQUEST_BYTES];
    if let Some(entry) = Entry::starting_with(database, prefix)? {
        return Ok(Admitted::Before(entry));
    }
    let schedule = request.order.schedule();
    quota::check_any_period_fits(schedule, ca, time)?;
    let first_period = match earlier {
        Earlier::Stay => 0,
        Earlier::AreReplaced => replace::take_over(database, &device, &request.order)?,
    };
    // Only the periods that will be served count against the limits.
    if let Some(served) = schedule.without_first(first_period) {
        quota::check_unexpired(database, &device, served, time)?;
        if let Some(allowed) = policy.max_per_period {
            quota::check_at_once(database, &device, served, allowed)?;
        }
    }
    let subject = match request.enrolment_path.first() {
        Some(leaf) => Subject { name: Some(leaf.subject().to_string()), is_verified: true },
        None => Subject::default(),
    };
    let number = insert(database, &request.order, subject, time)?;
    if first_period > 0 {
        let skip = "UPDATE requests SET first_period = ? WHERE number = ?";
        database.execute(skip, (first_period, number))?;
    }
    marks::store(database, number, &marks)?;
    let entry = device.attach(database, number)?;
    stops::learn_issuers(database, &request.enrolment_path)?;
    tickets::store_reply_keys(database, &entry, &request.tickets)?;
    Ok(Admitted::New(entry))
}

/// Records an order as a request that belongs to no device yet. Gives the request's number.
pub(super) fn insert(
    database: &Connection,
    order: &Order,
    subject: Subject,
    time: Time,
) -> Result<i64> {
    let schedule = order.schedule();
    let mut insert = database.prepare_cached(
        "INSERT INTO requests (id, accepted_at, terms, start, period, periods, per_period,
                               enrolment_subject, subject_verified, device)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    )?;
    let number = insert.insert((
        order.id().0,
        time.unix(),
        terms_hash(order)?,
        schedule.start.unix(),
        schedule.period,
        schedule.periods,
        schedule.per_period,
        subject.name,
        subject.is_verified,
        NO_DEVICE,
    ))?;
    database
        .prepare_cached("INSERT INTO orders VALUES (?, ?)")?
        .execute((number, &**order.to_der()?))?;
    Ok(number)
}

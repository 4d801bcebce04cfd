//! The records of requests and devices, and the rules of admission that rest on them.

pub mod devices;
pub mod holdings;
pub mod marks;
mod policy;
pub mod portions;
pub mod prune;
mod quota;
mod replace;
pub mod stops;
pub mod tickets;
pub mod upgrade;

pub use policy::AdmissionPolicy;
use rusqlite::{Connection, OptionalExtension, Row};
use zeroize::Zeroizing;

use self::devices::{KnownDevice, NO_DEVICE};
use self::stops::Listing;
use super::Result;
use crate::roles::Request;
use crate::roles::crowd::{TermsHash, terms_hash};
use crate::{Authority, Id, Order, Refusal, Schedule, Time};

pub const SCHEMA: &str =
    concat!(include_str!("registry.sql"), include_str!("devices.sql"), include_str!("stops.sql"));

/// Whether a request was ended early. The numbers are those in the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Closure {
    Open = 0,
    /// Its device was banned, and the ban was lifted. What it got is revoked.
    Lifted = 1,
    /// The operator closed it. What was batched is still the device's.
    Closed = 2,
}

/// A request on record, without its key.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    /// Its number in this database.
    pub number: i64,
    pub id: Id,
    /// Equal for requests whose items the CA can tell apart by their periods alone.
    pub terms: TermsHash,
    pub schedule: Schedule,
    /// It is served from this period on.
    pub first_period: u32,
    pub accepted_at: Time,
    pub closure: Closure,
    pub listing: Listing,
    /// A number that the requests of one device share.
    pub device: i64,
    pub is_banned: bool,
}

impl Entry {
    pub const SELECT: &str =
        "SELECT number, id, terms, start, period, periods, per_period, closed, device, banned, listing, accepted_at, first_period
         FROM requests CROSS JOIN devices USING (device)";

    pub fn from_row(row: &Row<'_>) -> Result<Self> {
        let start = Time::from_unix(row.get(3)?)?;
        Ok(Self {
            number: row.get(0)?,
            id: Id(row.get(1)?),
            terms: row.get(2)?,
            schedule: Schedule::new(start, row.get(4)?, row.get(5)?, row.get(6)?)?,
            closure: match row.get(7)? {
                0 => Closure::Open,
                1 => Closure::Lifted,
                _ => Closure::Closed,
            },
            first_period: row.get(12)?,
            accepted_at: Time::from_unix(row.get(11)?)?,
            device: row.get(8)?,
            is_banned: row.get(9)?,
            listing: match row.get(10)? {
                0 => Listing::Clear,
                1 => Listing::Held,
                _ => Listing::Stopped,
            },
        })
    }

    /// Whether its device may get the items that are in a batch already.
    ///
    /// That holds for a closed request: to drop its items would show the CA that they are one device's.
    pub fn may_receive(&self) -> bool {
        !self.is_banned && self.closure != Closure::Lifted && self.listing == Listing::Clear
    }

    /// Whether more of it goes into batches.
    pub fn is_served(&self) -> bool {
        self.may_receive() && self.closure == Closure::Open
    }

    /// The request with this id.
    pub fn with_id(database: &Connection, id: Id) -> Result<Self> {
        Ok(Self::starting_with(database, &id.0)?.ok_or(Refusal::UnknownRequest(id))?)
    }

    /// Batches no more of it, and frees the rest of its periods. Says whether it was open.
    pub fn close(&self, database: &Connection) -> Result<bool> {
        if self.closure != Closure::Open {
            return Ok(false);
        }
        let close = "UPDATE requests SET closed = ? WHERE number = ?";
        database.execute(close, (Closure::Closed as u8, self.number))?;
        holdings::recount(database, self.device)?;
        Ok(true)
    }

    pub fn of_device(database: &Connection, device: i64) -> Result<Vec<Self>> {
        let mut query = database.prepare_cached(&format!("{} WHERE device = ?", Self::SELECT))?;
        query.query_and_then([device], Self::from_row)?.collect()
    }

    pub fn numbered(database: &Connection, number: i64) -> Result<Self> {
        let mut query = database.prepare_cached(&format!("{} WHERE number = ?", Self::SELECT))?;
        let mut rows = query.query_and_then([number], Self::from_row)?;
        rows.next().ok_or(rusqlite::Error::QueryReturnedNoRows)?
    }

    /// The request whose id begins with these bytes.
    pub fn starting_with(database: &Connection, prefix: &[u8]) -> Result<Option<Self>> {
        let select = format!("{} WHERE id >= ? ORDER BY id LIMIT 1", Self::SELECT);
        let mut query = database.prepare_cached(&select)?;
        let next = query.query_and_then([prefix], Self::from_row)?.next().transpose()?;
        Ok(next.filter(|entry| entry.id.0.starts_with(prefix)))
    }

    /// The DER of its order. Decoding is left to the caller, who may first let go of the connection.
    pub fn order_der(&self, database: &Connection) -> Result<Zeroizing<Vec<u8>>> {
        let mut query = database.prepare_cached("SELECT der FROM orders WHERE request = ?")?;
        Ok(query.query_row([self.number], |row| row.get::<_, Vec<u8>>(0))?.into())
    }

    /// The subject of its enrolment certificate, if that was verified.
    pub fn verified_subject(&self, database: &Connection) -> Result<Option<String>> {
        Ok(self.subject(database)?.and_then(|(subject, verified)| verified.then_some(subject)))
    }

    /// The subject of its enrolment certificate, and whether that was verified.
    pub fn subject(&self, database: &Connection) -> Result<Option<(String, bool)>> {
        let mut query = database.prepare_cached(
            "SELECT enrolment_subject, subject_verified FROM requests
             WHERE number = ? AND enrolment_subject IS NOT NULL",
        )?;
        Ok(query.query_row([self.number], |row| row.try_into()).optional()?)
    }
}

pub enum Admitted {
    New(Entry),
    /// The request's id is on record, and nothing was added.
    Before(Entry),
}

/// What a new request does to its device's earlier ones.
#[derive(Clone, Copy, PartialEq)]
pub enum Earlier {
    Stay,
    /// Those that the device must have lost are closed.
    AreReplaced,
}

/// Holds a request to the bans and the policy, and records it. The caller holds a transaction.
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
    if let Some(served) = schedule.without_first(first_period) {
        quota::check_unexpired(database, &device, served, time)?;
        if let Some(allowed) = policy.max_per_period {
            quota::check_at_once(database, &device, served, allowed)?;
        }
    }
    let subject = request.enrolment_path.first().map(|leaf| (leaf.subject().to_string(), true));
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

/// Records an order, as no device's yet. Gives the request's number.
fn insert(
    database: &Connection,
    order: &Order,
    subject: Option<(String, bool)>,
    time: Time,
) -> Result<i64> {
    let schedule = order.schedule();
    let (subject, verified) = subject.unzip();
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
        subject,
        verified.unwrap_or(false),
        NO_DEVICE,
    ))?;
    database
        .prepare_cached("INSERT INTO orders VALUES (?, ?)")?
        .execute((number, &**order.to_der()?))?;
    Ok(number)
}

//! Reading and closing the requests on record.

use rusqlite::{Connection, OptionalExtension, Row};
use zeroize::Zeroizing;

use super::holdings;
use super::stops::Listing;
use crate::roles::crowd::TermsHash;
use crate::store::Result;
use crate::{Id, Refusal, Schedule, Time};

/// Whether a request was ended early. The numbers are those in the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Closure {
    /// The request was not ended early.
    Open = 0,
    /// The request's device was banned, and the ban was lifted. What the request got is revoked.
    Lifted = 1,
    /// The operator or a later request closed the request. What was batched is still the device's.
    Closed = 2,
}

/// A request on record, without its key.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    /// The request's number in this database.
    pub number: i64,
    pub id: Id,
    /// Equal for requests whose items the CA can tell apart by their periods alone.
    pub terms: TermsHash,
    pub schedule: Schedule,
    /// The first period that is served. Requests that this one replaced had items for those before.
    pub first_period: u32,
    pub accepted_at: Time,
    pub closure: Closure,
    /// What enrolment CRLs say of the request's enrolment.
    pub listing: Listing,
    /// A number that the requests of one device share.
    pub device: i64,
    /// Whether the request's device is banned.
    pub is_banned: bool,
}

impl Entry {
    /// The query for all entries, to which a `WHERE` or an `ORDER BY` can be appended.
    pub const SELECT: &str = "
        SELECT number, id, terms, start, period, periods, per_period, first_period,
               accepted_at, closed, listing, device, banned
        FROM requests CROSS JOIN devices USING (device)";

    /// Reads a row of [`SELECT`](Self::SELECT).
    pub fn from_row(row: &Row<'_>) -> Result<Self> {
        let start = Time::from_unix(row.get(3)?)?;
        Ok(Self {
            number: row.get(0)?,
            id: Id(row.get(1)?),
            terms: row.get(2)?,
            schedule: Schedule::new(start, row.get(4)?, row.get(5)?, row.get(6)?)?,
            first_period: row.get(7)?,
            accepted_at: Time::from_unix(row.get(8)?)?,
            closure: match row.get(9)? {
                0 => Closure::Open,
                1 => Closure::Lifted,
                _ => Closure::Closed,
            },
            listing: match row.get(10)? {
                0 => Listing::Clear,
                1 => Listing::Held,
                _ => Listing::Stopped,
            },
            device: row.get(11)?,
            is_banned: row.get(12)?,
        })
    }

    /// Whether the device may get those of the request's items that are in a batch already.
    ///
    /// That holds for a closed request: to drop its items would show the CA that they are one device's.
    pub fn may_receive(&self) -> bool {
        !self.is_banned && self.closure != Closure::Lifted && self.listing == Listing::Clear
    }

    /// Whether more of the request's periods may go into batches.
    pub fn is_served(&self) -> bool {
        self.may_receive() && self.closure == Closure::Open
    }

    /// The request with this id. An unknown id is refused.
    pub fn with_id(database: &Connection, id: Id) -> Result<Self> {
        Ok(Self::starting_with(database, &id.0)?.ok_or(Refusal::UnknownRequest(id))?)
    }

    /// Closes the request, so that its unbatched periods no longer count. Says whether it was open.
    pub fn close(&self, database: &Connection) -> Result<bool> {
        if self.closure != Closure::Open {
            return Ok(false);
        }
        let close = "UPDATE requests SET closed = ? WHERE number = ?";
        database.execute(close, (Closure::Closed as u8, self.number))?;
        holdings::recount(database, self.device)?;
        Ok(true)
    }

    /// All requests of the device with this number.
    pub fn of_device(database: &Connection, device: i64) -> Result<Vec<Self>> {
        let mut query = database.prepare_cached(&format!("{} WHERE device = ?", Self::SELECT))?;
        query.query_and_then([device], Self::from_row)?.collect()
    }

    /// The request with this number, which must be on record.
    pub fn numbered(database: &Connection, number: i64) -> Result<Self> {
        let mut query = database.prepare_cached(&format!("{} WHERE number = ?", Self::SELECT))?;
        let mut rows = query.query_and_then([number], Self::from_row)?;
        rows.next().ok_or(rusqlite::Error::QueryReturnedNoRows)?
    }

    /// The request whose id begins with these bytes.
    pub fn starting_with(database: &Connection, prefix: &[u8]) -> Result<Option<Self>> {
        let select = format!("{} WHERE id >= ? ORDER BY id LIMIT 1", Self::SELECT);
        let mut query = database.prepare_cached(&select)?;
        // If any id has the prefix, the first one that sorts no lower has it.
        let Some(next) = query.query_and_then([prefix], Self::from_row)?.next() else {
            return Ok(None);
        };
        let next = next?;
        if !next.id.0.starts_with(prefix) {
            return Ok(None);
        }
        Ok(Some(next))
    }

    /// The DER of the request's order. The caller decodes it, and may first let go of the connection.
    pub fn order_der(&self, database: &Connection) -> Result<Zeroizing<Vec<u8>>> {
        let mut query = database.prepare_cached("SELECT der FROM orders WHERE request = ?")?;
        Ok(query.query_row([self.number], |row| row.get::<_, Vec<u8>>(0))?.into())
    }

    /// The subject of the request's enrolment certificate, if that was verified.
    pub fn verified_subject(&self, database: &Connection) -> Result<Option<String>> {
        match self.subject(database)? {
            Some((subject, is_verified)) if is_verified => Ok(Some(subject)),
            _ => Ok(None),
        }
    }

    /// The subject of the request's enrolment certificate, and whether that was verified.
    pub fn subject(&self, database: &Connection) -> Result<Option<(String, bool)>> {
        let mut query = database.prepare_cached(
            "SELECT enrolment_subject, subject_verified FROM requests
             WHERE number = ? AND enrolment_subject IS NOT NULL",
        )?;
        Ok(query.query_row([self.number], |row| row.try_into()).optional()?)
    }
}

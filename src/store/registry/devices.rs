//! Which requests are one device's: those that [marks] tie together, however indirectly.
//!
//! [`KnownDevice::find`] is the only definition of that. Each request stores its answer, so that no
//! question about a device costs more for the requests that it made before.

mod bans;

use std::collections::BTreeSet;

pub use bans::adopt_ban;
use rusqlite::{Connection, OptionalExtension};

use super::marks::{self, Mark, MarkKind};
use super::tickets::Tickets;
use super::{Closure, Entry, holdings, policy};
use crate::store::Result;
use crate::{Certificate, Id, Refusal};

/// The device number of a request that belongs to no device yet.
pub(super) const NO_DEVICE: i64 = 0;

/// The device that some marks belong to.
pub struct KnownDevice {
    /// The devices on record that the marks tie together: none for a new one, and usually one.
    pub(super) on_record: BTreeSet<i64>,
    /// Whether a ban is on one of the marks, or on a device that they tie to.
    pub is_banned: bool,
    /// The marks that the device was looked up by.
    marks: Vec<Mark>,
}

/// Selects the device of each request that has the mark `?1` as the kind `?2`.
///
/// It leaves out the requests whose device is still [`NO_DEVICE`].
const BEARERS: &str = "SELECT device FROM marks CROSS JOIN requests ON number = request
    WHERE mark = ?1 AND kind = ?2 AND device != 0";

/// The device that owns a key or a subject. All requests that bear one are that device's.
fn owner(database: &Connection, hash: [u8; 32], kind: MarkKind) -> Result<Option<i64>> {
    let mut query = database.prepare_cached(BEARERS)?;
    Ok(query.query_row((hash, kind as u8), |row| row.get(0)).optional()?)
}

/// The devices whose enrolment has this key above it.
fn devices_below(database: &Connection, key: [u8; 32]) -> Result<Vec<i64>> {
    let mut query = database.prepare_cached(BEARERS)?;
    let devices = query.query_map((key, MarkKind::Issuer as u8), |row| row.get(0))?;
    Ok(devices.collect::<rusqlite::Result<_>>()?)
}

impl KnownDevice {
    /// The device that bears these marks, with all devices on record that they tie it to.
    pub fn find(database: &Connection, marks: &[Mark]) -> Result<Self> {
        let unique_subjects = policy::unique_subjects(database)?;
        let mut mark_is_banned = database.prepare_cached("SELECT 1 FROM banned WHERE mark = ?")?;
        let mut on_record = BTreeSet::new();
        let mut is_banned = false;
        for mark in marks.iter().filter(|mark| mark.kind.identifies(unique_subjects)) {
            is_banned |= mark_is_banned.exists([mark.hash])?;
            // A key above an enrolment ties only if it is some device's own.
            let owned_as = if mark.kind == MarkKind::Issuer { MarkKind::Key } else { mark.kind };
            if let Some(device) = owner(database, mark.hash, owned_as)? {
                on_record.insert(device);
            } else if mark.kind == MarkKind::Key {
                // Whoever has this key could have signed every enrolment below it.
                on_record.extend(devices_below(database, mark.hash)?);
            }
        }
        let mut device_is_banned =
            database.prepare_cached("SELECT 1 FROM devices WHERE device = ? AND banned")?;
        for &device in &on_record {
            is_banned |= device_is_banned.exists([device])?;
        }
        Ok(Self { on_record, is_banned, marks: marks.to_vec() })
    }

    /// The device that an item belongs to.
    ///
    /// An item from before a ban was lifted is refused: its trace is about what was forgiven.
    pub fn behind(database: &Connection, tickets: &Tickets, item: Id) -> Result<Self> {
        let (request, _) = tickets.owner(database, item)?.ok_or(Refusal::UnknownItem(item))?;
        let device = Self::find(database, &marks::stored(database, request.number)?)?;
        if request.closure == Closure::Lifted && !device.is_banned {
            return Err(Refusal::BanLifted.into());
        }
        Ok(device)
    }

    /// The device with an enrolment certificate that the operator vouches for. It need not have asked yet.
    pub fn enrolled_as(database: &Connection, enrolment: &Certificate) -> Result<Self> {
        Self::find(database, &marks::of_enrolment(database, enrolment)?)
    }

    /// Looks the device up again by its marks, to take in what has changed since.
    pub fn as_it_is_now(&self, database: &Connection) -> Result<Self> {
        Self::find(database, &self.marks)
    }

    /// The device's requests on record.
    pub fn requests(&self, database: &Connection) -> Result<Vec<Entry>> {
        let mut requests = Vec::new();
        for &device in &self.on_record {
            requests.extend(Entry::of_device(database, device)?);
        }
        Ok(requests)
    }

    /// Gives the request with this number to the device, and counts it. Gives the request's entry.
    pub(super) fn attach(&self, database: &Connection, request: i64) -> Result<Entry> {
        let device = self.unite(database)?;
        if self.is_banned {
            database.execute("UPDATE devices SET banned = TRUE WHERE device = ?", [device])?;
        }
        database
            .prepare_cached("UPDATE requests SET device = ? WHERE number = ?")?
            .execute([device, request])?;
        let entry = Entry::numbered(database, request)?;
        holdings::add(database, &entry)?;
        Ok(entry)
    }

    /// Makes one device of all that the marks tied together, or a new one if none. Gives its number.
    fn unite(&self, database: &Connection) -> Result<i64> {
        let mut devices = self.on_record.iter().copied();
        let Some(device) = devices.next() else {
            return Ok(database.prepare_cached("INSERT INTO devices DEFAULT VALUES")?.insert([])?);
        };
        for other in devices {
            database.execute("UPDATE requests SET device = ? WHERE device = ?", [device, other])?;
            database.execute("DELETE FROM devices WHERE device = ?", [other])?;
            // It has no requests left, so this deletes its holdings.
            holdings::recount(database, other)?;
        }
        if self.on_record.len() > 1 {
            holdings::recount(database, device)?;
        }
        Ok(device)
    }
}

/// Sorts all requests into devices anew, after a migration or a change to what ties them.
pub fn regroup(database: &Connection) -> Result<()> {
    database.execute_batch("DELETE FROM devices; DELETE FROM holdings")?;
    database.execute("UPDATE requests SET device = ?", [NO_DEVICE])?;
    let mut query = database.prepare("SELECT number FROM requests ORDER BY number")?;
    let requests: Vec<i64> =
        query.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
    for request in requests {
        let marks = marks::stored(database, request)?;
        KnownDevice::find(database, &marks)?.attach(database, request)?;
    }
    Ok(())
}

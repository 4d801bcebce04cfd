//! Which requests are one device's: those that marks tie together, however indirectly.
//!
//! [`KnownDevice::find`] is the only definition of that. Each request stores its answer, so that no
//! question about a device costs more for the requests that it made before.

use std::collections::BTreeSet;

use rusqlite::{Connection, OptionalExtension};

use super::marks::{self, Mark, MarkKind};
use super::tickets::Tickets;
use super::{Closure, Entry, holdings, policy, stops};
use crate::store::Result;
use crate::verify::Verifier;
use crate::x509::profile;
use crate::{Certificate, Id, Refusal, Time, Validity};

/// The device of a request that has not been given one yet.
pub(super) const NO_DEVICE: i64 = 0;

/// The device that some marks belong to.
pub struct KnownDevice {
    /// The devices on record that the marks tie together: none for a new one, and usually one.
    pub(super) on_record: BTreeSet<i64>,
    pub is_banned: bool,
    marks: Vec<Mark>,
}

/// Selects the device of each request that has the mark `?1` as the kind `?2`.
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
    /// Follows each mark to the device on record that it ties its bearer to.
    pub fn find(database: &Connection, marks: &[Mark]) -> Result<Self> {
        let unique_subjects = policy::unique_subjects(database)?;
        let mut mark_is_banned = database.prepare_cached("SELECT 1 FROM banned WHERE mark = ?")?;
        let mut on_record = BTreeSet::new();
        let mut is_banned = false;
        for mark in marks.iter().filter(|mark| mark.kind.identifies(unique_subjects)) {
            is_banned |= mark_is_banned.exists([mark.hash])?;
            // A key above an enrolment ties only if it is some device's own.
            let owned_as = if mark.kind == MarkKind::Issuer { MarkKind::Key } else { mark.kind };
            match owner(database, mark.hash, owned_as)? {
                Some(device) => drop(on_record.insert(device)),
                // Whoever has this key could have signed every enrolment below it.
                None if mark.kind == MarkKind::Key => {
                    on_record.extend(devices_below(database, mark.hash)?);
                }
                None => {}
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

    /// The device to ban for an enrolment certificate, which must be in a request or under a root.
    ///
    /// A ban on any other certificate would stop nobody, and leave the operator thinking that it had.
    pub fn to_ban(
        database: &Connection,
        enrolment: &Certificate,
        intermediates: &[Certificate],
    ) -> Result<Self> {
        let device = Self::enrolled_as(database, enrolment)?;
        if device.is_banned || !device.on_record.is_empty() {
            return Ok(device);
        }
        let roots = policy::enrolment_roots(database)?;
        let verifier = Verifier::new(roots.clone())
            .with_untrusted(stops::known_issuers(database)?)
            .with_untrusted(intermediates.iter().cloned());
        // It may have expired, or be older than a root that was renewed.
        let Validity { not_before, not_after } = enrolment.validity();
        let issuers = [roots, intermediates.to_vec()].concat();
        let mut times = vec![not_before, not_after];
        times.extend(issuers.iter().map(|issuer| issuer.validity().not_before));
        times.retain(|&time| enrolment.validity().contains(time));
        let is_anonymous = profile::is_anonymous(&enrolment.read_extensions()?);
        if is_anonymous || times.into_iter().all(|time| verifier.verify(enrolment, time).is_err()) {
            return Err(Refusal::UnknownEnrolment.into());
        }
        Ok(device)
    }

    /// The same device, looked up again.
    pub fn as_it_is_now(&self, database: &Connection) -> Result<Self> {
        Self::find(database, &self.marks)
    }

    /// Its requests on record.
    pub fn requests(&self, database: &Connection) -> Result<Vec<Entry>> {
        let mut requests = Vec::new();
        for &device in &self.on_record {
            requests.extend(Entry::of_device(database, device)?);
        }
        Ok(requests)
    }

    /// Makes one device of all that the marks tied together, and gives it `request` too.
    pub(super) fn attach(&self, database: &Connection, request: i64) -> Result<Entry> {
        let mut devices = self.on_record.iter().copied();
        let device = match devices.next() {
            Some(first) => first,
            None => database.prepare_cached("INSERT INTO devices DEFAULT VALUES")?.insert([])?,
        };
        for other in devices {
            database.execute("UPDATE requests SET device = ? WHERE device = ?", [device, other])?;
            database.execute("DELETE FROM devices WHERE device = ?", [other])?;
            holdings::recount(database, other)?;
        }
        if self.on_record.len() > 1 {
            holdings::recount(database, device)?;
        }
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

    /// Its keys and subjects: first those of each device on record, and then those that found it.
    ///
    /// A ban keeps a subject even while subjects are not unique, for the day when the policy changes.
    fn own_marks(&self, database: &Connection) -> Result<Vec<Vec<Mark>>> {
        let mut groups = Vec::new();
        for &device in &self.on_record {
            let mut own = Vec::new();
            for request in Entry::of_device(database, device)? {
                own.extend(marks::stored(database, request.number)?);
            }
            groups.push(own);
        }
        groups.push(self.marks.clone());
        for group in &mut groups {
            group.retain(|mark| matches!(mark.kind, MarkKind::Key | MarkKind::Subject));
        }
        Ok(groups)
    }

    /// Refuses it from now on, under every mark that is its own.
    pub fn ban(&self, database: &Connection, time: Time) -> Result<()> {
        let groups = self.own_marks(database)?;
        let mut lifted =
            database.prepare_cached("SELECT banned_at + 1 FROM lifted WHERE mark = ?")?;
        // Later than any ban that was lifted, whatever the clock says.
        let mut time = time.unix();
        for mark in groups.iter().flatten() {
            let after_lifted = lifted.query_row([mark.hash], |row| row.get(0)).optional()?;
            time = time.max(after_lifted.unwrap_or(0));
        }
        let mut insert =
            database.prepare_cached("INSERT OR IGNORE INTO banned VALUES (?, ?, ?)")?;
        for group in &groups {
            for mark in group {
                insert.execute((mark.hash, time, group[0].hash))?;
            }
        }
        for &device in &self.on_record {
            refresh_ban(database, device)?;
        }
        Ok(())
    }

    /// Lifts the bans on its own marks, and on those banned with them. What it asked for before stays stopped.
    pub fn unban(&self, database: &Connection) -> Result<()> {
        const WHOLE_BAN: &str = "FROM banned WHERE ban = (SELECT ban FROM banned WHERE mark = ?1)";
        let keep =
            format!("REPLACE INTO lifted SELECT mark, (SELECT max(at) {WHOLE_BAN}) {WHOLE_BAN}");
        let mut delete = database.prepare(&format!("DELETE {WHOLE_BAN} RETURNING mark"))?;
        let mut devices = self.on_record.clone();
        for mark in self.own_marks(database)?.into_iter().flatten() {
            database.prepare_cached(&keep)?.execute([mark.hash])?;
            let lifted = delete.query_map([mark.hash], |row| row.get(0))?;
            for mark in lifted.collect::<rusqlite::Result<Vec<_>>>()? {
                devices.extend(bearers(database, mark)?);
            }
        }
        for device in devices {
            // A subject that is not unique is borne by others too, who were never banned.
            let close = "UPDATE requests SET closed = ?1 WHERE device = ?2
                         AND (SELECT banned FROM devices WHERE device = ?2)";
            database.execute(close, (Closure::Lifted as u8, device))?;
            holdings::recount(database, device)?;
            refresh_ban(database, device)?;
        }
        if Self::find(database, &self.marks)?.is_banned {
            return Err(Refusal::IssuerBanned.into());
        }
        Ok(())
    }
}

/// The devices with a request that bears a mark, as any kind.
fn bearers(database: &Connection, mark: [u8; 32]) -> Result<Vec<i64>> {
    let mut query = database.prepare_cached(
        "SELECT DISTINCT device FROM marks CROSS JOIN requests ON number = request WHERE mark = ?",
    )?;
    Ok(query.query_map([mark], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
}

/// Bans one device's marks as another RA did at `time`, unless that was lifted here. Gives how many are new.
pub fn adopt_ban(database: &Connection, marks: &[[u8; 32]], time: Time) -> Result<u64> {
    let mut is_lifted =
        database.prepare_cached("SELECT 1 FROM lifted WHERE mark = ? AND banned_at >= ?")?;
    for mark in marks {
        if is_lifted.exists((mark, time.unix()))? {
            return Ok(0);
        }
    }
    let mut insert = database.prepare_cached("INSERT OR IGNORE INTO banned VALUES (?, ?, ?)")?;
    let mut new = 0;
    for &mark in marks {
        new += insert.execute((mark, time.unix(), marks[0]))? as u64;
        for device in bearers(database, mark)? {
            refresh_ban(database, device)?;
        }
    }
    Ok(new)
}

/// Notes whether a device is banned, after a change to the banned marks.
fn refresh_ban(database: &Connection, device: i64) -> Result<()> {
    let unique_subjects = policy::unique_subjects(database)?;
    let mut query = database.prepare_cached(
        "SELECT mark, kind FROM requests CROSS JOIN marks ON request = number JOIN banned USING (mark)
         WHERE device = ?",
    )?;
    let mut is_banned = false;
    for mark in query.query_map([device], Mark::from_row)? {
        is_banned |= mark?.kind.identifies(unique_subjects);
    }
    database
        .prepare_cached("UPDATE devices SET banned = ? WHERE device = ?")?
        .execute((is_banned, device))?;
    Ok(())
}

/// Sorts all requests into devices anew, after a migration or a change to what ties them.
pub fn regroup(database: &Connection) -> Result<()> {
    database.execute_batch("DELETE FROM devices; DELETE FROM holdings")?;
    database.execute("UPDATE requests SET device = ?", [NO_DEVICE])?;
    let mut query = database.prepare("SELECT number FROM requests ORDER BY number")?;
    let requests: Vec<i64> =
        query.query_map([], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?;
    for request in requests {
        KnownDevice::find(database, &marks::stored(database, request)?)?
            .attach(database, request)?;
    }
    Ok(())
}

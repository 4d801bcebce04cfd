//! Banning devices, and lifting bans.
//!
//! A *ban* is on a group of marks, and is named after the first of them. It is lifted as a whole.

use rusqlite::{Connection, OptionalExtension};

use super::KnownDevice;
use crate::store::Result;
use crate::store::registry::marks::{self, Mark, MarkKind};
use crate::store::registry::{Closure, Entry, holdings, policy, stops};
use crate::verify::Verifier;
use crate::x509::profile;
use crate::{Certificate, Refusal, Time};

impl KnownDevice {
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
        if !is_enrolment(database, enrolment, intermediates)? {
            return Err(Refusal::UnknownEnrolment.into());
        }
        Ok(device)
    }

    /// The device's keys and subjects, in groups: one for each device on record, and last one of
    /// the marks that it was looked up by.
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

    /// Refuses the device from now on, under every mark that is its own.
    pub fn ban(&self, database: &Connection, time: Time) -> Result<()> {
        let groups = self.own_marks(database)?;
        let mut lifted =
            database.prepare_cached("SELECT banned_at + 1 FROM lifted WHERE mark = ?")?;
        // The ban is dated after any that was lifted, whatever the clock says. Else an RA that
        // adopts it could take it for the old one.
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

    /// Lifts the bans on the device's own marks, and on the marks that were banned with them.
    ///
    /// Its earlier requests get nothing more. It fails if a ban on an issuer above it remains.
    pub fn unban(&self, database: &Connection) -> Result<()> {
        let mut devices = self.on_record.clone();
        for own in self.own_marks(database)?.into_iter().flatten() {
            for lifted in lift_ban(database, own.hash)? {
                devices.extend(bearers(database, lifted)?);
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
        if self.as_it_is_now(database)?.is_banned {
            return Err(Refusal::IssuerBanned.into());
        }
        Ok(())
    }
}

/// Whether a certificate is not anonymous, and was at some time valid under the enrolment roots.
fn is_enrolment(
    database: &Connection,
    certificate: &Certificate,
    intermediates: &[Certificate],
) -> Result<bool> {
    let roots = policy::enrolment_roots(database)?;
    let verifier = Verifier::new(roots.clone())
        .with_untrusted(stops::known_issuers(database)?)
        .with_untrusted(intermediates.iter().cloned());
    if profile::is_anonymous(&certificate.read_extensions()?) {
        return Ok(false);
    }
    // It may have expired, or be older than a root that was renewed. So it is tried at both ends
    // of its validity, and at each time between at which an issuer begins.
    let validity = certificate.validity();
    let mut times = vec![validity.not_before, validity.not_after];
    times.extend(roots.iter().chain(intermediates).map(|issuer| issuer.validity().not_before));
    times.retain(|&time| validity.contains(time));
    Ok(times.into_iter().any(|time| verifier.verify(certificate, time).is_ok()))
}

/// Lifts the whole ban that has `mark`, if there is one. Gives all marks that it had.
fn lift_ban(database: &Connection, mark: [u8; 32]) -> Result<Vec<[u8; 32]>> {
    const WHOLE_BAN: &str = "FROM banned WHERE ban = (SELECT ban FROM banned WHERE mark = ?1)";
    // The ban's time is kept, so that an old list of bans cannot bring it back.
    let keep = format!("REPLACE INTO lifted SELECT mark, (SELECT max(at) {WHOLE_BAN}) {WHOLE_BAN}");
    database.prepare_cached(&keep)?.execute([mark])?;
    let mut delete = database.prepare_cached(&format!("DELETE {WHOLE_BAN} RETURNING mark"))?;
    Ok(delete.query_map([mark], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
}

/// The devices with a request that bears a mark, as any kind.
fn bearers(database: &Connection, mark: [u8; 32]) -> Result<Vec<i64>> {
    let mut query = database.prepare_cached(
        "SELECT DISTINCT device FROM marks CROSS JOIN requests ON number = request WHERE mark = ?",
    )?;
    Ok(query.query_map([mark], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
}

/// Bans one device's marks as another RA did at `time`. Gives how many of them are newly banned.
///
/// It does nothing if that ban, or a later one on any of the marks, was lifted here.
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

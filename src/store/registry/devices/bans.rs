//! Banning devices, and lifting bans.

use rusqlite::{Connection, OptionalExtension};

use super::KnownDevice;
use crate::store::Result;
use crate::store::registry::marks::{self, Mark, MarkKind};
use crate::store::registry::{Closure, Entry, holdings, policy, stops};
use crate::verify::Verifier;
use crate::x509::profile;
use crate::{Certificate, Refusal, Time, Validity};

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

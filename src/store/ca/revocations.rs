//! The CA's records of revocations and traces.
//!
//! ledger.sql says what the columns `keep_until` and `announced` of a revocation mean.

use rusqlite::types::Null;
use rusqlite::{Connection, OptionalExtension, Savepoint};

use super::Revocable;
use super::ledger::{self, ItemKey, OF_ITEM, OF_SERIAL};
use crate::store::{Result, database};
use crate::x509::profile;
use crate::{Certificate, Error, Id, Refusal, Revocation, RevocationReason, Serial, Time};

/// The `not_after` of a revocation whose certificate is unknown.
const NO_KNOWN_END: i64 = i64::MAX;

/// The setting that is present from a revocation until the next CRL or filter is begun.
pub const UNPUBLISHED: &str = "unpublished";

/// The statement that revokes the certificate on record with the serial `?1`, at the time `?2` and
/// for the reason `?3`. An anonymous one is announced only by the first CRL to list it.
fn revoke_by_serial() -> String {
    format!(
        "INSERT OR IGNORE INTO revocations
         SELECT ?1, ?2, ?3, not_before, not_after, max(not_after, ?2), iif(item IS NULL, ?2, NULL)
         FROM {OF_SERIAL}"
    )
}

/// The statement that revokes the certificates of `source`, at the time `?3` and for the reason `?4`.
///
/// Those that have expired get no `keep_until`: to list them would link a device's past.
fn revoke_many(source: &str) -> String {
    format!(
        "INSERT OR IGNORE INTO revocations
         SELECT certificates.serial, ?3, ?4, not_before, not_after,
                iif(not_after >= ?3, not_after, NULL), NULL
         FROM {source}"
    )
}

/// Revokes the certificates of the RA with the fingerprint `?1`, at the time `?2` and for the
/// reason `?3`.
const REVOKE_RA: &str = "
    INSERT OR IGNORE INTO revocations
    SELECT ras.serial, ?2, ?3, not_before, not_after, max(not_after, ?2), ?2
    FROM ras CROSS JOIN by_serial USING (serial) JOIN certificates ON number = certificate
    WHERE ras.ra = ?1";

/// Where one certificate of an RA is revoked, revokes its others with the same time and reason.
const REVOKE_OTHERS_OF_RAS: &str = "
    INSERT OR IGNORE INTO revocations
    SELECT other.serial, at, reason, certificates.not_before, certificates.not_after,
           max(certificates.not_after, at), at
    FROM ras CROSS JOIN revocations USING (serial) JOIN ras AS other USING (ra)
    CROSS JOIN by_serial ON by_serial.serial = other.serial
    JOIN certificates ON number = certificate";

/// When those certificates of a merged CRL end that are not on record.
#[derive(Clone, Copy)]
pub enum LatestEnd {
    /// Nothing says when, so they stay on every CRL.
    Unknown,
    /// All end before this time.
    Before(Time),
}

/// A trace on record.
pub struct Trace {
    /// Why the traced device is revoked.
    pub reason: RevocationReason,
    /// Whether an earlier list has answered the trace.
    pub was_answered: bool,
}

/// One act of revocation, all or nothing.
pub struct Revoking<'a> {
    pub database: Savepoint<'a>,
    pub time: Time,
    /// How many certificates it has newly revoked. Of a device's or an RA's, only the unexpired count.
    pub revoked: u64,
}

/// Whether the certificate with this serial is revoked.
pub fn is_revoked(database: &Connection, serial: &Serial) -> Result<bool> {
    let mut query = database.prepare_cached("SELECT 1 FROM revocations WHERE serial = ?")?;
    Ok(query.exists([serial.as_bytes()])?)
}

/// A reason as it is stored. Those that would make a revocation temporary are refused.
fn final_reason(reason: RevocationReason) -> Result<String> {
    match reason {
        RevocationReason::CertificateHold | RevocationReason::RemoveFromCrl => {
            Err(Error::invalid("reason", "revocation is final here; choose another reason").into())
        }
        reason => Ok(reason.to_string()),
    }
}

impl<'a> Revoking<'a> {
    /// Takes the right to write, with all certificates indexed. Revocations are dated `time`.
    pub fn begin(database: &'a mut Connection, time: Time) -> Result<Self> {
        // Indexing may take a while, so most is done first, and kept whatever follows.
        ledger::index(database)?;
        let database = database::savepoint(database)?;
        // Another process may have issued more in between.
        ledger::index(&database)?;
        Ok(Self { database, time, revoked: 0 })
    }

    /// Revokes one certificate.
    pub fn certificate(&mut self, target: &Revocable, reason: RevocationReason) -> Result<()> {
        let reason = final_reason(reason)?;
        let Some(certificate) = &target.certificate else {
            return self.by_serial(&target.serial, &reason);
        };
        self.by_certificate(certificate, &reason)?;
        // It may be a certificate of a known RA that a restore has forgotten.
        let row = (target.key_fingerprint(), self.time.unix(), reason);
        self.database.prepare_cached(REVOKE_RA)?.execute(row)?;
        Ok(())
    }

    /// Revokes a serial, which must be on record or revoked already.
    fn by_serial(&mut self, serial: &Serial, reason: &str) -> Result<()> {
        if !is_revoked(&self.database, serial)? && ledger::origin(&self.database, serial)?.is_none()
        {
            return Err(Refusal::UnknownSerial(serial.clone()).into());
        }
        let mut insert = self.database.prepare_cached(&revoke_by_serial())?;
        self.revoked += insert.execute((serial.as_bytes(), self.time.unix(), reason))? as u64;
        Ok(())
    }

    /// Revokes a certificate by what it says of itself, so it need not be on record.
    fn by_certificate(&mut self, certificate: &Certificate, reason: &str) -> Result<()> {
        let validity = certificate.validity();
        let row = (
            certificate.serial().as_bytes(),
            self.time.unix(),
            reason,
            validity.not_before.unix(),
            validity.not_after.unix(),
        );
        // An anonymous certificate is announced only by the first CRL to list it.
        let is_anonymous =
            certificate.read_extensions().is_ok_and(|all| profile::is_anonymous(&all));
        let announced = if is_anonymous { "NULL" } else { "?2" };
        let insert = format!(
            "INSERT OR IGNORE INTO revocations VALUES (?1, ?2, ?3, ?4, ?5, max(?5, ?2), {announced})"
        );
        self.revoked += self.database.prepare_cached(&insert)?.execute(row)? as u64;
        // An entry from a merged CRL learns when it may end.
        let set_validity = format!(
            "UPDATE revocations SET not_before = ?4, not_after = ?5, keep_until = max(?5, ?2)
             WHERE serial = ?1 AND not_after = {NO_KNOWN_END}"
        );
        self.database.prepare_cached(&set_validity)?.execute(row)?;
        Ok(())
    }

    /// Revokes as the entry of a CRL did, whether or not the certificate is on record.
    pub fn listed(&mut self, entry: &Revocation, latest_end: LatestEnd) -> Result<()> {
        let serial = entry.serial.as_bytes();
        // Times before 1970 cannot be written.
        let time = entry.time.unix().max(0);
        let end = match latest_end {
            LatestEnd::Unknown => NO_KNOWN_END,
            LatestEnd::Before(end) => end.unix() - 1,
        };
        // The aggregates make one row even where no certificate has the serial.
        let mut insert = self.database.prepare_cached(&format!(
            "INSERT OR IGNORE INTO revocations
             SELECT ?1, ?2, ?3, min(not_before), coalesce(max(not_after), ?4),
                    max(coalesce(max(not_after), ?4), ?2), ?2
             FROM {OF_SERIAL}"
        ))?;
        self.revoked += insert.execute((serial, time, entry.reason.to_string(), end))? as u64;
        if let LatestEnd::Before(_) = latest_end {
            // An earlier merge may have left it without an end.
            let set_end = "UPDATE revocations SET not_after = ?2, keep_until = ?2
                           WHERE serial = ?1 AND not_after = ?3";
            self.database.prepare_cached(set_end)?.execute((serial, end, NO_KNOWN_END))?;
        }
        Ok(())
    }

    /// Revokes what was issued for these items, and blocks them all from getting a certificate.
    ///
    /// Says whether any was not blocked before. `ra` is `None` in the direct scheme.
    pub fn items(
        &mut self,
        ra: Option<[u8; 32]>,
        items: &[Id],
        reason: RevocationReason,
    ) -> Result<bool> {
        let reason = final_reason(reason)?;
        let mut block = self
            .database
            .prepare_cached("INSERT OR IGNORE INTO blocked (ra, item) VALUES (?, ?)")?;
        let revoke = revoke_many(OF_ITEM) + " RETURNING not_after >= ?3";
        let mut revoke = self.database.prepare_cached(&revoke)?;
        let mut any_new = false;
        for &item in items {
            let key = ItemKey { ra, item };
            let (ra, item) = key.row();
            any_new |= block.execute((ra, item))? == 1;
            // No row comes back for an item with no certificate, or with one that was revoked.
            let row = (ra, item, self.time.unix(), &reason);
            let is_unexpired = revoke.query_row(row, |row| row.get(0)).optional()?;
            if is_unexpired == Some(true) {
                self.revoked += 1;
            }
        }
        Ok(any_new)
    }

    /// Revokes all that came through the RA whose certificate is `target`, whatever the clock says.
    pub fn issued_through(&mut self, target: &Revocable, reason: RevocationReason) -> Result<()> {
        let serial = &target.serial;
        let query = "SELECT ra FROM ras WHERE serial = ? OR ra = ?";
        let ra: Option<[u8; 32]> = self
            .database
            .query_row(query, (serial.as_bytes(), target.key_fingerprint()), |row| row.get(0))
            .optional()?;
        let Some(ra) = ra else {
            return Err(
                Error::invalid("RA to revoke", format!("serial {serial} is no RA's")).into()
            );
        };
        let before = self.count_unexpired()?;
        // In the order of the serials, which is how the revocations are stored.
        let all = "by_serial CROSS JOIN certificates ON number = certificate WHERE ra = ?1";
        // This source names no item, so `?2` is unused.
        let row = (ra, Null, self.time.unix(), final_reason(reason)?);
        self.database.execute(&revoke_many(all), row)?;
        self.revoked += (self.count_unexpired()? - before).unsigned_abs();
        Ok(())
    }

    /// How many revoked certificates have not expired.
    fn count_unexpired(&self) -> Result<i64> {
        let query = "SELECT count(*) FROM revocations WHERE not_after >= ?";
        Ok(self.database.query_row(query, [self.time.unix()], |row| row.get(0))?)
    }

    /// Records that an item's RA is asked for its device. An earlier trace of the item stays as it is.
    pub fn add_trace(&self, key: ItemKey, reason: RevocationReason) -> Result<()> {
        let (ra, item) = key.row();
        let insert = "INSERT OR IGNORE INTO traces (ra, item, reason) VALUES (?, ?, ?)";
        self.database.execute(insert, (ra, item, final_reason(reason)?))?;
        Ok(())
    }

    /// Notes that an item's trace is answered. Gives the trace as it was, if there is one.
    pub fn answer_trace(&self, key: ItemKey) -> Result<Option<Trace>> {
        let query = "SELECT reason, answered FROM traces WHERE ra = ? AND item = ?";
        let trace: Option<(String, bool)> =
            self.database.query_row(query, key.row(), |row| row.try_into()).optional()?;
        self.database
            .execute("UPDATE traces SET answered = TRUE WHERE ra = ? AND item = ?", key.row())?;
        let Some((reason, was_answered)) = trace else { return Ok(None) };
        Ok(Some(Trace { reason: reason.parse()?, was_answered }))
    }

    /// Commits the revocations, and gives the number of certificates that are newly revoked.
    pub fn commit(self) -> Result<u64> {
        // An RA that was certified again has several certificates, which fall together.
        self.database.execute(REVOKE_OTHERS_OF_RAS, [])?;
        if self.revoked > 0 {
            database::set(&self.database, UNPUBLISHED, Some(true))?;
        }
        self.database.commit()?;
        Ok(self.revoked)
    }
}

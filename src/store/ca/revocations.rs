//! The CA's records of revocations and traces.

use rusqlite::{Connection, OptionalExtension, Savepoint};

use super::Revocable;
use super::ledger::{self, ItemKey, OF_ITEM, OF_SERIAL};
use crate::store::Result;
use crate::x509::profile;
use crate::{Error, Id, Refusal, Revocation, RevocationReason, Time};

/// The `not_after` of a revocation whose certificate is unknown.
pub const NO_KNOWN_END: i64 = i64::MAX;

/// Set from a revocation until the next CRL or filter is begun.
pub const UNPUBLISHED: &str = "unpublished";

/// One act of revocation, all or nothing.
pub struct Revoking<'a> {
    pub database: Savepoint<'a>,
    pub time: Time,
    /// The certificates that were not revoked before. Of many, only the unexpired ones count.
    pub revoked: u64,
}

/// The statement that revokes the certificates of `source`. `?3` is the time, and `?4` the reason.
fn insert_many(source: &str) -> String {
    format!(
        "INSERT OR IGNORE INTO revocations
         SELECT certificates.serial, ?3, ?4, not_before, not_after, iif(not_after >= ?3, not_after, NULL), NULL
         FROM {source}"
    )
}

fn final_reason(reason: RevocationReason) -> Result<String> {
    match reason {
        RevocationReason::CertificateHold | RevocationReason::RemoveFromCrl => {
            Err(Error::invalid("reason", "revocation is final here; choose another reason").into())
        }
        reason => Ok(reason.to_string()),
    }
}

impl<'a> Revoking<'a> {
    pub fn begin(database: &'a mut Connection, time: Time) -> Result<Self> {
        // The first may take a while, and is kept whatever follows. The second has what came since.
        ledger::index(database)?;
        let database = crate::store::database::savepoint(database)?;
        ledger::index(&database)?;
        Ok(Self { database, time, revoked: 0 })
    }

    pub fn certificate(&mut self, target: &Revocable, reason: RevocationReason) -> Result<()> {
        let reason = final_reason(reason)?;
        let serial = target.serial.as_bytes();
        let time = self.time.unix();
        let Some(certificate) = &target.certificate else {
            let listed = self
                .database
                .prepare_cached("SELECT 1 FROM revocations WHERE serial = ?")?
                .exists([serial])?;
            if !listed && ledger::origin(&self.database, &target.serial)?.is_none() {
                return Err(Refusal::UnknownSerial(target.serial.clone()).into());
            }
            let insert = format!(
                "INSERT OR IGNORE INTO revocations SELECT ?1, ?2, ?3, not_before, not_after, max(not_after, ?2),
                 iif(item IS NULL, ?2, NULL) FROM {OF_SERIAL}"
            );
            self.revoked +=
                self.database.prepare_cached(&insert)?.execute((serial, time, reason))? as u64;
            return Ok(());
        };
        let validity = certificate.validity();
        let row = (serial, time, reason, validity.not_before.unix(), validity.not_after.unix());
        let is_anonymous =
            certificate.read_extensions().is_ok_and(|all| profile::is_anonymous(&all));
        let announced = if is_anonymous { "NULL" } else { "?2" };
        let insert = format!(
            "INSERT OR IGNORE INTO revocations VALUES (?1, ?2, ?3, ?4, ?5, max(?5, ?2), {announced})"
        );
        self.revoked += self.database.prepare_cached(&insert)?.execute(row.clone())? as u64;
        // An entry from a merged CRL learns when it may end.
        let date = format!(
            "UPDATE revocations SET not_before = ?4, not_after = ?5, keep_until = max(?5, ?2) WHERE serial = ?1 AND not_after = {NO_KNOWN_END}"
        );
        self.database.prepare_cached(&date)?.execute(row.clone())?;
        // It may be a certificate of a known RA that a restore has forgotten.
        let of_ra = "INSERT OR IGNORE INTO revocations SELECT ras.serial, ?2, ?3, not_before, not_after, max(not_after, ?2), ?2
                     FROM ras CROSS JOIN by_serial USING (serial) JOIN certificates ON number = certificate WHERE ras.ra = ?1";
        self.database.prepare_cached(of_ra)?.execute((target.key_fingerprint(), time, row.2))?;
        Ok(())
    }

    /// Revokes as a CRL did, whether or not the certificate is on record.
    ///
    /// If it is not, it is taken to end before `latest_end`, or never.
    pub fn listed(&mut self, entry: &Revocation, latest_end: Option<Time>) -> Result<()> {
        let end = latest_end.map_or(NO_KNOWN_END, |end| end.unix() - 1);
        let mut insert = self.database.prepare_cached(&format!(
            "INSERT OR IGNORE INTO revocations
             SELECT ?1, ?2, ?3, min(not_before), coalesce(max(not_after), ?4), max(coalesce(max(not_after), ?4), ?2), ?2
             FROM {OF_SERIAL}"
        ))?;
        // Times before 1970 cannot be written.
        let row =
            (entry.serial.as_bytes(), entry.time.unix().max(0), entry.reason.to_string(), end);
        self.revoked += insert.execute(row)? as u64;
        if latest_end.is_some() {
            // An earlier merge may have left it without an end.
            let date = "UPDATE revocations SET not_after = ?2, keep_until = ?2 WHERE serial = ?1 AND not_after = ?3";
            self.database.prepare_cached(date)?.execute((
                entry.serial.as_bytes(),
                end,
                NO_KNOWN_END,
            ))?;
        }
        Ok(())
    }

    /// Revokes what was issued for these items, and blocks them all. Says whether any is newly blocked.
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
        let revoke = insert_many(OF_ITEM) + " RETURNING not_after >= ?3";
        let mut revoke = self.database.prepare_cached(&revoke)?;
        let mut any_new = false;
        for &item in items {
            let key = ItemKey { ra, item };
            let (ra, item) = key.row();
            any_new |= block.execute((ra, item))? == 1;
            let unexpired =
                revoke.query_row((ra, item, self.time.unix(), &reason), |row| row.get(0));
            self.revoked += u64::from(unexpired.optional()?.unwrap_or(false));
        }
        Ok(any_new)
    }

    /// Revokes all that came through this RA, whatever the clock says.
    pub fn issued_through(&mut self, target: &Revocable, reason: RevocationReason) -> Result<()> {
        let serial = &target.serial;
        let query = "SELECT ra FROM ras WHERE serial = ? OR ra = ?";
        let ra: Option<[u8; 32]> = self
            .database
            .query_row(query, (serial.as_bytes(), target.key_fingerprint()), |row| row.get(0))
            .optional()?;
        let ra = ra
            .ok_or_else(|| Error::invalid("RA to revoke", format!("serial {serial} is no RA's")))?;
        let valid = "SELECT count(*) FROM revocations WHERE not_after >= ?";
        let count =
            || self.database.query_row(valid, [self.time.unix()], |row| row.get::<_, i64>(0));
        let before = count()?;
        // In the order of the serials, which is how the revocations are stored.
        let all = "by_serial CROSS JOIN certificates ON number = certificate WHERE ra = ?1";
        let row = (ra, None::<u8>, self.time.unix(), final_reason(reason)?);
        self.database.execute(&insert_many(all), row)?;
        self.revoked += (count()? - before).unsigned_abs();
        Ok(())
    }

    pub fn add_trace(&self, key: ItemKey, reason: RevocationReason) -> Result<()> {
        let (ra, item) = key.row();
        let insert = "INSERT OR IGNORE INTO traces (ra, item, reason) VALUES (?, ?, ?)";
        self.database.execute(insert, (ra, item, final_reason(reason)?))?;
        Ok(())
    }

    /// Closes this item's trace, if it has one. Gives its reason, and whether it was closed before.
    pub fn answer_trace(&self, key: ItemKey) -> Result<Option<(RevocationReason, bool)>> {
        let query = "SELECT reason, answered FROM traces WHERE ra = ? AND item = ?";
        let trace: Option<(String, bool)> =
            self.database.query_row(query, key.row(), |row| row.try_into()).optional()?;
        self.database
            .execute("UPDATE traces SET answered = TRUE WHERE ra = ? AND item = ?", key.row())?;
        trace.map(|(reason, answered)| Ok((reason.parse()?, answered))).transpose()
    }

    /// Gives the number revoked.
    pub fn commit(self) -> Result<u64> {
        // An RA that was certified again has several certificates, which fall together.
        self.database.execute(
            "INSERT OR IGNORE INTO revocations
             SELECT other.serial, at, reason, certificates.not_before, certificates.not_after, max(certificates.not_after, at), at
             FROM ras CROSS JOIN revocations USING (serial) JOIN ras AS other USING (ra)
             CROSS JOIN by_serial ON by_serial.serial = other.serial JOIN certificates ON number = certificate",
            [],
        )?;
        if self.revoked > 0 {
            crate::store::database::set(&self.database, UNPUBLISHED, Some(true))?;
        }
        self.database.commit()?;
        Ok(self.revoked)
    }
}

//! The CA's records of the RAs that it has certified.

use rusqlite::{Connection, OptionalExtension};

use super::ledger::add_named;
use crate::store::Result;
use crate::{Authority, Certificate, Refusal, Time};

/// The latest file of each RA that this CA has certified, with whether it has revoked the RA since.
pub fn ras(database: &Connection) -> Result<Vec<(Authority, bool)>> {
    let mut query = database.prepare(
        "SELECT public, ra IN (SELECT ra FROM ras JOIN revocations USING (serial)) FROM ras
         WHERE rowid IN (SELECT max(rowid) FROM ras GROUP BY ra) ORDER BY rowid",
    )?;
    let read = |row: &rusqlite::Row<'_>| {
        Ok((Authority::from_der(&row.get::<_, Vec<u8>>(0)?)?, row.get(1)?))
    };
    query.query_and_then([], read)?.collect()
}

/// The latest certificate of the RA with this fingerprint.
pub fn ra_certificate(database: &Connection, ra: [u8; 32]) -> Result<Option<Certificate>> {
    let mut query =
        database.prepare_cached("SELECT public FROM ras WHERE ra = ? ORDER BY rowid DESC")?;
    let Some(der) = query.query_row([ra], |row| row.get::<_, Vec<u8>>(0)).optional()? else {
        return Ok(None);
    };
    Ok(Some(Authority::from_der(&der)?.certificate().clone()))
}

/// Why the RA with this fingerprint is no longer heard, if it was revoked.
pub fn ra_refusal(database: &Connection, ra: Option<[u8; 32]>) -> Result<Option<Refusal>> {
    let mut query = database.prepare_cached(
        "SELECT at, reason FROM ras JOIN revocations USING (serial) WHERE ra = ?",
    )?;
    let row: Option<(i64, String)> = query.query_row([ra], |row| row.try_into()).optional()?;
    row.map(|(at, reason)| {
        Ok(Refusal::RaRevoked { time: Time::from_unix(at)?, reason: reason.parse()? })
    })
    .transpose()
}

/// Whether two files of an RA differ in no more than when they were made.
fn is_as_good(old: &Authority, new: &Authority) -> bool {
    let terms = |file: &Authority| {
        let own = file.certificate();
        let extensions: Vec<_> = own.extensions().iter().map(|one| one.value().to_vec()).collect();
        (file.chain()[1].clone(), own.validity().not_after, extensions)
    };
    terms(old) == terms(new)
        && old.certificate().validity().not_before <= new.certificate().validity().not_before
}

/// Records an RA's new file, unless the one made before is as good. Gives the one to use.
pub fn add_ra(database: &mut Connection, new: Authority) -> Result<Authority> {
    let certificate = new.certificate();
    let key = certificate.public_key()?;
    let transaction = database.transaction()?;
    if transaction.prepare("SELECT 1 FROM ras WHERE ra = ?")?.exists([key.fingerprint()])? {
        let same = |old: &Authority| {
            old.certificate().public_key() == Ok(key) && old.sealing_key() == new.sealing_key()
        };
        let mut live =
            ras(&transaction)?.into_iter().filter_map(|(ra, revoked)| (!revoked).then_some(ra));
        let old = live.find(same).ok_or(Refusal::RaKeyUsed)?;
        if is_as_good(&old, &new) {
            return Ok(old);
        }
    }
    add_named(&transaction, certificate)?;
    let serial = certificate.serial().as_bytes();
    transaction
        .execute("INSERT INTO ras VALUES (?, ?, ?)", (key.fingerprint(), serial, new.as_der()))?;
    transaction.commit()?;
    Ok(new)
}

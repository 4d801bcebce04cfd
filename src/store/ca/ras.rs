//! The CA's records of the RAs that it has certified.
//!
//! An RA is known by the fingerprint of its signing key, and has a public file for each time that
//! it was certified.

use rusqlite::{Connection, OptionalExtension};

use super::ledger::add_named;
use crate::store::Result;
use crate::{Authority, Certificate, Refusal, Time};

/// An RA that this CA has certified.
pub struct KnownRa {
    /// The RA's latest public file.
    pub public: Authority,
    pub is_revoked: bool,
}

/// All RAs on record, revoked or not, in the order of their latest files.
pub fn all(database: &Connection) -> Result<Vec<KnownRa>> {
    let mut query = database.prepare(
        "SELECT public, ra IN (SELECT ra FROM ras JOIN revocations USING (serial)) FROM ras
         WHERE rowid IN (SELECT max(rowid) FROM ras GROUP BY ra) ORDER BY rowid",
    )?;
    let read = |row: &rusqlite::Row<'_>| {
        let der: Vec<u8> = row.get(0)?;
        Ok(KnownRa { public: Authority::from_der(&der)?, is_revoked: row.get(1)? })
    };
    query.query_and_then([], read)?.collect()
}

/// The latest public file of each RA that is not revoked.
pub fn live(database: &Connection) -> Result<Vec<Authority>> {
    Ok(all(database)?.into_iter().filter(|ra| !ra.is_revoked).map(|ra| ra.public).collect())
}

/// The latest certificate of the RA with this fingerprint.
pub fn certificate(database: &Connection, ra: [u8; 32]) -> Result<Option<Certificate>> {
    let mut query =
        database.prepare_cached("SELECT public FROM ras WHERE ra = ? ORDER BY rowid DESC")?;
    let Some(der) = query.query_row([ra], |row| row.get::<_, Vec<u8>>(0)).optional()? else {
        return Ok(None);
    };
    Ok(Some(Authority::from_der(&der)?.certificate().clone()))
}

/// Why the RA with this fingerprint is no longer heard, if it was revoked.
///
/// `ra` is `None` in the direct scheme, which is never refused here.
pub fn refusal(database: &Connection, ra: Option<[u8; 32]>) -> Result<Option<Refusal>> {
    let mut query = database.prepare_cached(
        "SELECT at, reason FROM ras JOIN revocations USING (serial) WHERE ra = ?",
    )?;
    let row: Option<(i64, String)> = query.query_row([ra], |row| row.try_into()).optional()?;
    let Some((at, reason)) = row else { return Ok(None) };
    Ok(Some(Refusal::RaRevoked { time: Time::from_unix(at)?, reason: reason.parse()? }))
}

/// Whether an RA's `old` file differs from the `new` one in no more than an earlier start.
fn is_as_good(old: &Authority, new: &Authority) -> bool {
    let has_same_issuer = old.chain()[1] == new.chain()[1];
    let old = old.certificate();
    let new = new.certificate();
    let extension_values = |certificate: &Certificate| -> Vec<Vec<u8>> {
        certificate.extensions().iter().map(|extension| extension.value().to_vec()).collect()
    };
    has_same_issuer
        && extension_values(old) == extension_values(new)
        && old.validity().not_after == new.validity().not_after
        && old.validity().not_before <= new.validity().not_before
}

/// Records an RA's new file, unless the one made before is as good. Gives the one to use.
pub fn add(database: &mut Connection, new: Authority) -> Result<Authority> {
    let certificate = new.certificate();
    let key = certificate.public_key()?;
    let transaction = database.transaction()?;
    if transaction.prepare("SELECT 1 FROM ras WHERE ra = ?")?.exists([key.fingerprint()])? {
        // A signing key may come again only from its own RA: unrevoked, with the same sealing key.
        let has_same_keys = |old: &Authority| {
            old.certificate().public_key() == Ok(key) && old.sealing_key() == new.sealing_key()
        };
        let old = live(&transaction)?.into_iter().find(has_same_keys).ok_or(Refusal::RaKeyUsed)?;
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

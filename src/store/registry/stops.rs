//! What enrolment CRLs do to requests. A revocation stops them for good, and a hold while it is listed.
//!
//! A *stop* is the record that a CRL has revoked a certificate, kept as the mark of its serial.

use std::collections::BTreeSet;

use rusqlite::Connection;

use super::marks::{self, Mark, MarkKind};
use super::{AdmissionPolicy, holdings};
use crate::store::Result;
use crate::{Certificate, Crl, RevocationReason, Serial};

/// What enrolment CRLs say of a request's enrolment path. The numbers are those in the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listing {
    /// No certificate of the path is revoked or on hold.
    Clear = 0,
    /// A certificate of the path is on hold, until the CRLs no longer say so.
    Held = 1,
    /// A certificate of the path was revoked, which is final.
    Stopped = 2,
}

/// Keeps the intermediates of a verified enrolment path, which runs from the leaf to the root.
pub(super) fn learn_issuers(database: &Connection, path: &[Certificate]) -> Result<()> {
    let [_, intermediates @ .., _] = path else { return Ok(()) };
    let mut insert =
        database.prepare_cached("INSERT OR IGNORE INTO enrolment_issuers VALUES (?, ?)")?;
    for issuer in intermediates {
        insert.execute((issuer.fingerprint(), issuer.as_der()))?;
    }
    Ok(())
}

/// The intermediates that verified enrolments have had.
pub fn known_issuers(database: &Connection) -> Result<Vec<Certificate>> {
    let mut query = database.prepare("SELECT der FROM enrolment_issuers")?;
    query
        .query_and_then([], |row| Ok(Certificate::from_der(&row.get::<_, Vec<u8>>(0)?)?))?
        .collect()
}

/// Whether a CRL is *foreign*: some of `issuers` have its issuer's name, and none of those signed it.
fn is_foreign(crl: &Crl, issuers: &[Certificate]) -> bool {
    let mut has_namesake = false;
    for issuer in issuers.iter().filter(|issuer| issuer.subject().matches(crl.issuer())) {
        if issuer.public_key().is_ok_and(|key| crl.check_signature(key).is_ok()) {
            return false;
        }
        has_namesake = true;
    }
    has_namesake
}

/// Whether one of `crls`, no older than `holding`, takes the hold on `serial` off again.
fn is_hold_lifted(crls: &[Crl], holding: &Crl, serial: &Serial) -> bool {
    crls.iter().any(|later| {
        let entry = later.find(holding.issuer(), serial);
        later.this_update() >= holding.this_update()
            && entry.is_some_and(|entry| entry.reason == RevocationReason::RemoveFromCrl)
    })
}

/// Records what the policy's CRLs revoke for good. Gives the marks of what they only hold.
///
/// A [foreign](is_foreign) CRL only holds, so that a wrong file does no lasting harm.
pub fn record(database: &Connection, policy: &AdmissionPolicy) -> Result<Vec<Mark>> {
    let issuers = [policy.enrolment_roots.clone(), known_issuers(database)?].concat();
    let mut held = Vec::new();
    for crl in &policy.enrolment_crls {
        let issuer = crl.issuer().key();
        let is_foreign = is_foreign(crl, &issuers);
        for entry in crl.entries() {
            // An indirect CRL also lists other issuers' serials, which may equal one of its own.
            if crl.find(crl.issuer(), &entry.serial).is_none() {
                continue;
            }
            let mark = marks::of_serial(&issuer, &entry.serial);
            match entry.reason {
                RevocationReason::RemoveFromCrl => {}
                RevocationReason::CertificateHold => {
                    if !is_hold_lifted(&policy.enrolment_crls, crl, &entry.serial) {
                        held.push(mark);
                    }
                }
                _ if is_foreign => held.push(mark),
                _ => {
                    add(database, mark.hash)?;
                }
            }
        }
    }
    Ok(held)
}

/// Records a stop for the certificate whose serial has this mark. Says whether it is new.
pub fn add(database: &Connection, mark: [u8; 32]) -> Result<bool> {
    Ok(database.prepare_cached("INSERT OR IGNORE INTO stops VALUES (?)")?.execute([mark])? == 1)
}

/// Whether a certificate among these marks was ever revoked by an enrolment CRL.
pub(super) fn any_stopped(database: &Connection, marks: &[Mark]) -> Result<bool> {
    let mut query = database.prepare_cached("SELECT 1 FROM stops WHERE mark = ?")?;
    for mark in marks.iter().filter(|mark| mark.kind == MarkKind::Serial) {
        if query.exists([mark.hash])? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Stops the requests on record that bear a stopped mark.
pub fn stop_requests(database: &Connection) -> Result<()> {
    let mut stop = database.prepare(
        "UPDATE requests SET listing = ?1
         WHERE listing != ?1 AND number IN (SELECT request FROM stops CROSS JOIN marks USING (mark))
         RETURNING device",
    )?;
    let devices = stop.query_map([Listing::Stopped as u8], |row| row.get(0))?;
    for device in devices.collect::<rusqlite::Result<BTreeSet<i64>>>()? {
        holdings::recount(database, device)?;
    }
    Ok(())
}

/// Holds the requests that bear one of these marks, and no others.
pub fn hold_requests(database: &Connection, held: &[Mark]) -> Result<()> {
    let clear = Listing::Clear as u8;
    let hold = Listing::Held as u8;
    // All holds end first. A stopped request is touched by neither statement.
    database.execute("UPDATE requests SET listing = ? WHERE listing = ?", [clear, hold])?;
    let mut update = database.prepare(
        "UPDATE requests SET listing = ? WHERE listing = ?
         AND number IN (SELECT request FROM marks WHERE mark = ?)",
    )?;
    for mark in held {
        update.execute((hold, clear, mark.hash))?;
    }
    Ok(())
}

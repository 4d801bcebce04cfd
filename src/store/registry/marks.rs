//! The marks by which a device is known again.
//!
//! A *mark* is the hash of a key, a subject or a serial that a request shows.

use rusqlite::Connection;
use sha2::{Digest, Sha256};

use crate::roles::Request;
use crate::store::Result;
use crate::x509::name::NameKey;
use crate::{Certificate, PublicKey, Serial};

/// What a mark is the hash of. The numbers are those in the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MarkKind {
    /// The fingerprint of a caterpillar or enrolment key that signed the request.
    Key = 0,
    /// The fingerprint of a key above the enrolment certificate on its verified path. It ties
    /// requests together only if it is some device's own key, who could sign any number below it.
    Issuer = 1,
    /// The issuer and subject of a verified enrolment certificate. It is always kept, and counts
    /// while the policy says that subjects are unique.
    Subject = 2,
    /// The issuer and serial of a certificate below the anchor on a verified path. It ties nothing
    /// together, and lets an enrolment CRL stop a request that is on record.
    Serial = 3,
}

impl MarkKind {
    /// Whether a mark of this kind can tie requests together, and a ban on it counts.
    pub(super) fn identifies(self, unique_subjects: bool) -> bool {
        match self {
            Self::Key | Self::Issuer => true,
            Self::Subject => unique_subjects,
            Self::Serial => false,
        }
    }
}

/// One key, subject or serial that a request shows, as a hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mark {
    pub hash: [u8; 32],
    pub kind: MarkKind,
}

impl Mark {
    /// Reads a row that begins with the columns `mark` and `kind`.
    pub(super) fn from_row(row: &rusqlite::Row<'_>) -> rusqlite::Result<Self> {
        let kind = match row.get(1)? {
            0 => MarkKind::Key,
            1 => MarkKind::Issuer,
            2 => MarkKind::Subject,
            3 => MarkKind::Serial,
            other => return Err(rusqlite::Error::IntegralValueOutOfRange(1, other)),
        };
        Ok(Self { hash: row.get(0)?, kind })
    }
}

/// The marks of a key. The first is the fingerprint of its one usual encoding.
///
/// Schema 1 kept the fingerprint of whichever encoding came, so the others follow where the
/// records have them.
pub(super) fn of_key(database: &Connection, key: &PublicKey, kind: MarkKind) -> Result<Vec<Mark>> {
    let mut known = database.prepare_cached(
        "SELECT 1 FROM marks WHERE mark = ?1 UNION ALL SELECT 1 FROM banned WHERE mark = ?1",
    )?;
    let mut marks = Vec::new();
    for hash in key.encodings()?.iter().map(PublicKey::fingerprint) {
        let is_usual_encoding = marks.is_empty();
        if is_usual_encoding || known.exists([hash])? {
            marks.push(Mark { hash, kind });
        }
    }
    Ok(marks)
}

/// All marks of a request: those of its own keys, and those of its verified enrolment path.
pub(super) fn of_request(database: &Connection, request: &Request) -> Result<Vec<Mark>> {
    let mut marks = of_key(database, request.order.caterpillar_key(), MarkKind::Key)?;
    if let Some(leaf) = &request.enrolment {
        marks.extend(of_key(database, leaf.public_key()?, MarkKind::Key)?);
    }
    marks.extend(request.enrolment_path.first().and_then(of_subject));
    // The path runs from the leaf to the anchor, which no CRL can revoke.
    for certificate in request.enrolment_path.iter().rev().skip(1) {
        marks.push(of_serial(&certificate.issuer().key(), certificate.serial()));
    }
    for issuer in request.enrolment_path.iter().skip(1) {
        marks.extend(of_key(database, issuer.public_key()?, MarkKind::Issuer)?);
    }
    Ok(marks)
}

/// The marks of an enrolment certificate's key and subject.
pub(super) fn of_enrolment(database: &Connection, enrolment: &Certificate) -> Result<Vec<Mark>> {
    let mut marks = of_key(database, enrolment.public_key()?, MarkKind::Key)?;
    marks.extend(of_subject(enrolment));
    Ok(marks)
}

/// The mark of a certificate's issuer and subject; `None` if the subject is empty.
fn of_subject(certificate: &Certificate) -> Option<Mark> {
    // Certificates that have only alternative names share the empty subject, which names nobody.
    if certificate.subject().rdns().is_empty() {
        return None;
    }
    let names = [certificate.issuer().key(), certificate.subject().key()];
    let hash = Sha256::new().chain_update("subject").chain_update(names.as_flattened()).finalize();
    Some(Mark { hash: hash.into(), kind: MarkKind::Subject })
}

/// The mark of the certificate with this issuer and serial.
pub(super) fn of_serial(issuer: &NameKey, serial: &Serial) -> Mark {
    let hash =
        Sha256::new().chain_update("serial").chain_update(issuer).chain_update(serial.as_bytes());
    Mark { hash: hash.finalize().into(), kind: MarkKind::Serial }
}

/// The marks on record for the request with this number.
pub fn stored(database: &Connection, request: i64) -> Result<Vec<Mark>> {
    let mut query = database.prepare_cached("SELECT mark, kind FROM marks WHERE request = ?")?;
    Ok(query.query_map([request], Mark::from_row)?.collect::<rusqlite::Result<_>>()?)
}

/// Records the marks of the request with this number.
pub(super) fn store(database: &Connection, request: i64, marks: &[Mark]) -> Result<()> {
    let mut insert = database.prepare_cached("INSERT OR IGNORE INTO marks VALUES (?, ?, ?)")?;
    for mark in marks {
        insert.execute((mark.hash, mark.kind as u8, request))?;
    }
    Ok(())
}

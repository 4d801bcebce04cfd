//! The marks by which a device is known again.

use rusqlite::Connection;
use sha2::{Digest, Sha256};

use crate::roles::Request;
use crate::store::Result;
use crate::x509::name::NameKey;
use crate::{Certificate, PublicKey, Serial};

/// The numbers are those in the database.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mark {
    pub hash: [u8; 32],
    pub kind: MarkKind,
}

impl Mark {
    /// From the columns `mark` and `kind`.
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

/// A key's mark is the fingerprint of its one usual encoding. Schema 1 kept the fingerprint of
/// whichever came, so the others are marks too where the records have them.
pub(super) fn of_key(database: &Connection, key: &PublicKey, kind: MarkKind) -> Result<Vec<Mark>> {
    let mut known = database.prepare_cached(
        "SELECT 1 FROM marks WHERE mark = ?1 UNION ALL SELECT 1 FROM banned WHERE mark = ?1",
    )?;
    let mut marks = Vec::new();
    for hash in key.encodings()?.iter().map(PublicKey::fingerprint) {
        if marks.is_empty() || known.exists([hash])? {
            marks.push(Mark { hash, kind });
        }
    }
    Ok(marks)
}

pub(super) fn of_request(database: &Connection, request: &Request) -> Result<Vec<Mark>> {
    let mut marks = of_key(database, request.order.caterpillar_key(), MarkKind::Key)?;
    if let Some(leaf) = &request.enrolment {
        marks.extend(of_key(database, leaf.public_key()?, MarkKind::Key)?);
    }
    marks.extend(request.enrolment_path.first().and_then(of_subject));
    let below_anchor = request.enrolment_path.iter().rev().skip(1);
    marks.extend(below_anchor.map(|one| of_serial(&one.issuer().key(), one.serial())));
    for issuer in request.enrolment_path.iter().skip(1) {
        marks.extend(of_key(database, issuer.public_key()?, MarkKind::Issuer)?);
    }
    Ok(marks)
}

pub(super) fn of_enrolment(database: &Connection, enrolment: &Certificate) -> Result<Vec<Mark>> {
    let mut marks = of_key(database, enrolment.public_key()?, MarkKind::Key)?;
    marks.extend(of_subject(enrolment));
    Ok(marks)
}

/// Certificates that have only alternative names share the empty subject, which names nobody.
fn of_subject(certificate: &Certificate) -> Option<Mark> {
    let names = [certificate.issuer().key(), certificate.subject().key()];
    let hash = Sha256::new().chain_update("subject").chain_update(names.as_flattened()).finalize();
    (!certificate.subject().rdns().is_empty())
        .then(|| Mark { hash: hash.into(), kind: MarkKind::Subject })
}

pub(super) fn of_serial(issuer: &NameKey, serial: &Serial) -> Mark {
    let hash =
        Sha256::new().chain_update("serial").chain_update(issuer).chain_update(serial.as_bytes());
    Mark { hash: hash.finalize().into(), kind: MarkKind::Serial }
}

pub fn stored(database: &Connection, request: i64) -> Result<Vec<Mark>> {
    let mut query = database.prepare_cached("SELECT mark, kind FROM marks WHERE request = ?")?;
    Ok(query.query_map([request], Mark::from_row)?.collect::<rusqlite::Result<_>>()?)
}

pub(super) fn store(database: &Connection, request: i64, marks: &[Mark]) -> Result<()> {
    let mut insert = database.prepare_cached("INSERT OR IGNORE INTO marks VALUES (?, ?, ?)")?;
    for mark in marks {
        insert.execute((mark.hash, mark.kind as u8, request))?;
    }
    Ok(())
}

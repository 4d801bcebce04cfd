//! Taking in CRLs that the CA signed and has no record of: from before an import, or after a backup.

use num_bigint::BigUint;
use rusqlite::Connection;

use super::StoredCa;
use super::prune::PRUNED_BEFORE;
use super::revocations::Revoking;
use crate::store::Result;
use crate::store::database::{count, set, setting};
use crate::{Certificate, Crl, Error, Refusal, Revocation, RevocationReason, Time};

/// Set while other software may have revoked what the records lack.
pub const LACKS_EARLIER_CRL: &str = "lacks_earlier_crl";
/// A CRL's number is its row's plus this, in decimal: another CA's can have twenty bytes.
const NUMBER_OFFSET: &str = "crl_number_offset";

pub fn number_of_row(database: &Connection, row: u64) -> Result<BigUint> {
    let offset =
        setting::<String>(database, NUMBER_OFFSET)?.map(|digits| digits.parse::<BigUint>());
    Ok(offset
        .transpose()
        .map_err(|error| Error::invalid("CRL number", error.to_string()))?
        .unwrap_or_default()
        + row)
}

fn last_row(database: &Connection) -> Result<u64> {
    count(database, "SELECT coalesce(max(number), 0) FROM crls")
}

pub fn check_own(crl: &Crl, ca: &Certificate) -> crate::Result<()> {
    crl.signed().algorithm()?;
    if crl.issuer().matches(ca.subject()) && crl.check_signature(ca.public_key()?).is_ok() {
        return Ok(());
    }
    Err(Refusal::ForeignCrl(crl.issuer().clone()).into())
}

/// An indirect CRL also has entries about other issuers.
fn own_entries(crl: &Crl) -> impl Iterator<Item = Revocation> {
    let own = crl.entries().filter_map(|entry| crl.find(crl.issuer(), &entry.serial));
    own.filter(|entry| entry.reason != RevocationReason::RemoveFromCrl)
}

/// Whether the records show that this CA wrote `crl`.
fn is_on_record(database: &Connection, crl: &Crl) -> Result<bool> {
    let written = "SELECT 1 FROM crls WHERE sha256 = ?1 OR sha256 IS NULL AND this_update = ?2";
    Ok(database.prepare(written)?.exists((crl.fingerprint(), crl.this_update().unix()))?)
}

/// `crl` has passed [`check_own`]. Gives the number of entries that are new.
///
/// `latest_end` is when its certificates that are not on record end at the latest, if that is known.
pub fn take_in(database: &mut Connection, crl: &Crl, latest_end: Option<Time>) -> Result<u64> {
    let mut revoking = Revoking::begin(database, crl.this_update())?;
    for entry in own_entries(crl) {
        revoking.listed(&entry, latest_end)?;
    }
    let row = last_row(&revoking.database)?;
    let last = number_of_row(&revoking.database, row)?;
    if let Some(number) = crl.body().number.as_ref().filter(|number| **number > last) {
        set(&revoking.database, NUMBER_OFFSET, Some((number - row).to_string()))?;
    }
    // A CRL with a scope is one partition, and says nothing of what the others list.
    if !crl.is_delta() && crl.body().scope.der.is_empty() {
        set(&revoking.database, LACKS_EARLIER_CRL, None::<bool>)?;
    }
    revoking.commit()
}

impl StoredCa {
    /// Revokes all that a CRL of this CA lists, and numbers later ones above it, all or nothing.
    ///
    /// Gives the number that were not revoked before. A hold becomes final. An entry whose certificate
    /// is not on record stays on every CRL, since nothing says when it expires, unless the records
    /// show that pruning took it.
    pub fn merge_crl(&mut self, crl: &Crl) -> Result<u64> {
        let written = "SELECT 1 FROM crls WHERE sha256 = ?";
        if !self.database.prepare(written)?.exists([crl.fingerprint()])? {
            check_own(crl, self.public.certificate())?;
            return take_in(&mut self.database, crl, None);
        }
        // These records had every entry of a CRL that they wrote, so pruning took those that they lack.
        let pruned_before =
            setting(&self.database, PRUNED_BEFORE)?.map(Time::from_unix).transpose()?;
        self.merge_crl_until(crl, pruned_before.unwrap_or(self.host.now()))
    }

    /// [Merges](Self::merge_crl) a CRL whose certificates, where they are not on record, all end
    /// before `end`. Too early a time would take revoked certificates off CRLs while they are valid.
    pub fn merge_crl_until(&mut self, crl: &Crl, end: Time) -> Result<u64> {
        check_own(crl, self.public.certificate())?;
        take_in(&mut self.database, crl, Some(end))
    }

    /// Fails if `old` is this CA's, and has an entry or a number that its records lack.
    ///
    /// Call it before a new CRL replaces `old`. After a failure, [merge](Self::merge_crl) `old`.
    pub fn check_supersedes(&self, old: &Crl) -> Result<()> {
        let last = number_of_row(&self.database, last_row(&self.database)?)?;
        let is_ahead = old.body().number.as_ref().is_some_and(|number| *number > last);
        let is_known = is_on_record(&self.database, old)?;
        if is_known && !is_ahead || check_own(old, self.public.certificate()).is_err() {
            return Ok(());
        }
        let mut revoked = self.database.prepare("SELECT 1 FROM revocations WHERE serial = ?")?;
        let mut lacks_entry = false;
        for entry in own_entries(old) {
            lacks_entry |= !revoked.exists([entry.serial.as_bytes()])?;
        }
        if is_ahead || lacks_entry { Err(Refusal::NewerCrl.into()) } else { Ok(()) }
    }
}

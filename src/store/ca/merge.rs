//! Taking in CRLs that the CA signed and has no record of: from before an import, or after a backup.

use num_bigint::BigUint;
use rusqlite::Connection;

use super::StoredCa;
use super::prune::PRUNED_BEFORE;
use super::revocations::{self, LatestEnd, Revoking};
use crate::store::Result;
use crate::store::database::{count, set, setting};
use crate::{Certificate, Crl, Error, Refusal, Revocation, RevocationReason, Time};

/// The setting that is present while other software may have revoked what the records lack.
pub const LACKS_EARLIER_CRL: &str = "lacks_earlier_crl";
/// The setting with what is added to a CRL's row in `crls` to give its number.
///
/// It is decimal text, since a number from other software can have twenty bytes.
const NUMBER_OFFSET: &str = "crl_number_offset";

/// The number of the CRL in this row of the table `crls`.
pub fn number_of_row(database: &Connection, row: u64) -> Result<BigUint> {
    let Some(digits) = setting::<String>(database, NUMBER_OFFSET)? else { return Ok(row.into()) };
    match digits.parse::<BigUint>() {
        Ok(offset) => Ok(offset + row),
        Err(error) => Err(Error::invalid("CRL number", error.to_string()).into()),
    }
}

/// The last row of the table `crls`, or 0 if it has none.
fn last_row(database: &Connection) -> Result<u64> {
    count(database, "SELECT coalesce(max(number), 0) FROM crls")
}

/// Fails unless the CA with the certificate `ca` signed `crl`.
pub fn check_own(crl: &Crl, ca: &Certificate) -> crate::Result<()> {
    // An algorithm that is not accepted gets its own error, and does not pass for another's CRL.
    crl.signed().algorithm()?;
    if crl.issuer().matches(ca.subject()) && crl.check_signature(ca.public_key()?).is_ok() {
        return Ok(());
    }
    Err(Refusal::ForeignCrl(crl.issuer().clone()).into())
}

/// What a CRL revokes of its own issuer. An indirect CRL also has entries about other issuers.
fn own_entries(crl: &Crl) -> impl Iterator<Item = Revocation> {
    let own = crl.entries().filter_map(|entry| crl.find(crl.issuer(), &entry.serial));
    own.filter(|entry| entry.reason != RevocationReason::RemoveFromCrl)
}

/// Whether the records show that this CA wrote `crl`.
fn is_on_record(database: &Connection, crl: &Crl) -> Result<bool> {
    // A row with no hash, from schema 1 or a killed run, is known by its date.
    let written = "SELECT 1 FROM crls WHERE sha256 = ?1 OR sha256 IS NULL AND this_update = ?2";
    Ok(database.prepare(written)?.exists((crl.fingerprint(), crl.this_update().unix()))?)
}

/// Revokes what `crl` lists, and numbers later CRLs above it. Gives how many entries are new.
///
/// `crl` must have passed [`check_own`].
pub fn take_in(database: &mut Connection, crl: &Crl, latest_end: LatestEnd) -> Result<u64> {
    let mut revoking = Revoking::begin(database, crl.this_update())?;
    for entry in own_entries(crl) {
        revoking.listed(&entry, latest_end)?;
    }
    let row = last_row(&revoking.database)?;
    let last = number_of_row(&revoking.database, row)?;
    if let Some(number) = &crl.body().number
        && *number > last
    {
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
            return take_in(&mut self.database, crl, LatestEnd::Unknown);
        }
        // These records had every entry of a CRL that they wrote, so pruning took those that they lack.
        let end = match setting(&self.database, PRUNED_BEFORE)? {
            Some(pruned_before) => Time::from_unix(pruned_before)?,
            None => self.host.now(),
        };
        self.merge_crl_until(crl, end)
    }

    /// [Merges](Self::merge_crl) a CRL whose certificates, where they are not on record, all end
    /// before `end`. Too early a time would take revoked certificates off CRLs while they are valid.
    pub fn merge_crl_until(&mut self, crl: &Crl, end: Time) -> Result<u64> {
        check_own(crl, self.public.certificate())?;
        take_in(&mut self.database, crl, LatestEnd::Before(end))
    }

    /// Fails if `old` is this CA's, and has an entry or a number that its records lack.
    ///
    /// Call it before a new CRL replaces `old`. After a failure, [merge](Self::merge_crl) `old`.
    pub fn check_supersedes(&self, old: &Crl) -> Result<()> {
        let last = number_of_row(&self.database, last_row(&self.database)?)?;
        let is_ahead = old.body().number.as_ref().is_some_and(|number| *number > last);
        let is_known = is_on_record(&self.database, old)?;
        if is_known && !is_ahead {
            return Ok(());
        }
        if check_own(old, self.public.certificate()).is_err() {
            return Ok(());
        }
        let mut lacks_entry = false;
        for entry in own_entries(old) {
            lacks_entry |= !revocations::is_revoked(&self.database, &entry.serial)?;
        }
        if is_ahead || lacks_entry {
            return Err(Refusal::NewerCrl.into());
        }
        Ok(())
    }
}

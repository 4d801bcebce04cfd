//! Whether a hold stands.
//!
//! A *hold* is a revocation for the reason certificateHold, which a later CRL can lift by leaving
//! it out. Only a later CRL from the key that placed it does so, until that key's CRLs have all
//! expired; then any later one does. The key that issued the certificate also lifts a hold in a CRL
//! that names no key.

use std::collections::HashSet;

use super::current::{Signers, Statement, is_current};
use super::index::has_expired;
use super::points::Cover;
use super::{Findings, Listing};
use crate::verify::Rejection;
use crate::verify::budget::Cost;
use crate::verify::link::Link;
use crate::verify::path::Search;
use crate::verify::pool::Wanted;
use crate::{Certificate, Crl, RevocationReason};

/// The bit of certificateHold in ReasonFlags, RFC 5280 §4.2.1.13.
const HOLD: u16 = 1 << 6;

/// Whether `crl` came after `other`. Numbers break a tie in time, but only within one scope.
fn is_later(crl: &Crl, other: &Crl) -> bool {
    if crl.this_update() != other.this_update() {
        return crl.this_update() > other.this_update();
    }
    crl.body().scope.der == other.body().scope.der && crl.body().number > other.body().number
}

/// Whether the CRL of `statement` would list a hold on the certificate, and does not.
fn is_clear(cover: Cover<'_>, statement: &Statement<'_>) -> bool {
    if cover.reasons & HOLD == 0 {
        return false;
    }
    match &statement.entry {
        Some(entry) => entry.reason == RevocationReason::RemoveFromCrl,
        None => true,
    }
}

/// A current CRL that lists no hold.
struct Release<'a> {
    crl: &'a Crl,
    signer: Certificate,
    /// Whether some certificate has the signer's name and another key.
    has_rival: bool,
    /// Whether a certificate with the signer's name and another key has its key identifier too.
    shares_key_id: bool,
    /// Whether the signer's key issued the certificate whose status is wanted.
    is_by_issuing_key: bool,
}

impl Release<'_> {
    /// Whether `crl` can be put down to the signer of this release. That spares a check of the
    /// signature on each outdated CRL that has a hold.
    fn is_by_signer_of(&self, crl: &Crl) -> bool {
        if !self.crl.issuer().matches(crl.issuer()) {
            return false;
        }
        if !self.has_rival {
            return true;
        }
        match crl.body().key_id.as_deref() {
            Some(named) => Some(named) == self.signer.subject_key_id() && !self.shares_key_id,
            None => self.is_by_issuing_key,
        }
    }
}

impl Search<'_> {
    /// A hold on the first certificate of `path` that is properly signed, and not lifted.
    pub(super) fn standing_hold<'f, 'l>(
        &mut self,
        findings: &'f Findings<'l>,
        path: &[Link],
    ) -> Result<Option<&'f Listing<'l>>, Rejection> {
        if findings.holds.is_empty() {
            return Ok(None);
        }
        let time = self.time;
        let mut releases = Vec::new();
        // The keys that still have a current CRL.
        let mut active_key_ids = HashSet::new();
        for (cover, statement) in &findings.statements {
            if is_clear(*cover, statement) {
                releases.push(self.release(statement, path)?);
            }
            let current = cover.series.crls.iter().filter(|crl| is_current(crl, time));
            active_key_ids.extend(current.map(|crl| &crl.body().key_id));
        }
        for hold in &findings.holds {
            let is_outdated = has_expired(hold.crl, time);
            if is_outdated && findings.statements.is_empty() {
                // No CRL vouches for it, and the hold may be long over.
                continue;
            }
            let has_lapsed = is_outdated && !active_key_ids.contains(&hold.crl.body().key_id);
            let lifts = |release: &Release<'_>| {
                is_later(release.crl, hold.crl) && (has_lapsed || release.is_by_signer_of(hold.crl))
            };
            if releases.iter().any(lifts) {
                continue;
            }
            // Only now is a signature worth checking: no known release lifts this hold.
            self.afford(Cost::attempt() + Cost::glances(releases.len()), &path[0].certificate)?;
            let Ok(signer) = self.find_signer(hold.crl, path, hold.cover.points) else { continue };
            match self.release_by(&signer, hold.crl, findings, path)? {
                Some(release) => releases.push(release),
                None => return Ok(Some(hold)),
            }
        }
        Ok(None)
    }

    /// A CRL by `signer` that lifts the hold in `held_in`. It need not be the latest of its series.
    fn release_by<'l>(
        &mut self,
        signer: &Certificate,
        held_in: &Crl,
        findings: &Findings<'l>,
        path: &[Link],
    ) -> Result<Option<Release<'l>>, Rejection> {
        for &(cover, _) in &findings.statements {
            if cover.points.crl_issuer.matches(held_in.issuer())
                && let Ok(statement) = self.latest_statement(cover, path, Signers::Only(signer))?
                && is_clear(cover, &statement)
                && is_later(statement.crl, held_in)
            {
                return self.release(&statement, path).map(Some);
            }
        }
        Ok(None)
    }

    /// Makes a release of a clear statement, by looking for other keys with its signer's name.
    fn release<'l>(
        &mut self,
        statement: &Statement<'l>,
        path: &[Link],
    ) -> Result<Release<'l>, Rejection> {
        let Statement { crl, signer, .. } = statement;
        let link = &path[0];
        let mut release = Release {
            crl,
            signer: signer.clone(),
            has_rival: false,
            shares_key_id: false,
            is_by_issuing_key: signer.key_der() == path[1].certificate.key_der(),
        };
        let candidates = self.candidates(crl.issuer(), Wanted::All);
        let mut namesakes: Vec<_> = candidates.iter().map(|one| one.certificate).collect();
        // The certificate itself may be its CRL's issuer, and need be in no pool.
        if link.certificate.subject().matches(crl.issuer()) {
            namesakes.push(&link.certificate);
        }
        for namesake in namesakes {
            self.afford(Cost::reading(namesake), &link.certificate)?;
            if namesake.key_der() != signer.key_der() {
                release.has_rival = true;
                release.shares_key_id |= namesake.subject_key_id() == signer.subject_key_id();
            }
        }
        Ok(release)
    }
}

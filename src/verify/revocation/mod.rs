//! A certificate's revocation status, RFC 5280 §6.3.
//!
//! Two questions are kept apart. Only the latest current CRL of each scope can vouch for a
//! certificate, and a CRL of any age can revoke it. So an outdated CRL costs nothing unless it
//! lists the certificate.
//!
//! A CRL's *scope* is its issuingDistributionPoint: the certificates and reasons that it speaks of.
//! The CRLs of one issuer and one scope are a *series*.
//!
//! A filter can vouch for an anonymous certificate too. Neither kind overrules the other's refusal.

mod current;
mod filters;
mod holds;
mod index;
mod points;
mod signer;

use std::sync::Arc;

use super::budget::Cost;
use super::link::Link;
use super::path::Search;
use super::{Reason, Rejection};
use crate::{Crl, Filter, Revocation, RevocationReason, Time};
use current::{Signers, Silence, Statement};
use filters::FilterSet;
use index::{CrlSet, IssuerCrls, Lead};
pub(super) use points::ALL_REASONS;
use points::{Cover, Points};

/// All that a verifier has to tell a status by. Clones share it until one of them changes.
#[derive(Clone, Default)]
pub(super) struct Sources {
    crls: Arc<CrlSet>,
    filters: Arc<FilterSet>,
}

impl Sources {
    pub(super) fn add_crls(&mut self, crls: impl IntoIterator<Item = Crl>) {
        Arc::make_mut(&mut self.crls).extend(crls);
    }

    pub(super) fn replace_crls(&mut self, crls: impl IntoIterator<Item = Crl>) {
        self.crls = Arc::default();
        self.add_crls(crls);
    }

    pub(super) fn add_filters(&mut self, filters: impl IntoIterator<Item = Filter>) {
        Arc::make_mut(&mut self.filters).extend(filters);
    }

    pub(super) fn replace_filters(&mut self, filters: impl IntoIterator<Item = Filter>) {
        self.filters = Arc::default();
        self.add_filters(filters);
    }
}

/// The cause of an unknown status when there is nothing more exact to say.
const NO_CRL: &str = "no complete CRL from its issuer was supplied";

/// What one kind of source says about a certificate that it does not revoke.
enum Status {
    /// The source vouches for the certificate.
    Good,
    /// The source gives no status, for this cause in words.
    Unknown(String),
}

/// An entry for the certificate, in a CRL whose signature may be unchecked.
struct Listing<'a> {
    crl: &'a Crl,
    cover: Cover<'a>,
    entry: Revocation,
}

impl Listing<'_> {
    fn reject(&self, link: &Link) -> Rejection {
        link.reject(Reason::Revoked {
            entry: self.entry.clone(),
            by: self.crl.issuer().clone(),
            filter: None,
        })
    }
}

/// What the CRLs say about one certificate.
#[derive(Default)]
struct Findings<'a> {
    /// What the latest CRL of each series that covers the certificate says.
    statements: Vec<(Cover<'a>, Statement<'a>)>,
    /// Why a CRL did not count.
    cause: Option<String>,
    /// The revocations that nothing can lift.
    finals: Vec<Listing<'a>>,
    /// The revocations that a later CRL can lift.
    holds: Vec<Listing<'a>>,
}

impl Search<'_> {
    /// Rejects the first certificate of `path`, unless a source vouches for it and none revokes it.
    /// `path` ends with the anchor.
    pub(super) fn check_status(
        &mut self,
        path: &[Link],
        sources: &Sources,
    ) -> Result<(), Rejection> {
        // CRLs go first, as their entries tell when and why.
        let by_crls = if sources.crls.is_empty() {
            None
        } else {
            Some(self.status_by_crls(path, &sources.crls)?)
        };
        let by_filters = self.status_by_filters(path, &sources.filters)?;
        let mut causes = Vec::new();
        for status in [by_crls, by_filters].into_iter().flatten() {
            match status {
                Status::Good => return Ok(()),
                Status::Unknown(cause) => causes.push(cause),
            }
        }
        let cause = if causes.is_empty() { NO_CRL.into() } else { causes.join(", and ") };
        let issuer = path[0].certificate.issuer().clone();
        Err(path[0].reject(Reason::NoStatus { issuer, cause }))
    }

    /// The status of the first certificate of `path` by the CRLs. A revocation is an error, as no
    /// other source can overrule it.
    fn status_by_crls(&mut self, path: &[Link], all: &CrlSet) -> Result<Status, Rejection> {
        let link = &path[0];
        let all_points = self.points_of(link)?;
        let mut findings = Findings::default();
        for points in &all_points {
            for crls in all.by_issuer().named(points.crl_issuer) {
                self.gather_statements(crls, points, path, &mut findings)?;
                self.gather_listings(crls, points, link, &mut findings)?;
            }
        }
        // Anyone can write a CRL, so an entry counts only once its signer is found.
        for listing in &findings.finals {
            self.afford(Cost::attempt(), &link.certificate)?;
            if self.find_signer(listing.crl, path, listing.cover.points).is_ok() {
                return Err(listing.reject(link));
            }
        }
        if let Some(hold) = self.standing_hold(&findings, path)? {
            return Err(hold.reject(link));
        }
        Ok(findings.into_status())
    }

    /// Reads the latest CRL of each of one issuer's series that cover the certificate.
    fn gather_statements<'l>(
        &mut self,
        crls: &'l IssuerCrls,
        points: &'l Points<'l>,
        path: &[Link],
        findings: &mut Findings<'l>,
    ) -> Result<(), Rejection> {
        let covers = self.covers(crls, points, &path[0])?;
        if covers.is_empty() && findings.cause.is_none() {
            let date = crls.series[0].latest().this_update();
            findings.cause = Some(format!("the CRL of {date} has a scope that does not cover it"));
        }
        for cover in covers {
            let statement = match self.latest_statement(cover, path, Signers::Any)? {
                Ok(statement) => statement,
                Err(Silence::Unusable(cause)) => {
                    findings.cause = Some(cause);
                    continue;
                }
                Err(Silence::NoCompleteCrl) => continue,
            };
            // A delta that says nothing renews the hold in its base, which is then as late as it.
            if let Some(entry) = statement.entry.clone() {
                findings.note(Listing { crl: statement.crl, cover, entry });
            }
            findings.statements.push((cover, statement));
        }
        Ok(())
    }

    /// Finds the certificate in one issuer's CRLs of any age.
    fn gather_listings<'l>(
        &mut self,
        crls: &'l IssuerCrls,
        points: &'l Points<'l>,
        link: &Link,
        findings: &mut Findings<'l>,
    ) -> Result<(), Rejection> {
        let leads = crls.may_list(link.certificate.serial());
        for of_one_series in leads.chunk_by(|a, b| a.series == b.series) {
            let mut entries = Vec::new();
            for &Lead { crl, .. } in of_one_series {
                if let Some(entry) = self.entry_in(crl, &link.certificate)?
                    && counts_at(self.time, crl, &entry)
                {
                    entries.push((crl, entry));
                }
            }
            if entries.is_empty() {
                continue;
            }
            let series = &crls.series[of_one_series[0].series];
            let Some(cover) = self.cover(series, points, link)? else { continue };
            for (crl, entry) in entries {
                findings.note(Listing { crl, cover, entry });
            }
        }
        Ok(())
    }
}

/// Whether an entry of `crl` has a bearing on the status at `time`.
fn counts_at(time: Time, crl: &Crl, entry: &Revocation) -> bool {
    if crl.body().unknown_critical.is_some() {
        return false;
    }
    // A CRL from after the time still tells of a final revocation before it.
    let was_revoked = entry.reason.is_final() && entry.time <= time;
    crl.this_update() <= time || was_revoked
}

impl<'a> Findings<'a> {
    /// Files a listing by its reason.
    fn note(&mut self, listing: Listing<'a>) {
        match listing.entry.reason {
            RevocationReason::RemoveFromCrl => {}
            RevocationReason::CertificateHold => self.holds.push(listing),
            _ => self.finals.push(listing),
        }
    }

    /// The status of a certificate that no listing revokes. It is good only if the statements
    /// together cover every reason for revocation.
    fn into_status(self) -> Status {
        let mut covered = 0;
        for (cover, _) in &self.statements {
            covered |= cover.reasons;
        }
        match covered {
            ALL_REASONS => Status::Good,
            0 => Status::Unknown(self.cause.unwrap_or_else(|| NO_CRL.into())),
            _ => Status::Unknown("the CRLs cover only some reasons for revocation".into()),
        }
    }
}

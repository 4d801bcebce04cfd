//! CRL validation, RFC 5280 §6.3.

use std::collections::HashSet;

use super::link::Link;
use super::path::{Goal, Search, bulk, signature_steps};
use super::pool::ByName;
use super::{Reason, Rejection, strict};
use crate::x509::extensions::{DistributionPoint, PointName, usage};
use crate::x509::general_name::GeneralName;
use crate::x509::name::NameKey;
use crate::{Certificate, Crl, Revocation, RevocationReason};

/// ReasonFlags without its unused bit 0.
const ALL_REASONS: u16 = 0x1fe;
const HOLD: u16 = 1 << 6;
/// CRL signers can need CRL signers of their own, to this depth.
const MOST_NESTED_SIGNERS: usize = 4;

/// What the CRLs seen so far say about one certificate.
#[derive(Default)]
struct Status<'a> {
    covered: u16,
    /// Why a CRL did not count.
    cause: Option<String>,
    holds: Vec<(&'a Crl, Revocation)>,
    /// CRLs that would list a hold, and do not.
    clear: Vec<&'a Crl>,
}

/// Numbers order only the CRLs of one scope.
fn is_later(crl: &Crl, other: &Crl) -> bool {
    let by_number =
        crl.body().scope.der == other.body().scope.der && crl.body().number > other.body().number;
    crl.this_update() > other.this_update() || crl.this_update() == other.this_update() && by_number
}

fn revoked(link: &Link, crl: &Crl, entry: Revocation) -> Rejection {
    link.reject(Reason::Revoked { entry, by: crl.issuer().clone() })
}

impl<'a> Search<'a> {
    /// `path` runs from the certificate whose status is wanted to the anchor.
    pub(super) fn check_status(
        &mut self,
        path: &[Link],
        all: &'a ByName<Crl>,
    ) -> Result<(), Rejection> {
        let link = &path[0];
        let issuer = [GeneralName::Directory(link.certificate.issuer().clone())];
        let by_issuer = DistributionPoint {
            name: Some(PointName::Full(issuer.to_vec())),
            ..Default::default()
        };
        let mut status = Status::default();
        for point in link.extensions.distribution_points.iter().chain([&by_issuer]) {
            for name in if point.crl_issuers.is_empty() { &issuer[..] } else { &point.crl_issuers }
            {
                if let GeneralName::Directory(name) = name {
                    self.afford(name.weight() >> 14, link)?;
                    self.consult(all.named(name).collect(), point, path, &mut status)?;
                }
            }
        }
        let Status { covered, cause, holds, clear } = status;
        let stands = |(hold, _): &(&Crl, _)| !clear.iter().any(|crl| is_later(crl, hold));
        if let Some((crl, entry)) = holds.into_iter().find(stands) {
            return Err(revoked(link, crl, entry));
        }
        let cause = match covered {
            ALL_REASONS => return Ok(()),
            0 => cause.unwrap_or_else(|| "no complete CRL from its issuer was supplied".into()),
            _ => "the CRLs cover only some reasons for revocation".into(),
        };
        Err(link.reject(Reason::NoStatus { issuer: link.certificate.issuer().clone(), cause }))
    }

    /// Adds what one issuer's CRLs say for one distribution point.
    fn consult(
        &mut self,
        crls: Vec<&'a Crl>,
        point: &DistributionPoint,
        path: &[Link],
        status: &mut Status<'a>,
    ) -> Result<(), Rejection> {
        let link = &path[0];
        let Some(crl_issuer) = crls.first().map(|crl| crl.issuer()) else { return Ok(()) };
        let weight =
            |name: &Option<PointName>| name.as_ref().map_or(0, |name| name.weight(crl_issuer));
        let scopes: usize = crls.iter().map(|crl| weight(&crl.body().scope.name)).sum();
        // A CA may split its CRL into thousands, and passing over one costs little.
        self.afford(1 + crls.len() / 256 + ((scopes + weight(&point.name)) >> 14), link)?;
        let point_names = match &point.name {
            Some(name) => name.keys(crl_issuer),
            None => point.crl_issuers.iter().map(GeneralName::key).collect(),
        };
        let (mut deltas, bases): (Vec<_>, Vec<_>) =
            crls.into_iter().partition(|crl| crl.is_delta());
        deltas.sort_by(|a, b| b.body().number.cmp(&a.body().number));
        for base in bases {
            let unusable = |why: &str| format!("the CRL of {} {why}", base.this_update());
            let Some(reasons) = reasons_in_scope(base, point, &point_names, link) else {
                status.cause.get_or_insert_with(|| unusable("has a scope that does not cover it"));
                continue;
            };
            self.afford(1 + deltas.len() / 256, link)?;
            let (signer, delta) = match self.authenticate(base, &deltas, path, point) {
                Ok(found) => found,
                Err(why) => {
                    status.cause = Some(unusable(&why));
                    continue;
                }
            };
            for crl in delta.into_iter().chain([base]).filter(|_| self.verifier.is_strict) {
                let is_new = self.crls_checked.insert([crl.fingerprint(); 2]);
                self.afford(if is_new { crl.as_der().len() >> 17 } else { 0 }, link)?;
                (self.verifier.check_conformance(crl))
                    .and_then(|()| strict::check_crl_use(crl, &signer, &link.certificate, point))
                    .map_err(|breach| breach.reject_crl_of(link))?;
            }
            let newest = delta.unwrap_or(base);
            let mut lists = delta.into_iter().chain([base]);
            let entry = lists
                .find_map(|list| list.find(link.certificate.issuer(), link.certificate.serial()));
            match entry.filter(|entry| entry.reason != RevocationReason::RemoveFromCrl) {
                Some(entry) if entry.reason == RevocationReason::CertificateHold => {
                    status.holds.push((newest, entry))
                }
                Some(entry) => return Err(revoked(link, base, entry)),
                None if reasons & HOLD != 0 => status.clear.push(newest),
                None => {}
            }
            status.covered |= reasons;
        }
        Ok(())
    }

    /// Checks that `base` may be relied on, and gives its signer and the delta that updates it.
    fn authenticate(
        &mut self,
        base: &Crl,
        deltas: &[&'a Crl],
        path: &[Link],
        point: &DistributionPoint,
    ) -> Result<(Certificate, Option<&'a Crl>), String> {
        self.check_usable(base)?;
        if deltas.is_empty() {
            self.check_unexpired(base)?;
        }
        let signer = self.find_signer(base, path, point)?;
        let delta = self.newest_delta(base, deltas, &signer);
        if delta.is_none() {
            self.check_unexpired(base)?;
        }
        self.rely_on(&signer);
        Ok((signer, delta))
    }

    fn check_usable(&self, crl: &Crl) -> Result<(), String> {
        if let Some(id) = &crl.body().unknown_critical {
            Err(format!("has the unknown critical extension {}", id.name()))
        } else if self.time < crl.this_update() {
            Err(format!("is later than the time, {}", self.time))
        } else {
            Ok(())
        }
    }

    fn check_unexpired(&self, crl: &Crl) -> Result<(), String> {
        match crl.next_update() {
            Some(due) if due < self.time => {
                Err(format!("expired at {due}, and the time is {}", self.time))
            }
            _ => Ok(()),
        }
    }

    /// Each pair is charged once, whether or not the verifier remembers it from an earlier call.
    fn is_signed_by(&mut self, crl: &Crl, signer: &Certificate) -> bool {
        let is_new = self.crls_checked.insert([crl.fingerprint(), signer.fingerprint()]);
        let steps = if is_new { signature_steps(signer) + (crl.as_der().len() >> 18) } else { 0 };
        self.spend(steps) && self.verifier.check_remembered(crl.signed(), signer).is_ok()
    }

    /// The certificate that signed `crl`, with a path to the same anchor.
    fn find_signer(
        &mut self,
        crl: &Crl,
        path: &[Link],
        point: &DistributionPoint,
    ) -> Result<Certificate, String> {
        const NO_USAGE: &str = "is signed by a key whose usage lacks cRLSign";
        crl.signed()
            .algorithm()
            .map_err(|error| format!("has a signature that cannot be accepted: {error}"))?;
        // A CA that names a certificate as its own CRL issuer lets it vouch for itself.
        let own_path = &path[usize::from(point.crl_issuers.is_empty())..];
        let mut namesakes =
            own_path.iter().filter(|link| link.certificate.subject().matches(crl.issuer()));
        if let Some(signer) = namesakes.find(|link| self.is_signed_by(crl, &link.certificate)) {
            return if signer.extensions.allows(usage::CRL_SIGN) {
                Ok(signer.certificate.clone())
            } else {
                Err(NO_USAGE.into())
            };
        }
        let mut cause = "has a signature that no certificate of its issuer made".to_owned();
        let goal = Goal {
            anchor: path.last().map(|anchor| &anchor.certificate),
            demands: &Default::default(),
        };
        for (signer, _) in self.candidates(crl.issuer(), None) {
            if !self.spend(1 + bulk(signer)) || self.crl_signers.len() == MOST_NESTED_SIGNERS {
                break;
            } else if self.crl_signers.contains(signer) || !self.is_signed_by(crl, signer) {
                continue;
            }
            // A key off the path needs cRLSign spelled out, or any namesake could sign CRLs.
            let usage = signer.read_extensions().ok().and_then(|extensions| extensions.key_usage);
            if usage.is_none_or(|bits| bits & usage::CRL_SIGN == 0) {
                cause = NO_USAGE.into();
                continue;
            }
            self.crl_signers.push(signer.clone());
            let found = self.find(signer, goal);
            self.crl_signers.pop();
            match found {
                Ok(_) => return Ok(signer.clone()),
                Err(rejection) => cause = format!("has a signer that is not valid: {rejection}"),
            }
        }
        Err(cause)
    }

    /// §5.2.4: a current delta of the same scope and signer, newer than `base` and built on no more.
    fn newest_delta(
        &mut self,
        base: &Crl,
        deltas: &[&'a Crl],
        signer: &Certificate,
    ) -> Option<&'a Crl> {
        let number = base.body().number.as_ref()?;
        deltas.iter().copied().find(|delta| {
            let body = delta.body();
            body.scope.der == base.body().scope.der
                && self.spend(1)
                && body.delta_of.as_ref().is_some_and(|needed| needed <= number)
                && body.number.as_ref().is_some_and(|own| own > number)
                && self.check_usable(delta).and_then(|()| self.check_unexpired(delta)).is_ok()
                && self.is_signed_by(delta, signer)
        })
    }
}

/// Steps (b) and (d) of §6.3.3: the reasons for which `crl` speaks about `link`, if it does at all.
fn reasons_in_scope(
    crl: &Crl,
    point: &DistributionPoint,
    point_names: &HashSet<NameKey>,
    link: &Link,
) -> Option<u16> {
    let scope = &crl.body().scope;
    let names_match =
        scope.name.as_ref().is_none_or(|name| !name.keys(crl.issuer()).is_disjoint(point_names));
    let kind_excluded =
        if link.extensions.is_ca == Some(true) { scope.only_users } else { scope.only_cas };
    let applies = names_match
        && !kind_excluded
        && !scope.only_attributes
        && (point.crl_issuers.is_empty() || scope.indirect);
    applies.then(|| {
        ALL_REASONS
            & point.reasons.unwrap_or(ALL_REASONS)
            & scope.only_reasons.unwrap_or(ALL_REASONS)
    })
}

//! Who signed a CRL, and whether they may: steps (f) and (g) of RFC 5280 §6.3.3.

use super::points::Points;
use crate::verify::Demands;
use crate::verify::budget::Cost;
use crate::verify::link::Link;
use crate::verify::path::{Goal, Search, signature_task};
use crate::verify::pool::Wanted;
use crate::x509::extensions::usage;
use crate::{Certificate, Crl};

/// CRL signers can need CRL signers of their own, to this depth.
const MOST_NESTED_SIGNERS: usize = 4;
/// Why a CRL does not count when its signer may not sign CRLs.
const NO_USAGE: &str = "is signed by a key whose usage lacks cRLSign";

impl Search<'_> {
    /// Whether the key of `signer` made the signature on `crl`. Without budget, it did not.
    pub(super) fn is_signed_by(&mut self, crl: &Crl, signer: &Certificate) -> bool {
        let cost = Cost::signature_by(signer) + Cost::hashing(crl.as_der());
        self.budget.spend(Cost::glances(1))
            && self.budget.spend_once(signature_task(crl.signed(), signer), cost)
            && self.verifier.check_remembered(crl.signed(), signer).is_ok()
    }

    /// The certificate that signed `crl`, with a path to the same anchor as `path`. The error says
    /// why there is none, as the rest of a sentence about the CRL.
    pub(super) fn find_signer(
        &mut self,
        crl: &Crl,
        path: &[Link],
        points: &Points<'_>,
    ) -> Result<Certificate, String> {
        if let Err(error) = crl.signed().algorithm() {
            return Err(format!("has a signature that cannot be accepted: {error}"));
        }
        // A CA that names a certificate as its own CRL issuer lets it vouch for itself.
        let on_path = if points.named_by.is_empty() { &path[1..] } else { path };
        for Link { certificate, extensions } in on_path {
            if certificate.subject().matches(crl.issuer()) && self.is_signed_by(crl, certificate) {
                if !extensions.allows(usage::CRL_SIGN) {
                    return Err(NO_USAGE.into());
                }
                return Ok(certificate.clone());
            }
        }
        self.find_signer_off_path(crl, &path[path.len() - 1].certificate)
    }

    /// Looks for the signer of `crl` among all supplied certificates, and for its path to `anchor`.
    fn find_signer_off_path(
        &mut self,
        crl: &Crl,
        anchor: &Certificate,
    ) -> Result<Certificate, String> {
        let mut cause = "has a signature that no certificate of its issuer made".to_owned();
        if self.crl_signers.len() == MOST_NESTED_SIGNERS {
            return Err(cause);
        }
        let goal = Goal { anchor: Some(anchor), demands: &Demands::default() };
        for candidate in self.candidates(crl.issuer(), Wanted::All) {
            let signer = candidate.certificate;
            if !self.budget.spend(Cost::attempt() + Cost::reading(signer)) {
                break;
            }
            // A signer whose own path is being checked cannot vouch for that path.
            if self.crl_signers.contains(signer) || !self.is_signed_by(crl, signer) {
                continue;
            }
            // A key off the path needs cRLSign spelled out, or any namesake could sign CRLs.
            if !has_crl_sign(signer) {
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
}

/// Whether `signer` has a keyUsage extension, and cRLSign in it.
fn has_crl_sign(signer: &Certificate) -> bool {
    let Ok(extensions) = signer.read_extensions() else { return false };
    extensions.key_usage.is_some_and(|bits| bits & usage::CRL_SIGN != 0)
}

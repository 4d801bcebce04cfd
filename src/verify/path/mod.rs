//! A depth-first search from a certificate to a trust anchor.
//!
//! A *path* is a slice of links. It starts with the certificate, and each link is followed by its
//! issuer. The last link is its *top*.

mod anchors;
mod building;
mod failure;
mod validation;

use super::budget::{Budget, Cost, Task};
use super::link::Link;
use super::pool::Wanted;
use super::{Demands, Reason, Rejection, Verified, Verifier, strict};
use crate::x509::signed::SignedBytes;
use crate::{Certificate, Error, Name, Time, Warning};

/// A certificate that may be an issuer.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    pub(super) certificate: &'a Certificate,
    is_anchor: bool,
}

/// The state of the search for one certificate's path, which the paths of CRL signers share.
pub(super) struct Search<'a> {
    pub(super) verifier: &'a Verifier,
    pub(super) budget: &'a mut Budget,
    pub(super) time: Time,
    /// CRL signers whose own paths are being checked, outermost first.
    pub(super) crl_signers: Vec<Certificate>,
    /// Whether any chain of signatures has led to an anchor, which earns the file a refund.
    has_reached_anchor: bool,
    warnings: Vec<Warning>,
}

/// What a path must end at and be valid for.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a> {
    /// The one anchor that will do; `None` for any.
    pub(super) anchor: Option<&'a Certificate>,
    pub(super) demands: &'a Demands,
}

impl Goal<'_> {
    fn may_end_at(&self, anchor: &Certificate) -> bool {
        self.anchor.is_none_or(|wanted| wanted == anchor)
    }
}

impl<'a> Search<'a> {
    pub(super) fn new(verifier: &'a Verifier, budget: &'a mut Budget, time: Time) -> Self {
        Self {
            verifier,
            budget,
            time,
            crl_signers: Vec::new(),
            has_reached_anchor: false,
            warnings: Vec::new(),
        }
    }

    /// Gives the verdict on `certificate`, and settles its account with the budget.
    pub(super) fn run(
        mut self,
        certificate: &Certificate,
        demands: &Demands,
    ) -> Result<Verified, Rejection> {
        self.budget.begin(certificate);
        let found = self.find(certificate, Goal { anchor: None, demands });
        // Work cut short may have missed a CRL, so even a path that was found does not count.
        if let Some(reason) = self.budget.refusal() {
            return Err(Rejection::new(certificate, reason));
        }
        if self.has_reached_anchor {
            self.budget.refund();
        }
        let path = match found {
            Ok(path) => path,
            Err(rejection) if self.verifier.is_strict => {
                return Err(strict::with_section(rejection));
            }
            Err(rejection) => return Err(rejection),
        };
        self.warn_of_own_key(certificate);
        Ok(Verified { path, warnings: self.warnings })
    }

    /// Notes a broken or weak key in the certificate that was asked about.
    fn warn_of_own_key(&mut self, certificate: &Certificate) {
        match certificate.public_key() {
            Ok(key) if key.algorithm().warning() == Some(Warning::BrokenCipher) => {
                self.warn(Warning::BrokenCipher);
            }
            Err(Error::WeakAlgorithm(_)) => self.warn(Warning::WeakKey),
            _ => {}
        }
    }

    /// Pays for work on `certificate`, or rejects it.
    pub(super) fn afford(
        &mut self,
        cost: Cost,
        certificate: &Certificate,
    ) -> Result<(), Rejection> {
        if self.budget.spend(cost) {
            Ok(())
        } else {
            Err(Rejection::new(certificate, Reason::TooMuchWork))
        }
    }

    /// Notes that the verdict rests on a signature by `signer`, whose algorithm may be in doubt.
    pub(super) fn rely_on(&mut self, signer: &Certificate) {
        if let Ok(key) = signer.public_key()
            && let Some(warning) = key.algorithm().warning()
        {
            self.warn(warning);
        }
    }

    /// Adds a warning to the verdict, unless it is there already.
    fn warn(&mut self, warning: Warning) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// A valid path from `certificate`, or the failure of the one that came closest.
    pub(super) fn find(
        &mut self,
        certificate: &Certificate,
        goal: Goal<'_>,
    ) -> Result<Vec<Certificate>, Rejection> {
        self.afford(Cost::reading(certificate), certificate)?;
        let mut path = vec![Link::new(certificate)?];
        self.check_trusted(&path[0])?;
        if self.is_anchor(certificate)? && goal.may_end_at(certificate) {
            // The certificate is an anchor itself, so its path has no other.
            self.has_reached_anchor = true;
            self.check_self_signature(&path)?;
            self.check_each(&path)?;
            self.check_demands(&path, goal.demands)?;
        } else {
            self.extend(&mut path, goal).map_err(|failure| failure.rejection)?;
        }
        Ok(path.into_iter().map(|link| link.certificate).collect())
    }

    /// The wanted certificates with this subject, anchors first. There are none without budget.
    pub(super) fn candidates(&mut self, subject: &Name, wanted: Wanted<'_>) -> Vec<Candidate<'a>> {
        let Verifier { anchors, untrusted, .. } = self.verifier;
        let mut found = Vec::new();
        for (index, pool) in [anchors].into_iter().chain(untrusted).enumerate() {
            let is_anchor = index == 0;
            for group in pool.named(subject) {
                let selected = group.select(wanted);
                if !self.budget.spend(Cost::glances(selected.len())) {
                    return Vec::new();
                }
                for certificate in selected {
                    found.push(Candidate { certificate, is_anchor });
                }
            }
        }
        found
    }
}

/// Names the check of a signature that the verifier remembers.
pub(super) fn signature_task(signed: &SignedBytes, signer: &Certificate) -> Task {
    Task::Signature { signed: signed.fingerprint(), signer: signer.fingerprint() }
}

//! A depth-first search from a certificate to a trust anchor.
//!
//! A *path* is a slice of links. It starts with the certificate, and each link is followed by its
//! issuer. The last link is its *top*.

use super::budget::{Budget, Cost, Task};
use super::link::Link;
use super::pool::Wanted;
use super::{Demands, Purpose, Reason, Rejection, Verified, Verifier, constraints, strict};
use crate::x509::signed::SignedBytes;
use crate::{Certificate, Error, Name, Time, Warning, limits};

/// A rejection, and how close its path came. The closest is the most useful one to report.
struct Failure {
    rejection: Rejection,
    closeness: Closeness,
}

/// How close a failed path came. The fields are compared in their order, and greater is closer.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Closeness {
    stage: Stage,
    good_signatures: usize,
    detail: Detail,
}

/// Whether a path had reached an anchor when it failed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Building,
    AtAnchor,
}

/// How much a reason tells the user, from least to most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Detail {
    UnknownIssuer,
    WrongIssuer,
    BadSignature,
    Specific,
}

impl Failure {
    /// Ranks a rejection among those of the other paths.
    fn new(rejection: Rejection, stage: Stage, good_signatures: usize) -> Self {
        let detail = match rejection.reason() {
            Reason::UnknownIssuer { .. } => Detail::UnknownIssuer,
            Reason::WrongIssuer { .. } => Detail::WrongIssuer,
            Reason::BadSignature { .. } => Detail::BadSignature,
            _ => Detail::Specific,
        };
        Self { rejection, closeness: Closeness { stage, good_signatures, detail } }
    }
}

/// A certificate that may be an issuer.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    pub(super) certificate: &'a Certificate,
    is_anchor: bool,
}

/// What the issuers tried so far for one certificate have shown.
struct Attempts {
    closest: Failure,
    /// An issuer whose key is known to have made the signature.
    signer: Option<Certificate>,
}

impl Attempts {
    /// Keeps `failure` if it came closer than all before it. In a tie the first stays.
    fn note(&mut self, failure: Failure) {
        if failure.closeness > self.closest.closeness {
            self.closest = failure;
        }
    }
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

    /// Whether this very certificate is among the anchors.
    fn is_anchor(&mut self, certificate: &Certificate) -> Result<bool, Rejection> {
        for group in self.verifier.anchors.named(certificate.subject()) {
            let with_key = group.select(Wanted::Key(certificate.key_identity()));
            self.afford(Cost::glances(with_key.len()), certificate)?;
            if with_key.contains(certificate) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Checks an anchor's signature on itself. Trust does not need it, but whoever asks about a
    /// root wants it checked.
    fn check_self_signature(&mut self, path: &[Link]) -> Result<(), Rejection> {
        let Link { certificate, extensions } = &path[0];
        if !certificate.is_self_issued() {
            return Ok(());
        }
        // A CA that rolls its key over signs the new one with the old, under one name.
        if let Some(named) = extensions.authority_key_id.as_deref()
            && let Some(own) = certificate.subject_key_id()
            && named != own
        {
            return Ok(());
        }
        if let Err(Error::WeakAlgorithm(_)) = certificate.signed().algorithm() {
            self.warn(Warning::WeakSelfSignature);
            return Ok(());
        }
        self.check_signature(path, certificate)?;
        self.rely_on(certificate);
        Ok(())
    }

    /// The anchors with trust settings that have the subject and key of `link`.
    fn restrictions_on(&mut self, link: &Link) -> Result<Vec<&'a Certificate>, Rejection> {
        let mut found = Vec::new();
        for anchor in self.verifier.restrictions.on_key_of(&link.certificate) {
            let mut cost = Cost::reading(anchor);
            if let Some(settings) = anchor.trust_settings() {
                cost += Cost::parsing(settings.der.len());
            }
            self.afford(cost, &link.certificate)?;
            if anchor.subject().matches(link.certificate.subject()) {
                found.push(anchor);
            }
        }
        Ok(found)
    }

    /// Rejects a certificate whose subject and key the trust store marks as rejected.
    fn check_trusted(&mut self, link: &Link) -> Result<(), Rejection> {
        if self.restrictions_on(link)?.into_iter().any(Certificate::is_distrusted) {
            return Err(link.reject(Reason::Distrusted));
        }
        Ok(())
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

    /// Looks for an issuer of the last certificate in `path`, and so on upwards.
    /// On success `path` runs to an anchor; on failure it is as it was.
    fn extend(&mut self, path: &mut Vec<Link>, goal: Goal<'_>) -> Result<(), Failure> {
        let depth = path.len() - 1;
        let top = path[depth].certificate.clone();
        let reject = |reason| Failure::new(Rejection::new(&top, reason), Stage::Building, depth);
        if let Err(error) = top.signed().algorithm() {
            return Err(reject(Reason::SignatureAlgorithm(error)));
        }
        if path.len() == limits::PATH_LENGTH {
            return Err(reject(Reason::TooMuchWork));
        }
        let closest = reject(Reason::UnknownIssuer { issuer: top.issuer().clone() });
        let mut attempts = Attempts { closest, signer: None };

        // First come the issuers with the key identifier that the certificate names.
        let key_id = path[depth].extensions.authority_key_id.clone();
        if let Some(key_id) = &key_id {
            let likely = self.candidates(top.issuer(), Wanted::KeyId(key_id));
            if self.try_issuers(path, likely, goal, &mut attempts) {
                return Ok(());
            }
        }

        // A key identifier is only a hint, so the others are tried too. But once a key is known
        // to have made the signature, certificates with other keys need not be.
        let is_root = top.is_self_issued() && self.check_signature(path, &top).is_ok();
        let signer = if is_root { Some(&top) } else { attempts.signer.as_ref() };
        let wanted = match signer {
            Some(signer) => Wanted::Key(signer.key_identity()),
            None => Wanted::All,
        };
        let mut others = self.candidates(top.issuer(), wanted);
        if key_id.is_some() {
            // Those with the named identifier have had their turn.
            others.retain(|other| other.certificate.subject_key_id() != key_id.as_deref());
        }
        if self.try_issuers(path, others, goal, &mut attempts) {
            return Ok(());
        }
        if is_root {
            attempts.note(reject(Reason::UntrustedRoot));
        }
        Err(attempts.closest)
    }

    /// Whether one of `candidates` leads to an anchor. If so, `path` then runs there.
    fn try_issuers(
        &mut self,
        path: &mut Vec<Link>,
        candidates: Vec<Candidate<'_>>,
        goal: Goal<'_>,
        attempts: &mut Attempts,
    ) -> bool {
        let length = path.len();
        let reading_top = Cost::reading(&path[length - 1].certificate);
        for candidate in candidates {
            let issuer = candidate.certificate;
            if !self.budget.spend(Cost::attempt() + reading_top + Cost::reading(issuer)) {
                break;
            }
            let is_passed_over = if candidate.is_anchor {
                !goal.may_end_at(issuer)
            } else {
                would_loop(path, issuer)
            };
            if is_passed_over {
                continue;
            }
            if let Err(rejection) = self.check_signature(path, issuer) {
                attempts.note(Failure::new(rejection, Stage::Building, length - 1));
                continue;
            }
            attempts.signer = Some(issuer.clone());
            match self.continue_through(path, candidate, goal) {
                Ok(()) => return true,
                Err(failure) => attempts.note(failure),
            }
            path.truncate(length);
        }
        false
    }

    /// Adds to `path` an issuer whose signature holds, and goes on to an anchor.
    fn continue_through(
        &mut self,
        path: &mut Vec<Link>,
        Candidate { certificate, is_anchor }: Candidate<'_>,
        goal: Goal<'_>,
    ) -> Result<(), Failure> {
        self.has_reached_anchor |= is_anchor;
        let good_signatures = path.len();
        let stage = if is_anchor { Stage::AtAnchor } else { Stage::Building };
        let at_issuer = |rejection| Failure::new(rejection, stage, good_signatures);
        let link = Link::new(certificate).map_err(at_issuer)?;
        self.check_trusted(&link).map_err(at_issuer)?;
        link.check_may_issue(is_anchor).map_err(at_issuer)?;
        path.push(link);
        if is_anchor {
            self.validate(path, goal).map_err(at_issuer)
        } else {
            self.extend(path, goal)
        }
    }

    /// Checks that `issuer` signed the last certificate in `path`.
    fn check_signature(&mut self, path: &[Link], issuer: &Certificate) -> Result<(), Rejection> {
        let subject = &path[path.len() - 1];
        let signed = subject.certificate.signed();
        if let Err(error) = signed.algorithm() {
            return Err(subject.reject(Reason::SignatureAlgorithm(error)));
        }
        let cost = Cost::signature_by(issuer);
        // The signature of the certificate that was asked about is not remembered. It seldom comes
        // again, and would crowd out those that do.
        let is_asked_about = path.len() == 1 && self.crl_signers.is_empty();
        let is_paid = if is_asked_about {
            self.budget.spend_on_own_signature(cost)
        } else {
            self.budget.spend_once(signature_task(signed, issuer), cost)
        };
        if !is_paid {
            return Err(subject.reject(Reason::TooMuchWork));
        }
        let verdict = if is_asked_about {
            issuer.public_key().and_then(|key| signed.verify(key))
        } else {
            self.verifier.check_remembered(signed, issuer)
        };
        if let Err(error) = verdict {
            self.budget.write_off(cost);
            return Err(explain_failed_signature(subject, issuer, error));
        }
        Ok(())
    }

    /// Checks what must hold of each certificate in itself.
    fn check_each(&mut self, path: &[Link]) -> Result<(), Rejection> {
        // Each path through a certificate reads it again.
        let reading = path.iter().map(|link| Cost::reading(&link.certificate)).sum();
        self.afford(reading, &path[0].certificate)?;
        if self.verifier.is_strict {
            // Only a certificate that signed itself may lack a key identifier, and that is checked.
            let lacking = path.iter().filter(|link| link.extensions.authority_key_id.is_none());
            let signatures = lacking.map(|link| Cost::signature_by(&link.certificate)).sum();
            self.afford(reading + signatures, &path[0].certificate)?;
            strict::check_path(path)?;
        }
        for link in path {
            link.check(self.time)?;
        }
        Ok(())
    }

    /// Checks the depth, the purposes and the host that the caller demands.
    fn check_demands(&mut self, path: &[Link], demands: &Demands) -> Result<(), Rejection> {
        if let Some(allowed) = demands.max_depth
            && let Some(excess) = constraints::counted_cas(path).nth(allowed)
        {
            return Err(excess.reject(Reason::Depth { allowed }));
        }
        for purpose in &demands.purposes {
            purpose.check_leaf(&path[0])?;
            for issuer in &path[1..] {
                purpose.check_issuer(issuer)?;
            }
            for link in path {
                self.check_trust_settings(link, purpose)?;
            }
        }
        if let Some(host) = &demands.host {
            host.check(&path[0])?;
        }
        Ok(())
    }

    /// Rejects a certificate that the trust store does not trust for `purpose`.
    fn check_trust_settings(&mut self, link: &Link, purpose: &Purpose) -> Result<(), Rejection> {
        for anchor in self.restrictions_on(link)? {
            if let Some(settings) = anchor.trust_settings()
                && !settings.allow(purpose.id())
            {
                return Err(purpose.refusal(link, "the trust store's settings leave that out"));
            }
        }
        Ok(())
    }

    /// Makes all other checks on a path that ends at an anchor, and whose signatures hold.
    fn validate(&mut self, path: &[Link], goal: Goal<'_>) -> Result<(), Rejection> {
        self.check_each(path)?;
        self.afford(constraints::cost(path), &path[0].certificate)?;
        constraints::check(path, &goal.demands.policy)?;
        self.check_demands(path, goal.demands)?;
        if let Some(sources) = &self.verifier.revocation {
            // From the top, so that a revoked CA is reported and not what it issued.
            for index in (0..path.len() - 1).rev() {
                self.check_status(&path[index..], sources)?;
            }
        }
        for issuer in &path[1..] {
            self.rely_on(&issuer.certificate);
        }
        Ok(())
    }
}

/// Whether `path` already has the subject and key of `issuer`.
fn would_loop(path: &[Link], issuer: &Certificate) -> bool {
    path.iter().any(|Link { certificate, .. }| {
        certificate.key_der() == issuer.key_der() && certificate.subject().matches(issuer.subject())
    })
}

/// The most telling rejection when the key of `issuer` fails on the signature of `subject`.
fn explain_failed_signature(subject: &Link, issuer: &Certificate, error: Error) -> Rejection {
    let name = issuer.subject().clone();
    if let Some(wanted) = &subject.extensions.authority_key_id
        && let Some(found) = issuer.subject_key_id()
        && wanted != found
    {
        let reason =
            Reason::WrongIssuer { issuer: name, wanted: wanted.clone(), found: found.to_vec() };
        return subject.reject(reason);
    }
    match error {
        Error::BadSignature => subject.reject(Reason::BadSignature { issuer: name }),
        error => Rejection::new(issuer, Reason::Key(error)),
    }
}

/// Names the check of a signature that the verifier remembers.
pub(super) fn signature_task(signed: &SignedBytes, signer: &Certificate) -> Task {
    Task::Signature { signed: signed.fingerprint(), signer: signer.fingerprint() }
}

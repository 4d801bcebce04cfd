//! A depth-first search from a certificate to a trust anchor.

use std::collections::HashSet;

use super::link::Link;
use super::{Demands, Reason, Rejection, Verified, Verifier, constraints, strict};
use crate::{Certificate, Error, Name, Time, Warning, limits};

/// A rejection, and how close its path came. The closest is the most useful one to report.
struct Failure {
    rejection: Rejection,
    closeness: (Stage, usize),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Building,
    AtAnchor,
}

/// Ranks failures with `signatures` good signatures behind them.
fn failure(rejection: Rejection, stage: Stage, signatures: usize) -> Failure {
    let detail = match rejection.reason() {
        Reason::UnknownIssuer { .. } => 0,
        Reason::WrongIssuer { .. } => 1,
        Reason::BadSignature { .. } => 2,
        _ => 3,
    };
    Failure { rejection, closeness: (stage, 4 * signatures + detail) }
}

/// Steps to charge for size. A key table is only hashed; names and extensions cost far more.
pub(super) fn bulk(certificate: &Certificate) -> usize {
    let key = certificate.key_der().len();
    let names = certificate.issuer().weight() + certificate.subject().weight();
    (key >> 19) + ((certificate.as_der().len() - key + names) >> 14)
}

/// Steps to charge for checking one signature by `signer`.
pub(super) fn signature_steps(signer: &Certificate) -> usize {
    signer.public_key().map_or(1, |key| key.algorithm().steps())
}

/// The state of one call of `Verifier::verify`, which the paths of CRL signers share.
pub(super) struct Search<'a> {
    pub(super) verifier: &'a Verifier,
    pub(super) time: Time,
    steps: usize,
    /// CRL signers whose own paths are being checked, outermost first.
    pub(super) crl_signers: Vec<Certificate>,
    /// The fingerprints of each CRL and signer that have been tried together.
    pub(super) crls_checked: HashSet<[[u8; 32]; 2]>,
    pub(super) warnings: Vec<Warning>,
}

/// What a path must end at and be valid for.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a> {
    pub(super) anchor: Option<&'a Certificate>,
    pub(super) demands: &'a Demands,
}

impl<'a> Search<'a> {
    pub(super) fn new(verifier: &'a Verifier, time: Time) -> Self {
        Self {
            verifier,
            time,
            steps: 0,
            crl_signers: Vec::new(),
            crls_checked: HashSet::new(),
            warnings: Vec::new(),
        }
    }

    pub(super) fn run(mut self, certificate: &Certificate) -> Result<Verified, Rejection> {
        let found = self.find(certificate, Goal { anchor: None, demands: &self.verifier.demands });
        // Work cut short may have missed a CRL, so even a path that was found does not count.
        if self.steps > limits::PATH_STEPS {
            return Err(Rejection::new(certificate, Reason::TooMuchWork));
        }
        let path = found
            .map_err(|no| if self.verifier.is_strict { strict::with_section(no) } else { no })?;
        self.warn(match certificate.public_key() {
            Ok(key) => {
                key.algorithm().warning().filter(|warning| *warning == Warning::BrokenCipher)
            }
            Err(error) => matches!(error, Error::WeakAlgorithm(_)).then_some(Warning::WeakKey),
        });
        Ok(Verified { path, warnings: self.warnings })
    }

    /// Counts work, and says whether it may be done.
    pub(super) fn spend(&mut self, steps: usize) -> bool {
        self.steps = self.steps.saturating_add(steps);
        self.steps <= limits::PATH_STEPS
    }

    pub(super) fn afford(&mut self, steps: usize, link: &Link) -> Result<(), Rejection> {
        if self.spend(steps) { Ok(()) } else { Err(link.reject(Reason::TooMuchWork)) }
    }

    pub(super) fn rely_on(&mut self, signer: &Certificate) {
        self.warn(signer.public_key().ok().and_then(|key| key.algorithm().warning()));
    }

    fn warn(&mut self, warning: Option<Warning>) {
        self.warnings.extend(warning.filter(|warning| !self.warnings.contains(warning)));
    }

    pub(super) fn find(
        &mut self,
        certificate: &Certificate,
        goal: Goal<'_>,
    ) -> Result<Vec<Certificate>, Rejection> {
        let mut path = vec![Link::new(certificate)?];
        self.check_trusted(&path[0])?;
        if self.verifier.anchors.named(certificate.subject()).any(|anchor| anchor == certificate)
            && goal.anchor.is_none_or(|anchor| anchor == certificate)
        {
            self.check_self_signature(&path)?;
            self.check_each(&path)?;
            self.check_demands(&path, goal.demands)?;
        } else {
            self.extend(&mut path, goal).map_err(|failure| failure.rejection)?;
        }
        Ok(path.into_iter().map(|link| link.certificate).collect())
    }

    /// Trust does not need it, but whoever asks about a root wants it checked.
    fn check_self_signature(&mut self, path: &[Link]) -> Result<(), Rejection> {
        let Link { certificate, extensions } = &path[0];
        let key_ids = extensions.authority_key_id.as_deref().zip(certificate.subject_key_id());
        if !certificate.is_self_issued() || key_ids.is_some_and(|(named, own)| named != own) {
            return Ok(());
        }
        if let Err(Error::WeakAlgorithm(_)) = certificate.signed().algorithm() {
            self.warn(Some(Warning::WeakSelfSignature));
            return Ok(());
        }
        self.check_signature(path, certificate).map(|()| self.rely_on(certificate))
    }

    /// The anchors with trust settings that have the subject and key of `link`.
    fn restrictions_on(&mut self, link: &Link) -> Result<Vec<&'a Certificate>, Rejection> {
        let anchors = self.verifier.restrictions.on_key_of(&link.certificate);
        self.afford(anchors.iter().map(|anchor| bulk(anchor) + 1).sum(), link)?;
        Ok(anchors
            .iter()
            .filter(|anchor| anchor.subject().matches(link.certificate.subject()))
            .collect())
    }

    fn check_trusted(&mut self, link: &Link) -> Result<(), Rejection> {
        let rejected = self.restrictions_on(link)?.into_iter().any(Certificate::is_distrusted);
        if rejected { Err(link.reject(Reason::Distrusted)) } else { Ok(()) }
    }

    /// Certificates with this subject, and whether each is an anchor. A matching key id goes first.
    pub(super) fn candidates(
        &mut self,
        subject: &Name,
        key_id: Option<&[u8]>,
    ) -> Vec<(&'a Certificate, bool)> {
        let Verifier { anchors, untrusted, .. } = self.verifier;
        let others = untrusted.iter().flat_map(|pool| pool.named(subject)).map(|one| (one, false));
        let all = anchors.named(subject).map(|one| (one, true)).chain(others);
        let (mut likely, rest): (Vec<_>, Vec<_>) =
            all.partition(|(one, _)| key_id.is_none() || one.subject_key_id() == key_id);
        likely.extend(rest);
        self.spend(likely.len() >> 10);
        likely
    }

    /// On success `path` runs to an anchor; on failure it is as it was.
    fn extend(&mut self, path: &mut Vec<Link>, goal: Goal<'_>) -> Result<(), Failure> {
        let depth = path.len() - 1;
        let top = path[depth].certificate.clone();
        let reject = |reason| failure(Rejection::new(&top, reason), Stage::Building, depth);
        top.signed().algorithm().map_err(|error| reject(Reason::SignatureAlgorithm(error)))?;
        if path.len() == limits::PATH_LENGTH {
            return Err(reject(Reason::TooMuchWork));
        }
        let mut best = reject(Reason::UnknownIssuer { issuer: top.issuer().clone() });
        let key_id = path[depth].extensions.authority_key_id.as_deref();
        for (issuer, is_anchor) in self.candidates(top.issuer(), key_id) {
            if !self.spend(signature_steps(issuer) + bulk(&top) + bulk(issuer)) {
                break;
            }
            let repeats = |link: &Link| {
                link.certificate.key_der() == issuer.key_der()
                    && link.certificate.subject().matches(issuer.subject())
            };
            let passed_over = if is_anchor {
                goal.anchor.is_some_and(|anchor| anchor != issuer)
            } else {
                path.iter().any(repeats)
            };
            if passed_over {
                continue;
            }
            match self.try_issuer(path, issuer, is_anchor, goal) {
                Ok(()) => return Ok(()),
                Err(failure) if failure.closeness > best.closeness => best = failure,
                Err(_) => {}
            }
            path.truncate(depth + 1);
        }
        let untrusted_root = reject(Reason::UntrustedRoot);
        let is_root = || {
            top.is_self_issued()
                && top.public_key().is_ok_and(|key| top.check_signature(key).is_ok())
        };
        Err(if untrusted_root.closeness > best.closeness && is_root() {
            untrusted_root
        } else {
            best
        })
    }

    fn try_issuer(
        &mut self,
        path: &mut Vec<Link>,
        issuer: &Certificate,
        is_anchor: bool,
        goal: Goal<'_>,
    ) -> Result<(), Failure> {
        let depth = path.len();
        self.check_signature(path, issuer)
            .map_err(|rejection| failure(rejection, Stage::Building, depth - 1))?;
        let stage = if is_anchor { Stage::AtAnchor } else { Stage::Building };
        let at_issuer = |rejection| failure(rejection, stage, depth);
        let link = Link::new(issuer).map_err(at_issuer)?;
        self.check_trusted(&link)
            .and_then(|()| link.check_may_issue(is_anchor))
            .map_err(at_issuer)?;
        path.push(link);
        if is_anchor {
            self.validate(path, goal).map_err(at_issuer)
        } else {
            self.extend(path, goal)
        }
    }

    fn check_signature(&self, path: &[Link], issuer: &Certificate) -> Result<(), Rejection> {
        let subject = &path[path.len() - 1];
        subject
            .certificate
            .signed()
            .algorithm()
            .map_err(|error| subject.reject(Reason::SignatureAlgorithm(error)))?;
        let verdict = issuer.public_key().and_then(|key| match path.len() {
            1 => subject.certificate.check_signature(key),
            _ => self.verifier.check_remembered(subject.certificate.signed(), issuer),
        });
        verdict.map_err(|error| {
            let name = issuer.subject().clone();
            match (&subject.extensions.authority_key_id, issuer.subject_key_id(), error) {
                (Some(wanted), Some(found), _) if wanted != found => {
                    subject.reject(Reason::WrongIssuer {
                        issuer: name,
                        wanted: wanted.clone(),
                        found: found.to_vec(),
                    })
                }
                (_, _, Error::BadSignature) => {
                    subject.reject(Reason::BadSignature { issuer: name })
                }
                (_, _, error) => Rejection::new(issuer, Reason::Key(error)),
            }
        })
    }

    fn check_each(&mut self, path: &[Link]) -> Result<(), Rejection> {
        // Each path through a certificate reads it again.
        let size: usize = path.iter().map(|link| bulk(&link.certificate)).sum();
        self.afford(size, &path[0])?;
        if self.verifier.is_strict {
            self.afford(
                size + path.iter().map(|link| signature_steps(&link.certificate)).sum::<usize>(),
                &path[0],
            )?;
            strict::check_path(path)?;
        }
        path.iter().try_for_each(|link| link.check(self.time))
    }

    fn check_demands(&mut self, path: &[Link], demands: &Demands) -> Result<(), Rejection> {
        if let Some(allowed) = demands.max_depth
            && let Some(excess) = constraints::counted_cas(path).nth(allowed)
        {
            return Err(excess.reject(Reason::Depth { allowed }));
        }
        for purpose in &demands.purposes {
            purpose.check_leaf(&path[0])?;
            path[1..].iter().try_for_each(|issuer| purpose.check_issuer(issuer))?;
            for link in path {
                let mut settings =
                    self.restrictions_on(link)?.into_iter().filter_map(Certificate::trust_settings);
                if !settings.all(|settings| settings.allow(purpose.id())) {
                    return Err(purpose.refusal(link, "the trust store's settings leave that out"));
                }
            }
        }
        demands.host.iter().try_for_each(|host| host.check(&path[0]))
    }

    /// The checks on a path whose signatures hold.
    fn validate(&mut self, path: &[Link], goal: Goal<'_>) -> Result<(), Rejection> {
        self.check_each(path)?;
        self.afford(constraints::cost(path), &path[0])?;
        constraints::check(path, &goal.demands.policy)?;
        self.check_demands(path, goal.demands)?;
        if let Some(crls) = &self.verifier.crls {
            (0..path.len() - 1)
                .rev()
                .try_for_each(|index| self.check_status(&path[index..], crls))?;
        }
        path[1..].iter().for_each(|issuer| self.rely_on(&issuer.certificate));
        Ok(())
    }
}

//! Building a path upwards, one issuer and one signature at a time.

use super::failure::{Attempts, Failure, Stage};
use super::{Candidate, Goal, Search, signature_task};
use crate::verify::budget::Cost;
use crate::verify::link::Link;
use crate::verify::pool::Wanted;
use crate::verify::{Reason, Rejection};
use crate::{Certificate, Error, limits};

impl Search<'_> {
    /// Looks for an issuer of the last certificate in `path`, and so on upwards.
    /// On success `path` runs to an anchor; on failure it is as it was.
    pub(super) fn extend(&mut self, path: &mut Vec<Link>, goal: Goal<'_>) -> Result<(), Failure> {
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
    pub(super) fn check_signature(
        &mut self,
        path: &[Link],
        issuer: &Certificate,
    ) -> Result<(), Rejection> {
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

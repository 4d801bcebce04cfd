//! Verifying all the certificates of one file, which may be whole chains.

use super::budget::Budget;
use super::pool::ByName;
use super::{Demands, Rejection, Verified, Verifier};
use crate::{Certificate, Time};

impl Verifier {
    /// Verifies each certificate of one file or message, and gives the verdicts in their order.
    ///
    /// The CAs among them serve as intermediates. One that is named as an issuer above another
    /// certificate is not asked for a purpose, a host or a permission, so a whole chain works as it is.
    ///
    /// They share [`limits::SHARED_STEPS`](crate::limits::SHARED_STEPS), to which each adds what it
    /// needs for one path. When those run out, the rest get
    /// [`Reason::TooMuchWorkInFile`](super::Reason::TooMuchWorkInFile).
    pub fn verify_all<'a>(
        &self,
        certificates: &'a [Certificate],
        time: Time,
    ) -> impl Iterator<Item = Result<Verified, Rejection>> + use<'a> {
        let is_ca: Vec<bool> =
            certificates.iter().map(|one| certificates.len() > 1 && one.is_ca()).collect();
        let cas = certificates.iter().zip(&is_ca).filter(|(_, is_ca)| **is_ca);
        let verifier = self.clone().with_untrusted(cas.map(|(ca, _)| ca.clone()));
        let of_issuers = Demands {
            policy: self.demands.policy.clone(),
            max_depth: self.demands.max_depth,
            ..Demands::default()
        };
        let mut budget = Budget::default();
        let is_issuer = issuers_among(certificates, &is_ca);
        certificates.iter().zip(is_issuer).map(move |(certificate, is_issuer)| {
            let demands = if is_issuer { &of_issuers } else { &verifier.demands };
            verifier.verify_within(&mut budget, certificate, demands, time)
        })
    }
}

/// A name's part in the certificate at some place in the file.
enum Role {
    SubjectOfCa(usize),
    IssuerOf(usize),
}

/// For each certificate, whether it is a CA above one that is asked for everything. CAs that only
/// name each other are not, so no file escapes the demands.
fn issuers_among(certificates: &[Certificate], is_ca: &[bool]) -> Vec<bool> {
    let mut is_issuer = vec![false; certificates.len()];
    if !is_ca.contains(&true) {
        return is_issuer;
    }
    let mut roles = Vec::new();
    for (place, certificate) in certificates.iter().enumerate() {
        if is_ca[place] {
            roles.push((certificate.subject(), Role::SubjectOfCa(place)));
        }
        roles.push((certificate.issuer(), Role::IssuerOf(place)));
    }

    // Names that match get one number, and the rest is a walk over those.
    let names = ByName::new(roles, |roles| roles);
    let mut subject_of = vec![None; certificates.len()];
    let mut issuer_of = vec![0; certificates.len()];
    for (name, roles) in names.groups().iter().enumerate() {
        for role in roles {
            match *role {
                Role::SubjectOfCa(place) => subject_of[place] = Some(name),
                Role::IssuerOf(place) => issuer_of[place] = name,
            }
        }
    }
    let mut issues_another = vec![false; names.groups().len()];
    for (&subject, &issuer) in subject_of.iter().zip(&issuer_of) {
        issues_another[issuer] |= subject != Some(issuer);
    }

    // Start from the issuers of the lowest certificates, and go up.
    let mut pending = Vec::new();
    for (&subject, &issuer) in subject_of.iter().zip(&issuer_of) {
        let is_lowest = subject.is_none_or(|subject| !issues_another[subject]);
        if is_lowest && subject != Some(issuer) {
            pending.push(issuer);
        }
    }
    let mut is_reached = vec![false; names.groups().len()];
    while let Some(name) = pending.pop() {
        if is_reached[name] {
            continue;
        }
        is_reached[name] = true;
        for role in &names.groups()[name] {
            if let Role::SubjectOfCa(place) = *role {
                is_issuer[place] = true;
                pending.push(issuer_of[place]);
            }
        }
    }
    is_issuer
}

//! Verifying all the certificates of one file, which may be whole chains.

use super::budget::Budget;
use super::pool::ByName;
use super::{Demands, Rejection, Verified, Verifier};
use crate::{Certificate, Time};

impl Verifier {
    /// Verifies each certificate of one file or message, and gives the verdicts in their order.
    ///
    /// The CAs among them serve as intermediates. One that is named as an issuer above another
    /// certificate is not asked for a purpose, a host or a permission, so a whole chain works as it
    /// is.
    ///
    /// They share [`limits::SHARED_STEPS`](crate::limits::SHARED_STEPS), to which each adds what it
    /// needs for one path. When those run out, the rest get
    /// [`Reason::TooMuchWorkInFile`](super::Reason::TooMuchWorkInFile).
    pub fn verify_all<'a>(
        &self,
        certificates: &'a [Certificate],
        time: Time,
    ) -> impl Iterator<Item = Result<Verified, Rejection>> + use<'a> {
        // A lone certificate is an intermediate for no other, so its extensions need not be read.
        let has_several = certificates.len() > 1;
        let is_ca: Vec<bool> = certificates.iter().map(|one| has_several && one.is_ca()).collect();
        let mut cas = Vec::new();
        for (place, certificate) in certificates.iter().enumerate() {
            if is_ca[place] {
                cas.push(certificate.clone());
            }
        }
        let verifier = self.clone().with_untrusted(cas);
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
    let graph = NameGraph::new(certificates, is_ca);

    // Start from the issuers of the lowest certificates, and go up.
    let mut pending = graph.issuers_of_lowest();
    let mut is_reached = vec![false; graph.names.groups().len()];
    while let Some(name) = pending.pop() {
        if is_reached[name] {
            continue;
        }
        is_reached[name] = true;
        for role in &graph.names.groups()[name] {
            if let Role::SubjectOfCa(place) = *role {
                is_issuer[place] = true;
                pending.push(graph.issuer_of[place]);
            }
        }
    }
    is_issuer
}

/// Who names whom as issuer in a file. Names that match share a number, which is their index.
struct NameGraph {
    /// Where each name occurs.
    names: ByName<Vec<Role>>,
    /// The number of each certificate's subject, if it is a CA.
    subject_of: Vec<Option<usize>>,
    /// The number of each certificate's issuer.
    issuer_of: Vec<usize>,
}

impl NameGraph {
    fn new(certificates: &[Certificate], is_ca: &[bool]) -> Self {
        let mut roles = Vec::new();
        for (place, certificate) in certificates.iter().enumerate() {
            if is_ca[place] {
                roles.push((certificate.subject(), Role::SubjectOfCa(place)));
            }
            roles.push((certificate.issuer(), Role::IssuerOf(place)));
        }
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
        Self { names, subject_of, issuer_of }
    }

    /// The issuers of the certificates that have nothing below them, self-issued CAs apart.
    fn issuers_of_lowest(&self) -> Vec<usize> {
        let mut issues_another = vec![false; self.names.groups().len()];
        for (&subject, &issuer) in self.subject_of.iter().zip(&self.issuer_of) {
            if subject != Some(issuer) {
                issues_another[issuer] = true;
            }
        }
        let mut issuers = Vec::new();
        for (&subject, &issuer) in self.subject_of.iter().zip(&self.issuer_of) {
            let is_lowest = subject.is_none_or(|subject| !issues_another[subject]);
            if is_lowest && subject != Some(issuer) {
                issuers.push(issuer);
            }
        }
        issuers
    }
}

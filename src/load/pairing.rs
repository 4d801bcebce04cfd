//! Finding one's way among certificates that came in no order, as those of a PKCS#7 bundle do.

use std::collections::HashSet;

use crate::{Certificate, PublicKey, Time, limits};

/// The certificate for `key`, followed by those that may be above it; empty if there is none.
///
/// Among several for `key` it takes the first that is valid at `time`, or else the first. Issuers
/// are found by name, and nothing is verified.
pub fn chain_for(key: &PublicKey, certificates: &[Certificate], time: Time) -> Vec<Certificate> {
    let is_own = |one: &&Certificate| one.public_key().is_ok_and(|own| own.is_same_key(key));
    let is_outdated = |one: &&Certificate| {
        let validity = one.validity();
        time < validity.not_before || time > validity.not_after
    };
    let Some(own) = certificates.iter().filter(is_own).min_by_key(is_outdated) else {
        return Vec::new();
    };
    let subjects: Vec<_> = certificates.iter().map(|one| one.subject().key()).collect();
    let mut chain = vec![own.clone()];
    let mut followed = 0;
    while let Some(issuer) = chain.get(followed).map(|one| one.issuer().key()) {
        for (candidate, subject) in certificates.iter().zip(&subjects) {
            if *subject == issuer && chain.len() < limits::PATH_LENGTH && !chain.contains(candidate)
            {
                chain.push(candidate.clone());
            }
        }
        followed += 1;
    }
    chain
}

/// The certificates that none of the others names as its issuer, in order and without repeats.
pub fn lowest(certificates: &[Certificate]) -> Vec<&Certificate> {
    let issued = certificates.iter().filter(|one| !one.is_self_issued());
    let issuers: HashSet<_> = issued.map(|one| one.issuer().key()).collect();
    let mut seen = HashSet::new();
    let lowest = certificates.iter().filter(|one| !issuers.contains(&one.subject().key()));
    lowest.filter(|one| seen.insert(one.as_der())).collect()
}

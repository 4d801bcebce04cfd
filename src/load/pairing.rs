//! Finding one's way among certificates that came in no order, as those of a PKCS#7 bundle do.

use std::collections::HashSet;

use crate::{Certificate, PublicKey, Time, limits};

/// The certificate for `key`, followed by those that may be above it; empty if there is none.
///
/// Among several for `key` it takes the first that is valid at `time`, or else the first. Issuers
/// are found by name, and nothing is verified.
pub fn chain_for(key: &PublicKey, certificates: &[Certificate], time: Time) -> Vec<Certificate> {
    let is_for_key = |one: &&Certificate| one.public_key().is_ok_and(|own| own.is_same_key(key));
    let is_outdated = |one: &&Certificate| {
        let validity = one.validity();
        time < validity.not_before || time > validity.not_after
    };
    // `false` is the lesser, and of equals the first is taken.
    let Some(own) = certificates.iter().filter(is_for_key).min_by_key(is_outdated) else {
        return Vec::new();
    };
    let subjects: Vec<_> = certificates.iter().map(|one| one.subject().key()).collect();
    // The chain is also the queue of certificates whose issuers are still to be found.
    let mut chain = vec![own.clone()];
    let mut next = 0;
    while next < chain.len() {
        let issuer = chain[next].issuer().key();
        for (candidate, subject) in certificates.iter().zip(&subjects) {
            let has_room = chain.len() < limits::PATH_LENGTH;
            if *subject == issuer && has_room && !chain.contains(candidate) {
                chain.push(candidate.clone());
            }
        }
        next += 1;
    }
    chain
}

/// The certificates that none of the others names as its issuer, in order and without repeats.
pub fn lowest(certificates: &[Certificate]) -> Vec<&Certificate> {
    let issued = certificates.iter().filter(|one| !one.is_self_issued());
    let issuers: HashSet<_> = issued.map(|one| one.issuer().key()).collect();
    let mut seen = HashSet::new();
    let mut lowest = Vec::new();
    for certificate in certificates {
        if !issuers.contains(&certificate.subject().key()) && seen.insert(certificate.as_der()) {
            lowest.push(certificate);
        }
    }
    lowest
}

//! What issuers lay on the certificates below them: path length, names and policies (RFC 5280
//! §6.1).

mod names;
mod policies;
mod subtree;

use super::budget::Cost;
pub(crate) use super::link::Link;
use super::{Reason, Rejection};
pub(crate) use policies::PolicyInputs;

/// The work of [`check`] on this path.
pub(super) fn cost(path: &[Link]) -> Cost {
    names::cost(path) + policies::cost(path)
}

/// Checks every constraint on `path`, which starts with the certificate and ends with its anchor.
pub(crate) fn check(path: &[Link], policy: &PolicyInputs) -> Result<(), Rejection> {
    check_length(path)?;
    names::check(path)?;
    policies::check(&path[..path.len() - 1], policy)
}

/// Checks the policies of a path whose anchor is somewhere above its last certificate.
#[cfg(feature = "store")]
pub(crate) fn check_policies_below_anchor(path: &[Link]) -> Result<(), Rejection> {
    policies::check(path, &PolicyInputs::default())
}

/// The CAs between the certificate and `path`'s last, from the top. Self-issued ones do not count.
pub(super) fn counted_cas(path: &[Link]) -> impl Iterator<Item = &Link> {
    let between = path.iter().skip(1).rev().skip(1);
    between.filter(|link| !link.certificate.is_self_issued())
}

/// Checks each pathLenConstraint, from the top: RFC 5280 §6.1.4 (l) and (m).
fn check_length(path: &[Link]) -> Result<(), Rejection> {
    for (index, issuer) in path.iter().enumerate().rev() {
        if let Some(allowed) = issuer.extensions.path_length
            && let Some(excess) = counted_cas(&path[..=index]).nth(allowed as usize)
        {
            let by = issuer.certificate.subject().clone();
            return Err(excess.reject(Reason::PathLength { by, allowed }));
        }
    }
    Ok(())
}

//! Which of the paths that failed is the one to report.

use crate::Certificate;
use crate::verify::{Reason, Rejection};

/// A rejection, and how close its path came. The closest is the most useful one to report.
pub(super) struct Failure {
    pub(super) rejection: Rejection,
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
pub(super) enum Stage {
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
    pub(super) fn new(rejection: Rejection, stage: Stage, good_signatures: usize) -> Self {
        let detail = match rejection.reason() {
            Reason::UnknownIssuer { .. } => Detail::UnknownIssuer,
            Reason::WrongIssuer { .. } => Detail::WrongIssuer,
            Reason::BadSignature { .. } => Detail::BadSignature,
            _ => Detail::Specific,
        };
        Self { rejection, closeness: Closeness { stage, good_signatures, detail } }
    }
}

/// What the issuers tried so far for one certificate have shown.
pub(super) struct Attempts {
    pub(super) closest: Failure,
    /// An issuer whose key is known to have made the signature.
    pub(super) signer: Option<Certificate>,
}

impl Attempts {
    /// Keeps `failure` if it came closer than all before it. In a tie the first stays.
    pub(super) fn note(&mut self, failure: Failure) {
        if failure.closeness > self.closest.closeness {
            self.closest = failure;
        }
    }
}

//! What can go wrong, with the facts and the next step.

use crate::unpack::Kind;
use crate::{Algorithm, Mode, ParameterError, Refusal};

/// The result of most functions in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why input could not be processed, or was refused.
///
/// Text that came from the input is escaped, so the message is safe to print. The message is whole: an
/// error has no [`source`](std::error::Error::source) that would repeat it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The data ends before the structure does.
    #[error(
        "{field} is cut short: it needs {needed} bytes and {found} are left; copy the file again"
    )]
    #[non_exhaustive]
    Truncated {
        /// The part being read.
        field: &'static str,
        /// The bytes that it needs, at least.
        needed: usize,
        /// The bytes that there are.
        found: usize,
    },
    /// The data breaks the rules of its format.
    #[error("{field} is malformed at byte {offset}: {cause}; get a fresh copy from its source")]
    #[non_exhaustive]
    Malformed {
        /// The part being read.
        field: &'static str,
        /// The position in the DER or BER encoding.
        offset: usize,
        /// What is wrong.
        cause: String,
    },
    /// The input is in no form that the loader reads.
    #[error("{0}")]
    Unreadable(String),
    /// The input holds something else than was asked for.
    #[error("this is {found}; {expected} was expected")]
    #[non_exhaustive]
    WrongKind {
        /// What the input holds.
        found: Kind,
        /// What was asked for.
        expected: Kind,
    },
    /// One of several blocks in the input is at fault.
    #[error("{place}: {error}")]
    #[non_exhaustive]
    InBlock {
        /// Which block, in words.
        place: String,
        /// What is wrong with it.
        error: Box<Error>,
    },
    /// The input is larger or deeper than [`limits`](crate::limits) allows.
    #[error("over the limit of {limit} {what}; split the input, or check that it is the right one")]
    #[non_exhaustive]
    Limit {
        /// What was counted.
        what: &'static str,
        /// The most that is allowed.
        limit: usize,
    },
    /// The data was written in a later version of its format.
    #[error("this {what} has format version {version}, and only 0 is known; upgrade anoncert")]
    #[non_exhaustive]
    UnknownVersion {
        /// What was being read.
        what: &'static str,
        /// The version that it declares.
        version: u64,
    },
    /// A value is well encoded but not allowed.
    #[error("invalid {what}: {cause}")]
    #[non_exhaustive]
    Invalid {
        /// What the value is.
        what: &'static str,
        /// The condition that fails.
        cause: String,
    },
    /// Matsumoto-Imai parameters fail one of their conditions.
    #[error("invalid MI parameters: {0}")]
    Parameters(ParameterError),
    /// A table, matrix or vector does not have the size that its parameters call for.
    #[error("{what} has {found} bytes and its parameters call for {expected}; get a fresh copy")]
    #[non_exhaustive]
    WrongSize {
        /// What was measured.
        what: &'static str,
        /// The size that it should have.
        expected: usize,
        /// The size that it has.
        found: usize,
    },
    /// A bit beyond a vector's last coordinate is set.
    #[error("{what} has a spare bit set in vector {vector}; spare bits must be zero")]
    #[non_exhaustive]
    SpareBit {
        /// What holds the vector.
        what: &'static str,
        /// The vector's position in it, from 0.
        vector: usize,
    },
    /// The algorithm is too weak to rely on.
    #[error("{0} is refused as too weak; have it issued again with a current algorithm")]
    WeakAlgorithm(String),
    /// The algorithm is not implemented here.
    #[error("{0} is not supported; use RSA, ECDSA on P-256/384/521, Ed25519 or ML-DSA")]
    UnsupportedAlgorithm(String),
    /// The key's algorithm has no such operation.
    #[error("{algorithm} keys cannot {operation}; use a key that can")]
    #[non_exhaustive]
    UnsupportedOperation {
        /// The key's algorithm.
        algorithm: Algorithm,
        /// What was asked of it.
        operation: &'static str,
    },
    /// The suite does not allow this expansion mode.
    #[error("{algorithm} keys have no {mode} expansion; {}", algorithm.mode_advice())]
    #[non_exhaustive]
    WrongMode {
        /// The key's algorithm.
        algorithm: Algorithm,
        /// The mode that was asked for.
        mode: Mode,
    },
    /// A signature does not verify.
    #[error("the signature does not match: the data was altered, or another key made it")]
    BadSignature,
    /// An envelope does not open.
    #[error("the envelope does not open: it was altered, or sealed to another key")]
    CannotOpen,
    /// An encrypted key or a PKCS#12 store does not open with this password.
    #[error("it does not open; check the password or PIN")]
    WrongPassword,
    /// A [`Signer`](crate::Signer) could not sign. Implementations put their own cause here.
    #[error("signing failed: {0}")]
    Signer(String),
    /// A party understood a message and said no.
    #[error("{0}")]
    Refused(Box<Refusal>),
}

impl Error {
    /// A name for programs, such as `wrong-password`, that stays the same between releases.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Truncated { .. } => "truncated",
            Self::Malformed { .. } => "malformed",
            Self::Unreadable(_) => "unreadable",
            Self::WrongKind { .. } => "wrong-kind",
            Self::InBlock { error, .. } => error.code(),
            Self::Limit { .. } => "limit",
            Self::UnknownVersion { .. } => "unknown-version",
            Self::Invalid { .. } => "invalid",
            Self::Parameters(_) => "parameters",
            Self::WrongSize { .. } => "wrong-size",
            Self::SpareBit { .. } => "spare-bit",
            Self::WeakAlgorithm(_) => "weak-algorithm",
            Self::UnsupportedAlgorithm(_) => "unsupported-algorithm",
            Self::UnsupportedOperation { .. } => "unsupported-operation",
            Self::WrongMode { .. } => "wrong-mode",
            Self::BadSignature => "bad-signature",
            Self::CannotOpen => "cannot-open",
            Self::WrongPassword => "wrong-password",
            Self::Signer(_) => "signer",
            Self::Refused(refusal) => refusal.code(),
        }
    }

    pub(crate) fn invalid(what: &'static str, cause: impl Into<String>) -> Self {
        Self::Invalid { what, cause: cause.into() }
    }

    pub(crate) fn check_size(what: &'static str, expected: usize, found: usize) -> Result<()> {
        if found == expected { Ok(()) } else { Err(Self::WrongSize { what, expected, found }) }
    }

    pub(crate) fn check_limit(what: &'static str, limit: usize, found: usize) -> Result<()> {
        if found <= limit { Ok(()) } else { Err(Self::Limit { what, limit }) }
    }
}

impl From<ParameterError> for Error {
    fn from(error: ParameterError) -> Self {
        Self::Parameters(error)
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(Box::new(refusal))
    }
}

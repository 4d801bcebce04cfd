//! Why a certificate is not valid.

use std::fmt;

use super::{HostName, Purpose};
use crate::{Certificate, Error, Name, Oid, Permission, Revocation, Time, Validity, limits};

/// The most items of a list that a message shows.
const MOST_LISTED: usize = 8;

/// The certificate at fault, which may be an issuer of the one asked about, and the reason.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rejection(Box<(Certificate, Reason)>);

impl Rejection {
    pub(crate) fn new(certificate: &Certificate, reason: Reason) -> Self {
        Self(Box::new((certificate.clone(), reason)))
    }

    /// Rejects `certificate` if `time` is outside its validity.
    pub(crate) fn unless_valid_at(certificate: &Certificate, time: Time) -> Result<(), Self> {
        let validity = certificate.validity();
        if time > validity.not_after {
            return Err(Self::new(certificate, Reason::Expired { validity, time }));
        }
        if time < validity.not_before {
            return Err(Self::new(certificate, Reason::NotYetValid { validity, time }));
        }
        Ok(())
    }

    /// The certificate at fault.
    pub fn certificate(&self) -> &Certificate {
        let (certificate, _) = &*self.0;
        certificate
    }

    /// What is wrong with the certificate at fault.
    pub fn reason(&self) -> &Reason {
        let (_, reason) = &*self.0;
        reason
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "\"{}\" (serial {}) {}",
            self.certificate().subject(),
            self.certificate().serial(),
            self.reason()
        )
    }
}

impl std::error::Error for Rejection {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(self.reason())
    }
}

/// What is wrong with a certificate. It prints as the rest of a sentence about it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Reason {
    /// The time is after the certificate's validity.
    #[error("has expired: it was valid from {validity}, and the time is {time}")]
    #[non_exhaustive]
    Expired {
        /// When the certificate is valid.
        validity: Validity,
        /// The time that was asked about.
        time: Time,
    },
    /// The time is before the certificate's validity.
    #[error("is not valid yet: it is valid from {validity}, and the time is {time}")]
    #[non_exhaustive]
    NotYetValid {
        /// When the certificate is valid.
        validity: Validity,
        /// The time that was asked about.
        time: Time,
    },
    /// No trusted or untrusted certificate has the name of the certificate's issuer.
    #[error("has an unknown issuer, \"{issuer}\"; supply that certificate as trusted or untrusted")]
    #[non_exhaustive]
    UnknownIssuer {
        /// The name of the certificate's issuer.
        issuer: Name,
    },
    /// A supplied certificate has the issuer's name, but another key than the one that is named.
    #[error(
        "was issued by another \"{issuer}\": it names the key {}, and the one supplied has {}; supply the right CA",
        hex::encode(wanted),
        hex::encode(found)
    )]
    #[non_exhaustive]
    WrongIssuer {
        /// The name of the certificate's issuer.
        issuer: Name,
        /// The key identifier that the certificate names for its issuer.
        wanted: Vec<u8>,
        /// The key identifier of the issuer that was tried.
        found: Vec<u8>,
    },
    /// The path ends at a root that is no anchor.
    #[error("is self-signed and not among the trusted certificates")]
    UntrustedRoot,
    /// An anchor with the certificate's subject and key is
    /// [distrusted](Certificate::is_distrusted).
    #[error("is marked as rejected in the trust store")]
    Distrusted,
    /// No supplied certificate with the issuer's name made the signature.
    #[error(
        "has a signature that \"{issuer}\" did not make: it was altered, or comes from another CA of that name"
    )]
    #[non_exhaustive]
    BadSignature {
        /// The name of the certificate's issuer.
        issuer: Name,
    },
    /// The certificate is signed with a weak or unknown algorithm, or names two.
    #[error("has a signature that cannot be accepted: {0}")]
    SignatureAlgorithm(#[source] Error),
    /// The certificate's key is needed, and is weak, unknown or malformed.
    #[error("has a key that cannot be used: {0}")]
    Key(#[source] Error),
    /// An extension or a constraint that must be processed cannot be read.
    #[error("cannot be processed: {0}")]
    Malformed(#[source] Error),
    /// The certificate has this critical extension, which the verifier does not know.
    #[error("has the critical extension {}, which this verifier does not know", .0.name())]
    UnknownCriticalExtension(Oid),
    /// The certificate signed another, and is no CA.
    #[error("is used as an issuer and is not a CA: it lacks basicConstraints with CA:TRUE")]
    NotCa,
    /// The certificate signed another, and its key usage forbids that.
    #[error("is used as an issuer, and its key usage lacks keyCertSign")]
    KeyUsage,
    /// The certificate is a CA beyond an issuer's pathLenConstraint.
    #[error("is one CA too many: \"{by}\" allows {allowed} below it")]
    #[non_exhaustive]
    PathLength {
        /// The issuer that sets the limit.
        by: Name,
        /// The most CAs that are allowed below that issuer.
        allowed: u32,
    },
    /// A name is outside an issuer's constraints, or cannot be compared with them.
    #[error("breaks a name constraint: it has the name {names}; an issuer sets {constraints}")]
    #[non_exhaustive]
    NameConstraint {
        /// The name at fault, in words.
        names: String,
        /// The constraints on names of that form, in words.
        constraints: String,
    },
    /// A policy is required, and no acceptable one holds down to the certificate.
    #[error(
        "leaves the path with no acceptable policy, and one is required: it has {held}; acceptable is {acceptable}"
    )]
    #[non_exhaustive]
    Policy {
        /// The certificate's policies, in words.
        held: String,
        /// The acceptable policies, in words.
        acceptable: String,
    },
    /// The certificate maps a policy to or from anyPolicy.
    #[error("maps a policy to or from anyPolicy, which RFC 5280 forbids")]
    PolicyMapping,
    /// A CRL lists the certificate, or a filter refuses it.
    #[error("{}", revoked(entry, by, *filter))]
    #[non_exhaustive]
    Revoked {
        /// What the CRL says. A filter tells no time or reason, so its own date stands here.
        entry: Revocation,
        /// The issuer of the CRL or filter.
        by: Name,
        /// The number of the filter that refuses the certificate; `None` for a CRL.
        filter: Option<u64>,
    },
    /// CRLs or filters were given, and no current one covers the certificate.
    #[error("has no revocation status: {cause}; supply a current CRL from \"{issuer}\"")]
    #[non_exhaustive]
    NoStatus {
        /// The name of the certificate's issuer.
        issuer: Name,
        /// Why there is no status, in words.
        cause: String,
    },
    /// The certificate claims to be anonymous, and departs from the profile in this way.
    #[error("breaks the profile for anonymous certificates: {0}")]
    Profile(String),
    /// The certificate lacks a permission that was demanded.
    #[error("lacks the permission {wanted}: it has {}", list(held))]
    #[non_exhaustive]
    MissingPermission {
        /// What was demanded.
        wanted: Permission,
        /// The permissions that the certificate has.
        held: Vec<Permission>,
    },
    /// Finding or checking a path would pass [`limits::PATH_STEPS`] or [`limits::PATH_LENGTH`].
    #[error(
        "has no path within the limits of {} steps and {} certificates; supply fewer intermediates",
        limits::PATH_STEPS,
        limits::PATH_LENGTH
    )]
    TooMuchWork,
    /// The certificate, or an issuer, is not meant for the purpose that was demanded.
    #[error("is not for the purpose {wanted}: {cause}")]
    #[non_exhaustive]
    Purpose {
        /// What was demanded.
        wanted: Purpose,
        /// Why the certificate does not serve for that purpose, in words.
        cause: String,
    },
    /// None of the certificate's alternative names is the host that was demanded.
    #[error("is not for the host {wanted}: its alternative names are {names}")]
    #[non_exhaustive]
    Host {
        /// What was demanded.
        wanted: HostName,
        /// Its alternative names, in words.
        names: String,
    },
    /// The path has more intermediates than the verifier allows.
    #[error("is one intermediate too many: the greatest depth is {allowed}")]
    #[non_exhaustive]
    Depth {
        /// The most intermediates that are allowed.
        allowed: usize,
    },
    /// The certificate, or its CRL, breaks a rule that only a strict verifier enforces.
    #[error("breaks RFC 5280 section {section}: {rule}")]
    #[non_exhaustive]
    Nonconforming {
        /// The section of RFC 5280, such as `4.2.1.9`.
        section: &'static str,
        /// The rule, in words.
        rule: String,
    },
    /// There is no verdict, as earlier certificates in the file used up [`limits::SHARED_STEPS`].
    #[error(
        "was not checked: the certificates in its file are over the limit of {} shared steps; verify it alone, or split the file",
        limits::SHARED_STEPS
    )]
    TooMuchWorkInFile,
}

impl Reason {
    /// A name for programs, such as `expired`, that stays the same between releases.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Expired { .. } => "expired",
            Self::NotYetValid { .. } => "not-yet-valid",
            Self::UnknownIssuer { .. } => "unknown-issuer",
            Self::WrongIssuer { .. } => "wrong-issuer",
            Self::UntrustedRoot => "untrusted-root",
            Self::Distrusted => "distrusted",
            Self::BadSignature { .. } => "bad-signature",
            Self::SignatureAlgorithm(_) => "signature-algorithm",
            Self::Key(_) => "key",
            Self::Malformed(_) => "malformed",
            Self::UnknownCriticalExtension(_) => "unknown-critical-extension",
            Self::NotCa => "not-ca",
            Self::KeyUsage => "key-usage",
            Self::PathLength { .. } => "path-length",
            Self::NameConstraint { .. } => "name-constraint",
            Self::Policy { .. } => "policy",
            Self::PolicyMapping => "policy-mapping",
            Self::Revoked { .. } => "revoked",
            Self::NoStatus { .. } => "no-status",
            Self::Profile(_) => "profile",
            Self::MissingPermission { .. } => "missing-permission",
            Self::TooMuchWork | Self::TooMuchWorkInFile => "too-much-work",
            Self::Purpose { .. } => "purpose",
            Self::Host { .. } => "host",
            Self::Depth { .. } => "depth",
            Self::Nonconforming { .. } => "nonconforming",
        }
    }
}

/// The message of [`Reason::Revoked`].
fn revoked(entry: &Revocation, by: &Name, filter: Option<u64>) -> String {
    let Revocation { time, reason, .. } = entry;
    match filter {
        None => format!("was revoked at {time} ({reason}) by \"{by}\""),
        Some(number) => format!(
            "is revoked by filter {number} of \"{by}\"; if it was issued after {time}, try a later filter"
        ),
    }
}

/// The first few of `items`, for a message.
pub(super) fn list<T: fmt::Display>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<String> =
        items.by_ref().take(MOST_LISTED).map(|item| item.to_string()).collect();
    match items.count() {
        0 if shown.is_empty() => "none".into(),
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

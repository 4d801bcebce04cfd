//! What a CRL says about one certificate.

use std::fmt;
use std::str::FromStr;

use super::Serial;
use crate::{Error, Result, Time};

/// Why a certificate was revoked. It prints and parses as `key-compromise` and the like.
///
/// ```text
/// -- RFC 5280 §5.3.1
/// CRLReason ::= ENUMERATED { unspecified (0), keyCompromise (1), ... }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RevocationReason {
    /// No reason is given.
    Unspecified = 0,
    /// Its private key is, or may be, known to others.
    KeyCompromise = 1,
    /// The same, for a CA's key.
    CaCompromise = 2,
    /// What it says of its subject has changed.
    AffiliationChanged = 3,
    /// Another certificate replaces it.
    Superseded = 4,
    /// It is no longer needed.
    CessationOfOperation = 5,
    /// It is suspended, and a later CRL may lift that.
    CertificateHold = 6,
    /// In a delta CRL: it is no longer listed.
    RemoveFromCrl = 8,
    /// Its holder has lost a right that it grants.
    PrivilegeWithdrawn = 9,
    /// An attribute authority's key is compromised.
    AaCompromise = 10,
}

const REASONS: [(RevocationReason, &str); 10] = [
    (RevocationReason::Unspecified, "unspecified"),
    (RevocationReason::KeyCompromise, "key-compromise"),
    (RevocationReason::CaCompromise, "ca-compromise"),
    (RevocationReason::AffiliationChanged, "affiliation-changed"),
    (RevocationReason::Superseded, "superseded"),
    (RevocationReason::CessationOfOperation, "cessation-of-operation"),
    (RevocationReason::CertificateHold, "certificate-hold"),
    (RevocationReason::RemoveFromCrl, "remove-from-crl"),
    (RevocationReason::PrivilegeWithdrawn, "privilege-withdrawn"),
    (RevocationReason::AaCompromise, "aa-compromise"),
];

impl RevocationReason {
    /// Whether it revokes for good, so that no later CRL can lift it.
    pub(crate) fn is_final(self) -> bool {
        !matches!(self, Self::CertificateHold | Self::RemoveFromCrl)
    }

    /// A code that RFC 5280 does not define still revokes.
    pub(super) fn from_code(code: u32) -> Self {
        REASONS
            .iter()
            .map(|known| known.0)
            .find(|&known| known as u32 == code)
            .unwrap_or(Self::Unspecified)
    }
}

impl fmt::Display for RevocationReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        REASONS
            .iter()
            .filter(|(reason, _)| reason == self)
            .try_for_each(|(_, name)| f.write_str(name))
    }
}

impl FromStr for RevocationReason {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        REASONS.iter().find(|(_, name)| *name == text).map(|&(reason, _)| reason).ok_or_else(|| {
            Error::invalid(
                "reason",
                format!("{text:?} is unknown; use {}", REASONS.map(|(_, name)| name).join(", ")),
            )
        })
    }
}

/// One entry of a CRL.
///
/// ```text
/// -- RFC 5280 §5.1.2.6
/// SEQUENCE { userCertificate INTEGER, revocationDate Time, crlEntryExtensions OPTIONAL }
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Revocation {
    /// The certificate's serial number.
    pub serial: Serial,
    /// When it was revoked.
    pub time: Time,
    /// Why.
    pub reason: RevocationReason,
}

impl Revocation {
    /// An entry with these values.
    pub fn new(serial: Serial, time: Time, reason: RevocationReason) -> Self {
        Self { serial, time, reason }
    }
}

//! Telling objects apart by their outer structure.

use std::fmt;

use const_oid::db::rfc5911::{ID_DATA, ID_SIGNED_DATA};

use crate::encoding::ber::Element;
use crate::encoding::ber::tag::{
    self, BIT_STRING, ENUMERATED, INTEGER, OCTET_STRING, OID, SEQUENCE,
};
use crate::encoding::ids;

/// What an encoded object is. It prints with its article: "a private key".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// An X.509 certificate.
    Certificate,
    /// A certificate revocation list.
    Crl,
    /// A PKCS#10 request.
    CertificationRequest,
    /// A public key.
    PublicKey,
    /// A private key in the clear.
    PrivateKey,
    /// A private key under a password.
    EncryptedPrivateKey,
    /// An expansion seed.
    Seed,
    /// A message between the parties.
    Message,
    /// The public file of a CA or an RA.
    Authority,
    /// The secrets that a device keeps until its request is answered.
    PendingRequest,
    /// A PKCS#7 bundle. The loader gives its members instead.
    Bundle,
    /// A PKCS#12 store. [`open_stores`](super::open_stores) gives its members.
    Pkcs12,
    /// Anything else.
    Unknown,
    /// A revocation filter.
    Filter,
}

impl Kind {
    /// The kind that an object's first fields show.
    pub(super) fn of(element: Element<'_>) -> Self {
        if element.tag() != SEQUENCE {
            return Self::Unknown;
        }
        let fields = first_fields(element);
        match tags(&fields)[..] {
            [OID, ..] => Self::of_type(fields[0].content),
            [SEQUENCE, SEQUENCE, BIT_STRING] => Self::of_signed(fields[0]),
            [SEQUENCE, BIT_STRING] => Self::PublicKey,
            [INTEGER, INTEGER] if is_rsa_key(fields[0].content, fields[1].content) => {
                Self::PublicKey
            }
            // Trust settings with a key id have this outline too. They start with a list of uses,
            // and a key with an algorithm and its parameters.
            [SEQUENCE, OCTET_STRING] if is_list_of_oids(fields[0]) => Self::Unknown,
            [SEQUENCE, OCTET_STRING] => Self::EncryptedPrivateKey,
            [INTEGER, ENUMERATED, ..] => Self::Seed,
            // PKCS#8, SEC 1 and PKCS#1.
            [INTEGER, SEQUENCE, OCTET_STRING, ..] | [INTEGER, OCTET_STRING, ..] => Self::PrivateKey,
            [INTEGER, INTEGER, INTEGER, INTEGER, INTEGER] => Self::PrivateKey,
            [INTEGER, SEQUENCE, ..] if is_data(fields[1]) => Self::Pkcs12,
            _ => Self::Unknown,
        }
    }

    /// The kind of an object that starts with an identifier of its type, whose content is `oid`.
    fn of_type(oid: &[u8]) -> Self {
        if oid == ID_SIGNED_DATA.as_bytes() {
            Self::Bundle
        } else if oid == ids::AUTHORITY.as_bytes() {
            Self::Authority
        } else if oid == ids::PENDING_REQUEST.as_bytes() {
            Self::PendingRequest
        } else if oid == ids::FILTER.as_bytes() {
            Self::Filter
        } else if oid.starts_with(ids::message_arc()) {
            Self::Message
        } else {
            Self::Unknown
        }
    }

    /// Tells certificates, CRLs and requests apart by their signed part.
    fn of_signed(body: Element<'_>) -> Self {
        /// A certificate's version, and a request's attributes.
        const TAG_0: u8 = tag::constructed(0);
        match tags(&first_fields(body))[..] {
            // Each with its optional field, and without.
            [TAG_0, INTEGER, ..] | [INTEGER, SEQUENCE, SEQUENCE, SEQUENCE, SEQUENCE] => {
                Self::Certificate
            }
            [INTEGER, SEQUENCE, SEQUENCE, tag::UTC_TIME | tag::GENERALIZED_TIME, ..]
            | [SEQUENCE, SEQUENCE, tag::UTC_TIME | tag::GENERALIZED_TIME, ..] => Self::Crl,
            [INTEGER, SEQUENCE, SEQUENCE, TAG_0] | [INTEGER, SEQUENCE, SEQUENCE] => {
                Self::CertificationRequest
            }
            _ => Self::Unknown,
        }
    }

    /// What a PEM label promises. It decides only when the content is too damaged to tell.
    pub(super) fn of_label(label: &[u8]) -> Self {
        match label {
            b"CERTIFICATE"
            | b"X509 CERTIFICATE"
            | b"X.509 CERTIFICATE"
            | b"TRUSTED CERTIFICATE" => Self::Certificate,
            b"X509 CRL" => Self::Crl,
            b"CERTIFICATE REQUEST" | b"NEW CERTIFICATE REQUEST" => Self::CertificationRequest,
            b"PUBLIC KEY" | b"RSA PUBLIC KEY" => Self::PublicKey,
            b"PRIVATE KEY" | b"EC PRIVATE KEY" | b"RSA PRIVATE KEY" | b"DSA PRIVATE KEY" => {
                Self::PrivateKey
            }
            b"ENCRYPTED PRIVATE KEY" => Self::EncryptedPrivateKey,
            b"EXPANSION SEED" => Self::Seed,
            b"ANONCERT MESSAGE" => Self::Message,
            b"ANONCERT AUTHORITY" => Self::Authority,
            b"ANONCERT PENDING REQUEST" => Self::PendingRequest,
            b"ANONCERT FILTER" => Self::Filter,
            b"PKCS12" => Self::Pkcs12,
            b"PKCS7" | b"CMS" | b"PKCS #7 SIGNED DATA" => Self::Bundle,
            _ => Self::Unknown,
        }
    }

    /// Whether its values must not be shown. What is unknown may be a key.
    pub(super) fn may_be_secret(self) -> bool {
        use Kind::*;
        !matches!(
            self,
            Certificate | Crl | CertificationRequest | PublicKey | Message | Authority | Filter
        )
    }
}

/// Whether two numbers are a public key of PKCS#1. A signature has two long ones, and Diffie-Hellman
/// parameters end in a generator of 2 or 5.
fn is_rsa_key(modulus: &[u8], exponent: &[u8]) -> bool {
    const FEWEST_MODULUS_BYTES: usize = 64;
    const MOST_EXPONENT_BYTES: usize = 8;
    modulus.len() >= FEWEST_MODULUS_BYTES
        && exponent.len() <= MOST_EXPONENT_BYTES
        && !matches!(exponent, [2 | 5])
}

/// Whether this is a ContentInfo of the type `data`, as the content of a PKCS#12 store is.
fn is_data(content_info: Element<'_>) -> bool {
    /// The tag and the length of the type.
    const HEADER_BYTES: usize = 2;
    let after_header = content_info.content.get(HEADER_BYTES..).unwrap_or_default();
    after_header.starts_with(ID_DATA.as_bytes())
}

fn is_list_of_oids(element: Element<'_>) -> bool {
    first_fields(element).iter().all(|field| field.tag() == OID)
}

/// As many of a value's fields as it takes to tell the kinds apart, or those that can be read.
fn first_fields(element: Element<'_>) -> Vec<Element<'_>> {
    const ENOUGH: usize = 5;
    let mut children = element.children();
    std::iter::from_fn(|| children.next("").ok()).take(ENOUGH).collect()
}

fn tags(fields: &[Element<'_>]) -> Vec<u8> {
    fields.iter().map(Element::tag).collect()
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Certificate => "a certificate",
            Self::Crl => "a CRL",
            Self::CertificationRequest => "a PKCS#10 certificate request",
            Self::PublicKey => "a public key",
            Self::PrivateKey => "a private key",
            Self::EncryptedPrivateKey => "an encrypted private key",
            Self::Seed => "an expansion seed",
            Self::Message => "a message",
            Self::Authority => "an authority's public file",
            Self::PendingRequest => "a device's record of a pending request",
            Self::Bundle => "a PKCS#7 bundle",
            Self::Pkcs12 => "a PKCS#12 store under a password",
            Self::Filter => "a revocation filter",
            Self::Unknown => "an object of unknown kind",
        })
    }
}

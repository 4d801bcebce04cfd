//! PKCS#10 requests for a certificate.

use super::Name;
use crate::encoding::ber::{Element, tag};
use crate::keys::signature::SignatureAlgorithm;
use crate::unpack::{Kind, sealed};
use crate::{Error, PublicKey, Result};

/// A name and a key, signed by that key. Reading one checks the signature, and passes over the
/// attributes: what a certificate says is the issuer's choice.
///
/// ```text
/// -- RFC 2986 §4
/// CertificationRequest ::= SEQUENCE {
///     certificationRequestInfo SEQUENCE {
///         version       INTEGER (0),
///         subject       Name,
///         subjectPKInfo SubjectPublicKeyInfo,
///         attributes    [0] Attributes },
///     signatureAlgorithm       AlgorithmIdentifier,
///     signature                BIT STRING }
/// ```
#[derive(Clone, Debug)]
pub struct CertificationRequest {
    subject: Name,
    key: PublicKey,
}

impl CertificationRequest {
    /// The name that it asks for, which nothing vouches for.
    pub fn subject(&self) -> &Name {
        &self.subject
    }

    /// The key that signed it.
    pub fn public_key(&self) -> &PublicKey {
        &self.key
    }
}

impl sealed::Decode for CertificationRequest {
    const KIND: Kind = Kind::CertificationRequest;

    fn decode(der: &[u8]) -> Result<Self> {
        let mut parts = Element::whole(der, tag::SEQUENCE, "the request")?.children();
        let body = parts.expect(tag::SEQUENCE, "the signed part")?;
        let algorithm = parts.expect(tag::SEQUENCE, "the signature algorithm")?;
        let signature = parts.only(tag::BIT_STRING, "the signature")?;

        let mut fields = body.children();
        if fields.expect(tag::INTEGER, "the version")?.content != [0] {
            return Err(Error::invalid("request", "its version is not 1; make it again"));
        }
        let subject = Name::read_der(fields.expect(tag::SEQUENCE, "the subject")?.raw)?;
        let key = PublicKey::from_der(fields.expect(tag::SEQUENCE, "the key")?.raw)?;

        let algorithm = SignatureAlgorithm::from_identifier(algorithm.raw)?;
        let [0, signature @ ..] = signature.content else { return Err(Error::BadSignature) };
        key.verify_as(algorithm, body.raw, signature).map_err(|_| Error::BadSignature)?;
        Ok(Self { subject, key })
    }
}

//! Certificates, RFC 5280 §4.1.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use const_oid::db::{rfc5280, rfc5912};
use sha2::{Digest, Sha256};

use super::extensions::Extensions;
use super::general_name::GeneralName;
use super::signed::{Layout, SignedBytes};
use super::{Extension, Name, Permission, Serial};
use crate::encoding::ber::{Element, Reader, split_identifier, tag};
use crate::encoding::{self, decode, encode};
use crate::unpack::trust::TrustSettings;
use crate::unpack::{Block, Kind, sealed};
use crate::{Error, Oid, PublicKey, Result, Time, Validity};

/// Any X.509 certificate, in the bytes that it came in. Clones share one copy.
///
/// Reading is tolerant of what real CAs have issued, and says nothing of validity:
/// see [`Verifier`](crate::verify::Verifier).
///
/// ```text
/// -- RFC 5280 §4.1
/// Certificate ::= SEQUENCE {
///     tbsCertificate SEQUENCE {
///         version [0] DEFAULT v1, serialNumber, signature, issuer, validity, subject,
///         subjectPublicKeyInfo, issuerUniqueID [1] OPTIONAL, subjectUniqueID [2] OPTIONAL,
///         extensions [3] OPTIONAL },
///     signatureAlgorithm AlgorithmIdentifier,
///     signatureValue     BIT STRING }
/// ```
#[derive(Clone)]
pub struct Certificate(Arc<Inner>);

// It never changes, so a panic cannot leave it half done. The compiler cannot see that of its key.
impl std::panic::UnwindSafe for Certificate {}
impl std::panic::RefUnwindSafe for Certificate {}

struct Inner {
    signed: SignedBytes,
    body: Body,
    trust: Option<Box<TrustSettings>>,
    public_key: OnceLock<Box<Result<PublicKey>>>,
}

struct Body {
    version: u8,
    serial: Serial,
    issuer: Name,
    validity: Validity,
    subject: Name,
    key: Range<usize>,
    key_algorithm: Oid,
    has_unique_id: bool,
    extensions_offset: Option<usize>,
    key_id: Option<Range<usize>>,
}

impl Body {
    fn read(body: Element<'_>) -> Result<(Self, Element<'_>)> {
        let mut fields = body.children();
        let version = match fields.optional(tag::constructed(0), "the version")? {
            None => 1,
            Some(wrapper) => match wrapper.children().only(tag::INTEGER, "the version")?.count()? {
                number @ 0..3 => number as u8 + 1,
                _ => return Err(wrapper.malformed("only versions 1 to 3 exist")),
            },
        };
        let serial = fields.expect(tag::INTEGER, "the serial number")?;
        let serial = Serial::from_bytes(Serial::bytes_in(serial)?);
        let algorithm = fields.expect(tag::SEQUENCE, "the signature algorithm")?;
        let issuer = Name::read(fields.next("the issuer")?)?;
        let mut times = fields.expect(tag::SEQUENCE, "the validity")?.children();
        let validity = Validity {
            not_before: Time::read(times.next("notBefore")?)?,
            not_after: Time::read(times.next("notAfter")?)?,
        };
        times.finish("the validity")?;
        let subject = Name::read(fields.next("the subject")?)?;
        let key = fields.expect(tag::SEQUENCE, "the subject's key")?;
        let (key_algorithm, _) = split_identifier(key.children().next("the key's algorithm")?)?;
        let mut has_unique_id = false;
        for unique_id in
            [tag::primitive(1), tag::constructed(1), tag::primitive(2), tag::constructed(2)]
        {
            has_unique_id |= fields.optional(unique_id, "a unique identifier")?.is_some();
        }
        let extensions = fields.optional(tag::constructed(3), "the extensions")?;
        let extensions = extensions
            .map(|wrapper| wrapper.children().only(tag::SEQUENCE, "the extensions"))
            .transpose()?;
        let all = extensions.map(Extension::read_all).transpose()?.unwrap_or_default();
        let key_id = all.iter().find(|one| one.id == rfc5280::ID_CE_SUBJECT_KEY_IDENTIFIER);
        let key_id = key_id.and_then(|one| one.inner(tag::OCTET_STRING, "").ok());
        fields.finish("the signed part")?;
        let extensions_offset = extensions.map(|list| list.offset);
        let body = Self {
            version,
            serial,
            issuer,
            validity,
            subject,
            key: key.range(),
            key_algorithm,
            has_unique_id,
            extensions_offset,
            key_id: key_id.map(|key_id| key_id.content_range()),
        };
        Ok((body, algorithm))
    }
}

impl Certificate {
    pub(crate) fn from_vec(der: Vec<u8>) -> Result<Self> {
        Self::new(der, None)
    }

    fn new(der: Vec<u8>, trust: Option<Box<TrustSettings>>) -> Result<Self> {
        let (body, layout) = Layout::read(&der, "the certificate", Body::read)?;
        Ok(Self(Arc::new(Inner {
            signed: SignedBytes::new(der, layout),
            body,
            trust,
            public_key: OnceLock::new(),
        })))
    }

    /// Its encoding, as received.
    pub fn as_der(&self) -> &[u8] {
        &self.0.signed.der
    }

    /// PEM with the label `CERTIFICATE`. One that came as OpenSSL's `TRUSTED CERTIFICATE`, with
    /// settings that forbid any use, is written so again: [distrust](Self::is_distrusted) survives.
    pub fn to_pem(&self) -> String {
        match &self.0.trust {
            Some(trust) => {
                encoding::pem("TRUSTED CERTIFICATE", &[self.as_der(), &trust.der].concat())
            }
            None => encoding::pem("CERTIFICATE", self.as_der()),
        }
    }

    /// The SHA-256 of its encoding, computed once.
    pub fn fingerprint(&self) -> [u8; 32] {
        self.0.signed.fingerprint()
    }

    /// 1, 2 or 3.
    pub fn version(&self) -> u8 {
        self.0.body.version
    }

    /// Its serial number.
    pub fn serial(&self) -> &Serial {
        &self.0.body.serial
    }

    /// Who signed it.
    pub fn issuer(&self) -> &Name {
        &self.0.body.issuer
    }

    /// Whom it is for.
    pub fn subject(&self) -> &Name {
        &self.0.body.subject
    }

    /// When it is valid.
    pub fn validity(&self) -> Validity {
        self.0.body.validity
    }

    /// The algorithm that its issuer signed with.
    pub fn signature_algorithm(&self) -> &Oid {
        self.0.signed.algorithm_id()
    }

    /// The algorithm of its key, which need not be one that we know.
    pub fn key_algorithm(&self) -> &Oid {
        &self.0.body.key_algorithm
    }

    /// Its key, decoded once. This fails for an algorithm that we do not know.
    pub fn public_key(&self) -> Result<&PublicKey> {
        self.0
            .public_key
            .get_or_init(|| Box::new(PublicKey::from_der(self.key_der())))
            .as_ref()
            .as_ref()
            .map_err(Error::clone)
    }

    /// Its extensions, in their order.
    pub fn extensions(&self) -> Vec<Extension<'_>> {
        // Reading the certificate has checked this list, so nothing is lost to the default.
        let read = |offset| {
            Extension::read_all(Reader::at(self.as_der(), offset).next("the extensions").ok()?).ok()
        };
        self.0.body.extensions_offset.and_then(read).unwrap_or_default()
    }

    /// Its subjectKeyIdentifier.
    pub fn subject_key_id(&self) -> Option<&[u8]> {
        self.0.body.key_id.clone().map(|range| &self.as_der()[range])
    }

    /// Whether its extensions are well formed and say that it is a CA.
    pub fn is_ca(&self) -> bool {
        self.read_extensions().is_ok_and(|extensions| extensions.is_ca == Some(true))
    }

    /// What its permissions extension lists; nothing when it has none.
    pub fn permissions(&self) -> Result<Vec<Permission>> {
        Ok(self.read_extensions()?.permissions.unwrap_or_default())
    }

    /// Checks only that `key` made its signature. Dates, names and usage are the verifier's.
    pub fn check_signature(&self, key: &PublicKey) -> Result<()> {
        self.0.signed.verify(key)
    }

    pub(crate) fn read_extensions(&self) -> Result<Extensions> {
        Extensions::read(&self.extensions())
    }

    /// Its issuerAltName. One that cannot be read names nothing, as only a CRL's scope rests on it.
    pub(crate) fn issuer_alternative_names(&self) -> Vec<GeneralName> {
        let all = self.extensions();
        let Some(found) = all.iter().find(|one| one.id == rfc5280::ID_CE_ISSUER_ALT_NAME) else {
            return Vec::new();
        };
        let list = found.inner(tag::SEQUENCE, "issuerAltName");
        list.and_then(|list| list.list(GeneralName::read)).unwrap_or_default()
    }

    pub(crate) fn signed(&self) -> &SignedBytes {
        &self.0.signed
    }

    pub(crate) fn key_der(&self) -> &[u8] {
        &self.as_der()[self.0.body.key.clone()]
    }

    /// The same for every encoding of its key, which is not decoded.
    pub(crate) fn key_identity(&self) -> [u8; 32] {
        let bits = Element::whole(self.key_der(), tag::SEQUENCE, "").and_then(|key| {
            let mut fields = key.children();
            fields.next("").and_then(|_| fields.next(""))
        });
        match bits.map_or(self.key_der(), |bits| bits.content) {
            [0, point @ ..] if *self.key_algorithm() == rfc5912::ID_EC_PUBLIC_KEY => {
                Sha256::digest(crate::keys::compressed(point)).into()
            }
            bits => Sha256::digest(bits).into(),
        }
    }

    pub(crate) fn is_self_issued(&self) -> bool {
        self.issuer().matches(self.subject())
    }

    /// Whether it came with OpenSSL's trust settings, and those leave it no use.
    ///
    /// Among a verifier's anchors, it then bars every certificate with its subject and key.
    /// [`to_pem`](Self::to_pem) keeps that, and [`as_der`](Self::as_der) cannot.
    pub fn is_distrusted(&self) -> bool {
        self.0.trust.as_ref().is_some_and(|trust| trust.rejects_all)
    }

    pub(crate) fn trust_settings(&self) -> Option<&TrustSettings> {
        self.0.trust.as_deref()
    }

    pub(crate) fn has_unique_id(&self) -> bool {
        self.0.body.has_unique_id
    }
}

impl sealed::Decode for Certificate {
    const KIND: Kind = Kind::Certificate;

    fn decode(der: &[u8]) -> Result<Self> {
        Self::from_vec(der.to_vec())
    }

    fn from_block(mut block: Block) -> Result<Self> {
        let trust = block.trust.take();
        Self::new(block.into_der()?.into_vec(), trust)
    }
}

crate::encoding::identified_by_der!(Certificate);

impl fmt::Debug for Certificate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Certificate({}, serial {})", self.subject(), self.serial())
    }
}

/// Fails for what we read and `x509-cert` does not, such as dates before 1970.
impl TryFrom<&Certificate> for x509_cert::Certificate {
    type Error = Error;

    fn try_from(certificate: &Certificate) -> Result<Self> {
        decode("the certificate, as x509-cert reads it,", certificate.as_der())
    }
}

/// This encodes anew. If the original was not DER its signature will fail; load its bytes instead.
impl TryFrom<&x509_cert::Certificate> for Certificate {
    type Error = Error;

    fn try_from(certificate: &x509_cert::Certificate) -> Result<Self> {
        Self::from_vec(encode(certificate)?)
    }
}

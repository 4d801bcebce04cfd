//! Public keys.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use der::asn1::AnyRef;
use der::{Header, Tag, Tagged};
use rand_core::CryptoRng;
use sha2::{Digest, Sha256};

use super::scheme::{Envelope, PublicScheme};
use super::signature::SignatureAlgorithm;
use super::{Algorithm, ExpansionSeed};
use crate::encoding::ber::{Element, Reader, tag};
use crate::encoding::{self, encode, unwritable};
use crate::unpack::{Block, Kind, sealed};
use crate::{Error, Result};

/// A public key of any [`Algorithm`]. Clones share one copy of it.
///
/// It is stored as the SubjectPublicKeyInfo of RFC 5280 §4.1, and read through
/// [`Load`](crate::load::Load).
///
/// ```text
/// -- RFC 5280 §4.1.2.7
/// SubjectPublicKeyInfo ::= SEQUENCE { algorithm AlgorithmIdentifier, subjectPublicKey BIT STRING }
/// ```
#[derive(Clone)]
pub struct PublicKey(Arc<Inner>);

struct Inner {
    /// The DER, at the end of a buffer that puts a key table on a cache line.
    buffer: Vec<u8>,
    start: usize,
    identifier: Range<usize>,
    key_start: usize,
    scheme: Box<dyn PublicScheme>,
    fingerprint: OnceLock<[u8; 32]>,
}

impl PublicKey {
    /// A key from the bytes that other tools call raw: a table, a point, an `.pk` file.
    pub fn from_raw(algorithm: &Algorithm, key: &[u8]) -> Result<Self> {
        Self::from_parts(&algorithm.identifier()?, key)
    }

    pub(super) fn from_parts(identifier: &[u8], key: &[u8]) -> Result<Self> {
        let scheme = Algorithm::from_identifier(identifier)?.decode_public(identifier, key)?;
        Self::build(identifier, key.len(), scheme, |bytes| bytes.copy_from_slice(key))
    }

    /// Has `fill` write a key that suits `scheme` into its zeroed place in the DER, to save a copy.
    pub(super) fn build(
        identifier: &[u8],
        key_len: usize,
        scheme: Box<dyn PublicScheme>,
        fill: impl FnOnce(&mut [u8]),
    ) -> Result<Self> {
        const CACHE_LINE: usize = 64;
        let header =
            |tag, length: usize| encode(&Header::new(tag, length.try_into().map_err(unwritable)?));
        let bits = header(Tag::BitString, 1 + key_len)?;
        let outer = header(Tag::Sequence, identifier.len() + bits.len() + 1 + key_len)?;
        let prefix = [&outer, identifier, &bits, &[0]].concat();
        let mut buffer = vec![0; CACHE_LINE + prefix.len() + key_len];
        let start = (buffer.as_ptr().addr() + prefix.len()).wrapping_neg() % CACHE_LINE;
        let key_start = start + prefix.len();
        buffer.truncate(key_start + key_len);
        buffer[start..key_start].copy_from_slice(&prefix);
        fill(&mut buffer[key_start..]);
        let identifier = start + outer.len()..start + outer.len() + identifier.len();
        Ok(Self(Arc::new(Inner {
            buffer,
            start,
            identifier,
            key_start,
            scheme,
            fingerprint: OnceLock::new(),
        })))
    }

    /// Its algorithm.
    pub fn algorithm(&self) -> Algorithm {
        self.0.scheme.algorithm()
    }

    /// The DER SubjectPublicKeyInfo.
    pub fn as_der(&self) -> &[u8] {
        &self.0.buffer[self.0.start..]
    }

    /// The key without its algorithm: the content of the BIT STRING.
    pub fn as_raw(&self) -> &[u8] {
        &self.0.buffer[self.0.key_start..]
    }

    /// PEM with the label `PUBLIC KEY`.
    pub fn to_pem(&self) -> String {
        encoding::pem("PUBLIC KEY", self.as_der())
    }

    /// The SHA-256 of its DER, computed once.
    pub fn fingerprint(&self) -> [u8; 32] {
        *self.0.fingerprint.get_or_init(|| Sha256::digest(self.as_der()).into())
    }

    /// Checks a signature made by [`Signer::sign`](crate::Signer::sign).
    ///
    /// An MI signature proves nothing: see [`Algorithm::warning`].
    pub fn verify(&self, message: &[u8], signature: &[u8]) -> Result<()> {
        self.verify_as(self.signs_with()?, message, signature)
    }

    /// Eq. 7 of the paper, or the suite's own expansion. It needs no private key.
    pub fn expand(&self, seed: &ExpansionSeed, index: u64) -> Result<Self> {
        self.algorithm().choose_mode(Some(seed.mode()))?;
        self.0.scheme.expand(self.as_raw(), seed, index)
    }

    /// The key as a certificate holds it, which can be expanded no further in some suites.
    ///
    /// For [`Algorithm::Lattice44`] that is a plain ML-DSA-44 key, and for
    /// [`Algorithm::P256MlKem`] a plain P-256 key. Any other key is its own.
    pub fn final_form(&self) -> Result<Self> {
        Ok(self.0.scheme.final_form(self.as_raw())?.unwrap_or_else(|| self.clone()))
    }

    pub(crate) fn expand_to_final(&self, seed: &ExpansionSeed, index: u64) -> Result<Self> {
        self.algorithm().choose_mode(Some(seed.mode()))?;
        self.0.scheme.expand_to_final(self.as_raw(), seed, index)
    }

    /// Eq. 1 of the paper: one vector through an MI public map, with no padding or randomness.
    ///
    /// For other data and keys use [`Message::seal`](crate::Message::seal).
    pub fn encrypt_raw(&self, plaintext: &[u8]) -> Result<Vec<u8>> {
        self.0.scheme.encrypt_raw(self.as_raw(), plaintext)
    }

    /// A value that two keys share when their polynomials span the same space, constants aside.
    ///
    /// `output` and `permutation` expansion keep it. Keys without polynomials share it only when
    /// their final forms are equal. Different values do **not** show that two keys are unrelated.
    pub fn link_tag(&self) -> [u8; 32] {
        match self.0.scheme.span_digest(self.as_raw()) {
            Some(span) => {
                Sha256::new().chain_update(self.identifier()).chain_update(span).finalize().into()
            }
            None => self.final_form().as_ref().unwrap_or(self).fingerprint(),
        }
    }

    pub(super) fn scheme(&self) -> &dyn PublicScheme {
        &*self.0.scheme
    }

    pub(super) fn identifier(&self) -> &[u8] {
        &self.0.buffer[self.0.identifier.clone()]
    }

    pub(crate) fn signs_with(&self) -> Result<SignatureAlgorithm> {
        self.0.scheme.signs_with()
    }

    pub(crate) fn verify_as(
        &self,
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        if !self.0.scheme.accepts(algorithm) {
            return Err(Error::BadSignature);
        }
        self.0.scheme.verify(self.as_raw(), algorithm, message, signature)
    }

    pub(crate) fn seal(
        &self,
        context: &[u8],
        plaintext: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<Envelope> {
        self.0.scheme.seal(self.as_raw(), context, plaintext, rng)
    }
}

impl sealed::Decode for PublicKey {
    const KIND: Kind = Kind::PublicKey;

    fn decode(der: &[u8]) -> Result<Self> {
        Self::from_fields(Element::whole(der, tag::SEQUENCE, "the public key")?.children())
    }

    /// A file may hold PKCS#1's bare RSAPublicKey, and a message may not.
    fn from_block(block: Block) -> Result<Self> {
        let der = block.into_der()?;
        match Element::whole(&der, tag::SEQUENCE, "the public key")?.children().peek() {
            Some(tag::INTEGER) => Self::from_raw(&Algorithm::Rsa, &der),
            _ => Self::decode(&der),
        }
    }

    fn from_any(any: &AnyRef<'_>) -> Result<Self> {
        match any.tag() {
            Tag::Sequence => Self::from_fields(Reader::new(any.value())),
            _ => Self::decode(&encode(any)?),
        }
    }
}

impl PublicKey {
    fn from_fields(mut fields: Reader<'_>) -> Result<Self> {
        let identifier = fields.expect(tag::SEQUENCE, "the key's algorithm")?;
        let bits = fields.only(tag::BIT_STRING, "the key's bits")?;
        match bits.content {
            [0, key @ ..] => Self::from_parts(identifier.raw, key),
            _ => Err(bits.malformed("a key is a whole number of bytes")),
        }
    }
}

encoding::identified_by_der!(PublicKey);

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PublicKey({}, sha256 {})", self.algorithm(), hex::encode(self.fingerprint()))
    }
}

impl spki::EncodePublicKey for PublicKey {
    fn to_public_key_der(&self) -> spki::Result<der::Document> {
        Ok(self.as_der().try_into()?)
    }
}

/// This also gives `spki::DecodePublicKey`. [`Load`](crate::load::Load) has the better errors.
impl TryFrom<spki::SubjectPublicKeyInfoRef<'_>> for PublicKey {
    type Error = spki::Error;

    fn try_from(info: spki::SubjectPublicKeyInfoRef<'_>) -> spki::Result<Self> {
        sealed::Decode::decode(&der::Encode::to_der(&info)?).map_err(|error| match error {
            Error::UnsupportedAlgorithm(_) => spki::Error::OidUnknown { oid: info.algorithm.oid },
            _ => spki::Error::KeyMalformed,
        })
    }
}

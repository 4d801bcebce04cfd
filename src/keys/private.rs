//! Private keys, and the trait for keys that live elsewhere.

use std::fmt;
use std::sync::Arc;

use const_oid::db::rfc5912;
use der::Sequence;
use der::asn1::{AnyRef, OctetStringRef};
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::scheme::PrivateScheme;
use super::{Algorithm, ExpansionSeed, PublicKey, older};
use crate::algebra::Secret;
use crate::encoding::ber::{Element, split_identifier, tag};
use crate::encoding::{self, embed, encode, octets};
use crate::unpack::{Kind, sealed};
use crate::{Error, Result};

/// Something that signs: a [`PrivateKey`], or your own type for a key in an HSM.
///
/// ```
/// use std::sync::atomic::{AtomicUsize, Ordering};
///
/// use anoncert::rand_core::CryptoRng;
/// use anoncert::{Algorithm, Certificate, PrivateKey, PublicKey, Result, Signer, Validity};
///
/// struct Counting(PrivateKey, AtomicUsize);
///
/// impl Signer for Counting {
///     fn public_key(&self) -> &PublicKey {
///         self.0.public_key()
///     }
///
///     fn sign(&self, message: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
///         self.1.fetch_add(1, Ordering::Relaxed);
///         self.0.sign(message, rng)
///     }
/// }
///
/// let rng = &mut rand::rng();
/// let signer = Counting(PrivateKey::generate(&Algorithm::P256, rng)?, AtomicUsize::new(0));
/// let validity = Validity { not_before: "2030-01-01".parse()?, not_after: "2040-01-01".parse()? };
/// Certificate::self_signed_ca(&"CN=Example CA".parse()?, &signer, validity, rng)?;
/// assert_eq!(signer.1.into_inner(), 1);
/// # Ok::<(), anoncert::Error>(())
/// ```
///
/// It also works through a `Box`, an `Arc` and a reference.
/// The public key fixes the algorithm. ECDSA signatures are DER, with SHA-256, -384 or -512 to
/// match the curve. RSA is PKCS#1 v1.5 with SHA-256. ML-DSA is pure, with an empty context.
pub trait Signer: Send + Sync {
    /// The key that verifies its signatures.
    fn public_key(&self) -> &PublicKey;

    /// Signs the whole of `message`. Report your own failures as [`Error::Signer`].
    ///
    /// ECDSA, RSA and ML-DSA in a [`PrivateKey`] draw from AWS-LC's generator, not from `rng`.
    fn sign(&self, message: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>>;
}

/// A private key of any [`Algorithm`]. Clones share one copy, which is wiped with the last of them.
///
/// It is written as PKCS#8 (RFC 5958). [`Load`](crate::load::Load) also reads SEC 1 and PKCS#1.
///
/// ```text
/// -- RFC 5958 §2
/// PrivateKeyInfo ::= SEQUENCE {
///     version INTEGER, privateKeyAlgorithm AlgorithmIdentifier, privateKey OCTET STRING, ... }
/// ```
#[derive(Clone)]
pub struct PrivateKey(Arc<dyn PrivateScheme>);

#[derive(Sequence)]
struct PrivateKeyInfo<'a> {
    version: u8,
    algorithm: AnyRef<'a>,
    key: &'a OctetStringRef,
}

pub(super) fn pkcs8(identifier: &[u8], key: &[u8]) -> Result<Vec<u8>> {
    encode(&PrivateKeyInfo { version: 0, algorithm: embed(identifier)?, key: octets(key)? })
}

impl PrivateKey {
    pub(super) fn new(scheme: impl PrivateScheme + 'static) -> Self {
        Self(Arc::new(scheme))
    }

    pub(super) fn shared(scheme: Arc<dyn PrivateScheme>) -> Self {
        Self(scheme)
    }

    /// A fresh key. Tell the user of [`Algorithm::warning`].
    pub fn generate(algorithm: &Algorithm, rng: &mut dyn CryptoRng) -> Result<Self> {
        algorithm.generate(rng)
    }

    /// An X-Wing key from its 32-byte seed.
    pub(crate) fn x_wing(seed: &[u8; 32]) -> Result<Self> {
        super::xwing::Private::decode(seed).map(Self::new)
    }

    /// Its algorithm.
    pub fn algorithm(&self) -> Algorithm {
        self.0.algorithm()
    }

    /// Its public key, derived once.
    pub fn public_key(&self) -> &PublicKey {
        self.0.public_key()
    }

    /// Signs `message`, as [`Signer::sign`] describes.
    pub fn sign(&self, message: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        self.0.sign(message, rng)
    }

    /// Eq. 8 of the paper, or the suite's own expansion. The result holds nothing of the seed.
    pub fn expand(&self, seed: &ExpansionSeed, index: u64) -> Result<Self> {
        self.algorithm().choose_mode(Some(seed.mode()))?;
        self.0.expand(seed, index)
    }

    /// The key as a device keeps it, whose public key is the [final form](PublicKey::final_form).
    pub fn final_form(&self) -> Result<Self> {
        Ok(self.0.final_form()?.unwrap_or_else(|| self.clone()))
    }

    pub(crate) fn expand_to_final(&self, seed: &ExpansionSeed, index: u64) -> Result<Self> {
        self.algorithm().choose_mode(Some(seed.mode()))?;
        self.0.expand_to_final(seed, index)
    }

    /// Eq. 2 of the paper: undoes [`PublicKey::encrypt_raw`].
    pub fn decrypt_raw(&self, ciphertext: &[u8]) -> Result<Zeroizing<Vec<u8>>> {
        self.0.decrypt_raw(ciphertext).map(Zeroizing::new)
    }

    /// DER PKCS#8, unencrypted.
    #[allow(
        clippy::expect_used,
        reason = "encoding fails only beyond 4 GB, and keys are below 1 MB"
    )]
    pub fn to_der(&self) -> Zeroizing<Vec<u8>> {
        let der = self.0.encode().and_then(|key| pkcs8(self.0.identifier(), &key));
        Zeroizing::new(der.expect("a key fits in DER"))
    }

    /// PEM with the label `PRIVATE KEY`.
    pub fn to_pem(&self) -> Zeroizing<String> {
        encoding::secret_pem("PRIVATE KEY", &self.to_der())
    }

    pub(crate) fn open(
        &self,
        context: &[u8],
        encapsulation: &[u8],
        ciphertext: &[u8],
    ) -> Result<Secret> {
        self.0.open(context, encapsulation, ciphertext)
    }
}

impl Signer for PrivateKey {
    fn public_key(&self) -> &PublicKey {
        self.public_key()
    }

    fn sign(&self, message: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        self.sign(message, rng)
    }
}

macro_rules! signer_through {
    ($($pointer:ty),+) => {$(
        impl<S: Signer + ?Sized> Signer for $pointer {
            fn public_key(&self) -> &PublicKey {
                (**self).public_key()
            }

            fn sign(&self, message: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
                (**self).sign(message, rng)
            }
        }
    )+};
}

signer_through!(&S, Box<S>, Arc<S>);

impl sealed::Decode for PrivateKey {
    const KIND: Kind = Kind::PrivateKey;

    fn decode(der: &[u8]) -> Result<Self> {
        let mut fields = Element::whole(der, tag::SEQUENCE, "the private key")?.children();
        let version = fields.expect(tag::INTEGER, "the private key's version")?;
        if version.count()? > 1 {
            return Err(version.malformed("only versions 0 and 1 exist"));
        }
        let second = fields.next("the private key's algorithm")?;
        let (identifier, key) = match second.tag() {
            // SEC 1 names its curve after the secret.
            tag::OCTET_STRING => {
                let curve = fields.expect(tag::constructed(0), "the private key's curve")?;
                let parameters = Some(embed(curve.content)?);
                (
                    encode(&spki::AlgorithmIdentifierRef {
                        oid: rfc5912::ID_EC_PUBLIC_KEY,
                        parameters,
                    })?,
                    der,
                )
            }
            tag::INTEGER => (Algorithm::Rsa.identifier()?, der),
            _ => (
                second.raw.to_vec(),
                fields.expect(tag::OCTET_STRING, "the private key's secret")?.content,
            ),
        };
        let (oid, parameters) =
            split_identifier(Element::whole(&identifier, tag::SEQUENCE, "the key's algorithm")?)?;
        if let Some(curve) = parameters
            .filter(|curve| oid == rfc5912::ID_EC_PUBLIC_KEY && curve.tag() == tag::SEQUENCE)
        {
            return older::with_explicit_curve(curve, key);
        }
        let algorithm = Algorithm::from_identifier(&identifier)?;
        if algorithm == Algorithm::Rsa {
            older::check_two_prime_rsa(key)?;
        }
        older::early_ml_dsa(&algorithm, key)
            .unwrap_or_else(|| algorithm.decode_private(&identifier, key))
    }
}

impl From<&PrivateKey> for PublicKey {
    fn from(key: &PrivateKey) -> Self {
        key.public_key().clone()
    }
}

impl fmt::Debug for PrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PrivateKey({})", self.algorithm())
    }
}

impl pkcs8::EncodePrivateKey for PrivateKey {
    fn to_pkcs8_der(&self) -> pkcs8::Result<der::SecretDocument> {
        Ok(self.to_der().as_slice().try_into()?)
    }
}

/// This also gives `pkcs8::DecodePrivateKey`. [`Load`](crate::load::Load) has the better errors.
impl TryFrom<pkcs8::PrivateKeyInfoRef<'_>> for PrivateKey {
    type Error = pkcs8::Error;

    fn try_from(info: pkcs8::PrivateKeyInfoRef<'_>) -> pkcs8::Result<Self> {
        let der = Zeroizing::new(der::Encode::to_der(&info)?);
        sealed::Decode::decode(&der).map_err(|error| match error {
            Error::UnsupportedAlgorithm(_) => {
                spki::Error::OidUnknown { oid: info.algorithm.oid }.into()
            }
            _ => pkcs8::KeyError::Invalid.into(),
        })
    }
}

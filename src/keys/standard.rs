//! RSA, ECDSA, Ed25519 and ML-DSA, all through AWS-LC.

use aws_lc_rs::digest::Digest;
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    self as lc, EcdsaKeyPair, Ed25519KeyPair, KeyPair, ParsedPublicKey, PqdsaKeyPair, RsaKeyPair,
    RsaParameters, RsaPssSaltLength, VerificationAlgorithm,
};
use const_oid::db::rfc5912::ID_RSASSA_PSS;
use der::Sequence;
use der::asn1::{BitStringRef, OctetStringRef};
use rand_core::CryptoRng;

use super::private::pkcs8;
use super::scheme::{PrivateScheme, PublicScheme, unsupported};
use super::signature::Hash;
use super::signature::SignatureAlgorithm::{self, *};
use super::{Algorithm, PublicKey};
use crate::algebra::Secret;
use crate::encoding::ber::{Element, split_identifier, tag};
use crate::encoding::{encode, octets};
use crate::{Error, Result};

pub(super) struct Public {
    algorithm: Algorithm,
    signs_with: SignatureAlgorithm,
    /// The shortest salt, for an RSA-PSS key whose parameters also fix its hash.
    least_salt: Option<u16>,
    /// Parsed for `signs_with`. An RSA key is parsed at each use, as its parameters vary.
    parsed: Option<ParsedPublicKey>,
}

impl Public {
    pub(super) fn decode(algorithm: Algorithm, identifier: &[u8], key: &[u8]) -> Result<Self> {
        let signs_with = match algorithm {
            Algorithm::P256 | Algorithm::Secp256k1 => Ecdsa(Hash::Sha256),
            Algorithm::P384 => Ecdsa(Hash::Sha384),
            Algorithm::P521 => Ecdsa(Hash::Sha512),
            Algorithm::Ed25519 => Ed25519,
            Algorithm::MlDsa44 => MlDsa44,
            Algorithm::MlDsa65 => MlDsa65,
            Algorithm::MlDsa87 => MlDsa87,
            Algorithm::Rsa => return Self::decode_rsa(identifier, key),
            other => return unsupported(other, "be read by AWS-LC"),
        };
        // AWS-LC would also take a whole SubjectPublicKeyInfo here, which is no valid key.
        let well_formed = match signs_with {
            Ecdsa(_) => matches!(key, [2..=4, ..]),
            Ed25519 => key.len() == 32,
            MlDsa44 => key.len() == 1312,
            MlDsa65 => key.len() == 1952,
            _ => key.len() == 2592,
        };
        let parsed = verifier(&algorithm, signs_with)
            .and_then(|verifier| ParsedPublicKey::new(verifier, key).ok());
        if !well_formed || parsed.is_none() {
            return Err(no_such_key(&algorithm));
        }
        Ok(Self { algorithm, signs_with, least_salt: None, parsed })
    }

    fn decode_rsa(identifier: &[u8], key: &[u8]) -> Result<Self> {
        let mut fields = Element::whole(key, tag::SEQUENCE, "the RSA key")?.children();
        let bits = num_bigint::BigUint::from_bytes_be(
            fields.expect(tag::INTEGER, "the RSA modulus")?.content,
        )
        .bits();
        match bits {
            ..2048 => return Err(Error::WeakAlgorithm(format!("RSA of {bits} bits"))),
            8193.. => {
                return Err(Error::UnsupportedAlgorithm(format!(
                    "RSA of {bits} bits (8192 is the most)"
                )));
            }
            _ => {}
        }
        if fields.expect(tag::INTEGER, "the RSA exponent")?.integer()? == [1] {
            return Err(Error::WeakAlgorithm("RSA with the exponent 1".into()));
        }
        let (oid, parameters) =
            split_identifier(Element::whole(identifier, tag::SEQUENCE, "the key's algorithm")?)?;
        let for_pss = oid == ID_RSASSA_PSS;
        let limited = parameters
            .filter(|_| for_pss)
            .map(SignatureAlgorithm::from_pss_parameters)
            .transpose()?;
        let (signs_with, least_salt) = match limited {
            Some(RsaPss { hash, salt_len }) => {
                let hash_len = hash.algorithm().output_len() as u16;
                (RsaPss { hash, salt_len: salt_len.max(hash_len) }, Some(salt_len))
            }
            _ if for_pss => (RsaPss { hash: Hash::Sha256, salt_len: 32 }, None),
            _ => (RsaPkcs1(Hash::Sha256), None),
        };
        Ok(Self { algorithm: Algorithm::Rsa, signs_with, least_salt, parsed: None })
    }
}

pub(super) fn no_such_key(algorithm: &Algorithm) -> Error {
    Error::invalid("public key", format!("these bytes are no {algorithm} key; get a fresh copy"))
}

fn verifier(
    key: &Algorithm,
    signature: SignatureAlgorithm,
) -> Option<&'static dyn VerificationAlgorithm> {
    Some(match (key, signature) {
        (Algorithm::Rsa, RsaPkcs1(Hash::Sha256)) => &lc::RSA_PKCS1_2048_8192_SHA256,
        (Algorithm::Rsa, RsaPkcs1(Hash::Sha384)) => &lc::RSA_PKCS1_2048_8192_SHA384,
        (Algorithm::Rsa, RsaPkcs1(Hash::Sha512)) => &lc::RSA_PKCS1_2048_8192_SHA512,
        (Algorithm::P256, Ecdsa(Hash::Sha256)) => &lc::ECDSA_P256_SHA256_ASN1,
        (Algorithm::P384, Ecdsa(Hash::Sha384)) => &lc::ECDSA_P384_SHA384_ASN1,
        (Algorithm::P521, Ecdsa(Hash::Sha512)) => &lc::ECDSA_P521_SHA512_ASN1,
        (Algorithm::Secp256k1, Ecdsa(Hash::Sha256)) => &lc::ECDSA_P256K1_SHA256_ASN1,
        (Algorithm::Ed25519, Ed25519) => &lc::ED25519,
        (Algorithm::MlDsa44, MlDsa44) => &lc::ML_DSA_44,
        (Algorithm::MlDsa65, MlDsa65) => &lc::ML_DSA_65,
        (Algorithm::MlDsa87, MlDsa87) => &lc::ML_DSA_87,
        _ => return None,
    })
}

/// OpenSSL 3.0 signs with the longest salt that fits, so any length must verify.
fn pss_verifier(hash: Hash, salt_len: u16) -> RsaParameters {
    let parameters = match hash {
        Hash::Sha256 => &lc::RSA_PSS_2048_8192_SHA256,
        Hash::Sha384 => &lc::RSA_PSS_2048_8192_SHA384,
        Hash::Sha512 => &lc::RSA_PSS_2048_8192_SHA512,
    };
    parameters.copy_with_pss_salt_length(RsaPssSaltLength::Custom(salt_len))
}

impl PublicScheme for Public {
    fn algorithm(&self) -> Algorithm {
        self.algorithm.clone()
    }

    fn signs_with(&self) -> Result<SignatureAlgorithm> {
        Ok(self.signs_with)
    }

    fn accepts(&self, algorithm: SignatureAlgorithm) -> bool {
        match (self.signs_with, algorithm) {
            (RsaPss { hash: own, .. }, RsaPss { hash, salt_len }) => {
                self.least_salt.is_none_or(|least| hash == own && salt_len >= least)
            }
            (RsaPss { .. }, _) => false,
            (RsaPkcs1(_), RsaPss { .. }) | (Ecdsa(_), Ecdsa(_)) => true,
            _ => verifier(&self.algorithm, algorithm).is_some(),
        }
    }

    fn verify(
        &self,
        key: &[u8],
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        let verdict = match (&self.parsed, algorithm) {
            (Some(parsed), _) if algorithm == self.signs_with => {
                parsed.verify_sig(message, signature)
            }
            (_, Ecdsa(hash)) => {
                return self.verify_digest(hash.digest(message).as_ref(), signature);
            }
            (_, RsaPss { hash, salt_len }) => {
                pss_verifier(hash, salt_len).verify_sig(key, message, signature)
            }
            _ => verifier(&self.algorithm, algorithm)
                .ok_or(Error::BadSignature)?
                .verify_sig(key, message, signature),
        };
        verdict.map_err(|_| Error::BadSignature)
    }

    fn verify_digest(&self, digest: &[u8], signature: &[u8]) -> Result<()> {
        let (Some(parsed), Ecdsa(own)) = (&self.parsed, self.signs_with) else {
            return Err(Error::BadSignature);
        };
        // ECDSA reads the leading bytes as a number, so this is the same digest at the curve's size.
        let length = own.algorithm().output_len();
        let kept = &digest[..digest.len().min(length)];
        let fitted = [&vec![0; length - kept.len()], kept].concat();
        (Digest::import_less_safe(&fitted, own.algorithm()))
            .and_then(|digest| parsed.verify_digest_sig(&digest, signature))
            .map_err(|_| Error::BadSignature)
    }

    fn uncompressed(&self) -> Option<Vec<u8>> {
        let der =
            self.parsed.as_ref().filter(|_| matches!(self.signs_with, Ecdsa(_)))?.as_der().ok()?;
        Some(PublicKey::from_der(der.as_ref()).ok()?.as_raw().to_vec())
    }
}

enum Pair {
    Rsa(RsaKeyPair),
    Ecdsa(EcdsaKeyPair),
    Ed25519(Ed25519KeyPair),
    MlDsa(PqdsaKeyPair),
}

pub(super) struct Private {
    pair: Pair,
    public: PublicKey,
    /// The secret as it came: an ML-DSA key in expanded form has no shorter one.
    encoded: Secret,
}

/// ECPrivateKey, RFC 5915 §3.
#[derive(Sequence)]
struct EcPrivateKey<'a> {
    version: u8,
    secret: &'a OctetStringRef,
    #[asn1(context_specific = "1", optional = "true")]
    public: Option<BitStringRef<'a>>,
}

pub(super) fn ec_private_key(scalar: &[u8], point: Option<&[u8]>) -> Result<Secret> {
    let public = point.and_then(|point| BitStringRef::from_bytes(point).ok());
    encode(&EcPrivateKey { version: 1, secret: octets(scalar)?, public }).map(Secret::from)
}

impl Private {
    pub(super) fn decode(algorithm: Algorithm, identifier: &[u8], key: &[u8]) -> Result<Self> {
        let info = Secret::from(pkcs8(identifier, key)?);
        let ecdsa = |signing| EcdsaKeyPair::from_pkcs8(signing, &info).map(Pair::Ecdsa);
        let ml_dsa = |signing| PqdsaKeyPair::from_pkcs8(signing, &info).map(Pair::MlDsa);
        let pair = match algorithm {
            Algorithm::P256 => ecdsa(&lc::ECDSA_P256_SHA256_ASN1_SIGNING),
            Algorithm::P384 => ecdsa(&lc::ECDSA_P384_SHA384_ASN1_SIGNING),
            Algorithm::P521 => ecdsa(&lc::ECDSA_P521_SHA512_ASN1_SIGNING),
            Algorithm::Ed25519 => {
                Ed25519KeyPair::from_pkcs8_maybe_unchecked(&info).map(Pair::Ed25519)
            }
            Algorithm::MlDsa44 => ml_dsa(&lc::ML_DSA_44_SIGNING),
            Algorithm::MlDsa65 => ml_dsa(&lc::ML_DSA_65_SIGNING),
            Algorithm::MlDsa87 => ml_dsa(&lc::ML_DSA_87_SIGNING),
            Algorithm::Rsa => RsaKeyPair::from_der(key).map(Pair::Rsa),
            other => return unsupported(other, "be read by AWS-LC"),
        };
        let pair = pair.map_err(|cause| match cause.description_() {
            "TooSmall" if algorithm == Algorithm::Rsa => {
                Error::WeakAlgorithm("RSA below 2048 bits".into())
            }
            cause => Error::invalid(
                "private key",
                format!("this is no usable {algorithm} key ({cause}); get a fresh copy"),
            ),
        })?;
        let raw = match &pair {
            Pair::Rsa(pair) => pair.public_key().as_ref(),
            Pair::Ecdsa(pair) => pair.public_key().as_ref(),
            Pair::Ed25519(pair) => pair.public_key().as_ref(),
            Pair::MlDsa(pair) => pair.public_key().as_ref(),
        };
        Ok(Self {
            public: PublicKey::from_parts(identifier, raw)?,
            pair,
            encoded: key.to_vec().into(),
        })
    }

    /// An ECDSA key from its big-endian scalar. Fails for zero and from the group's order up.
    pub(super) fn from_scalar(algorithm: &Algorithm, scalar: &[u8]) -> Result<Self> {
        let key = Self::decode(
            algorithm.clone(),
            &algorithm.identifier()?,
            &ec_private_key(scalar, None)?,
        )?;
        // Some TLS libraries need the public key in the file.
        let complete = ec_private_key(scalar, Some(key.public.as_raw()))?;
        Ok(Self { encoded: complete, ..key })
    }

    pub(super) fn generate(algorithm: &Algorithm, rng: &mut dyn CryptoRng) -> Result<Self> {
        let (header, bits): (&[u8], usize) = match algorithm {
            Algorithm::P256 => (&[], 256),
            Algorithm::P384 => (&[], 384),
            Algorithm::P521 => (&[], 521),
            Algorithm::Ed25519 => (&[tag::OCTET_STRING, 32], 256),
            Algorithm::MlDsa44 | Algorithm::MlDsa65 | Algorithm::MlDsa87 => {
                (&[tag::primitive(0), 32], 256)
            }
            _ => {
                return unsupported(
                    algorithm.clone(),
                    "be generated here (import one made by OpenSSL)",
                );
            }
        };
        let mut secret = Secret::zeroed(header.len() + bits.div_ceil(8));
        secret[..header.len()].copy_from_slice(header);
        let mut attempt = || {
            rng.fill_bytes(&mut secret[header.len()..]);
            if !header.is_empty() {
                return Self::decode(algorithm.clone(), &algorithm.identifier()?, &secret);
            }
            secret[0] &= 0xff >> (bits.next_multiple_of(8) - bits);
            Self::from_scalar(algorithm, &secret)
        };
        // A scalar is out of range once in 2^32 draws at worst.
        attempt().or_else(|_| attempt()).or_else(|_| attempt())
    }
}

impl PrivateScheme for Private {
    fn algorithm(&self) -> Algorithm {
        self.public.algorithm()
    }

    fn public_key(&self) -> &PublicKey {
        &self.public
    }

    fn encode(&self) -> Result<Secret> {
        Ok(self.encoded.clone())
    }

    fn sign(&self, message: &[u8], _rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        let signature = match &self.pair {
            Pair::Ecdsa(pair) => pair
                .sign(&SystemRandom::new(), message)
                .map(|signature| signature.as_ref().to_vec()),
            Pair::Ed25519(pair) => {
                pair.try_sign(message).map(|signature| signature.as_ref().to_vec())
            }
            Pair::MlDsa(pair) => {
                let mut signature = vec![0; pair.algorithm().signature_len()];
                pair.sign(message, &mut signature).map(|_| signature)
            }
            Pair::Rsa(pair) => {
                let padding = match self.public.signs_with()? {
                    RsaPkcs1(_) => &lc::RSA_PKCS1_SHA256,
                    RsaPss { hash: Hash::Sha256, salt_len: 32 } => &lc::RSA_PSS_SHA256,
                    RsaPss { hash: Hash::Sha384, salt_len: 48 } => &lc::RSA_PSS_SHA384,
                    RsaPss { hash: Hash::Sha512, salt_len: 64 } => &lc::RSA_PSS_SHA512,
                    _ => {
                        return Err(Error::Signer(
                            "this RSA-PSS key demands a salt longer than its hash".into(),
                        ));
                    }
                };
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(padding, &SystemRandom::new(), message, &mut signature)
                    .map(|()| signature)
            }
        };
        signature.map_err(|_| Error::Signer("AWS-LC reported an error".into()))
    }
}

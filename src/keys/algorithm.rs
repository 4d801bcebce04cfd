//! The list of algorithms, and which module serves each.

use std::fmt;
use std::str::FromStr;

use const_oid::ObjectIdentifier;
use const_oid::db::{fips204, rfc5912, rfc8410};
use der::asn1::AnyRef;
use rand_core::CryptoRng;
use spki::AlgorithmIdentifierRef;

use super::scheme::PublicScheme;
use super::{MiParameters, Mode, PrivateKey, mi, p256, standard, uov, xwing};
use crate::encoding::{decode, encode, ids};
use crate::{Error, Oid, Result, Warning};

/// The algorithm of a key. Those with expansion [`modes`](Self::modes) are the suites.
///
/// It prints and parses as the command spells it: `mi-127`, `uov-is`, `p256`, `ml-dsa-65`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Algorithm {
    /// Matsumoto-Imai, the paper's cipher. **Broken**: anyone can forge and decrypt.
    Mi(MiParameters),
    /// Classic UOV with q = 16, n = 160, m = 64. Its expansion is experimental.
    UovIs,
    /// ECDSA and HPKE on P-256, expanded as in IEEE 1609.2.1.
    P256,
    /// ECDSA on P-384.
    P384,
    /// ECDSA on P-521.
    P521,
    /// Ed25519.
    Ed25519,
    /// ML-DSA-44.
    MlDsa44,
    /// ML-DSA-65.
    MlDsa65,
    /// ML-DSA-87.
    MlDsa87,
    /// RSA of 2048 to 8192 bits. Keys are imported, not generated.
    Rsa,
    /// X-Wing (ML-KEM-768 with X25519), for sealing only.
    XWing,
}

/// The algorithms whose identifier is fixed: name, OID, and curve.
const FIXED: [(Algorithm, &str, ObjectIdentifier, Option<ObjectIdentifier>); 9] = [
    (Algorithm::UovIs, "uov-is", ids::UOV_IS, None),
    (Algorithm::P256, "p256", rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_256_R_1)),
    (Algorithm::P384, "p384", rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_384_R_1)),
    (Algorithm::P521, "p521", rfc5912::ID_EC_PUBLIC_KEY, Some(rfc5912::SECP_521_R_1)),
    (Algorithm::Ed25519, "ed25519", rfc8410::ID_ED_25519, None),
    (Algorithm::MlDsa44, "ml-dsa-44", fips204::ID_ML_DSA_44, None),
    (Algorithm::MlDsa65, "ml-dsa-65", fips204::ID_ML_DSA_65, None),
    (Algorithm::MlDsa87, "ml-dsa-87", fips204::ID_ML_DSA_87, None),
    (Algorithm::XWing, "x-wing", ids::X_WING, None),
];

impl Algorithm {
    /// The expansion modes that it allows, the default first. Empty unless it is a suite.
    pub fn modes(&self) -> &'static [Mode] {
        match self {
            Self::Mi(_) => &[Mode::TwoSided, Mode::Output, Mode::Permutation],
            Self::UovIs => &[Mode::TwoSided],
            Self::P256 => &[Mode::Additive],
            _ => &[],
        }
    }

    /// `mode` if this suite allows it, or the suite's default for `None`.
    pub fn choose_mode(&self, mode: Option<Mode>) -> Result<Mode> {
        match (mode, self.modes()) {
            (_, []) => Err(Error::invalid(
                "suite",
                format!("{self} keys cannot be expanded; use mi-127, uov-is or p256"),
            )),
            (None, [default, ..]) => Ok(*default),
            (Some(mode), allowed) if allowed.contains(&mode) => Ok(mode),
            (Some(mode), _) => Err(Error::WrongMode { algorithm: self.clone(), mode }),
        }
    }

    /// Whether data can be sealed to its keys.
    pub fn can_decrypt(&self) -> bool {
        matches!(self, Self::Mi(_) | Self::P256 | Self::XWing)
    }

    /// What a user must be told on making or relying on such a key.
    pub fn warning(&self) -> Option<Warning> {
        match self {
            Self::Mi(_) => Some(Warning::BrokenCipher),
            Self::UovIs => Some(Warning::Experimental),
            _ => None,
        }
    }

    pub(crate) fn mode_advice(&self) -> String {
        format!("use {}", self.modes().iter().map(Mode::to_string).collect::<Vec<_>>().join(" or "))
    }

    /// Reads a key's DER AlgorithmIdentifier.
    pub(crate) fn from_identifier(der: &[u8]) -> Result<Self> {
        let AlgorithmIdentifierRef { oid, parameters } = decode("the key's algorithm", der)?;
        let curve = parameters.and_then(|any| any.decode_as::<ObjectIdentifier>().ok());
        let fixed = FIXED.into_iter().find(|known| (known.2, known.3) == (oid, curve));
        match (oid, fixed) {
            (_, Some((algorithm, ..))) if parameters.is_none() || curve.is_some() => Ok(algorithm),
            (_, Some((_, name, ..))) => {
                Err(Error::invalid("key", format!("{name} takes no parameters")))
            }
            (ids::MI, _) => MiParameters::from_any(parameters).map(Self::Mi),
            (rfc5912::RSA_ENCRYPTION | rfc5912::ID_RSASSA_PSS, _) => Ok(Self::Rsa),
            (rfc5912::ID_EC_PUBLIC_KEY, _) if curve.is_none() => {
                Err(Error::UnsupportedAlgorithm("a curve given by its parameters".into()))
            }
            _ => Err(Error::UnsupportedAlgorithm(Oid::from(curve.unwrap_or(oid)).name())),
        }
    }

    /// The DER AlgorithmIdentifier of its keys.
    pub(super) fn identifier(&self) -> Result<Vec<u8>> {
        let (oid, parameters) = match (self, FIXED.into_iter().find(|known| known.0 == *self)) {
            (Self::Mi(parameters), _) => return Ok(parameters.identifier().to_vec()),
            (_, Some((_, _, oid, curve))) => (oid, curve),
            (_, None) => {
                return encode(&AlgorithmIdentifierRef {
                    oid: rfc5912::RSA_ENCRYPTION,
                    parameters: Some(AnyRef::NULL),
                });
            }
        };
        encode(&spki::AlgorithmIdentifier { oid, parameters })
    }

    pub(super) fn decode_public(
        self,
        identifier: &[u8],
        key: &[u8],
    ) -> Result<Box<dyn PublicScheme>> {
        Ok(match self {
            Self::Mi(parameters) => Box::new(mi::Public::decode(parameters, key)?),
            Self::UovIs => Box::new(uov::Public::decode(key)?),
            Self::P256 => Box::new(p256::Public::decode(identifier, key)?),
            Self::XWing => Box::new(xwing::Public::decode(key)?),
            other => Box::new(standard::Public::decode(other, identifier, key)?),
        })
    }

    /// `key` is the content of PKCS#8's `privateKey`.
    pub(super) fn decode_private(self, identifier: &[u8], key: &[u8]) -> Result<PrivateKey> {
        Ok(match self {
            Self::Mi(parameters) => PrivateKey::new(mi::Private::decode(parameters, key)?),
            Self::UovIs => PrivateKey::new(uov::Private::decode(key)?),
            Self::P256 => PrivateKey::new(p256::Private::decode(key)?),
            Self::XWing => PrivateKey::new(xwing::Private::decode(key)?),
            other => PrivateKey::new(standard::Private::decode(other, identifier, key)?),
        })
    }

    pub(super) fn generate(&self, rng: &mut dyn CryptoRng) -> Result<PrivateKey> {
        Ok(match self {
            Self::Mi(parameters) => PrivateKey::new(mi::Private::generate(parameters, rng)),
            Self::UovIs => PrivateKey::new(uov::Private::generate(rng)?),
            Self::P256 => PrivateKey::new(p256::Private::generate(rng)?),
            Self::XWing => PrivateKey::new(xwing::Private::generate(rng)?),
            other => PrivateKey::new(standard::Private::generate(other, rng)?),
        })
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mi(parameters) => parameters.fmt(f),
            _ => f.write_str(
                FIXED.into_iter().find(|known| known.0 == *self).map_or("rsa", |known| known.1),
            ),
        }
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.to_ascii_lowercase();
        match FIXED.into_iter().find(|known| known.1 == text) {
            Some((algorithm, ..)) => Ok(algorithm),
            None if text == "rsa" => Ok(Self::Rsa),
            None if text.starts_with("mi") => text.parse().map(Self::Mi),
            None => {
                let names = FIXED.map(|known| known.1).join(", ");
                Err(Error::invalid(
                    "algorithm",
                    format!("{text:?} is unknown; use mi-127, mi-255, mi-5, mi:N,TAU,G, {names}"),
                ))
            }
        }
    }
}

//! The list of algorithms, and which module serves each.
//!
//! No `match` here has a wildcard, so the compiler names each place that a new algorithm needs.
#![deny(clippy::wildcard_enum_match_arm)]

use std::fmt;
use std::str::FromStr;

use const_oid::ObjectIdentifier;
use const_oid::db::{fips204, rfc5639, rfc5912, rfc8410};
use der::asn1::AnyRef;
use rand_core::CryptoRng;
use spki::AlgorithmIdentifierRef;

use super::scheme::{PublicScheme, unsupported};
use super::{
    CompositeParameters, MiParameters, Mode, PrivateKey, SlhDsaParameters, hybrid, lacking,
    lattice, mi, p256, standard, uov, xwing,
};
use crate::encoding::ber::{Element, split_identifier, tag};
use crate::encoding::{decode, encode, ids};
use crate::table::table;
use crate::{Error, Result, Warning};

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
    /// ML-DSA-44 and ML-KEM-768 under shared matrices, so that they can be expanded. Experimental.
    ///
    /// The [final form](crate::PublicKey::final_form) of a public key is [`MlDsa44`](Self::MlDsa44).
    Lattice44,
    /// The final form of a [`Lattice44`](Self::Lattice44) private key. Its public key and its
    /// signatures are plain ML-DSA-44, but its secret is too wide for a standard signer.
    WideMlDsa44,
    /// ECDSA on secp256k1, for verifying only.
    Secp256k1,
    /// ECDSA on brainpoolP256r1, for verifying only, with the feature `more-algorithms`.
    BrainpoolP256r1,
    /// ECDSA on brainpoolP384r1, likewise.
    BrainpoolP384r1,
    /// SLH-DSA, for verifying only, with the feature `more-algorithms`.
    SlhDsa(SlhDsaParameters),
    /// P-256 and ML-KEM-768, which seal together, so that a recorded reply stays closed while either
    /// stands. P-256 alone signs.
    ///
    /// The [final form](crate::PublicKey::final_form) of a key is [`P256`](Self::P256).
    P256MlKem,
    /// ML-DSA joined with RSA, ECDSA or Ed25519, for verifying only, with the feature
    /// `more-algorithms`. Both halves of a signature must hold.
    Composite(CompositeParameters),
}

struct Facts {
    name: &'static str,
    oid: ObjectIdentifier,
    curve: Option<ObjectIdentifier>,
    modes: &'static [Mode],
    is_final_form: bool,
    can_decrypt: bool,
    warning: Option<Warning>,
    /// The cost of checking a signature, in the steps of `limits::PATH_STEPS`.
    steps: usize,
}

/// An algorithm that only signs.
const fn plain(name: &'static str, oid: ObjectIdentifier) -> Facts {
    Facts {
        name,
        oid,
        curve: None,
        modes: &[],
        is_final_form: false,
        can_decrypt: false,
        warning: None,
        steps: 1,
    }
}

const fn on_curve(name: &'static str, curve: ObjectIdentifier) -> Facts {
    Facts { curve: Some(curve), ..plain(name, rfc5912::ID_EC_PUBLIC_KEY) }
}

table!(Algorithm: Facts {
    UovIs => Facts {
        modes: &[Mode::TwoSided],
        is_final_form: true,
        warning: Some(Warning::Experimental),
        ..plain("uov-is", ids::UOV_IS)
    },
    P256 => Facts {
        modes: &[Mode::Additive],
        is_final_form: true,
        can_decrypt: true,
        ..on_curve("p256", rfc5912::SECP_256_R_1)
    },
    P256MlKem => Facts {
        modes: &[Mode::Hybrid],
        can_decrypt: true,
        ..plain("p256-mlkem", ids::P256_MLKEM)
    },
    Lattice44 => Facts {
        modes: &[Mode::Lattice],
        can_decrypt: true,
        warning: Some(Warning::ExperimentalLattice),
        ..plain("lattice-44", ids::LATTICE_44)
    },
    WideMlDsa44 => Facts {
        warning: Some(Warning::ExperimentalLattice),
        ..plain("wide-ml-dsa-44", ids::WIDE_ML_DSA_44)
    },
    P384 => on_curve("p384", rfc5912::SECP_384_R_1),
    P521 => Facts { steps: 2, ..on_curve("p521", rfc5912::SECP_521_R_1) },
    Secp256k1 => Facts { steps: 2, ..on_curve("secp256k1", ids::SECP256K1) },
    BrainpoolP256r1 => Facts { steps: 4, ..on_curve("brainpoolP256r1", rfc5639::BRAINPOOL_P_256_R_1) },
    BrainpoolP384r1 => Facts { steps: 10, ..on_curve("brainpoolP384r1", rfc5639::BRAINPOOL_P_384_R_1) },
    Ed25519 => plain("ed25519", rfc8410::ID_ED_25519),
    MlDsa44 => Facts { is_final_form: true, ..plain("ml-dsa-44", fips204::ID_ML_DSA_44) },
    MlDsa65 => plain("ml-dsa-65", fips204::ID_ML_DSA_65),
    MlDsa87 => plain("ml-dsa-87", fips204::ID_ML_DSA_87),
    Rsa => plain("rsa", rfc5912::RSA_ENCRYPTION),
    XWing => Facts { can_decrypt: true, ..plain("x-wing", ids::X_WING) };
    Self::SlhDsa(set) => Facts { steps: 24, ..plain(set.name(), set.oid()) };
    Self::Composite(pair) => Facts { steps: pair.steps(), ..plain(pair.name(), pair.oid()) };
    Self::Mi(_) => Facts {
        modes: &[Mode::TwoSided, Mode::Output, Mode::Permutation],
        is_final_form: true,
        can_decrypt: true,
        warning: Some(Warning::BrokenCipher),
        ..plain("mi", ids::MI)
    },
});

/// The pattern for the algorithms that [`standard`] serves.
macro_rules! standard {
    () => {
        Self::P384
            | Self::P521
            | Self::Ed25519
            | Self::MlDsa44
            | Self::MlDsa65
            | Self::MlDsa87
            | Self::Rsa
    };
}

/// The pattern for the algorithms whose private keys we do not take.
macro_rules! verified_only {
    () => {
        Self::Secp256k1
            | Self::BrainpoolP256r1
            | Self::BrainpoolP384r1
            | Self::SlhDsa(_)
            | Self::Composite(_)
    };
}

impl Algorithm {
    /// All but MI, whose parameters are open.
    fn listed() -> impl Iterator<Item = Self> {
        let slh_dsa = SlhDsaParameters::all().map(Self::SlhDsa);
        let composite = CompositeParameters::all().map(Self::Composite);
        Self::ALL.iter().cloned().chain(slh_dsa).chain(composite)
    }

    /// The refusal of a private key, for an algorithm that we only verify.
    fn cannot_sign(&self) -> Error {
        if let Self::Composite(pair) = self {
            Error::UnsupportedAlgorithm(format!("signing with composite ML-DSA ({pair})"))
        } else {
            Error::UnsupportedAlgorithm(format!("signing with {self}"))
        }
    }

    pub(super) fn is_on_curve(&self) -> bool {
        self.facts().curve.is_some()
    }

    /// The expansion modes that it allows, the default first. Empty unless it is a suite.
    pub fn modes(&self) -> &'static [Mode] {
        self.facts().modes
    }

    /// `mode` if this suite allows it, or the suite's default for `None`.
    pub fn choose_mode(&self, mode: Option<Mode>) -> Result<Mode> {
        match (mode, self.modes()) {
            (_, []) => Err(Error::invalid(
                "suite",
                format!(
                    "{self} keys cannot be expanded; use mi-127, uov-is, lattice-44, p256 or p256-mlkem"
                ),
            )),
            (None, [default, ..]) => Ok(*default),
            (Some(mode), allowed) if allowed.contains(&mode) => Ok(mode),
            (Some(mode), _) => Err(Error::WrongMode { algorithm: self.clone(), mode }),
        }
    }

    /// Whether data can be sealed to its keys.
    pub fn can_decrypt(&self) -> bool {
        self.facts().can_decrypt
    }

    /// What a user must be told on making or relying on such a key.
    pub fn warning(&self) -> Option<Warning> {
        self.facts().warning
    }

    /// Whether an anonymous certificate may hold such a key: it is the final form of a suite's.
    pub(crate) fn is_final_form(&self) -> bool {
        self.facts().is_final_form
    }

    pub(crate) fn steps(&self) -> usize {
        self.facts().steps
    }

    pub(crate) fn mode_advice(&self) -> String {
        format!("use {}", self.modes().iter().map(Mode::to_string).collect::<Vec<_>>().join(" or "))
    }

    /// Reads a key's DER AlgorithmIdentifier.
    pub(crate) fn from_identifier(der: &[u8]) -> Result<Self> {
        let (any_oid, raw_parameters) =
            split_identifier(Element::whole(der, tag::SEQUENCE, "the key's algorithm")?)?;
        let AlgorithmIdentifierRef { oid, parameters } = match decode("the key's algorithm", der) {
            Err(_) if any_oid.short().is_none() => return Err(lacking::unsupported(&any_oid)),
            decoded => decoded?,
        };
        let curve = parameters.and_then(|any| any.decode_as::<ObjectIdentifier>().ok());
        let known =
            Self::listed().find(|known| (known.facts().oid, known.facts().curve) == (oid, curve));
        match (oid, known) {
            (ids::MI, _) => MiParameters::from_any(parameters).map(Self::Mi),
            (rfc5912::RSA_ENCRYPTION | rfc5912::ID_RSASSA_PSS, _) => Ok(Self::Rsa),
            (_, Some(known)) if parameters.is_none() || curve.is_some() => Ok(known),
            (_, Some(known)) => Err(Error::invalid("key", format!("{known} takes no parameters"))),
            (rfc5912::ID_EC_PUBLIC_KEY, _) if curve.is_none() => {
                Err(Error::UnsupportedAlgorithm("a curve given by its parameters".into()))
            }
            _ => Err(lacking::unusable_key(&curve.unwrap_or(oid).into(), raw_parameters)),
        }
    }

    /// The DER AlgorithmIdentifier of its keys.
    pub(super) fn identifier(&self) -> Result<Vec<u8>> {
        let Facts { oid, curve, .. } = self.facts();
        if let Self::Mi(parameters) = self {
            Ok(parameters.identifier().to_vec())
        } else if *self == Self::Rsa {
            encode(&AlgorithmIdentifierRef { oid, parameters: Some(AnyRef::NULL) })
        } else {
            encode(&spki::AlgorithmIdentifier { oid, parameters: curve })
        }
    }

    pub(super) fn decode_public(
        self,
        identifier: &[u8],
        key: &[u8],
    ) -> Result<Box<dyn PublicScheme>> {
        Ok(match self {
            Self::Mi(parameters) => Box::new(mi::Public::decode(parameters, key)?),
            Self::UovIs => Box::new(uov::Public::decode(key)?),
            Self::P256 => Box::new(p256::Public::decode(key)?),
            Self::P256MlKem => Box::new(hybrid::Public::decode(key)?),
            Self::Lattice44 => Box::new(lattice::Public::decode(key)?),
            Self::WideMlDsa44 => return unsupported(self, "be public (theirs are ml-dsa-44)"),
            Self::XWing => Box::new(xwing::Public::decode(key)?),
            other @ (Self::Secp256k1 | standard!()) => {
                Box::new(standard::Public::decode(other, identifier, key)?)
            }
            #[cfg(feature = "more-algorithms")]
            Self::BrainpoolP256r1 | Self::BrainpoolP384r1 => super::brainpool::decode(&self, key)?,
            #[cfg(feature = "more-algorithms")]
            Self::SlhDsa(set) => super::slh_dsa::public::decode(set, key)?,
            #[cfg(feature = "more-algorithms")]
            Self::Composite(pair) => Box::new(super::composite::public::Public::decode(pair, key)?),
            #[cfg(not(feature = "more-algorithms"))]
            Self::BrainpoolP256r1
            | Self::BrainpoolP384r1
            | Self::SlhDsa(_)
            | Self::Composite(_) => {
                return Err(Error::UnsupportedAlgorithm(format!(
                    "{self}, without the feature more-algorithms,"
                )));
            }
        })
    }

    /// `key` is the content of PKCS#8's `privateKey`.
    pub(super) fn decode_private(self, identifier: &[u8], key: &[u8]) -> Result<PrivateKey> {
        Ok(match self {
            Self::Mi(parameters) => PrivateKey::new(mi::Private::decode(parameters, key)?),
            Self::UovIs => PrivateKey::new(uov::Private::decode(key)?),
            Self::P256 => PrivateKey::new(p256::Private::decode(key)?),
            Self::P256MlKem => PrivateKey::new(hybrid::Private::decode(key)?),
            Self::Lattice44 => PrivateKey::new(lattice::Private::decode(key)?),
            Self::WideMlDsa44 => PrivateKey::new(lattice::Wide::decode(key)?),
            Self::XWing => PrivateKey::new(xwing::Private::decode(key)?),
            verified_only!() => return Err(self.cannot_sign()),
            other @ standard!() => {
                PrivateKey::new(standard::Private::decode(other, identifier, key)?)
            }
        })
    }

    pub(super) fn generate(&self, rng: &mut dyn CryptoRng) -> Result<PrivateKey> {
        Ok(match self {
            Self::Mi(parameters) => PrivateKey::new(mi::Private::generate(parameters, rng)),
            Self::UovIs => PrivateKey::new(uov::Private::generate(rng)?),
            Self::P256 => PrivateKey::new(p256::Private::generate(rng)?),
            Self::P256MlKem => PrivateKey::new(hybrid::Private::generate(rng)?),
            Self::Lattice44 => PrivateKey::new(lattice::Private::generate(rng)?),
            Self::WideMlDsa44 => Self::Lattice44.generate(rng)?.final_form()?,
            Self::XWing => PrivateKey::new(xwing::Private::generate(rng)?),
            verified_only!() => return Err(self.cannot_sign()),
            other @ standard!() => PrivateKey::new(standard::Private::generate(other, rng)?),
        })
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Mi(parameters) = self {
            parameters.fmt(f)
        } else {
            f.write_str(self.facts().name)
        }
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.to_ascii_lowercase();
        match Self::listed().find(|known| known.facts().name.eq_ignore_ascii_case(&text)) {
            Some(known) => Ok(known),
            None if text.starts_with("mi") => text.parse().map(Self::Mi),
            None => {
                let usable = Self::ALL.iter().filter(|known| !matches!(known, verified_only!()));
                let names = usable.map(Self::to_string).collect::<Vec<_>>().join(", ");
                Err(Error::invalid(
                    "algorithm",
                    format!("{text:?} is unknown; use mi-127, mi-255, mi-5, mi:N,TAU,G, {names}"),
                ))
            }
        }
    }
}

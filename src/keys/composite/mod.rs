//! Composite ML-DSA (draft-ietf-lamps-pq-composite-sigs), for verifying only.
//!
//! One key is an ML-DSA key and a traditional one, and a signature is one by each. This file lists
//! the pairs, and `public` checks their signatures.

#[cfg(feature = "more-algorithms")]
pub(super) mod public;

use std::fmt;

use const_oid::ObjectIdentifier;

use super::Algorithm::{self, BrainpoolP256r1, BrainpoolP384r1, MlDsa44, MlDsa65, MlDsa87};
use super::Algorithm::{P256, P384, P521};
use super::signature::Hash::{self, Sha256, Sha384, Sha512};

/// A pair of algorithms that composite ML-DSA defines. It prints as `MLDSA65-ECDSA-P256-SHA512`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct CompositeParameters(u8);

/// The half that is not ML-DSA. An RSA key has exactly this many bits.
#[cfg_attr(not(feature = "more-algorithms"), allow(dead_code))]
enum Traditional {
    RsaPss(usize, Hash),
    RsaPkcs1(usize, Hash),
    /// With the SHA-2 of the curve's size.
    Ecdsa(Algorithm),
    Ed25519,
}

use Traditional::{Ecdsa, Ed25519, RsaPkcs1, RsaPss};

#[cfg_attr(not(feature = "more-algorithms"), allow(dead_code))]
struct Pair {
    oid: ObjectIdentifier,
    name: &'static str,
    ml_dsa: Algorithm,
    traditional: Traditional,
    /// The hash of the message that both halves sign.
    pre_hash: Hash,
}

/// `$arc` is the number under PKIX's arc of algorithms.
macro_rules! pair {
    ($arc:literal, $name:literal, $ml_dsa:expr, $traditional:expr, $pre_hash:expr) => {
        Pair {
            oid: ObjectIdentifier::new_unwrap(concat!("1.3.6.1.5.5.7.6.", $arc)),
            name: $name,
            ml_dsa: $ml_dsa,
            traditional: $traditional,
            pre_hash: $pre_hash,
        }
    };
}

/// All but number 51, whose Ed448 we lack.
static PAIRS: [Pair; 17] = [
    pair!(37, "MLDSA44-RSA2048-PSS-SHA256", MlDsa44, RsaPss(2048, Sha256), Sha256),
    pair!(38, "MLDSA44-RSA2048-PKCS15-SHA256", MlDsa44, RsaPkcs1(2048, Sha256), Sha256),
    pair!(39, "MLDSA44-Ed25519-SHA512", MlDsa44, Ed25519, Sha512),
    pair!(40, "MLDSA44-ECDSA-P256-SHA256", MlDsa44, Ecdsa(P256), Sha256),
    pair!(41, "MLDSA65-RSA3072-PSS-SHA512", MlDsa65, RsaPss(3072, Sha256), Sha512),
    pair!(42, "MLDSA65-RSA3072-PKCS15-SHA512", MlDsa65, RsaPkcs1(3072, Sha256), Sha512),
    pair!(43, "MLDSA65-RSA4096-PSS-SHA512", MlDsa65, RsaPss(4096, Sha384), Sha512),
    pair!(44, "MLDSA65-RSA4096-PKCS15-SHA512", MlDsa65, RsaPkcs1(4096, Sha384), Sha512),
    pair!(45, "MLDSA65-ECDSA-P256-SHA512", MlDsa65, Ecdsa(P256), Sha512),
    pair!(46, "MLDSA65-ECDSA-P384-SHA512", MlDsa65, Ecdsa(P384), Sha512),
    pair!(47, "MLDSA65-ECDSA-brainpoolP256r1-SHA512", MlDsa65, Ecdsa(BrainpoolP256r1), Sha512),
    pair!(48, "MLDSA65-Ed25519-SHA512", MlDsa65, Ed25519, Sha512),
    pair!(49, "MLDSA87-ECDSA-P384-SHA512", MlDsa87, Ecdsa(P384), Sha512),
    pair!(50, "MLDSA87-ECDSA-brainpoolP384r1-SHA512", MlDsa87, Ecdsa(BrainpoolP384r1), Sha512),
    pair!(52, "MLDSA87-RSA3072-PSS-SHA512", MlDsa87, RsaPss(3072, Sha256), Sha512),
    pair!(53, "MLDSA87-RSA4096-PSS-SHA512", MlDsa87, RsaPss(4096, Sha384), Sha512),
    pair!(54, "MLDSA87-ECDSA-P521-SHA512", MlDsa87, Ecdsa(P521), Sha512),
];

impl Traditional {
    fn key_algorithm(&self) -> Algorithm {
        match self {
            RsaPss(..) | RsaPkcs1(..) => Algorithm::Rsa,
            Ecdsa(curve) => curve.clone(),
            Ed25519 => Algorithm::Ed25519,
        }
    }
}

impl CompositeParameters {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        (0..PAIRS.len() as u8).map(Self)
    }

    fn pair(self) -> &'static Pair {
        &PAIRS[usize::from(self.0)]
    }

    pub(super) fn name(self) -> &'static str {
        self.pair().name
    }

    pub(super) fn oid(self) -> ObjectIdentifier {
        self.pair().oid
    }

    /// The cost of checking both halves of a signature.
    pub(super) fn steps(self) -> usize {
        self.pair().ml_dsa.steps() + self.pair().traditional.key_algorithm().steps()
    }
}

impl fmt::Display for CompositeParameters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Debug for CompositeParameters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

//! X-Wing keys (draft-connolly-cfrg-xwing-kem). A private key is a 32-byte seed, and a public key 1,216 bytes.

use aws_lc_rs::agreement::{self, X25519};
use aws_lc_rs::kem::{DecapsulationKey, EncapsulationKey, ML_KEM_768};
use ml_kem::{KeyExport, ml_kem_768};
use rand_core::CryptoRng;
use shake::Shake256;
use shake::digest::{ExtendableOutput, Update};
use zeroize::Zeroizing;

use super::hpke::{self, SharedSecret, X_WING};
use super::scheme::{Envelope, PrivateScheme, PublicScheme};
use super::{Algorithm, PublicKey};
use crate::algebra::Secret;
use crate::{Error, Result};

/// Holds nothing: a request has thousands of these keys, and the parsed form is several times larger.
pub(super) struct Public;

/// In a public key and in an encapsulation, the X25519 part follows ML-KEM's.
const CURVE_BYTES: usize = 32;
const LABEL: &[u8] = br"\.//^\";

impl Public {
    pub(super) fn decode(key: &[u8]) -> Result<Self> {
        Error::check_size("the X-Wing public key", 1216, key.len())?;
        let lattice_part = key[..key.len() - CURVE_BYTES].try_into().ok();
        let checked = lattice_part.and_then(|part| ml_kem_768::EncapsulationKey::new(part).ok());
        checked.map(|_| Self).ok_or_else(|| super::standard::no_such_key(&Algorithm::XWing))
    }
}

fn encapsulate(key: &[u8], rng: &mut dyn CryptoRng) -> Option<(Vec<u8>, SharedSecret)> {
    let (lattice_key, point) = key.split_last_chunk::<CURVE_BYTES>()?;
    let (ciphertext, secret) =
        EncapsulationKey::new(&ML_KEM_768, lattice_key).ok()?.encapsulate().ok()?;
    let mut scalar = Zeroizing::new([0; CURVE_BYTES]);
    rng.fill_bytes(&mut *scalar);
    let ephemeral = agreement::PrivateKey::from_private_key(&X25519, &*scalar).ok()?;
    let own_point = ephemeral.compute_public_key().ok()?;
    let points = [own_point.as_ref(), point];
    let shared = hpke::combine(secret.as_ref(), &ephemeral, point, points, LABEL)?;
    Some(([ciphertext.as_ref(), own_point.as_ref()].concat(), shared))
}

impl PublicScheme for Public {
    fn algorithm(&self) -> Algorithm {
        Algorithm::XWing
    }

    fn seal(
        &self,
        key: &[u8],
        context: &[u8],
        plaintext: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<Envelope> {
        hpke::seal(X_WING, encapsulate(key, rng), context, plaintext)
    }
}

pub(super) struct Private {
    seed: Secret,
    lattice_key: DecapsulationKey,
    curve_key: agreement::PrivateKey,
    public: PublicKey,
}

impl Private {
    pub(super) fn decode(seed: &[u8]) -> Result<Self> {
        Error::check_size("the X-Wing private key", 32, seed.len())?;
        Self::from_seed(seed)
            .ok_or_else(|| Error::invalid("private key", "AWS-LC does not take its parts"))
    }

    /// AWS-LC makes no ML-KEM key from a seed, and takes only the expanded form.
    #[allow(deprecated)]
    fn from_seed(seed: &[u8]) -> Option<Self> {
        let mut parts = Zeroizing::new([0; 64 + CURVE_BYTES]);
        Shake256::default().chain(seed).finalize_xof_into(&mut *parts);
        let lattice = ml_kem_768::DecapsulationKey::from_seed(parts[..64].try_into().ok()?);
        let expanded = Zeroizing::new(ml_kem::ExpandedKeyEncoding::to_expanded_bytes(&lattice).0);
        let curve_key = agreement::PrivateKey::from_private_key(&X25519, &parts[64..]).ok()?;
        let raw = [
            &lattice.encapsulation_key().to_bytes()[..],
            curve_key.compute_public_key().ok()?.as_ref(),
        ]
        .concat();
        let identifier = Algorithm::XWing.identifier().ok()?;
        Some(Self {
            seed: seed.to_vec().into(),
            lattice_key: DecapsulationKey::new(&ML_KEM_768, &*expanded).ok()?,
            curve_key,
            public: PublicKey::build(&identifier, raw.len(), Box::new(Public), |key| {
                key.copy_from_slice(&raw)
            })
            .ok()?,
        })
    }

    fn decapsulate(&self, encapsulation: &[u8]) -> Option<SharedSecret> {
        let (ciphertext, point) = encapsulation.split_last_chunk::<CURVE_BYTES>()?;
        let secret = self.lattice_key.decapsulate(ciphertext.into()).ok()?;
        let points = [&point[..], self.public.as_raw().last_chunk::<CURVE_BYTES>()?];
        hpke::combine(secret.as_ref(), &self.curve_key, point, points, LABEL)
    }

    pub(super) fn generate(rng: &mut dyn CryptoRng) -> Result<Self> {
        let mut seed = Secret::zeroed(32);
        rng.fill_bytes(&mut seed);
        Self::decode(&seed)
    }
}

impl PrivateScheme for Private {
    fn algorithm(&self) -> Algorithm {
        Algorithm::XWing
    }

    fn public_key(&self) -> &PublicKey {
        &self.public
    }

    fn encode(&self) -> Result<Secret> {
        Ok(self.seed.clone())
    }

    fn open(&self, context: &[u8], encapsulation: &[u8], ciphertext: &[u8]) -> Result<Secret> {
        hpke::open(X_WING, self.decapsulate(encapsulation), context, ciphertext)
    }
}

//! X-Wing keys. A private key is a 32-byte seed, and a public key 1,216 bytes.

use ::hpke::kem::XWing;
use ::hpke::{Deserializable, Kem, Serializable};
use rand_core::CryptoRng;

use super::scheme::{Envelope, PrivateScheme, PublicScheme};
use super::{Algorithm, PublicKey, hpke};
use crate::algebra::Secret;
use crate::{Error, Result};

/// Holds nothing: a request has thousands of these keys, and the parsed form is several times larger.
pub(super) struct Public;

fn parse(key: &[u8]) -> Result<<XWing as Kem>::PublicKey> {
    Error::check_size("the X-Wing public key", 1216, key.len())?;
    Deserializable::from_bytes(key).map_err(|_| {
        Error::invalid("public key", "these bytes are no X-Wing key; get a fresh copy")
    })
}

impl Public {
    pub(super) fn decode(key: &[u8]) -> Result<Self> {
        parse(key).map(|_| Self)
    }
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
        hpke::seal::<XWing>(&parse(key)?, context, plaintext, rng)
    }
}

pub(super) struct Private {
    seed: Secret,
    key: <XWing as Kem>::PrivateKey,
    public: PublicKey,
}

impl Private {
    pub(super) fn decode(seed: &[u8]) -> Result<Self> {
        let wrong_size = |_| Error::WrongSize {
            what: "the X-Wing private key",
            expected: 32,
            found: seed.len(),
        };
        let key = Deserializable::from_bytes(seed).map_err(wrong_size)?;
        let raw = XWing::sk_to_pk(&key).to_bytes();
        let public = PublicKey::build(
            &Algorithm::XWing.identifier()?,
            raw.len(),
            Box::new(Public),
            |key| key.copy_from_slice(&raw),
        )?;
        Ok(Self { seed: seed.to_vec().into(), key, public })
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
        hpke::open::<XWing>(&self.key, context, encapsulation, ciphertext)
    }
}

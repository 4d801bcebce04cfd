//! Private keys. Their final form is a [`p256::Private`].

use std::sync::Arc;

use der::Sequence;
use der::asn1::OctetStringRef;
use rand_core::CryptoRng;

use super::public::{assemble, point_bytes, t_hat};
use super::{LABEL, draw_scalar};
use crate::algebra::Secret;
use crate::algebra::kernel::Backend;
use crate::encoding::{decode, encode, octets};
use crate::keys::hpke::{self, MLKEM768_P256, SharedSecret};
use crate::keys::lattice::{MOST_EXPANSIONS, check_expansions, draw_sealing, packing, sealing};
use crate::keys::p256;
use crate::keys::point::{POINT_BYTES, UNCOMPRESSED, decode_scalar};
use crate::keys::scheme::{PrivateScheme, unsupported};
use crate::{Algorithm, ExpansionSeed, PrivateKey, PublicKey, Result};

pub(in crate::keys) struct Private {
    expansions: u8,
    signing: Arc<p256::Private>,
    sealing: sealing::Secrets,
    public: PublicKey,
}

/// HybridPrivateKey, in `schemas/AnoncertKeys.asn`.
#[derive(Sequence)]
struct Encoded<'a> {
    expansions: u8,
    signing: &'a OctetStringRef,
    sealing: &'a OctetStringRef,
}

impl Private {
    pub(in crate::keys) fn decode(key: &[u8]) -> Result<Self> {
        let Encoded { expansions, signing, sealing } = decode("the p256-mlkem private key", key)?;
        check_expansions(expansions)?;
        let signing = p256::Private::from_scalar(decode_scalar(signing.as_bytes())?)?;
        Self::new(expansions, signing, sealing::decode_secrets(sealing.as_bytes(), expansions)?)
    }

    pub(in crate::keys) fn generate(rng: &mut dyn CryptoRng) -> Result<Self> {
        let source = &mut |bytes: &mut [u8]| rng.fill_bytes(bytes);
        let signing = p256::Private::from_scalar(draw_scalar(source))?;
        Self::new(0, signing, draw_sealing(Backend::current(), source))
    }

    fn new(expansions: u8, signing: p256::Private, sealing: sealing::Secrets) -> Result<Self> {
        let public = assemble(None, &sealing, signing.point())?;
        Ok(Self { expansions, signing: Arc::new(signing), sealing, public })
    }

    /// The signing half after one more expansion, which draws from `stream`.
    fn expanded_signing(&self, stream: &mut dyn FnMut(&mut [u8])) -> Result<p256::Private> {
        if self.expansions == MOST_EXPANSIONS {
            let operation = "be expanded a third time, as their sealing half has no room for it";
            return unsupported(self.algorithm(), operation);
        }
        self.signing.shifted(&draw_scalar(stream))
    }

    fn decapsulate(&self, encapsulation: &[u8]) -> Option<SharedSecret> {
        let (ciphertext, sender) = encapsulation.split_last_chunk::<POINT_BYTES>()?;
        // AWS-LC reads other forms of a point too.
        if sender[0] != UNCOMPRESSED {
            return None;
        }
        let key = self.public.as_raw();
        let lattice_secret =
            sealing::decapsulate(Backend::current(), &self.sealing, t_hat(key), ciphertext).ok()?;
        let points = [sender, point_bytes(key)];
        hpke::combine(lattice_secret.as_ref(), self.signing.agreement(), sender, points, LABEL)
    }
}

impl PrivateScheme for Private {
    fn algorithm(&self) -> Algorithm {
        Algorithm::P256MlKem
    }

    fn public_key(&self) -> &PublicKey {
        &self.public
    }

    fn encode(&self) -> Result<Secret> {
        let signing = self.signing.scalar_bytes();
        let sealing = packing::pack_secret(&self.sealing);
        let encoded = Encoded {
            expansions: self.expansions,
            signing: octets(&*signing)?,
            sealing: octets(&sealing)?,
        };
        encode(&encoded).map(Secret::from)
    }

    fn sign(&self, message: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        self.signing.sign(message, rng)
    }

    fn expand(&self, seed: &ExpansionSeed, index: u64) -> Result<PrivateKey> {
        let stream = &mut seed.stream(index);
        let signing = self.expanded_signing(stream)?;
        let sealing = packing::add_secrets(draw_sealing(Backend::current(), stream), &self.sealing);
        Self::new(self.expansions + 1, signing, sealing).map(PrivateKey::new)
    }

    fn final_form(&self) -> Result<Option<PrivateKey>> {
        Ok(Some(PrivateKey::shared(self.signing.clone())))
    }

    fn expand_to_final(&self, seed: &ExpansionSeed, index: u64) -> Result<PrivateKey> {
        self.expanded_signing(&mut seed.stream(index)).map(PrivateKey::new)
    }

    fn open(&self, context: &[u8], encapsulation: &[u8], ciphertext: &[u8]) -> Result<Secret> {
        hpke::open(MLKEM768_P256, self.decapsulate(encapsulation), context, ciphertext)
    }
}

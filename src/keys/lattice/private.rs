//! Private keys: both halves while a key can be expanded, and the signing half in its final form.

use std::sync::{LazyLock, OnceLock};

use aws_lc_rs::kem::SharedSecret;
use der::Sequence;
use der::asn1::OctetStringRef;
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::packing::{add_secrets, pack_secret, unpack_secret};
use super::signer::{Signer, WIDE_BETA};
use super::signing::SHARED;
use super::{
    MOST_EXPANSIONS, check_expansions, draw_sealing, draw_signing, public, sealing, shake256,
    signing,
};
use crate::algebra::Secret;
use crate::algebra::kernel::Backend;
use crate::encoding::{decode, encode, octets};
use crate::keys::scheme::PrivateScheme;
use crate::keys::symmetric;
use crate::{Algorithm, Error, ExpansionSeed, PrivateKey, PublicKey, Result};

/// The final form: an ML-DSA-44 key whose secret may be three times as wide as the standard's.
pub(in crate::keys) struct Wide {
    secrets: signing::Secrets,
    t: Box<signing::Vector>,
    public: PublicKey,
    signer: OnceLock<Signer<'static>>,
}

impl Wide {
    pub(in crate::keys) fn decode(key: &[u8]) -> Result<Self> {
        Self::new(unpack_secret("the signing secret", key, 2 * signing::RANK, MOST_EXPANSIONS)?)
    }

    fn new(secrets: signing::Secrets) -> Result<Self> {
        let t = Box::new(SHARED.public_part(Backend::current(), &secrets));
        Ok(Self { public: SHARED.final_key(&t)?, secrets, t, signer: OnceLock::new() })
    }

    pub(super) fn signer(&self) -> &Signer<'static> {
        self.signer.get_or_init(|| {
            let k = shake256(&[b"anoncert lattice-44 signing secret", &pack_secret(&self.secrets)]);
            Signer::new(&SHARED, &self.secrets, &self.t, &self.public, Zeroizing::new(k), WIDE_BETA)
        })
    }
}

impl PrivateScheme for Wide {
    fn algorithm(&self) -> Algorithm {
        Algorithm::WideMlDsa44
    }

    fn public_key(&self) -> &PublicKey {
        &self.public
    }

    fn identifier(&self) -> &[u8] {
        static DER: LazyLock<Vec<u8>> =
            LazyLock::new(|| Algorithm::WideMlDsa44.identifier().unwrap_or_default());
        &DER
    }

    fn encode(&self) -> Result<Secret> {
        Ok(pack_secret(&self.secrets))
    }

    fn sign(&self, message: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        let mut rnd = Zeroizing::new([0; 32]);
        rng.fill_bytes(&mut *rnd);
        self.signer().sign(Backend::current(), message, &rnd).map(|(signature, _)| signature)
    }
}

pub(in crate::keys) struct Private {
    expansions: u8,
    signing: signing::Secrets,
    sealing: sealing::Secrets,
    public: PublicKey,
    final_form: OnceLock<Result<PrivateKey>>,
}

#[derive(Sequence)]
struct Encoded<'a> {
    expansions: u8,
    signing: &'a OctetStringRef,
    sealing: &'a OctetStringRef,
}

impl Private {
    pub(in crate::keys) fn decode(key: &[u8]) -> Result<Self> {
        let Encoded { expansions, signing, sealing } = decode("the lattice-44 private key", key)?;
        check_expansions(expansions)?;
        Self::new(
            expansions,
            unpack_secret("the signing secret", signing.as_bytes(), 2 * signing::RANK, expansions)?,
            sealing::decode_secrets(sealing.as_bytes(), expansions)?,
        )
    }

    pub(in crate::keys) fn generate(rng: &mut dyn CryptoRng) -> Result<Self> {
        let source = &mut |bytes: &mut [u8]| rng.fill_bytes(bytes);
        let signing = draw_signing(Backend::current(), source);
        Self::new(0, signing, draw_sealing(Backend::current(), source))
    }

    fn new(expansions: u8, signing: signing::Secrets, sealing: sealing::Secrets) -> Result<Self> {
        let public = public::sum(None, &signing, &sealing)?;
        Ok(Self { expansions, signing, sealing, public, final_form: OnceLock::new() })
    }

    fn wide(&self) -> Result<PrivateKey> {
        self.final_form.get_or_init(|| Wide::new(self.signing.clone()).map(PrivateKey::new)).clone()
    }

    /// The signing half after one more expansion, which draws from `stream`.
    fn expanded_signing(&self, stream: &mut dyn FnMut(&mut [u8])) -> Result<signing::Secrets> {
        if self.expansions == MOST_EXPANSIONS {
            let operation = "be expanded a third time, as their signatures would leak them";
            return Err(Error::UnsupportedOperation { algorithm: self.algorithm(), operation });
        }
        Ok(add_secrets(draw_signing(Backend::current(), stream), &self.signing))
    }

    pub(super) fn decapsulate(&self, ciphertext: &[u8]) -> Result<SharedSecret> {
        let t_hat = &self.public.as_raw()[signing::PUBLIC_BYTES..];
        sealing::decapsulate(Backend::current(), &self.sealing, t_hat, ciphertext)
    }
}

impl PrivateScheme for Private {
    fn algorithm(&self) -> Algorithm {
        Algorithm::Lattice44
    }

    fn public_key(&self) -> &PublicKey {
        &self.public
    }

    fn encode(&self) -> Result<Secret> {
        let [signing, sealing] = [&self.signing, &self.sealing].map(|part| pack_secret(part));
        let encoded = Encoded {
            expansions: self.expansions,
            signing: octets(&signing)?,
            sealing: octets(&sealing)?,
        };
        encode(&encoded).map(Secret::from)
    }

    fn sign(&self, message: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        self.wide()?.sign(message, rng)
    }

    fn expand(&self, seed: &ExpansionSeed, index: u64) -> Result<PrivateKey> {
        let stream = &mut seed.stream(index);
        let signing = self.expanded_signing(stream)?;
        let sealing = add_secrets(draw_sealing(Backend::current(), stream), &self.sealing);
        Self::new(self.expansions + 1, signing, sealing).map(PrivateKey::new)
    }

    fn final_form(&self) -> Result<Option<PrivateKey>> {
        self.wide().map(Some)
    }

    fn expand_to_final(&self, seed: &ExpansionSeed, index: u64) -> Result<PrivateKey> {
        Wide::new(self.expanded_signing(&mut seed.stream(index))?).map(PrivateKey::new)
    }

    fn open(&self, context: &[u8], encapsulation: &[u8], ciphertext: &[u8]) -> Result<Secret> {
        symmetric::decrypt(
            self.decapsulate(encapsulation)?.as_ref(),
            encapsulation,
            context,
            ciphertext,
        )
    }
}

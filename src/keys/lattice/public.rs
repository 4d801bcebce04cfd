//! Public keys: all of t, and then t̂.

use std::sync::OnceLock;

use rand_core::CryptoRng;

use super::packing::check_reduced;
use super::{draw_sealing, draw_signing, sealing, signing};
use crate::algebra::kernel::Backend;
use crate::algebra::ring::Poly;
use crate::keys::scheme::{Envelope, PublicScheme};
use crate::keys::signature::SignatureAlgorithm;
use crate::keys::symmetric;
use crate::{Algorithm, Error, ExpansionSeed, PublicKey, Result};

const BYTES: usize = signing::PUBLIC_BYTES + sealing::PUBLIC_BYTES;

#[derive(Default)]
pub(in crate::keys) struct Public {
    final_form: OnceLock<Result<PublicKey>>,
}

impl Public {
    pub(in crate::keys) fn decode(key: &[u8]) -> Result<Self> {
        Error::check_size("the lattice-44 public key", BYTES, key.len())?;
        let (t, t_hat) = key.split_at(signing::PUBLIC_BYTES);
        check_reduced::<{ signing::BITS }>(t, signing::Q)?;
        sealing::check_public(t_hat)?;
        Ok(Self::default())
    }

    fn ml_dsa_key(&self, key: &[u8]) -> Result<PublicKey> {
        self.final_form
            .get_or_init(|| signing::SHARED.final_key(&signing::unpack_public(key)))
            .clone()
    }
}

/// `parent`, or the zero key, plus the public parts of these secrets.
pub(super) fn sum(
    parent: Option<&[u8]>,
    signing_part: &[Poly],
    sealing_part: &[Poly],
) -> Result<PublicKey> {
    let backend = Backend::current();
    PublicKey::build(&Algorithm::Lattice44.identifier()?, BYTES, Box::<Public>::default(), |key| {
        key.copy_from_slice(parent.unwrap_or(&[0; BYTES]));
        let (t_bytes, t_hat) = key.split_at_mut(signing::PUBLIC_BYTES);
        let mut t = signing::unpack_public(t_bytes);
        signing::SHARED.add_public_part(backend, signing_part, &mut t);
        signing::pack_public(&t, t_bytes);
        sealing::add_public_part(backend, sealing_part, t_hat);
    })
}

impl PublicScheme for Public {
    fn algorithm(&self) -> Algorithm {
        Algorithm::Lattice44
    }

    fn signs_with(&self) -> Result<SignatureAlgorithm> {
        Ok(SignatureAlgorithm::MlDsa44)
    }

    fn verify(
        &self,
        key: &[u8],
        _: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        self.ml_dsa_key(key)?.verify(message, signature)
    }

    fn expand(&self, key: &[u8], seed: &ExpansionSeed, index: u64) -> Result<PublicKey> {
        let stream = &mut seed.stream(index);
        let signing_part = draw_signing(Backend::current(), stream);
        sum(Some(key), &signing_part, &draw_sealing(Backend::current(), stream))
    }

    fn final_form(&self, key: &[u8]) -> Result<Option<PublicKey>> {
        self.ml_dsa_key(key).map(Some)
    }

    fn expand_to_final(&self, key: &[u8], seed: &ExpansionSeed, index: u64) -> Result<PublicKey> {
        let backend = Backend::current();
        let mut t = signing::unpack_public(key);
        signing::SHARED.add_public_part(
            backend,
            &draw_signing(backend, &mut seed.stream(index)),
            &mut t,
        );
        signing::SHARED.final_key(&t)
    }

    fn seal(
        &self,
        key: &[u8],
        context: &[u8],
        plaintext: &[u8],
        _: &mut dyn CryptoRng,
    ) -> Result<Envelope> {
        let (encapsulation, secret) = sealing::encapsulate(&key[signing::PUBLIC_BYTES..])?;
        let ciphertext = symmetric::encrypt(secret.as_ref(), &encapsulation, context, plaintext)?;
        Ok(Envelope { encapsulation, ciphertext })
    }
}

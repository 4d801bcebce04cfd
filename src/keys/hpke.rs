//! HPKE (RFC 9180) in base mode, with HKDF-SHA-256 and AES-256-GCM, over any of its KEMs.

use hpke::aead::AesGcm256;
use hpke::kdf::HkdfSha256;
use hpke::{Deserializable, Kem, OpModeR, OpModeS, Serializable};
use rand_core::CryptoRng;

use super::scheme::Envelope;
use crate::algebra::Secret;
use crate::{Error, Result};

pub(super) fn seal<K: Kem>(
    key: &K::PublicKey,
    info: &[u8],
    plaintext: &[u8],
    mut rng: &mut dyn CryptoRng,
) -> Result<Envelope> {
    let (encapsulation, ciphertext) = hpke::single_shot_seal_with_rng::<AesGcm256, HkdfSha256, K>(
        &OpModeS::Base,
        key,
        info,
        plaintext,
        &[],
        &mut rng,
    )
    .map_err(|error| Error::invalid("key to seal to", error.to_string()))?;
    Ok(Envelope { encapsulation: encapsulation.to_bytes().to_vec(), ciphertext })
}

pub(super) fn open<K: Kem>(
    key: &K::PrivateKey,
    info: &[u8],
    encapsulation: &[u8],
    ciphertext: &[u8],
) -> Result<Secret> {
    let encapsulation = K::EncappedKey::from_bytes(encapsulation).map_err(|_| Error::CannotOpen)?;
    hpke::single_shot_open::<AesGcm256, HkdfSha256, K>(
        &OpModeR::Base,
        key,
        &encapsulation,
        info,
        ciphertext,
        &[],
    )
    .map(Secret::from)
    .map_err(|_| Error::CannotOpen)
}

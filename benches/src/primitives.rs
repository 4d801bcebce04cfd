//! The public-key operations that each party needs for one certificate, alone, in AWS-LC.
//!
//! The CA signs with P-256, the RA with ML-DSA-65, and both are sealed to with X-Wing.

use anyhow::Result;
use aws_lc_rs::agreement::{self, ECDH_P256, UnparsedPublicKey, X25519};
use aws_lc_rs::kem::{DecapsulationKey, ML_KEM_768};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_ASN1, ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, KeyPair,
    ML_DSA_44_SIGNING, ML_DSA_65, ML_DSA_65_SIGNING, ParsedPublicKey, PqdsaKeyPair,
};

use crate::measure::cpu_seconds;

const MESSAGE: &[u8] = &[7; 64];

/// Seconds for one certificate.
pub struct Floor {
    pub ra: f64,
    pub ca: f64,
    pub device: f64,
    /// The RA and the CA together, when nothing is signed or sealed between them item by item.
    pub packed: f64,
}

/// Seconds to make a key, and to agree on a secret.
fn curve(curve: &'static agreement::Algorithm) -> Result<[f64; 2]> {
    let own = agreement::PrivateKey::generate(curve)?;
    let other = agreement::PrivateKey::generate(curve)?.compute_public_key()?;
    Ok([
        cpu_seconds(|| {
            agreement::PrivateKey::generate(curve).unwrap().compute_public_key().unwrap()
        }),
        cpu_seconds(|| {
            agreement::agree(
                &own,
                UnparsedPublicKey::new(curve, &other),
                (),
                |secret| Ok(secret[0]),
            )
            .unwrap()
        }),
    ])
}

/// Seconds to make a key, to encapsulate and to decapsulate.
fn ml_kem() -> Result<[f64; 3]> {
    let key = DecapsulationKey::generate(&ML_KEM_768)?;
    let public = key.encapsulation_key()?;
    let (ciphertext, _) = public.encapsulate()?;
    Ok([
        cpu_seconds(|| DecapsulationKey::generate(&ML_KEM_768).unwrap()),
        cpu_seconds(|| public.encapsulate().unwrap()),
        cpu_seconds(|| key.decapsulate(ciphertext.as_ref().into()).unwrap()),
    ])
}

/// Seconds to sign, and to verify.
fn ecdsa() -> Result<[f64; 2]> {
    let key = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_ASN1_SIGNING)?;
    let public = ParsedPublicKey::new(&ECDSA_P256_SHA256_ASN1, key.public_key())?;
    let sign = || key.sign(&SystemRandom::new(), MESSAGE).unwrap();
    let signature = sign();
    Ok([cpu_seconds(sign), cpu_seconds(|| public.verify_sig(MESSAGE, signature.as_ref()).unwrap())])
}

fn ml_dsa_65() -> Result<[f64; 2]> {
    let key = PqdsaKeyPair::generate(&ML_DSA_65_SIGNING)?;
    let public = ParsedPublicKey::new(&ML_DSA_65, key.public_key())?;
    let mut signature = vec![0; ML_DSA_65_SIGNING.signature_len()];
    // The number of attempts is random, so this mean needs more calls.
    let signing: f64 =
        (0..5).map(|_| cpu_seconds(|| key.sign(MESSAGE, &mut signature).unwrap())).sum();
    Ok([signing / 5.0, cpu_seconds(|| public.verify_sig(MESSAGE, &signature).unwrap())])
}

/// An expansion counts as the making of a key; for a final form, of the signing one.
pub fn floor(suite: &str) -> Result<Floor> {
    let [x25519_key, x25519_agreement] = curve(&X25519)?;
    let [kem_key, encapsulation, decapsulation] = ml_kem()?;
    let [ca_signs, ca_is_verified] = ecdsa()?;
    let [ra_signs, ra_is_verified] = ml_dsa_65()?;
    let [point, agreement] = curve(&ECDH_P256)?;
    let [cocoon, butterfly, seal, open] = match suite {
        "p256" => [point, point, point + agreement, agreement],
        "p256-mlkem" => {
            [point + kem_key, point, encapsulation + point + agreement, decapsulation + agreement]
        }
        _ => {
            let key = cpu_seconds(|| PqdsaKeyPair::generate(&ML_DSA_44_SIGNING).unwrap());
            [key + kem_key, key, encapsulation, decapsulation]
        }
    };
    Ok(Floor {
        ra: cocoon + ra_signs + encapsulation + x25519_key + x25519_agreement,
        ca: decapsulation + x25519_agreement + ra_is_verified + butterfly + seal + 2.0 * ca_signs,
        device: cocoon + butterfly + open + 2.0 * ca_is_verified,
        packed: cocoon + butterfly + seal + 2.0 * ca_signs,
    })
}

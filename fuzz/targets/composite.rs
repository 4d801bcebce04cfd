//! Composite ML-DSA. The ML-DSA half is made here, so that the checks of the other half run.
//!
//! The input is a SEQUENCE of three OCTET STRINGs: the last arc of the algorithm's identifier, and
//! the traditional halves of a key and of its signature of `MESSAGE`.
#![no_main]

use std::collections::HashMap;
use std::sync::{LazyLock, Mutex};

use anoncert::der::Decode;
use anoncert::der::asn1::OctetString;
use anoncert::{Algorithm, PublicKey};
use anoncert_fuzz::assert_printable;
use anoncert_fuzz::der::{bits, oid, sequence};
use aws_lc_rs::signature::{self as lc, KeyPair, PqdsaKeyPair};
use sha2::{Digest, Sha256, Sha512};

const MESSAGE: &[u8] = b"message";

/// Keys of ML-DSA-44, ML-DSA-65 and ML-DSA-87.
static KEYS: LazyLock<[PqdsaKeyPair; 3]> = LazyLock::new(|| {
    [&lc::ML_DSA_44_SIGNING, &lc::ML_DSA_65_SIGNING, &lc::ML_DSA_87_SIGNING]
        .map(|level| PqdsaKeyPair::from_seed(level, &[1; 32]).unwrap())
});
/// The ML-DSA half of a signature of `MESSAGE`, for each arc that has come up.
static HALVES: LazyLock<Mutex<HashMap<u8, Vec<u8>>>> = LazyLock::new(Mutex::default);

fn ml_dsa_key(arc: u8) -> &'static PqdsaKeyPair {
    match arc {
        ..=40 => &KEYS[0],
        41..=48 => &KEYS[1],
        49.. => &KEYS[2],
    }
}

fn sign(key: &PqdsaKeyPair, algorithm: &Algorithm) -> Vec<u8> {
    let name = algorithm.to_string().replace("brainpoolP", "BP").replace("r1", "");
    let label = format!("COMPSIG-{name}");
    let digest = if name.ends_with("SHA256") {
        Sha256::digest(MESSAGE).to_vec()
    } else {
        Sha512::digest(MESSAGE).to_vec()
    };
    let signed = [b"CompositeAlgorithmSignatures2025", label.as_bytes(), &[0], &digest].concat();
    let mut signature = vec![0; key.algorithm().signature_len()];
    key.sign_with_context(&signed, label.as_bytes(), &mut signature).unwrap();
    signature
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let fields = Vec::<OctetString>::from_der(input).unwrap_or_default();
    let [arc, key_half, signature_half] = &fields[..] else { return };
    let &[arc] = arc.as_bytes() else { return };
    let ml_dsa = ml_dsa_key(arc);
    let identifier = sequence(&[&oid(&format!("1.3.6.1.5.5.7.6.{arc}"))]);
    let halves = [ml_dsa.public_key().as_ref(), key_half.as_bytes()].concat();
    let key = match PublicKey::from_der(&sequence(&[&identifier, &bits(&halves)])) {
        Ok(key) => key,
        Err(error) => return assert_printable(error),
    };
    let mut made = HALVES.lock().unwrap();
    let good_half = made.entry(arc).or_insert_with(|| sign(ml_dsa, &key.algorithm()));

    let mut signature = [good_half, signature_half.as_bytes()].concat();
    if key.verify(MESSAGE, &signature).is_ok() {
        assert!(key.verify(b"another message", &signature).is_err());
        assert!(key.verify(MESSAGE, good_half).is_err(), "ML-DSA passed alone");
        signature[0] ^= 1;
        assert!(key.verify(MESSAGE, &signature).is_err(), "the traditional half passed alone");
    }
});
anoncert_fuzz::mutate_as_der!();

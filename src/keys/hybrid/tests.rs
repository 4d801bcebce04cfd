//! The answers of a separate implementation, and the envelopes of the hpke crate.

use ::hpke::aead::AesGcm256;
use ::hpke::kdf::HkdfSha256;
use ::hpke::kem::MlKem768P256;
use ::hpke::{Deserializable, Kem, OpModeS, Serializable};
use rand::SeedableRng;
use rand::rngs::StdRng;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::load::Load;
use crate::{Algorithm, Error, ExpansionSeed, Kernel, Mode, PrivateKey, PublicKey};

const ML_KEM_CIPHERTEXT_BYTES: usize = 1088;

fn read(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/testdata/vectors/hybrid/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn sha256(bytes: &[u8]) -> String {
    hex::encode(Sha256::digest(bytes))
}

fn check_case(vectors: &Value, case: &Value) {
    let mut private = PrivateKey::load(&read("caterpillar.key.der")).unwrap();
    let mut public = PublicKey::load(&read("caterpillar.pub.der")).unwrap();
    let mut final_private = private.final_form().unwrap();
    let mut final_public = public.final_form().unwrap();
    for step in case["expansions"].as_array().unwrap() {
        let file = read(&format!("{}.seed.pem", step["seed"].as_str().unwrap()));
        let seed = ExpansionSeed::load(&file).unwrap();
        assert_eq!(seed.to_pem().as_bytes(), file);
        let index = step["index"].as_u64().unwrap();
        final_private = private.expand_to_final(&seed, index).unwrap();
        final_public = public.expand_to_final(&seed, index).unwrap();
        private = private.expand(&seed, index).unwrap();
        public = public.expand(&seed, index).unwrap();
    }
    assert_eq!(sha256(public.as_der()), case["spki_sha256"]);
    assert_eq!(sha256(&private.to_der()), case["pkcs8_sha256"]);
    assert_eq!(private.public_key(), &public);

    assert_eq!(sha256(final_public.as_der()), case["final_spki_sha256"]);
    assert_eq!(hex::encode(&final_private.to_der()[36..68]), case["final_scalar"]);
    assert_eq!(final_private.public_key(), &final_public);
    assert_eq!(public.final_form().unwrap(), final_public);
    assert_eq!(private.final_form().unwrap().to_der(), final_private.to_der());

    let text = |field: &str| vectors[field].as_str().unwrap().as_bytes();
    let bytes = |field: &str| hex::decode(case[field].as_str().unwrap()).unwrap();
    let opened = private.open(text("info"), &bytes("encapsulation"), &bytes("ciphertext"));
    assert_eq!(*opened.unwrap(), *text("plaintext"));
}

#[test]
fn every_vector_is_reproduced_on_every_kernel() {
    let vectors: Value = serde_json::from_slice(&read("expansion.json")).unwrap();
    let cases = vectors["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 5);
    // The choice is the whole process's. That harms no other test, as all kernels give the same bytes.
    for kernel in Kernel::available() {
        kernel.select().unwrap();
        for case in cases {
            check_case(&vectors, case);
        }
    }
}

/// The crate makes its private keys from a seed, so it can seal to ours and cannot open for them.
#[test]
fn the_hpke_crates_envelopes_open_after_each_expansion_and_so_do_ours() {
    for number in 0..20 {
        let rng = &mut StdRng::seed_from_u64(number);
        let caterpillar = PrivateKey::generate(&Algorithm::P256MlKem, rng).unwrap();
        let cocoon = caterpillar.expand(&ExpansionSeed::generate(Mode::Hybrid, rng), 7).unwrap();
        let butterfly = cocoon.expand(&ExpansionSeed::generate(Mode::Hybrid, rng), 0).unwrap();
        let plaintext = vec![7; 3 * number as usize];
        for key in [caterpillar, cocoon, butterfly] {
            let recipient = <MlKem768P256 as Kem>::PublicKey::from_bytes(key.public_key().as_raw());
            let (encapsulation, ciphertext) =
                ::hpke::single_shot_seal_with_rng::<AesGcm256, HkdfSha256, MlKem768P256>(
                    &OpModeS::Base,
                    &recipient.unwrap(),
                    b"info",
                    &plaintext,
                    &[],
                    rng,
                )
                .unwrap();
            let opened = key.open(b"info", &encapsulation.to_bytes(), &ciphertext);
            assert_eq!(*opened.unwrap(), plaintext);

            let ours = key.public_key().seal(b"info", &plaintext, rng).unwrap();
            let opened = key.open(b"info", &ours.encapsulation, &ours.ciphertext);
            assert_eq!(*opened.unwrap(), plaintext);
        }
    }
}

#[test]
fn an_envelope_opens_only_with_both_halves_of_the_key_and_of_its_encapsulation() {
    let rng = &mut StdRng::seed_from_u64(1);
    let key = PrivateKey::generate(&Algorithm::P256MlKem, rng).unwrap();
    let sealed = key.public_key().seal(b"info", b"reply", rng).unwrap();
    let refuses = |key: &PrivateKey, info: &[u8], encapsulation: &[u8]| {
        assert_eq!(
            key.open(info, encapsulation, &sealed.ciphertext).err(),
            Some(Error::CannotOpen)
        );
    };
    refuses(&key, b"other", &sealed.encapsulation);
    refuses(&key.final_form().unwrap(), b"info", &sealed.encapsulation);

    // The DER ends in the sealing secret, with its header.
    let own = key.to_der();
    let other = PrivateKey::generate(&Algorithm::P256MlKem, rng).unwrap().to_der();
    let cut = own.len() - 772;
    for halves in [[&own[..cut], &other[cut..]], [&other[..cut], &own[cut..]]] {
        refuses(&PrivateKey::from_der(&halves.concat()).unwrap(), b"info", &sealed.encapsulation);
    }

    let another = key.public_key().seal(b"info", b"reply", rng).unwrap().encapsulation;
    let (ciphertext, point) = sealed.encapsulation.split_at(ML_KEM_CIPHERTEXT_BYTES);
    let (other_ciphertext, other_point) = another.split_at(ML_KEM_CIPHERTEXT_BYTES);
    let with_parity = [&[6 | point[64] & 1], &point[1..]].concat();
    for parts in [
        [other_ciphertext, point],
        [ciphertext, other_point],
        [ciphertext, &with_parity],
        [ciphertext, &crate::keys::compressed(point)],
        [&ciphertext[1..], point],
        [&sealed.encapsulation, point],
        [ciphertext, &[]],
        [&[], point],
        [&[], &[]],
    ] {
        refuses(&key, b"info", &parts.concat());
    }
}

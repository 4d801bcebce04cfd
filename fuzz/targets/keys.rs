//! Keys and seeds: whatever is read must be usable, and be read back the same.
#![no_main]

use anoncert::load::Load;
use anoncert::{EncryptedPrivateKey, Error, ExpansionSeed, Message, PrivateKey, PublicKey};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let rng = &mut rand::rng();
    drop(EncryptedPrivateKey::from_der(input));
    if let Ok(seed) = ExpansionSeed::from_der(input) {
        assert_eq!(*seed.to_der(), input);
    }
    if let Ok(key) = PublicKey::from_der(input) {
        assert_eq!(PublicKey::from_der(key.as_der()).unwrap().link_tag(), key.link_tag());
        drop((key.verify(b"message", &input[..1]), Message::seal(&key, b"message", rng)));
    }
    if let Ok(key) = PrivateKey::from_der(input) {
        assert_eq!(PrivateKey::from_der(&key.to_der()).unwrap().public_key(), key.public_key());
        if let Ok(signature) = key.sign(b"message", rng) {
            assert_eq!(key.public_key().verify(b"message", &signature), Ok(()));
        }
        for &mode in key.algorithm().modes() {
            let seed = ExpansionSeed::generate(mode, rng);
            let expanded = match key.expand(&seed, 1) {
                // A lattice key has room for only two expansions.
                Err(Error::UnsupportedOperation { .. }) => continue,
                expanded => expanded.unwrap(),
            };
            assert_eq!(expanded.public_key(), &key.public_key().expand(&seed, 1).unwrap());
        }
    }
});
anoncert_fuzz::mutate_as_der!();

//! HPKE envelopes that all share one encapsulation for each recipient.
//!
//! That is of no use but here: under the fuzzer, an encapsulation costs more than all else in a run.

use std::collections::HashMap;
use std::sync::{LazyLock, Mutex};

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, Nonce, UnboundKey};
use hkdf::Hkdf;
use hpke::{Deserializable, Kem, Serializable};
use sha2::Sha256;

use crate::der::{sequence, tlv};

/// HKDF-SHA-256 and AES-256-GCM.
const KDF_AND_AEAD: &[u8] = &[0, 1, 0, 2];

struct Sender {
    encapsulation: Vec<u8>,
    key: LessSafeKey,
    nonce: [u8; 12],
}

/// By the recipient's key and the context, end to end.
static SENDERS: LazyLock<Mutex<HashMap<Vec<u8>, Sender>>> = LazyLock::new(Mutex::default);

impl Sender {
    /// The key schedule of RFC 9180 §5.1, which the hpke crate does not let us use twice.
    fn new<K: Kem>(recipient: &[u8], context: &[u8]) -> Self {
        let recipient = K::PublicKey::from_bytes(recipient).unwrap();
        let (shared, encapsulation) =
            K::encap_with_rng(&recipient, None, &mut rand::rng()).unwrap();
        let prefix = [b"HPKE-v1HPKE", &K::KEM_ID.to_be_bytes()[..], KDF_AND_AEAD].concat();
        let extract = |salt: &[u8], label: &str, input: &[u8]| {
            Hkdf::<Sha256>::extract(Some(salt), &[&prefix, label.as_bytes(), input].concat())
        };
        let (psk_id_hash, _) = extract(&[], "psk_id_hash", &[]);
        let (info_hash, _) = extract(&[], "info_hash", context);
        let (_, secret) = extract(&shared.0, "secret", &[]);
        let expand = |label: &str, output: &mut [u8]| {
            let length = (output.len() as u16).to_be_bytes();
            let base_mode = [0];
            let info =
                [&length[..], &prefix, label.as_bytes(), &base_mode, &psk_id_hash, &info_hash];
            secret.expand_multi_info(&info, output).unwrap();
        };
        let mut key = [0; 32];
        let mut nonce = [0; 12];
        expand("key", &mut key);
        expand("base_nonce", &mut nonce);
        let key = LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &key).unwrap());
        Self { encapsulation: encapsulation.to_bytes().to_vec(), key, nonce }
    }
}

/// The DER of an envelope for the holder of the raw public key `recipient`.
pub fn seal<K: Kem>(recipient: &[u8], context: &[u8], plaintext: &[u8]) -> Vec<u8> {
    let mut senders = SENDERS.lock().unwrap();
    let entry = senders.entry([recipient, context].concat());
    let sender = entry.or_insert_with(|| Sender::new::<K>(recipient, context));
    let mut ciphertext = plaintext.to_vec();
    let nonce = Nonce::assume_unique_for_key(sender.nonce);
    sender.key.seal_in_place_append_tag(nonce, Aad::empty(), &mut ciphertext).unwrap();
    sequence(&[&tlv(4, &sender.encapsulation), &tlv(4, &ciphertext)])
}

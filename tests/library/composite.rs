//! Composite ML-DSA, with keys and signatures that are put together here.

use anoncert::load::Load;
use anoncert::verify::Verifier;
use anoncert::{Algorithm, Certificate, Error, PrivateKey, PublicKey};
use aws_lc_rs::digest::{self, SHA256, SHA512};
use aws_lc_rs::signature::{
    KeyPair, ML_DSA_44_SIGNING, ML_DSA_65_SIGNING, ML_DSA_87_SIGNING, PqdsaKeyPair,
};

use crate::support::der::{at, bits, oid, sequence, tlv, with};
use crate::support::pki::Entity;
use crate::support::{fails_with, flipped, key, load, rng, time};

struct Composite {
    name: &'static str,
    identifier: Vec<u8>,
    ml_dsa: PqdsaKeyPair,
    traditional: PrivateKey,
}

impl Composite {
    fn new(arc: u8, name: &'static str, traditional: PrivateKey) -> Self {
        let level = match &name[..7] {
            "MLDSA44" => &ML_DSA_44_SIGNING,
            "MLDSA65" => &ML_DSA_65_SIGNING,
            _ => &ML_DSA_87_SIGNING,
        };
        let identifier = sequence(&[&oid(&format!("1.3.6.1.5.5.7.6.{arc}"))]);
        let ml_dsa = PqdsaKeyPair::from_seed(level, &[arc; 32]).unwrap();
        Self { name, identifier, ml_dsa, traditional }
    }

    /// Its SubjectPublicKeyInfo, with this for the traditional half.
    fn key_with(&self, traditional: &[u8]) -> Vec<u8> {
        let raw = [self.ml_dsa.public_key().as_ref(), traditional].concat();
        sequence(&[&self.identifier, &bits(&raw)])
    }

    fn key_der(&self) -> Vec<u8> {
        self.key_with(self.traditional.public_key().as_raw())
    }

    fn label(&self) -> Vec<u8> {
        format!("COMPSIG-{}", self.name).into_bytes()
    }

    /// What both halves sign.
    fn representative(&self, message: &[u8]) -> Vec<u8> {
        let hash = if self.name.ends_with("SHA256") { &SHA256 } else { &SHA512 };
        let digest = digest::digest(hash, message);
        [&b"CompositeAlgorithmSignatures2025"[..], &self.label(), &[0], digest.as_ref()].concat()
    }

    /// The ML-DSA and the traditional signature of `input`, as it stands.
    fn sign_raw(&self, input: &[u8], context: &[u8]) -> [Vec<u8>; 2] {
        let mut ml_dsa = vec![0; self.ml_dsa.algorithm().signature_len()];
        self.ml_dsa.sign_with_context(input, context, &mut ml_dsa).unwrap();
        [ml_dsa, self.traditional.sign(input, &mut rng(0)).unwrap()]
    }

    fn sign(&self, message: &[u8]) -> [Vec<u8>; 2] {
        self.sign_raw(&self.representative(message), &self.label())
    }
}

fn on_p256() -> Composite {
    Composite::new(40, "MLDSA44-ECDSA-P256-SHA256", key("p256", 1))
}

fn rsa_2048() -> PrivateKey {
    load("chains/openssl-rsa/leaf.key")
}

fn each_kind() -> [Composite; 6] {
    [
        Composite::new(38, "MLDSA44-RSA2048-PKCS15-SHA256", rsa_2048()),
        Composite::new(39, "MLDSA44-Ed25519-SHA512", key("ed25519", 1)),
        on_p256(),
        Composite::new(45, "MLDSA65-ECDSA-P256-SHA512", key("p256", 1)),
        Composite::new(49, "MLDSA87-ECDSA-P384-SHA512", key("p384", 1)),
        Composite::new(54, "MLDSA87-ECDSA-P521-SHA512", key("p521", 1)),
    ]
}

#[test]
fn both_halves_must_hold_and_neither_passes_alone() {
    for signer in each_kind() {
        let key = PublicKey::from_der(&signer.key_der()).unwrap();
        assert_eq!(key.algorithm().to_string(), signer.name);
        assert_eq!(signer.name.parse(), Ok(key.algorithm()));
        let [ml_dsa, traditional] = signer.sign(b"message");
        let whole = [&ml_dsa[..], &traditional].concat();
        assert_eq!(key.verify(b"message", &whole), Ok(()), "{}", signer.name);

        let of_another = signer.sign(b"another");
        let of_the_bare_message = signer.sign_raw(b"message", b"");
        let [without_context, _] = signer.sign_raw(&signer.representative(b"message"), b"");
        let wrong: [[&[u8]; 2]; 12] = [
            [&ml_dsa, &[]],
            [&[], &traditional],
            [&[], &[]],
            [&traditional, &ml_dsa],
            [&whole, &[0]],
            [&flipped(&ml_dsa, 100), &traditional],
            [&ml_dsa, &flipped(&traditional, 100)],
            [&of_another[0], &traditional],
            [&ml_dsa, &of_another[1]],
            [&of_the_bare_message[0], &traditional],
            [&ml_dsa, &of_the_bare_message[1]],
            [&without_context, &traditional],
        ];
        for (row, halves) in wrong.iter().enumerate() {
            let verdict = key.verify(b"message", &halves.concat());
            assert_eq!(verdict, Err(Error::BadSignature), "{}, row {row}", signer.name);
        }
        let verdict = signer.traditional.public_key().verify(b"message", &traditional);
        assert_eq!(verdict, Err(Error::BadSignature));
    }
}

#[test]
fn a_composite_ca_is_not_taken_at_the_word_of_one_half() {
    let signer = on_p256();
    let mut ca = Entity::ca("Composite CA", 1);
    ca.public_key = signer.key_der();
    let plain_body = at(ca.issue(&Entity::leaf("Leaf", 2)).as_der(), &[0]);
    let signed_as = |body: &[u8], algorithm: &[u8], sign: &dyn Fn(&[u8]) -> Vec<u8>| {
        let body = with(body, &[2], algorithm);
        Certificate::from_der(&sequence(&[&body, algorithm, &bits(&sign(&body))])).unwrap()
    };
    let both = |body: &[u8]| signer.sign(body).concat();
    let root = signed_as(&at(ca.root().as_der(), &[0]), &signer.identifier, &both);
    let verifier = Verifier::new([root]);
    let is_valid = |algorithm: &[u8], sign: &dyn Fn(&[u8]) -> Vec<u8>| {
        let leaf = signed_as(&plain_body, algorithm, sign);
        verifier.verify(&leaf, time("2030-01-01T00:00:00Z")).is_ok()
    };
    assert!(is_valid(&signer.identifier, &both));

    let ml_dsa = sequence(&[&oid("2.16.840.1.101.3.4.3.17")]);
    let ecdsa = sequence(&[&oid("1.2.840.10045.4.3.2")]);
    for (half, algorithm) in [ml_dsa, ecdsa].iter().enumerate() {
        assert!(!is_valid(algorithm, &|body| signer.sign_raw(body, b"")[half].clone()));
        assert!(!is_valid(algorithm, &both));
        assert!(!is_valid(&signer.identifier, &|body| signer.sign(body)[half].clone()));
    }
    assert!(!is_valid(&sequence(&[&oid("1.3.6.1.5.5.7.6.39")]), &both));
    assert!(!is_valid(&sequence(&[&oid("1.3.6.1.5.5.7.6.40"), &[5, 0]]), &both));
}

#[test]
fn a_key_must_have_just_the_halves_that_its_algorithm_names() {
    let signer = on_p256();
    let point = signer.traditional.public_key().as_raw();
    let compressed = [&[2 | point[64] & 1], &point[1..33]].concat();
    for der in [
        signer.key_with(&[]),
        signer.key_with(&compressed),
        signer.key_with(&flipped(point, 100)),
        signer.key_with(&[point, &[0]].concat()),
        signer.key_with(key("p384", 1).public_key().as_raw()),
        sequence(&[&signer.identifier, &bits(point)]),
        Composite::new(42, "MLDSA65-RSA3072-PKCS15-SHA512", rsa_2048()).key_der(),
    ] {
        fails_with(PublicKey::from_der(&der), "not the two halves of MLDSA");
    }
}

#[test]
fn ed448_and_signing_are_refused_by_name() {
    let with_ed448 = Composite::new(51, "MLDSA87-Ed448-SHAKE256", key("p256", 1));
    fails_with(PublicKey::from_der(&with_ed448.key_with(&[1; 57])), "composite ML-DSA with Ed448");

    let private = sequence(&[&[2, 1, 0], &on_p256().identifier, &tlv(4, &[1; 83])]);
    fails_with(PrivateKey::load(&private), "signing with composite ML-DSA");
    let algorithm: Algorithm = "mldsa65-ed25519-sha512".parse().unwrap();
    fails_with(PrivateKey::generate(&algorithm, &mut rng(1)), "signing with composite ML-DSA");
}

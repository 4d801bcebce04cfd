//! Keys, stores and signatures in the forms that other tools make.

use anoncert::load::Load;
use anoncert::{Algorithm, Certificate, EncryptedPrivateKey, Error, PrivateKey, PublicKey};

use crate::support::{fails_with, files_in, load, read, replaced, testdata};

fn intermediate(chain: &str) -> PublicKey {
    load::<Certificate>(&format!("chains/openssl-{chain}/intermediate.pem"))
        .public_key()
        .unwrap()
        .clone()
}

#[test]
fn a_known_curve_may_be_written_out_and_an_rsa_key_bare() {
    assert_eq!(load::<PublicKey>("forms/rsa-pkcs1.pub"), intermediate("rsa"));
    assert_eq!(load::<PrivateKey>("forms/explicit-p384.key").algorithm(), Algorithm::P384);
    for curve in ["p256", "p521"] {
        let key: PrivateKey = load(&format!("forms/explicit-{curve}.key"));
        let signature = key.sign(b"data", &mut crate::support::rng(1)).unwrap();
        assert_eq!(intermediate(curve).verify(b"data", &signature), Ok(()));
    }
    let der = anoncert::load::blocks(&read("forms/explicit-p256.key")).unwrap()[0]
        .der()
        .unwrap()
        .to_vec();
    let other_generator = replaced(&der, &[0x6b, 0x17, 0xd1, 0xf2], &[0x6b, 0x17, 0xd1, 0xf3]);
    assert!(matches!(PrivateKey::load(&other_generator), Err(Error::UnsupportedAlgorithm(_))));
    fails_with(PrivateKey::load(&read("forms/multi-prime.key")), "multi-prime RSA");
    fails_with(PrivateKey::load(&read("forms/dsa.key")), "DSA");
}

/// The name and bytes of each file in `forms` whose name starts so.
fn forms(start: &str, expected: usize) -> Vec<(String, Vec<u8>)> {
    let names = files_in(&testdata("forms"))
        .into_iter()
        .map(|path| path.file_name().unwrap().to_str().unwrap().to_owned());
    let found: Vec<_> = names
        .filter(|name| name.starts_with(start))
        .map(|name| (name.clone(), read(&format!("forms/{name}"))))
        .collect();
    assert_eq!(found.len(), expected);
    found
}

#[test]
fn older_encryption_opens_with_its_password_alone() {
    for (name, bytes) in forms("encrypted-", 16) {
        let in_json = format!("{:?}", String::from_utf8(bytes.clone()).unwrap());
        for form in [&bytes, in_json.as_bytes()] {
            let key = EncryptedPrivateKey::load(form).unwrap();
            assert_eq!(
                key.decrypt(b"butterfly").map(|key| key.public_key().clone()),
                Ok(intermediate("p256")),
                "{name}"
            );
        }
        let key = EncryptedPrivateKey::load(&bytes).unwrap();
        assert!(
            (0..5).all(|wrong| key.decrypt(&[wrong]).err() == Some(Error::WrongPassword)),
            "{name}"
        );
    }
    fails_with(
        EncryptedPrivateKey::load(&read("forms/camellia.key")),
        "CAMELLIA-128-CBC is not read",
    );
}

#[test]
fn pkcs12_stores_of_four_tools_give_their_key_and_its_certificate_first() {
    let chain = ["intermediate", "root"]
        .map(|level| load::<Certificate>(&format!("chains/openssl-p256/{level}.pem")));
    let mut stores: Vec<_> =
        forms("store-", 8).into_iter().map(|store| (store, "butterfly")).collect();
    stores.push((forms("empty-password", 1).remove(0), ""));
    stores.push((forms("unicode-password", 1).remove(0), "Schmetterling-ü🦋"));
    for ((name, store), password) in stores {
        assert_eq!(
            Certificate::load_all_with_password(&store, password.as_bytes()).as_deref(),
            Ok(&chain[..]),
            "{name}"
        );
        let key = PrivateKey::load_with_password(&store, password.as_bytes());
        assert_eq!(key.map(|key| key.public_key().clone()), Ok(intermediate("p256")), "{name}");
    }
    assert!(PrivateKey::load(&read("forms/empty-password.p12")).is_ok());
}

#[test]
fn a_store_is_refused_without_its_password_when_altered_and_when_too_costly() {
    use crate::support::der::{tlv, with};
    let store = read("forms/store-clear.p12");
    assert!(matches!(
        Certificate::load_all(&store),
        Err(Error::WrongKind { found: anoncert::load::Kind::Pkcs12, .. })
    ));
    assert_eq!(Certificate::load_all_with_password(&store, b"moth"), Err(Error::WrongPassword));
    let altered = replaced(&store, b"intermediate", b"intermediatE");
    assert_eq!(
        Certificate::load_all_with_password(&altered, b"butterfly"),
        Err(Error::WrongPassword)
    );
    let costly = with(&store, &[2, 2], &tlv(2, &[0x7f, 0xff, 0xff, 0xff]));
    assert!(matches!(Certificate::load_all(&costly), Err(Error::Limit { .. })));
}

#[test]
fn signatures_of_other_makes_are_told_apart_and_verify_stays_exact() {
    use crate::support::der::{at, content};
    use base64::Engine;
    let message = read("forms/message");
    let signature = |name: &str| read(&format!("forms/signature-{name}"));
    let der = signature("p256-sha384");
    let half = |index| {
        [&[0; 32], content(&at(&der, &[index]))].concat().last_chunk::<32>().unwrap().to_vec()
    };
    let joined = [half(0), half(1)].concat();
    for (chain, signature, form) in [
        ("p256", signature("p256-sha224"), "ECDSA with SHA-224, as DER"),
        ("p256", signature("p256-sha512"), "ECDSA with SHA-512, as DER"),
        ("p256", signature("p256-sha3-256"), "ECDSA with SHA3-256, as DER"),
        ("p256", (hex::encode(&der) + "\r\n").into(), "ECDSA with SHA-384, as DER, in hex"),
        (
            "p256",
            base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(&joined).into(),
            "ECDSA with SHA-384, as r and s, in base64",
        ),
        (
            "p256",
            format!("\u{feff}{}\r\n", hex::encode(&der))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            "ECDSA with SHA-384, as DER, in hex",
        ),
        ("rsa", signature("rsa-sha512"), "RSA PKCS#1 v1.5 with SHA-512"),
        ("rsa", signature("rsa-pss-digest"), "RSA-PSS with SHA-384, and a salt of 48 bytes"),
        ("rsa", signature("rsa-pss-max"), "RSA-PSS with SHA-384, and a salt of 206 bytes"),
        ("rsa", signature("rsa-pss-0"), "RSA-PSS with SHA-384, and a salt of 0 bytes"),
    ] {
        let key = intermediate(chain);
        assert_eq!(key.verify_any_form(&message, &signature).unwrap().to_string(), form);
        assert_eq!(key.verify_any_form(b"moth", &signature), Err(Error::BadSignature));
        assert_eq!(key.verify(&message, &signature), Err(Error::BadSignature));
    }
    for chain in ["p256", "rsa"] {
        let verdict =
            intermediate(chain).verify_any_form(&message, &signature(&format!("{chain}-sha1")));
        assert!(matches!(verdict, Err(Error::WeakAlgorithm(_))), "{chain}");
    }
}

#[test]
fn what_we_encrypt_opens_with_the_pkcs8_crate() {
    use anoncert::pkcs8::DecodePrivateKey;
    let rng = &mut crate::support::rng(1);
    let key = crate::support::key("p256", 1);
    let der = key.to_encrypted_der(b"butterfly", rng).unwrap();
    assert_eq!(
        PrivateKey::from_pkcs8_encrypted_der(&der, "butterfly").unwrap().to_der(),
        key.to_der()
    );
    assert!(matches!(key.to_encrypted_pem(b"", rng), Err(Error::Invalid { .. })));
}

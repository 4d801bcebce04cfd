//! Our types as the RustCrypto ones, and back.

use anoncert::pkcs8::{DecodePrivateKey, EncodePrivateKey};
use anoncert::spki::{DecodePublicKey, EncodePublicKey, SubjectPublicKeyInfoOwned};
use anoncert::{Certificate, Crl, PrivateKey, PublicKey};
use der::{Decode, DecodePem, Encode};

use crate::support::{SUITES, key, load};
use crate::world::World;

#[test]
fn keys_pass_through_the_spki_and_pkcs8_traits() {
    for name in ["mi-5", "mi-127", "uov-is", "p256", "p256-mlkem", "ml-dsa-65", "x-wing"] {
        let key = key(name, 1);
        let document = key.to_pkcs8_der().unwrap();
        assert_eq!(PrivateKey::from_pkcs8_der(document.as_bytes()).unwrap().to_der(), key.to_der());
        let info = SubjectPublicKeyInfoOwned::from_der(
            key.public_key().to_public_key_der().unwrap().as_bytes(),
        )
        .unwrap();
        assert_eq!(info.subject_public_key.raw_bytes(), key.public_key().as_raw());
        assert_eq!(
            &PublicKey::from_public_key_der(&info.to_der().unwrap()).unwrap(),
            key.public_key()
        );
    }
}

#[test]
fn x509_cert_reads_what_we_write_and_encodes_it_to_the_same_bytes() {
    let world = World::new();
    let authorities =
        [world.ca.public(), world.ra.public()].map(|public| public.certificate().clone());
    for certificate in
        SUITES.map(|suite| world.credential(suite).certificate).into_iter().chain(authorities)
    {
        let strict = x509_cert::Certificate::from_pem(certificate.to_pem()).unwrap();
        assert_eq!(x509_cert::Certificate::try_from(&certificate).as_ref(), Ok(&strict));
        assert_eq!(Certificate::try_from(&strict), Ok(certificate));
    }
    let crl: Crl = load("v0/p256/ca.crl");
    let strict = x509_cert::crl::CertificateList::try_from(&crl).unwrap();
    assert_eq!(Crl::try_from(&strict).unwrap().as_der(), crl.as_der());
}

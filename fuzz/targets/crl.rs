//! CRLs: shown, and offered to a verifier that must never take a changed one.
#![no_main]

use std::sync::LazyLock;

use anoncert::load::Load;
use anoncert::verify::Verifier;
use anoncert::{Certificate, Crl, PrivateKey, escape};
use anoncert_fuzz::der;

static CERTIFICATES: LazyLock<[Certificate; 2]> = LazyLock::new(|| {
    [
        &include_bytes!("../../testdata/v0/p256/ca/ca.pem")[..],
        include_bytes!("../../testdata/v0/p256/revoked.pem"),
    ]
    .map(|pem| Certificate::load(pem).unwrap())
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(crl) = Crl::from_der(input) else { return };
    let text = format!(
        "{crl:?} {:?} {:?} {:?}",
        crl.next_update(),
        crl.number(),
        crl.entries().collect::<Vec<_>>()
    );
    assert_eq!(escape(&text), text);
    let [ca, revoked] = CERTIFICATES.clone();
    // Signed anew, so that the strict checks behind the signature run too.
    let key = PrivateKey::load(include_bytes!("../../testdata/v0/p256/ca/signing.key")).unwrap();
    let algorithm = der::sequence(&[&der::oid("1.2.840.10045.4.3.2")]);
    let signature = der::bits(&key.sign(crl.signed_bytes(), &mut rand::rng()).unwrap());
    if let Ok(own) = Crl::from_der(&der::sequence(&[crl.signed_bytes(), &algorithm, &signature])) {
        let strict = Verifier::new([ca.clone()]).with_crls([own]).with_strict(true);
        drop(strict.verify(&revoked, revoked.validity().not_before));
    }
    assert!(
        Verifier::new([ca])
            .with_crls([crl])
            .verify(&revoked, revoked.validity().not_before)
            .is_err()
    );
});
anoncert_fuzz::mutate_as_der!();

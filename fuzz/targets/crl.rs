//! CRLs: shown, and offered to a verifier that must never take a changed one.
#![no_main]

use std::sync::LazyLock;

use anoncert::load::Load;
use anoncert::verify::Verifier;
use anoncert::{Certificate, Crl, escape};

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
    assert!(
        Verifier::new([ca])
            .with_crls([crl])
            .verify(&revoked, revoked.validity().not_before)
            .is_err()
    );
});

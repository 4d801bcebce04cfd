//! Certificates: shown, and then signed anew so that the checks behind the signature run too.
#![no_main]

use std::sync::LazyLock;

use anoncert::load::Load;
use anoncert::verify::Verifier;
use anoncert::{Algorithm, Certificate, Crl, PrivateKey, escape};
use anoncert_fuzz::der;

static KEY: LazyLock<PrivateKey> =
    LazyLock::new(|| PrivateKey::generate(&Algorithm::Ed25519, &mut rand::rng()).unwrap());

/// The same certificate, with our key and under its own subject or a fixed one.
fn resigned(certificate: &Certificate, subject: &[u8]) -> Option<Certificate> {
    let algorithm = der::sequence(&[&der::oid("1.3.101.112")]);
    let extensions = certificate.extensions().into_iter().flat_map(|one| {
        let id = one.id().to_string();
        let small = id.split('.').all(|arc| arc.len() < 20);
        if small { der::sequence(&[&der::oid(&id), &der::tlv(4, one.value())]) } else { Vec::new() }
    });
    let validity =
        der::sequence(&[&der::tlv(0x17, b"200101000000Z"), &der::tlv(0x17, b"400101000000Z")]);
    let extensions = der::tlv(0xa3, &der::tlv(0x30, &extensions.collect::<Vec<_>>()));
    let head = [0xa0, 3, 2, 1, 2, 2, 1, 1];
    let body = der::sequence(&[
        &head,
        &algorithm,
        certificate.subject().as_der(),
        &validity,
        subject,
        KEY.public_key().as_der(),
        &extensions,
    ]);
    Certificate::from_der(&der::sequence(&[
        &body,
        &algorithm,
        &der::bits(&KEY.sign(&body, &mut rand::rng()).ok()?),
    ]))
    .ok()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(certificate) = Certificate::from_der(input) else { return };
    let summaries: String =
        certificate.extensions().iter().map(|one| one.summary() + &one.id().name()).collect();
    let time = certificate.validity().not_before;
    let verdict = Verifier::new([certificate.clone()])
        .verify(&certificate, time)
        .err()
        .map(|rejection| rejection.to_string());
    let text = format!(
        "{certificate:?} {} {} {summaries} {}",
        certificate.issuer(),
        certificate.validity(),
        verdict.unwrap_or_default()
    );
    assert_eq!(escape(&text), text);

    let (Some(root), Some(leaf)) = (
        resigned(&certificate, certificate.subject().as_der()),
        resigned(&certificate, certificate.issuer().as_der()),
    ) else {
        return;
    };
    drop(Verifier::new([root.clone()]).with_strict(true).verify(&leaf, time));
    drop(Verifier::new([certificate.clone()]).with_strict(true).verify(&certificate, time));
    let verifier = Verifier::new([root])
        .with_crls(Crl::load_all(include_bytes!("../../testdata/v0/p256/ca.crl")).unwrap());
    let rejection = verifier
        .verify(&leaf, "2030-01-01".parse().unwrap())
        .err()
        .map(|rejection| rejection.to_string())
        .unwrap_or_default();
    assert_eq!(escape(&rejection), rejection);
});
anoncert_fuzz::mutate_as_der!();

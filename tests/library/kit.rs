//! `testdata/manifest.json`, which other implementations run too.

use std::collections::BTreeSet;

use anoncert::load::Load;
use anoncert::roles::{
    Admission, CertificateAuthority, Device, PendingRequest, Policy, RegistrationAuthority,
};
use anoncert::verify::Verifier;
use anoncert::{
    Certificate, Delivery, Error, ExpansionSeed, Filter, Message, PrivateKey, PublicKey, Result,
    Time,
};
use serde_json::Value;

use crate::support::{SUITES, files_in, load, read, rng, testdata, time};

fn bytes_of(case: &Value) -> Vec<u8> {
    let number = |value: &Value| value.as_u64().unwrap() as usize;
    let file = read(case["file"].as_str().unwrap());
    let mut bytes = pem_rfc7468::decode_vec(&file).map_or(file.clone(), |(_, der)| der);
    if let Some(range) = case.get("range") {
        bytes = bytes[number(&range[0])..number(&range[1])].to_vec();
    }
    for edit in case["edits"].as_array().into_iter().flatten().rev() {
        let at = number(&edit["at"]);
        bytes.splice(
            at..at + number(&edit["remove"]),
            hex::decode(edit["insert"].as_str().unwrap()).unwrap(),
        );
    }
    bytes
}

fn take_message(kind: &str, folder: &str, message: &Message, now: Time) -> Result<()> {
    let key = |name: &str| load::<PrivateKey>(&format!("{folder}/{name}.key"));
    let ca = load(&format!("{folder}/ca/ca.pub"));
    let ra = load(&format!("{folder}/ra/ra.pub"));
    match kind {
        "request" => {
            let ra =
                RegistrationAuthority::new(key("ra/signing"), key("ra/sealing"), ra, ca).unwrap();
            ra.open_request(message, &Admission::default(), now, &mut rng(1)).map(drop)
        }
        "item" => {
            let root = vec![load(&format!("{folder}/ca/ca.pem"))];
            let mut ca = CertificateAuthority::new(
                root,
                key("ca/signing"),
                key("ca/sealing"),
                Policy::default(),
                &mut rng(1),
            )
            .unwrap();
            ca.admit(ra).unwrap();
            ca.open_item(message, now).map(drop)
        }
        "delivery" => {
            let file = &files_in(&testdata(&format!("{folder}/device/requests")))[0];
            let pending = PendingRequest::load(&std::fs::read(file).unwrap()).unwrap();
            let device = Device::new(key("device/caterpillar"), ca, Some(ra)).unwrap();
            device.accept(&pending, &Delivery::open(message, pending.order())?).map(drop)
        }
        other => panic!("no kind is named {other}"),
    }
}

/// The code under which the input is refused.
fn refusal(kind: &str, folder: &str, der: &[u8], now: Time) -> Option<&'static str> {
    let outcome = match kind {
        "public-key" => PublicKey::from_der(der).map(drop),
        "private-key" => PrivateKey::from_der(der).map(drop),
        "seed" => ExpansionSeed::from_der(der).map(drop),
        "certificate" => {
            let verifier = Verifier::new([load(&format!("{folder}/ca/ca.pem"))]);
            return Some(
                verifier.verify(&Certificate::from_der(der).unwrap(), now).err()?.reason().code(),
            );
        }
        _ => Message::from_der(der).and_then(|message| take_message(kind, folder, &message, now)),
    };
    outcome.as_ref().err().map(Error::code)
}

#[test]
fn each_filter_of_the_manifest_gives_its_verdict() {
    let manifest: Value = serde_json::from_slice(&read("manifest.json")).unwrap();
    let cases = manifest["filters"].as_array().unwrap();
    assert!(cases.len() > 10);
    for case in cases {
        let now = time(case.get("time").unwrap_or(&manifest["time"]).as_str().unwrap());
        let folder = manifest["suites"][case["suite"].as_str().unwrap()].as_str().unwrap();
        let verifier = Verifier::new([load(&format!("{folder}/ca/ca.pem"))]);
        let certificate = load(case["certificate"].as_str().unwrap());
        let found = match Filter::from_der(&bytes_of(case)) {
            Ok(filter) => {
                if let Some(serials) = case.get("serials") {
                    let last = |field: &str| serials[field].as_u64().unwrap();
                    let refused = (1..=last("issued")).filter(|&one| filter.refuses(&one.into()));
                    assert!(refused.eq(1..=last("revoked")));
                }
                let verdict = verifier.with_filters([filter]).verify(&certificate, now);
                verdict.err().map(|rejection| rejection.reason().code())
            }
            Err(error) => Some(error.code()),
        };
        assert_eq!(found, case["code"].as_str(), "{}", case["reason"]);
        assert_eq!(case["accept"], found.is_none());
    }
}

#[test]
fn each_case_of_the_manifest_gets_its_verdict() {
    let manifest: Value = serde_json::from_slice(&read("manifest.json")).unwrap();
    let mut covered = BTreeSet::new();
    let mut wrong = Vec::new();
    for case in manifest["cases"].as_array().unwrap() {
        let [suite, kind, reason] =
            ["suite", "kind", "reason"].map(|field| case[field].as_str().unwrap());
        let now = time(case.get("time").unwrap_or(&manifest["time"]).as_str().unwrap());
        let found =
            refusal(kind, manifest["suites"][suite].as_str().unwrap(), &bytes_of(case), now);
        if found != case["code"].as_str() || case["accept"] != found.is_none() {
            wrong.push(format!("{suite} {kind} ({reason}): {found:?}"));
        }
        covered.insert((suite, kind, found.is_none()));
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    for suite in SUITES {
        assert_eq!(
            covered.iter().filter(|case| case.0 == suite).count(),
            14,
            "{suite} has seven kinds, each both ways"
        );
    }
}

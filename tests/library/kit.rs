//! `testdata/manifest.json`, which other implementations run too.

use std::collections::BTreeSet;

use anoncert::load::Load;
use anoncert::roles::{
    Admission, CertificateAuthority, Device, PendingRequest, Policy, RegistrationAuthority,
};
use anoncert::verify::Verifier;
use anoncert::{
    Authority, Certificate, Delivery, Error, ExpansionSeed, Filter, Message, PrivateKey, PublicKey,
    Result, Time,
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
        "request" | "trace" => {
            let ra =
                RegistrationAuthority::new(key("ra/signing"), key("ra/sealing"), ra, ca).unwrap();
            if kind == "trace" {
                return ra.open_trace(message).map(drop);
            }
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

/// Sets up the folder's device with this public file in place of its CA's or its RA's.
fn take_public_file(kind: &str, folder: &str, der: &[u8]) -> Result<()> {
    let file = Authority::from_der(der)?;
    let caterpillar = load(&format!("{folder}/device/caterpillar.key"));
    if kind == "ca-file" {
        return Device::new(caterpillar, file, None).map(drop);
    }
    Device::new(caterpillar, load(&format!("{folder}/ca/ca.pub")), Some(file)).map(drop)
}

/// The code under which the input is refused.
fn refusal(manifest: &Value, case: &Value) -> Option<&'static str> {
    let kind = case["kind"].as_str().unwrap();
    let folder = folder_of(manifest, case);
    let now = time_of(manifest, case);
    let der = &bytes_of(case);
    let outcome = match kind {
        "public-key" => PublicKey::from_der(der).map(drop),
        "private-key" => PrivateKey::from_der(der).map(drop),
        "seed" => ExpansionSeed::from_der(der).map(drop),
        "ca-file" | "ra-file" => take_public_file(kind, folder, der),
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

fn manifest() -> Value {
    serde_json::from_slice(&read("manifest.json")).unwrap()
}

fn folder_of<'a>(manifest: &'a Value, case: &Value) -> &'a str {
    manifest["suites"][case["suite"].as_str().unwrap()].as_str().unwrap()
}

fn time_of(manifest: &Value, case: &Value) -> Time {
    time(case.get("time").unwrap_or(&manifest["time"]).as_str().unwrap())
}

/// Asserts that `refusal_of` gives each case its code. Gives each suite, kind and verdict that came up.
fn judge<'a>(
    cases: impl IntoIterator<Item = &'a Value>,
    refusal_of: impl Fn(&Value) -> Option<&'static str>,
) -> BTreeSet<(&'a str, &'a str, bool)> {
    let mut covered = BTreeSet::new();
    let mut wrong = Vec::new();
    for case in cases {
        let [suite, kind, reason] =
            ["suite", "kind", "reason"].map(|field| case[field].as_str().unwrap());
        let found = refusal_of(case);
        if found != case["code"].as_str() || case["accept"] != found.is_none() {
            wrong.push(format!("{suite} {kind} ({reason}): {found:?}"));
        }
        covered.insert((suite, kind, found.is_none()));
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    covered
}

#[test]
fn each_filter_of_the_manifest_gives_its_verdict() {
    let manifest = manifest();
    let cases = manifest["filters"].as_array().unwrap();
    assert!(cases.len() > 10);
    for case in cases {
        let now = time_of(&manifest, case);
        let folder = folder_of(&manifest, case);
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
    let manifest = manifest();
    let covered = judge(manifest["cases"].as_array().unwrap(), |case| refusal(&manifest, case));
    for suite in SUITES {
        assert_eq!(
            covered.iter().filter(|case| case.0 == suite).count(),
            14,
            "{suite} has seven kinds, each both ways"
        );
    }
}

/// Whether a case is for an authority with records, which the feature `store` has.
fn needs_store(case: &Value) -> bool {
    case["kind"] == "list" || case["kind"] == "ban-list"
}

#[test]
fn each_public_file_and_trace_of_the_manifest_gets_its_verdict() {
    let manifest = manifest();
    let cases = manifest["authorities"].as_array().unwrap();
    let cases = cases.iter().filter(|case| !needs_store(case));
    let covered = judge(cases, |case| refusal(&manifest, case));
    for verdict in [true, false] {
        assert!(covered.contains(&("p256", "trace", verdict)));
        for suite in SUITES {
            assert!(covered.contains(&(suite, "ca-file", verdict)), "{suite}");
            assert!(covered.contains(&(suite, "ra-file", verdict)), "{suite}");
        }
    }
}

#[cfg(feature = "store")]
mod lists {
    use std::sync::Arc;

    use anoncert::RevocationReason;
    use anoncert::store::{Bans, Host, Incoming, StoredCa};

    use super::*;

    struct Clock(Time);

    impl Host for Clock {
        fn now(&self) -> Time {
            self.0
        }
    }

    /// The code under which a fresh copy of the folder's CA refuses a list of items.
    fn refusal_by_ca(manifest: &Value, case: &Value) -> Option<&'static str> {
        let copy = tempfile::tempdir().unwrap();
        for file in files_in(&testdata(folder_of(manifest, case)).join("ca")) {
            std::fs::copy(&file, copy.path().join(file.file_name().unwrap())).unwrap();
        }
        let mut ca = StoredCa::open(copy.path(), Arc::new(Clock(time_of(manifest, case)))).unwrap();
        let outcome = Incoming::from_reader("list", bytes_of(case).as_slice()).and_then(|list| {
            if case["untraced"] == true {
                ca.revoke_untraced(list, RevocationReason::KeyCompromise)
            } else {
                ca.revoke_items(list)
            }
        });
        outcome.err().map(|error| error.code())
    }

    #[test]
    fn each_list_of_the_manifest_gets_its_verdict() {
        let manifest = manifest();
        let cases = manifest["authorities"].as_array().unwrap();
        let covered = judge(cases.iter().filter(|case| needs_store(case)), |case| {
            if case["kind"] == "list" {
                return refusal_by_ca(&manifest, case);
            }
            let bans =
                Message::from_der(&bytes_of(case)).and_then(|list| Bans::from_message(&list));
            bans.as_ref().err().map(Error::code)
        });
        assert_eq!(covered.len(), 4, "there are two kinds, each both ways");
    }
}

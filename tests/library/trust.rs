//! What trust rests on: OpenSSL's settings, self-signatures and weak keys.

use anoncert::load::Load;
use anoncert::verify::{Purpose, Verifier};
use anoncert::{Certificate, Warning};

use crate::paths::{trio, verdict};
use crate::support::der::{bits, oid, sequence, tlv, with};
use crate::support::pki::{Entity, name};
use crate::support::{fails_with, key, load};
use crate::world::now;

const ANY: &str = "2.5.29.37.0";

pub fn with_settings(
    certificate: &Certificate,
    trusted: &[&str],
    rejected: &[&str],
) -> Certificate {
    let list =
        |tag, uses: &[&str]| tlv(tag, &uses.iter().flat_map(|id| oid(id)).collect::<Vec<_>>());
    // As OpenSSL does, leave out a list of trusted uses that has none.
    let trusted = if trusted.is_empty() { Vec::new() } else { list(0x30, trusted) };
    let settings = sequence(&[&trusted, &list(0xa0, rejected)]);
    let loaded = Certificate::load(&[certificate.as_der(), &settings].concat()).unwrap();
    Certificate::load(loaded.to_pem().as_bytes()).unwrap()
}

#[test]
fn distrust_holds_for_the_subject_and_key_in_any_certificate() {
    let [root, middle, leaf] = trio();
    let rejected = with_settings(&root.issue(&middle), &[], &[ANY]);
    let point = middle.key.public_key().as_raw();
    let compressed = [&[2 | point[64] & 1], &point[1..33]].concat();
    let respelled = Entity {
        serial: vec![9],
        name: name("MIDDLE "),
        public_key: with(&middle.public_key, &[1], &bits(&compressed)),
        ..middle.clone()
    };
    let verifier = Verifier::new([root.root(), rejected.clone()]);
    for other in [root.issue(&middle), root.issue(&respelled)] {
        let through = verifier.clone().with_untrusted([other.clone()]);
        assert!(verdict(&through, &middle.issue(&leaf)).starts_with("distrusted"));
        assert!(verdict(&verifier, &other).starts_with("distrusted"));
        let also_trusted = Verifier::new([other, rejected.clone()]);
        assert!(verdict(&also_trusted, &middle.issue(&leaf)).starts_with("distrusted"));
    }
    let rekeyed = Entity::ca("Middle", 9);
    assert_eq!(
        verdict(&verifier.with_untrusted([root.issue(&rekeyed)]), &rekeyed.issue(&leaf)),
        "valid"
    );
}

#[test]
fn a_root_is_trusted_whatever_hash_it_signed_itself_with() {
    let root: Certificate = load("chains/openssl-sha1/root.pem");
    let verified = Verifier::new([root.clone()]).verify(&root, now()).unwrap();
    assert_eq!(verified.warnings, [Warning::WeakSelfSignature]);
    assert!(verdict(&Verifier::new([trio()[0].root()]), &root).starts_with("signature-algorithm"));
}

#[test]
fn a_forgeable_key_in_the_leaf_is_warned_of() {
    let [root, _, leaf] = trio();
    let rsa = |bytes: usize, exponent: u8| {
        let numbers = sequence(&[&tlv(2, &vec![0x7f; bytes]), &[2, 1, exponent]]);
        sequence(&[&sequence(&[&oid("1.2.840.113549.1.1.1"), &[5, 0]]), &bits(&numbers)])
    };
    for (public_key, warnings) in [
        (key("mi-5", 1).public_key().as_der().to_vec(), &[Warning::BrokenCipher][..]),
        (rsa(64, 3), &[Warning::WeakKey]),
        (rsa(384, 1), &[Warning::WeakKey]),
        (rsa(384, 3), &[]),
    ] {
        let certificate = root.issue(&Entity { public_key, ..leaf.clone() });
        assert_eq!(
            Verifier::new([root.root()]).verify(&certificate, now()).unwrap().warnings,
            warnings
        );
    }
}

#[test]
fn settings_bar_an_anchor_only_when_they_leave_it_no_use() {
    const SERVER: &str = "1.3.6.1.5.5.7.3.1";
    const MAIL: &str = "1.3.6.1.5.5.7.3.4";
    let [root, _, leaf] = trio();
    let blocklist: Vec<_> = (1..=8).map(|arc| format!("1.3.6.1.5.5.7.3.{arc}")).collect();
    let blocklist: Vec<_> = blocklist.iter().map(String::as_str).collect();
    for (trusted, rejected, unasked, as_server) in [
        (&[][..], &[MAIL][..], "valid", "valid"),
        (&[], &[SERVER], "valid", "purpose CN=Root"),
        (&[MAIL], &[], "valid", "purpose CN=Root"),
        (&[ANY], &[MAIL], "valid", "valid"),
        (&[SERVER], &[SERVER], "distrusted CN=Root", "distrusted CN=Root"),
        (&[SERVER], &[ANY], "distrusted CN=Root", "distrusted CN=Root"),
        (&[], &blocklist, "distrusted CN=Root", "distrusted CN=Root"),
    ] {
        let verifier = Verifier::new([with_settings(&root.root(), trusted, rejected)]);
        assert_eq!(verdict(&verifier, &root.issue(&leaf)), unasked, "{trusted:?} {rejected:?}");
        let verifier = verifier.with_purpose(Purpose::server());
        assert_eq!(verdict(&verifier, &root.issue(&leaf)), as_server, "{trusted:?} {rejected:?}");
    }
}

#[test]
fn an_empty_trusted_list_trusts_for_nothing_and_a_misplaced_list_is_refused() {
    let root = trio()[0].root();
    let load = |fields: &[&[u8]]| Certificate::load(&[root.as_der(), &sequence(fields)].concat());
    let empty = tlv(0x30, &[]);
    let alias = tlv(0x0c, b"Root");
    for rest in [&[][..], &alias, &tlv(0xa0, &[])] {
        let pem = load(&[&empty, rest]).unwrap().to_pem();
        assert!(Certificate::load(pem.as_bytes()).unwrap().is_distrusted());
    }
    assert!(!load(&[&tlv(0xa0, &[]), &alias]).unwrap().is_distrusted());
    fails_with(load(&[&alias, &tlv(0xa0, &oid(ANY))]), "out of place");
}

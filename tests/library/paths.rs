//! Path building, constraints and CRLs. The conformance run has NIST's far larger set.

mod crls;
mod files;

use anoncert::verify::Verifier;
use anoncert::{Certificate, Crl};

use crate::support::der::{oid, sequence, tlv, with};
use crate::support::fails_with;
use crate::support::pki::{Entity, dns_names, extension};
use crate::world::now;

pub const EXPIRED: [&str; 2] = ["200101000000Z", "210101000000Z"];
pub const CURRENT: [&str; 2] = ["300601000000Z", "300701000000Z"];

pub fn trio() -> [Entity; 3] {
    [Entity::ca("Root", 1), Entity::ca("Middle", 2), Entity::leaf("Leaf", 3)]
}

/// "valid", or the code of the reason and the certificate at fault.
pub fn verdict(verifier: &Verifier, certificate: &Certificate) -> String {
    verifier.verify(certificate, now()).map_or_else(
        |no| format!("{} {}", no.reason().code(), no.certificate().subject()),
        |_| "valid".into(),
    )
}

pub fn chain_verdict([root, middle, leaf]: [&Entity; 3]) -> String {
    verdict(&Verifier::new([root.root()]).with_untrusted([root.issue(middle)]), &middle.issue(leaf))
}

#[test]
fn every_candidate_issuer_is_tried_and_the_closest_failure_reported() {
    let [root, middle, leaf] = trio();
    let expired = root.issue(&Entity { validity: EXPIRED, ..middle.clone() });
    let namesake = root.issue(&Entity::ca("Middle", 4));
    let orphan = Entity::ca("Gone", 5).issue(&middle);
    let with = |pool: &[&Certificate]| {
        verdict(
            &Verifier::new([root.root()]).with_untrusted(pool.iter().copied().cloned()),
            &middle.issue(&leaf),
        )
    };
    assert_eq!(
        with(&[&namesake, &orphan, &expired, &middle.root(), &root.issue(&middle)]),
        "valid"
    );
    assert_eq!(with(&[&namesake, &expired, &orphan]), "expired CN=Middle");
    assert_eq!(with(&[&orphan, &namesake]), "unknown-issuer CN=Middle");
    assert_eq!(with(&[&middle.root()]), "untrusted-root CN=Middle");
    assert_eq!(with(&[&namesake]), "bad-signature CN=Leaf");
    assert_eq!(verdict(&Verifier::new([root.issue(&middle)]), &middle.issue(&leaf)), "valid");
}

#[test]
fn a_maze_of_cross_certificates_ends_at_the_work_limit() {
    let cas: Vec<_> = (0..12).map(|seed| Entity::ca("Maze", 10 + seed)).collect();
    let pool = cas.iter().flat_map(|issuer| cas.iter().map(|subject| issuer.issue(subject)));
    let verifier = Verifier::new([Entity::ca("Root", 1).root()]).with_untrusted(pool);
    assert_eq!(
        verdict(&verifier, &cas[0].issue(&Entity::leaf("Leaf", 3))),
        "too-much-work CN=Leaf"
    );
}

#[test]
fn a_path_may_be_long_but_not_endless() {
    let cas: Vec<_> = (0..40).map(|level| Entity::ca(&format!("Level {level}"), level)).collect();
    let path: Vec<_> = cas.windows(2).map(|pair| pair[0].issue(&pair[1])).collect();
    let verifier = Verifier::new([cas[0].root()]).with_untrusted(path.clone());
    assert_eq!(verifier.verify(&path[30], now()).unwrap().path.len(), 32);
    fails_with(verifier.verify(&path[31], now()), "within the limits");
}

#[test]
fn issuers_must_be_cas_with_the_usage_and_the_room() {
    let [root, middle, leaf] = trio();
    let limited = |length: &[u8]| {
        Entity::leaf("Root", 1).with(extension(
            "2.5.29.19",
            true,
            &sequence(&[&[1, 1, 0xff], &tlv(2, length)]),
        ))
    };
    let unknown = extension("1.2.3.4", true, &[5, 0]);
    assert_eq!(chain_verdict([&root, &Entity::leaf("Middle", 2), &leaf]), "not-ca CN=Middle");
    assert_eq!(chain_verdict([&Entity::leaf("Root", 1), &middle, &leaf]), "not-ca CN=Root");
    assert_eq!(
        chain_verdict([&Entity { version: Vec::new(), ..Entity::leaf("Root", 1) }, &middle, &leaf]),
        "valid"
    );
    assert_eq!(
        chain_verdict([
            &root,
            &middle.clone().with(extension("2.5.29.15", true, &[3, 2, 7, 0x80])),
            &leaf
        ]),
        "key-usage CN=Middle"
    );
    assert_eq!(chain_verdict([&limited(&[0]), &middle, &leaf]), "path-length CN=Middle");
    assert_eq!(chain_verdict([&limited(&[1]), &middle, &leaf]), "valid");
    assert_eq!(chain_verdict([&limited(&[0x7f, 0xff, 0xff, 0xff]), &middle, &leaf]), "valid");
    assert_eq!(
        chain_verdict([&Entity { validity: EXPIRED, ..root.clone() }, &middle, &leaf]),
        "expired CN=Root"
    );
    assert_eq!(
        chain_verdict([&root, &middle, &leaf.clone().with(unknown)]),
        "unknown-critical-extension CN=Leaf"
    );
    assert_eq!(
        chain_verdict([
            &root,
            &middle,
            &leaf.clone().with(dns_names(&["a"])).with(dns_names(&["b"]))
        ]),
        "malformed CN=Leaf"
    );
}

#[test]
fn policies_are_mapped_and_required() {
    let [root, middle, leaf] = trio();
    let policy = |id: &str| extension("2.5.29.32", false, &sequence(&[&sequence(&[&oid(id)])]));
    let mapping =
        extension("2.5.29.33", true, &sequence(&[&sequence(&[&oid("1.2.3.1"), &oid("1.2.3.2")])]));
    let base = Verifier::new([root.root()])
        .with_untrusted([root.issue(&middle.clone().with(policy("1.2.3.1")).with(mapping))]);
    let requiring =
        |id: &str| base.clone().with_policies([id.parse().unwrap()]).with_explicit_policy(true);
    let mapped = middle.issue(&leaf.clone().with(policy("1.2.3.2")));
    let any = middle.issue(&leaf.with(policy("2.5.29.32.0")));
    assert_eq!(verdict(&requiring("1.2.3.1"), &mapped), "valid");
    assert_eq!(verdict(&requiring("1.2.3.2"), &mapped), "policy CN=Leaf");
    assert_eq!(
        verdict(&requiring("1.2.3.1").with_policy_mapping_inhibited(true), &mapped),
        "policy CN=Leaf"
    );
    assert_eq!(verdict(&requiring("1.2.3.1"), &any), "valid");
    assert_eq!(
        verdict(&requiring("1.2.3.1").with_any_policy_inhibited(true), &any),
        "policy CN=Leaf"
    );
}

#[test]
fn with_any_crl_every_certificate_needs_a_current_status() {
    const HOLD: u8 = 6;
    const REMOVE: u8 = 8;
    let [root, middle, leaf] = trio();
    let check = |crls: &[Crl]| {
        Verifier::new([root.root()])
            .with_untrusted([root.issue(&middle)])
            .with_crls(crls.to_vec())
            .verify(&middle.issue(&leaf), now())
    };
    let below_root = |crls: &[Crl]| check(&[&[root.crl(1, None, CURRENT, &[])], crls].concat());
    let clean = middle.crl(2, None, CURRENT, &[]);
    let held = middle.crl(1, None, CURRENT, &[(&leaf, HOLD)]);

    assert!(below_root(std::slice::from_ref(&clean)).is_ok());
    fails_with(
        check(std::slice::from_ref(&clean)),
        "\"CN=Middle\" (serial 0102) has no revocation status",
    );
    fails_with(
        check(&[clean.clone(), root.crl(1, None, CURRENT, &[(&middle, 2)])]),
        "\"CN=Middle\" (serial 0102) was revoked at 2030-06-01T00:00:00Z (ca-compromise)",
    );
    fails_with(below_root(&[middle.crl(1, None, EXPIRED, &[])]), "expired at 2021-01-01T00:00:00Z");
    fails_with(
        below_root(&[middle.crl(1, None, ["310101000000Z", "320101000000Z"], &[])]),
        "is later than the time",
    );
    fails_with(
        below_root(&[Entity::ca("Middle", 9).crl(1, None, CURRENT, &[])]),
        "no certificate of its issuer made",
    );
    fails_with(
        below_root(&[clean.clone(), middle.crl(3, None, CURRENT, &[(&leaf, 1)])]),
        "key-compromise",
    );
    fails_with(
        below_root(&[clean.clone(), middle.crl(3, Some(2), CURRENT, &[(&leaf, 1)])]),
        "key-compromise",
    );
    fails_with(below_root(&[middle.crl(3, Some(2), CURRENT, &[])]), "no complete CRL");
    fails_with(below_root(std::slice::from_ref(&held)), "certificate-hold");
    assert!(below_root(&[held.clone(), clean]).is_ok());
    assert!(below_root(&[held, middle.crl(2, Some(1), CURRENT, &[(&leaf, REMOVE)])]).is_ok());
}

#[test]
fn only_a_later_crl_lifts_a_hold_and_a_delta_renews_its_base() {
    const EARLIER: [&str; 2] = ["300501000000Z", "300701000000Z"];
    let [root, _, leaf] = trio();
    let check = |crls: [&Crl; 2]| {
        let [forwards, backwards] = [crls, [crls[1], crls[0]]].map(|crls| {
            verdict(
                &Verifier::new([root.root()]).with_crls(crls.map(Crl::clone)),
                &root.issue(&leaf),
            )
        });
        assert_eq!(forwards, backwards);
        forwards
    };
    let held = root.crl(5, None, CURRENT, &[(&leaf, 6)]);
    assert_eq!(check([&held, &root.crl(9, None, EARLIER, &[])]), "revoked CN=Leaf");
    assert_eq!(check([&held, &root.crl(5, None, CURRENT, &[])]), "revoked CN=Leaf");
    assert_eq!(check([&held, &root.crl(6, None, CURRENT, &[])]), "valid");

    let old = root.crl(1, None, EXPIRED, &[]);
    let delta = root.crl(2, Some(1), CURRENT, &[]);
    assert_eq!(check([&old, &delta]), "valid");
    assert_eq!(check([&root.crl(1, None, EXPIRED, &[(&leaf, 1)]), &delta]), "revoked CN=Leaf");
    assert_eq!(check([&old, &root.crl(2, Some(1), EXPIRED, &[])]), "no-status CN=Leaf");
    assert_eq!(check([&old, &root.crl(3, Some(2), CURRENT, &[])]), "no-status CN=Leaf");
}

#[test]
fn both_algorithm_fields_have_the_same_bytes_and_no_key_id_is_critical() {
    let [root, middle, leaf] = trio();
    let with_null = sequence(&[&oid("1.2.840.10045.4.3.2"), &[5, 0]]);
    let altered =
        Certificate::from_der(&with(root.issue(&leaf).as_der(), &[1], &with_null)).unwrap();
    assert_eq!(verdict(&Verifier::new([root.root()]), &altered), "signature-algorithm CN=Leaf");
    for (id, value) in [("2.5.29.14", tlv(4, b"id")), ("2.5.29.35", sequence(&[&tlv(0x80, b"id")]))]
    {
        let marked = middle.clone().with(extension(id, true, &value));
        assert_eq!(chain_verdict([&root, &marked, &leaf]), "malformed CN=Middle");
    }
}

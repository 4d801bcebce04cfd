//! CRLs of many ages, keys and scopes.

use anoncert::Crl;
use anoncert::verify::Verifier;

use super::{CURRENT, EXPIRED, trio, verdict};
use crate::support::der::{sequence, tlv};
use crate::support::pki::{Entity, extension, scope};

const COMPROMISE: u8 = 1;
const HOLD: u8 = 6;
const REMOVE: u8 = 8;
const EARLIER: [&str; 2] = ["300501000000Z", "300701000000Z"];
const LATER: [&str; 2] = ["300602000000Z", "300701000000Z"];
const LATER_AND_EXPIRED: [&str; 2] = ["300602000000Z", "300603000000Z"];
const REVOKED: &str = "revoked CN=Leaf";

/// The root's name with another key, which may sign CRLs.
fn other_key() -> Entity {
    Entity::ca("Root", 9).with(extension("2.5.29.15", true, &[3, 2, 1, 0x06]))
}

/// The verdict on a leaf of the root, which must not depend on the order of the CRLs.
fn status_of(leaf: &Entity, crls: &[Crl]) -> String {
    let [root, ..] = trio();
    let verifier = Verifier::new([root.root()]).with_untrusted([root.issue(&other_key())]);
    let forwards = verdict(&verifier.clone().with_crls(crls.to_vec()), &root.issue(leaf));
    assert_eq!(
        forwards,
        verdict(&verifier.with_crls(crls.iter().rev().cloned()), &root.issue(leaf))
    );
    forwards
}

#[test]
fn a_final_revocation_stays_if_it_is_properly_signed() {
    let [root, _, leaf] = trio();
    let listed = [(&leaf, COMPROMISE)];
    let clean = root.crl(5, None, CURRENT, &[]);
    for revoking in [
        root.crl(1, None, EXPIRED, &listed),
        root.crl(6, Some(5), LATER_AND_EXPIRED, &listed),
        root.crl(8, Some(7), LATER, &listed),
        root.crl(1, None, EARLIER, &[(&leaf, HOLD), (&leaf, REMOVE), (&leaf, 9)]),
        other_key().crl(1, None, EXPIRED, &listed),
    ] {
        assert_eq!(status_of(&leaf, &[clean.clone(), revoking]), REVOKED);
    }
    let removal = root.crl(6, Some(5), LATER, &[(&leaf, REMOVE)]);
    assert_eq!(status_of(&leaf, &[root.crl(5, None, CURRENT, &listed), removal]), REVOKED);
    for harmless in [
        Entity::ca("Root", 10).crl(1, None, EXPIRED, &listed),
        root.crl(9, None, ["310101000000Z", "320101000000Z"], &listed),
    ] {
        assert_eq!(status_of(&leaf, &[clean.clone(), harmless]), "valid");
    }
}

#[test]
fn a_hold_is_lifted_only_by_a_later_current_crl_of_its_key() {
    let [root, _, leaf] = trio();
    let held = root.crl(5, None, CURRENT, &[(&leaf, HOLD)]);
    let by_other = other_key().crl(9, None, ["300604000000Z", "300701000000Z"], &[]);
    let expired_removal = root.crl(6, Some(5), LATER_AND_EXPIRED, &[(&leaf, REMOVE)]);
    let expired_hold = root.crl(6, Some(5), LATER_AND_EXPIRED, &[(&leaf, HOLD)]);
    assert_eq!(status_of(&leaf, &[held.clone(), by_other.clone()]), REVOKED);
    assert_eq!(status_of(&leaf, &[held.clone(), expired_removal]), REVOKED);
    assert_eq!(status_of(&leaf, &[root.crl(5, None, CURRENT, &[]), expired_hold]), REVOKED);
    assert_eq!(status_of(&leaf, &[held, by_other, root.crl(6, None, LATER, &[])]), "valid");
}

#[test]
fn no_number_of_outdated_crls_uses_up_the_budget() {
    let [root, _, leaf] = trio();
    let mut crls = vec![root.crl(9, None, CURRENT, &[])];
    for index in 0..2500u16 {
        let distinct = extension("1.2.3", false, &index.to_be_bytes());
        let own_scope = scope(&tlv(0x86, format!("http://ca.example/{index}").as_bytes()));
        for der in [
            root.crl_with(1, &distinct, EARLIER, &[(&leaf, HOLD)]),
            root.crl_with(1, &own_scope, EXPIRED, &[]),
        ] {
            crls.push(Crl::from_der(&der).unwrap());
        }
    }
    assert_eq!(status_of(&leaf, &crls), "valid");
    crls.push(root.crl(1, None, EXPIRED, &[(&leaf, COMPROMISE)]));
    assert_eq!(status_of(&leaf, &crls), REVOKED);
}

#[test]
fn a_scope_may_be_the_issuers_alternative_name() {
    let [root, _, leaf] = trio();
    let uri = |text: &str| tlv(0x86, text.as_bytes());
    let leaf = leaf.with(extension("2.5.29.18", false, &sequence(&[&uri("http://ca.example/a")])));
    for (name, expected) in [
        ("http://ca.example/a", "valid"),
        ("HTTP://CA.example/a", "valid"),
        ("http://ca.example/A", "no-status CN=Leaf"),
    ] {
        let crl = Crl::from_der(&root.crl_with(1, &scope(&uri(name)), CURRENT, &[])).unwrap();
        assert_eq!(status_of(&leaf, &[crl]), expected);
    }
}

#[test]
fn replacing_crls_leaves_clones_alone_and_still_demands_a_status() {
    let [root, _, leaf] = trio();
    let certificate = root.issue(&leaf);
    let first = Verifier::new([root.root()]).with_crls([root.crl(1, None, CURRENT, &[])]);
    let mut verifier = first.clone();
    verifier.replace_crls([root.crl(2, None, CURRENT, &[(&leaf, COMPROMISE)])]);
    assert_eq!(verdict(&verifier, &certificate), REVOKED);
    assert_eq!(verdict(&first, &certificate), "valid");
    verifier.replace_crls([]);
    assert_eq!(verdict(&verifier, &certificate), "no-status CN=Leaf");
}

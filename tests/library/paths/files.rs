//! Long files of honest certificates, which never reach the budget that they share.

use anoncert::Certificate;
use anoncert::verify::Verifier;

use super::{CURRENT, EXPIRED, trio};
use crate::support::der::{sequence, tlv};
use crate::support::pki::{Entity, extension};
use crate::world::now;

fn assert_all(verifier: &Verifier, file: &[Certificate], expected: &str) {
    for result in verifier.verify_all(file, now()) {
        assert_eq!(result.map_or_else(|no| no.reason().code(), |_| "valid"), expected);
    }
}

#[test]
fn every_leaf_of_a_ca_with_many_keys_gets_its_own_verdict() {
    let [root, _, leaf] = trio();
    let with_id =
        |seed| Entity::ca("Middle", seed).with(extension("2.5.29.14", false, &tlv(4, &[seed])));
    let cas = (10..60).map(|seed| root.issue(&with_id(seed)));
    let middle = with_id(59);
    let verifier = Verifier::new([root.root()])
        .with_untrusted(cas)
        .with_crls([root.crl(1, None, CURRENT, &[]), middle.crl(1, None, CURRENT, &[])]);
    let leaf = leaf.with(extension("2.5.29.35", false, &sequence(&[&tlv(0x80, &[59])])));
    let expired = Entity { validity: EXPIRED, ..leaf.clone() };
    assert_all(&verifier, &vec![middle.issue(&leaf); 3500], "valid");
    assert_all(&verifier, &vec![middle.issue(&expired); 500], "expired");
}

#[test]
fn self_signed_namesakes_are_not_tried_for_each_other() {
    let file: Vec<_> = (0..=255).map(|seed| Entity::ca("localhost", seed).root()).collect();
    assert_all(&Verifier::new([trio()[0].root()]), &file, "untrusted-root");
}

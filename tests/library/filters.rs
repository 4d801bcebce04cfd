//! Which filter decides, for what, and what damage to one can do.

use anoncert::verify::{Reason, Verifier};
use anoncert::{Certificate, Crl, Filter, PrivateKey, Serial};
use sha2::{Digest, Sha256};

use crate::support::der::{at, content, oid, sequence, tlv, with};
use crate::support::pki::{Entity, asn1_time, extension};
use crate::support::{fails_as, files_in, flipped, key, load, read, rng, testdata, time};

const ID_FILTER: &str =
    "1.2.840.113556.1.8000.2554.45229.54229.62211.19714.38602.10492794.13002143.3.17";
const CURRENT: [&str; 2] = ["21000104000000Z", "21000111000000Z"];
const ENDED: [&str; 2] = ["21000104000000Z", "21000104120000Z"];
const TO_COME: [&str; 2] = ["21000106000000Z", "21000111000000Z"];

fn root() -> Certificate {
    load("schema-2/p256/ca/ca.pem")
}

fn ca_key() -> PrivateKey {
    load("schema-2/p256/ca/signing.key")
}

fn anonymous() -> Certificate {
    load(files_in(&testdata("schema-2/p256/device/certs"))[0].to_str().unwrap())
}

fn integer(number: u64) -> Vec<u8> {
    tlv(2, Serial::from(number).as_bytes())
}

/// A `FilterContent` that refuses every serial or none: zeros solve every equation.
fn content_of(number: u64, updates: [&str; 2], refuses: bool) -> Vec<u8> {
    let size = integer(refuses.into());
    let ribbon = sequence(&[&size, &size, &tlv(4, if refuses { &[0; 64] } else { &[] })]);
    sequence(&[
        root().subject().as_der(),
        &tlv(4, root().subject_key_id().unwrap()),
        &integer(number),
        &updates.map(asn1_time).concat(),
        &sequence(&[]),
        &integer(0),
        &tlv(4, &[0; 32]),
        &sequence(&[&sequence(&[&ribbon, &ribbon])]),
    ])
}

fn framed(content: &[u8], signature: &[u8]) -> Vec<u8> {
    sequence(&[&oid(ID_FILTER), &integer(0), &sequence(&[content, &tlv(4, signature)])])
}

fn signed(content: &[u8], key: &PrivateKey) -> Filter {
    let input = sequence(&[&oid(ID_FILTER), &integer(0), &tlv(4, &Sha256::digest(content))]);
    Filter::from_der(&framed(content, &key.sign(&input, &mut rng(0)).unwrap())).unwrap()
}

fn passing(number: u64, updates: [&str; 2]) -> Filter {
    signed(&content_of(number, updates, false), &ca_key())
}

fn refusing(number: u64, updates: [&str; 2]) -> Filter {
    signed(&content_of(number, updates, true), &ca_key())
}

fn code(verifier: &Verifier, certificate: &Certificate) -> &'static str {
    let verdict = verifier.verify(certificate, time("2100-01-05"));
    verdict.map_or_else(|rejection| rejection.reason().code(), |_| "valid")
}

fn with_filters(filters: impl IntoIterator<Item = Filter>) -> Verifier {
    Verifier::new([root()]).with_filters(filters)
}

/// The CA's name and key, to sign other things with.
fn ca() -> Entity {
    let key = ca_key();
    let public_key = key.public_key().as_der().to_vec();
    Entity { key, public_key, name: root().subject().as_der().to_vec(), ..Entity::ca("", 1) }
}

#[test]
fn the_current_filter_with_the_highest_number_decides_in_any_order() {
    let forged = |refuses| signed(&content_of(9, CURRENT, refuses), &key("p256", 1));
    let forged_and_ended = signed(&content_of(9, ENDED, true), &key("p256", 1));
    for (index, (filters, expected)) in [
        ([refusing(1, CURRENT), passing(2, CURRENT)], "valid"),
        ([passing(1, CURRENT), refusing(2, CURRENT)], "revoked"),
        ([passing(2, CURRENT), refusing(2, CURRENT)], "revoked"),
        ([refusing(1, ENDED), passing(2, CURRENT)], "valid"),
        ([refusing(1, CURRENT), passing(2, ENDED)], "revoked"),
        ([refusing(1, CURRENT), passing(2, TO_COME)], "revoked"),
        ([passing(1, CURRENT), refusing(2, TO_COME)], "valid"),
        ([passing(1, CURRENT), refusing(2, ENDED)], "no-status"),
        ([passing(1, ENDED), passing(2, TO_COME)], "no-status"),
        ([refusing(1, CURRENT), forged(false)], "revoked"),
        ([passing(1, CURRENT), forged(true)], "valid"),
        ([passing(1, CURRENT), forged_and_ended], "valid"),
    ]
    .into_iter()
    .enumerate()
    {
        assert_eq!(code(&with_filters(filters.clone()), &anonymous()), expected, "{index}");
        assert_eq!(code(&with_filters(filters.into_iter().rev()), &anonymous()), expected);
    }
}

#[test]
fn neither_a_crl_nor_a_filter_overrules_the_others_refusal() {
    let listed =
        Entity { serial: anonymous().serial().as_bytes().to_vec(), ..Entity::leaf("Listed", 2) };
    let verdict =
        |filter: Filter, crl: Crl| code(&with_filters([filter]).with_crls([crl]), &anonymous());
    assert_eq!(verdict(refusing(1, CURRENT), ca().crl(1, None, CURRENT, &[])), "revoked");
    assert_eq!(verdict(refusing(1, ENDED), ca().crl(1, None, CURRENT, &[])), "valid");
    assert_eq!(verdict(passing(1, CURRENT), ca().crl(1, None, ENDED, &[])), "valid");
    for (updates, reason) in [(CURRENT, 1), (ENDED, 1), (CURRENT, 6)] {
        let crl = ca().crl(1, None, updates, &[(&listed, reason)]);
        assert_eq!(verdict(passing(1, CURRENT), crl), "revoked");
    }
    let rejection =
        with_filters([refusing(7, CURRENT)]).verify(&anonymous(), time("2100-01-05")).unwrap_err();
    assert!(matches!(rejection.reason(), Reason::Revoked { filter: Some(7), .. }));
}

#[test]
fn a_filter_says_nothing_of_named_certificates_or_of_the_ca_itself() {
    let ra = load::<anoncert::Authority>("schema-2/p256/ra/ra.pub").certificate().clone();
    let enrolment = ca().issue(&Entity::leaf("VIN 1", 2));
    let above = Entity::ca("Above", 3);
    for filter in [passing(1, CURRENT), refusing(1, CURRENT)] {
        let verifier = with_filters([filter.clone()]);
        assert_eq!([&ra, &enrolment].map(|named| code(&verifier, named)), ["no-status"; 2]);

        let below = Verifier::new([above.root()]).with_untrusted([above.issue(&ca())]);
        assert_eq!(code(&below.with_filters([filter]), &anonymous()), "no-status");
    }
    let below = Verifier::new([above.root()]).with_untrusted([above.issue(&ca())]);
    let crl = above.crl(1, None, CURRENT, &[]);
    assert_eq!(
        code(&below.with_filters([passing(1, CURRENT)]).with_crls([crl]), &anonymous()),
        "valid"
    );
}

#[test]
fn the_issuer_needs_crl_sign() {
    for (usage, expected) in [(0x04, "no-status"), (0x06, "valid")] {
        let root = ca().with(extension("2.5.29.15", true, &[3, 2, 1, usage])).root();
        let verifier = Verifier::new([root]).with_filters([passing(1, CURRENT)]);
        assert_eq!(code(&verifier, &anonymous()), expected);
    }
}

#[test]
fn filters_are_replaced_and_no_number_of_outdated_ones_uses_up_the_budget() {
    let contents = [ENDED, TO_COME, CURRENT].map(|updates| content_of(0, updates, true));
    let outdated = (0..9_000).map(|number| {
        // Those that are current are superseded. The others are higher, and their signatures fail.
        let kind = number as usize % 3;
        let number = if kind == 2 { number } else { number + 10_000 };
        Filter::from_der(&framed(&with(&contents[kind], &[2], &integer(number)), &[])).unwrap()
    });
    let mut verifier = with_filters(outdated).with_filters([passing(9_000, CURRENT)]);
    let file = vec![anonymous(); 100];
    assert!(verifier.verify_all(&file, time("2100-01-05")).all(|verdict| verdict.is_ok()));

    let clone = verifier.clone();
    verifier.replace_filters([refusing(1, CURRENT)]);
    assert_eq!([&verifier, &clone].map(|one| code(one, &anonymous())), ["revoked", "valid"]);
    verifier.replace_crls([]);
    assert_eq!(code(&verifier, &anonymous()), "revoked");
    verifier.replace_filters([]);
    assert_eq!(code(&verifier, &anonymous()), "no-status");
}

#[test]
fn no_changed_bit_lets_a_revoked_certificate_pass_or_a_query_panic() {
    let der = read("kit/p256.filter");
    let revoked: Certificate = load("schema-2/p256/revoked.pem");
    let verifier = Verifier::new([root()]);
    let verdict = |filter| code(&verifier.clone().with_filters([filter]), &revoked);
    assert_eq!(verdict(Filter::from_der(&der).unwrap()), "revoked");
    for bit in (0..8 * der.len()).step_by(7) {
        let Ok(filter) = Filter::from_der(&flipped(&der, bit)) else { continue };
        filter.refuses(revoked.serial());
        assert_eq!(verdict(filter), "no-status", "bit {bit}");
    }
    assert!((0..der.len()).all(|length| Filter::from_der(&der[..length]).is_err()));
}

#[test]
fn lists_and_sizes_are_held_to_their_limits() {
    let sound = content_of(1, CURRENT, true);
    let part = content(&at(&sound, &[8])).to_vec();
    for (path, value, expected) in [
        (&[8][..], sequence(&[&part.repeat(257)]), "limit"),
        (&[5], sequence(&[&tlv(0x16, b"a").repeat(257)]), "limit"),
        (&[1], tlv(4, &vec![0; (512 << 10) + 1]), "limit"),
        (&[8, 0, 0, 0], integer(u32::MAX.into()), "wrong-size"),
        (&[8, 0, 0, 1], integer(33), "invalid"),
        (&[8, 0, 0, 0], integer(0), "invalid"),
    ] {
        fails_as(Filter::from_der(&framed(&with(&sound, path, &value), &[])), expected);
    }
}

//! Items and answers in packs.

use std::collections::HashSet;

use anoncert::load::Load;
use anoncert::{BatchContent, BatchHeader, Message, PrivateKey};
use sha2::{Digest, Sha256};

use crate::cheating::{answers_file, look_of_outbox, opened};
use crate::faults::{fill_disk_until_done, kill_until_done};
use crate::fleet::Fleet;
use crate::support::der::{at, content, sequence, split, tlv, with};
use crate::support::{SUITES, flipped, rng};

/// Three cars with 200 items each, in three packs in `items.der`. Gives the files of their deliveries.
fn packed() -> (Fleet, Vec<String>) {
    let fleet = Fleet::new(&["p256"; 3]);
    fleet.ok("ra policy ra --pack").says("in packs");
    let files = fleet.batch(&[0, 1, 2], "--periods 1 --per-period 200");
    (fleet, files)
}

fn write_items(fleet: &Fleet, name: &str, packs: &[Vec<u8>]) {
    let (batch, _) = opened(fleet, "items.der");
    let header = BatchHeader::new(BatchContent::Items, batch, packs.len() as u64);
    fleet.write(name, [header.to_message().unwrap().as_der(), &packs.concat()].concat());
}

fn key(fleet: &Fleet, path: &str) -> PrivateKey {
    PrivateKey::load(&fleet.read(path)).unwrap()
}

/// The signed content of a pack of items.
fn inside(fleet: &Fleet, pack: &[u8]) -> Vec<u8> {
    at(&Message::from_der(pack).unwrap().open(&key(fleet, "ca/sealing.key")).unwrap(), &[0])
}

#[test]
fn one_packed_batch_serves_all_suites_and_single_items_stay_the_default() {
    let fleet = Fleet::new(&SUITES);
    assert_eq!(fleet.json("ra policy ra")["pack"], false);
    fleet.ok("ra policy ra --pack");
    fleet.supply(&[0, 1, 2, 3, 4], "--periods 1 --per-period 3");
    // With a key of 412 KB among them, ten items fill a pack.
    assert_eq!(["items.der", "answers.der"].map(|file| opened(&fleet, file).1.len()), [2, 2]);
    let batch = opened(&fleet, "items.der").0;
    fleet.ok("ra policy ra --pack=false");
    fleet.ok(&format!("ra batch ra --again {batch} --out items.der"));
    assert_eq!(opened(&fleet, "items.der").1.len(), 15);
    assert_eq!(fleet.json("ca issue ca items.der --out answers.der")["issued_before"], 15);
}

#[test]
fn packs_are_small_shuffled_together_and_answered_alone_in_any_order_and_again() {
    let (fleet, files) = packed();
    assert!(fleet.read("items.der").len() < 600 * 200);
    let (_, packs) = opened(&fleet, "items.der");
    for (index, status) in [(2, 1), (0, 1), (2, 1), (1, 0)] {
        write_items(&fleet, "one.der", &packs[index..=index]);
        fleet.ok("ca issue ca one.der --out answer.der");
        let report = fleet.run("ra route ra answer.der --out outbox --json").exits(status).json();
        let has_some = |file: &serde_json::Value| file["answers"].as_u64().unwrap() > 0;
        assert!(report["files"].as_array().unwrap().iter().all(has_some));
    }
    assert_eq!(fleet.issued(), 600);
    fleet.ok("ra status ra --check");
    assert_eq!(fleet.json(&format!("device accept car-1 {}", files[1]))["accepted"], 200);

    write_items(&fleet, "twice.der", &[packs[2].clone(), packs[2].clone()]);
    fleet
        .run("ca issue ca twice.der --out answer.der")
        .exits(1)
        .says("88 issued before, 88 refused");
}

#[test]
fn a_bad_item_gets_its_denial_and_spoils_no_other() {
    let (fleet, _) = packed();
    let (_, mut packs) = opened(&fleet, "items.der");
    // As an RA that signs a point which is not on the curve, and something that is no item at all.
    let honest = inside(&fleet, &packs[2]);
    let mut items = split(content(&at(&honest, &[2])));
    items[0] = flipped(&items[0], 8 * 100);
    items[1] = tlv(5, &[]);
    let altered = with(&honest, &[2], &tlv(0x30, &items.concat()));
    let kind = at(&packs[2], &[0]);
    let input = sequence(&[&kind, &[2, 1, 0], &tlv(4, &Sha256::digest(&altered))]);
    let signature = key(&fleet, "ra/signing.key").sign(&input, &mut rng(0)).unwrap();
    let envelope = seal_as_pack(&fleet, &kind, &sequence(&[&altered, &tlv(4, &signature)]));
    packs[2] = with(&packs[2], &[2], &envelope);
    write_items(&fleet, "bad.der", &packs);
    fleet.run("ca issue ca bad.der --out answers.der").exits(1).says("598 new certificates");
    let report = fleet.run("ra route ra answers.der --out outbox --json").exits(1).json();
    assert_eq!(
        (report["refused"].as_array().unwrap().len(), &report["unanswered"]),
        (2, &1.into())
    );

    // A pack that was altered on the way is denied as a whole, and the others go through.
    packs[0] = flipped(&packs[0], 8 * 3000);
    write_items(&fleet, "bad.der", &packs[..2]);
    fleet
        .run("ca issue ca bad.der --out answers.der")
        .exits(1)
        .says("256 issued before, 1 refused");
}

/// An envelope to the CA's X-Wing key, made by the hpke crate.
fn seal_as_pack(fleet: &Fleet, context: &[u8], plaintext: &[u8]) -> Vec<u8> {
    use hpke::{Deserializable, Kem, Serializable};
    type XWing = hpke::kem::XWing;
    let recipient = key(fleet, "ca/sealing.key");
    let recipient = <XWing as Kem>::PublicKey::from_bytes(recipient.public_key().as_raw()).unwrap();
    let (encapsulation, ciphertext) =
        hpke::single_shot_seal_with_rng::<hpke::aead::AesGcm256, hpke::kdf::HkdfSha256, XWing>(
            &hpke::OpModeS::Base,
            &recipient,
            context,
            plaintext,
            &[],
            &mut rng(1),
        )
        .unwrap();
    sequence(&[&tlv(4, &encapsulation.to_bytes()), &tlv(4, &ciphertext)])
}

#[test]
fn whatever_packs_the_ca_sends_the_outbox_looks_the_same() {
    let (fleet, _) = packed();
    fleet.answer();
    let honest = look_of_outbox(&fleet);
    let (batch, packs) = opened(&fleet, "answers.der");
    fleet.sh("cp -R ra before").exits(0);
    fleet.supply(&[0], "--periods 1 --per-period 1");
    let (_, of_another_batch) = opened(&fleet, "answers.der");
    for altered in [&packs[..1], &of_another_batch, &[flipped(&packs[0], 8 * 2000)]] {
        fleet.sh("rm -R outbox").exits(0);
        fleet.write("altered.der", answers_file(batch, altered));
        fleet.run("ra route before altered.der --out outbox");
        assert_eq!(look_of_outbox(&fleet), honest);
    }
}

#[test]
fn packs_are_issued_once_through_kills_and_a_full_disk() {
    let fleet = Fleet::new(&["p256"]);
    fleet.ok("ra policy ra --pack");
    fleet.ask_as(0, "vin-0", "--periods 1 --per-period 600").exits(0);
    fleet.sh("mkdir full; cp -R ca ra full").exits(0);
    for step in [
        "ra batch AT/ra --out AT/items.der",
        "ca issue AT/ca AT/items.der --out AT/answers.der",
        "ra route AT/ra AT/answers.der --out AT/outbox",
    ] {
        assert_eq!(kill_until_done(&fleet, &step.replace("AT", "."), || {}), 0, "{step}");
        fill_disk_until_done(&fleet, &step.replace("AT", "full"));
    }
    assert_eq!(fleet.json("ca status full/ca")["issued"], 600);
    fleet.ok("device accept car-0 outbox/*");
    let serials: HashSet<_> =
        fleet.certificates(0).iter().map(|one| one.serial().clone()).collect();
    assert_eq!((serials.len(), fleet.issued()), (600, 600));
    assert_eq!(fleet.json("ca revoke ca car-0/certs")["revoked"], 600);
}

//! A CA that alters its answers, to see in the outbox whose an item is.

use anoncert::load::Load;
use anoncert::roles::{CertificateAuthority, Policy};
use anoncert::{BatchContent, BatchHeader, Certificate, Id, Message, PrivateKey};

use crate::fleet::Fleet;
use crate::support::der::{at, content, split};
use crate::support::rng;

/// Three cars that have collected their first week, with the second in `answers.der`.
fn in_second_week() -> Fleet {
    let fleet = Fleet::new(&["p256"; 3]);
    fleet.at("2100-01-05").ok("ra policy ra --ahead 1h");
    fleet.supply(&[0, 1, 2], "--periods 9 --per-period 4");
    fleet.sh("mv answers.der old.der; rm -R outbox").exits(0);
    fleet.at("2100-01-12").ok("ra batch ra --out items.der --force");
    fleet.ok("ca issue ca items.der --out answers.der");
    fleet
}

/// The id in a batch file's header, and its other messages.
pub fn opened(fleet: &Fleet, file: &str) -> (Id, Vec<Vec<u8>>) {
    let mut messages = split(&fleet.read(file));
    let header = Message::from_der(&messages.remove(0)).unwrap();
    (BatchHeader::from_message(&header).unwrap().id, messages)
}

pub fn answers_file(batch: Id, messages: &[Vec<u8>]) -> Vec<u8> {
    let header = BatchHeader::new(BatchContent::Answers, batch, messages.len() as u64);
    [header.to_message().unwrap().as_der(), &messages.concat()].concat()
}

/// The name of each file in the outbox, and the length of each message in it.
pub fn look_of_outbox(fleet: &Fleet) -> Vec<(String, Vec<usize>)> {
    let look = |path: std::path::PathBuf| {
        let lengths = split(&fleet.read(&path)).iter().map(Vec::len).collect();
        (path.file_name().unwrap().to_str().unwrap().to_owned(), lengths)
    };
    fleet.files("outbox").into_iter().map(look).collect()
}

/// A denial of the item that `reply` answers, signed by the CA, with a reason of this length.
fn denial_of(fleet: &Fleet, reply: &[u8], length: usize) -> Vec<u8> {
    let key = |name| PrivateKey::load(&fleet.read(name)).unwrap();
    let chain = Certificate::load_all(&fleet.read("ca/ca.pem")).unwrap();
    let signer = key("ca/signing.key");
    let sealing = key("ca/sealing.key");
    let ca = CertificateAuthority::new(chain, signer, sealing, Policy::default(), &mut rng(0));
    let item = Id(content(&at(reply, &[2, 0, 1])).try_into().unwrap());
    ca.unwrap().deny(Some(item), &"x".repeat(length), &mut rng(0)).unwrap().as_der().to_vec()
}

#[test]
fn whatever_the_ca_sends_the_outbox_looks_the_same() {
    let fleet = in_second_week();
    fleet.ok("ra route ra answers.der --out outbox");
    let honest = look_of_outbox(&fleet);
    let (batch, answers) = opened(&fleet, "answers.der");
    let (_, old) = opened(&fleet, "old.der");
    let instead_of_first = |message| [&[message], &answers[1..]].concat();
    for (altered, complaint) in [
        ([&answers[..], &old[..1]].concat(), "no item of this batch"),
        (answers[1..].to_vec(), "no answer for 1 item"),
        (answers[..1].to_vec(), "no answer for 11 items"),
        (Vec::new(), "no answer for 12 items"),
        (instead_of_first(denial_of(&fleet, &answers[0], 1)), "did not issue"),
        (instead_of_first(denial_of(&fleet, &answers[0], 1000)), "did not issue"),
        (instead_of_first(denial_of(&fleet, &answers[0], 5000)), "longer than an answer can be"),
    ] {
        fleet.write("altered.der", answers_file(batch, &altered));
        // Into an empty outbox, and then over the files of an honest run.
        fleet.sh("rm -R outbox").exits(0);
        for file in ["altered.der", "answers.der", "altered.der"] {
            let output = fleet.run(&format!("ra route ra {file} --out outbox"));
            assert_eq!(look_of_outbox(&fleet), honest, "{complaint}");
            if file == "altered.der" {
                output.exits(1).says(complaint);
            }
        }
    }
}

#[test]
fn an_old_reply_under_an_invented_batch_reaches_nobody() {
    let fleet = in_second_week();
    let (_, old) = opened(&fleet, "old.der");
    fleet.write("invented.der", answers_file(Id([7; 16]), &old[..1]));
    for time in ["2100-01-12", "2100-01-19"] {
        fleet.at(time).run("ra route ra invented.der --out outbox").exits(1).says("is no batch");
        assert!(!fleet.path("outbox").exists());
    }
    assert_eq!(fleet.json("ra batch ra --dry-run")["items"], 12);
}

#[test]
fn only_the_device_can_tell_that_a_place_was_filled() {
    let fleet = in_second_week();
    let (batch, answers) = opened(&fleet, "answers.der");
    fleet.write("short.der", answers_file(batch, &answers[1..]));
    fleet.run("ra route ra short.der --out outbox").exits(1);
    let missing = || -> usize {
        let accept = |car| {
            let own = format!("outbox/$(basename car-{car}/requests/* .pem)*");
            let report = fleet.run(&format!("device accept car-{car} {own} --json")).json();
            assert_eq!(report["refused"], serde_json::json!([]));
            report["missing"].as_array().unwrap().len()
        };
        (0..3).map(accept).sum()
    };
    assert_eq!(missing(), 1);
    fleet.ok(&format!("ra batch ra --again {batch} --out items.der"));
    fleet.answer();
    assert_eq!(missing(), 0);
}

#[test]
fn a_restored_ra_routes_a_batch_that_it_forgot_as_a_whole() {
    let fleet = Fleet::new(&["p256"; 3]);
    for car in 0..3 {
        fleet.ask_as(car, &format!("vin-{car}"), "--periods 1 --per-period 4").exits(0);
    }
    fleet.sh("cp -R ra backup").exits(0);
    fleet.ok("ra batch ra --out items.der");
    fleet.answer();
    let honest = look_of_outbox(&fleet);
    let (batch, answers) = opened(&fleet, "answers.der");
    fleet.sh("rm -R ra outbox; mv backup ra").exits(0);
    fleet.write("one.der", answers_file(batch, &answers[..1]));
    fleet.run("ra route ra one.der --out outbox").exits(1).says("no answer for 11 items");
    assert_eq!(look_of_outbox(&fleet), honest);
    fleet.ok("ra route ra answers.der --out outbox");
    fleet.ok("device accept car-0 outbox/$(basename car-0/requests/* .pem).der").says("4 new");
}

#[test]
fn an_honest_answer_fits_whatever_the_ca_signs_with_and_names() {
    let long_url = format!("http://pki.example/{}", "x".repeat(220));
    for algorithm in ["p521", "ed25519", "ml-dsa-87"] {
        let fleet = Fleet::new(&["p256", "lattice-44", "p256-mlkem", "mi-5"]);
        fleet.sh("rm -R ca ra").exits(0);
        fleet.ok(&format!(
            "ca init ca --alg {algorithm} --permit 32 --permit 38 --allow-tls-client"
        ));
        fleet.ok("ra init ra --name R");
        fleet.certify("ra", "ca");
        fleet.ok(&format!("ca policy ca --crl-url {long_url}"));
        for car in 0..4 {
            fleet.ok(&format!("device update car-{car} --ca ca/ca.pub --ra ra.pub"));
        }
        let rights = format!("--tls-client --permission 32 --permission 38:{}", "ab".repeat(30));
        fleet.supply(&[0, 1, 2, 3], &format!("--periods 1 --per-period 3 {rights}"));
    }
}

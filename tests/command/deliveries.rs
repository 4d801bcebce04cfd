//! What goes from the RA to a device.

use std::collections::HashSet;

use crate::fleet::Fleet;
use crate::support::der::{at, split, with};
use crate::support::{contains, flipped};

#[test]
fn a_sealed_delivery_has_neither_bytes_nor_a_length_that_the_ca_knows() {
    let fleet = Fleet::new(&["p256"; 2]);
    let files = fleet.batch(&[0, 1], "--periods 1 --per-period 20");
    fleet.answer();
    let answers = split(&fleet.read("answers.der"));
    let known: HashSet<Vec<u8>> = answers[1..]
        .iter()
        .flat_map(|answer| at(answer, &[2]).windows(8).map(<[u8]>::to_vec).collect::<Vec<_>>())
        .collect();
    let shares_bytes =
        |file: &String| fleet.read(file).windows(8).any(|window| known.contains(window));
    assert!(!files.iter().any(shares_bytes));
    assert!(!contains(&fleet.read(&files[0]), &at(&answers[0], &[2, 1])), "the batch's id");
    let lengths = |messages: &[Vec<u8>]| messages[1..].iter().map(Vec::len).collect::<HashSet<_>>();
    assert!(lengths(&answers).len() > 1, "ECDSA signatures vary");
    let [first, second] = [0, 1].map(|car| lengths(&split(&fleet.read(&files[car]))));
    assert_eq!((first.len(), first), (1, second));
    assert_eq!(fleet.json(&format!("device accept car-0 {}", files[0]))["accepted"], 20);

    // The released kind does share them, which shows that the search works.
    fleet.answer_with("--unsealed");
    assert!(files.iter().all(shares_bytes));
    assert_eq!(fleet.json(&format!("device accept car-1 {}", files[1]))["accepted"], 20);
}

#[test]
fn a_sealed_delivery_that_was_altered_or_is_anothers_is_refused() {
    let fleet = Fleet::new(&["p256"; 2]);
    let files = fleet.batch(&[0, 1], "--periods 1 --per-period 3");
    fleet.answer();
    let [mut own, others] = [0, 1].map(|car| split(&fleet.read(&files[car])));
    own[1] = flipped(&own[1], 8 * 400);
    own[2] = others[2].clone();
    fleet.write("tampered", own.concat());
    let output = fleet.run("device accept car-0 tampered").exits(1);
    output.says("does not open").says("meant for someone else").says("1 new certificate");
}

/// A file with only these of its messages, and a header that hides the loss.
fn only(fleet: &Fleet, file: &str, numbers: std::ops::Range<usize>) -> Vec<u8> {
    let messages = split(&fleet.read(file));
    let header = with(&messages[0], &[2, 2], &[2, 1, numbers.len() as u8]);
    [header, messages[1..][numbers].concat()].concat()
}

#[test]
fn a_device_keeps_what_came_and_names_what_is_missing() {
    // Only a sealed delivery says that the periods to come are due already.
    for (options, periods_named) in [("", 4), ("--unsealed", 1)] {
        let fleet = Fleet::new(&["p256"]);
        fleet.at("2100-01-05");
        let file = &fleet.batch(&[0], "--periods 4 --per-period 5")[0];
        fleet.answer_with(options);
        fleet.write("one", only(&fleet, file, 0..1));
        let output = fleet.run("device accept car-0 one --json").exits(1);
        let report =
            output.says("missing: 4 certificates of request").says("for 2100-01-04").json();
        assert_eq!(report["missing"][0]["numbers"], serde_json::json!([1, 2, 3, 4]));
        assert_eq!(report["missing"].as_array().unwrap().len(), periods_named);
        assert_eq!(fleet.certificates(0).len(), 1);

        fleet.write("last", only(&fleet, file, 10..20));
        fleet.run("device accept car-0 last").exits(1).says("9 missing");
        fleet.write("second", only(&fleet, file, 5..10));
        fleet.at("2100-01-12").ok("device accept car-0 second").says("0 missing");
    }
}

#[test]
fn routing_fewer_or_worse_answers_takes_nothing_from_an_uncollected_file() {
    let fleet = Fleet::new(&["p256"]);
    let file = &fleet.batch(&[0], "--periods 1 --per-period 4")[0];
    fleet.sh("cp -R ca strict; anoncert ca policy strict --permit 99").exits(0);
    fleet.answer();
    fleet.write("fewer", only(&fleet, "answers.der", 0..1));
    fleet.run("ra route ra fewer --out outbox --force").exits(1).says("4 answers");
    fleet.run("ca issue strict items.der --out denials").exits(1);
    fleet.run("ra route ra denials --out outbox").exits(1);
    assert_eq!(fleet.json(&format!("device accept car-0 {file}"))["accepted"], 4);
}

#[test]
fn a_json_report_shows_what_kept_a_file_from_being_taken() {
    let fleet = Fleet::new(&["p256"]);
    fleet.sh("rm -R car-0; echo right > right; echo wrong > wrong").exits(0);
    fleet.ok(
        "device init car-0 --suite p256 --ca ca/ca.pub --ra ra.pub --encrypt --password-file right",
    );
    let file = &fleet.batch(&[0], "--periods 1 --per-period 1 --password-file right")[0];
    fleet.answer();
    let accept = format!("device accept car-0 {file} absent.der --json --password-file");
    assert_eq!(fleet.run(&format!("{accept} wrong")).exits(2).json()["code"], "wrong-password");
    let report = fleet.run(&format!("{accept} right")).exits(2).json();
    assert_eq!((&report["accepted"], &report["errors"][0]["code"]), (&1.into(), &"read".into()));
}

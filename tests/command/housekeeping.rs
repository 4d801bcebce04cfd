//! Dry runs, lifted bans, pruning and status.

use crate::faults::{fill_disk_until_done, kill_until_done};
use crate::fleet::Fleet;
use crate::support::contains;

#[test]
fn a_dry_run_says_what_the_real_one_then_does() {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.supply(&[0, 1], "--periods 2 --per-period 2");
    let state = || ["ca", "ra"].map(|party| fleet.json(&format!("{party} status {party}")));
    for (line, field) in [
        (
            &*format!("ca revoke-device ca {} --out trace.pem", fleet.first_certificate(0)),
            "revoked",
        ),
        ("ra revoke-device ra trace.pem --out list.pem", "items"),
        ("ca revoke-items ca list.pem", "revoked"),
        ("ca revoke ca ra.pub --and-issued", "revoked"),
    ] {
        let before = (state(), fleet.files(""));
        let foretold = fleet.json(&format!("{line} --dry-run"));
        assert_eq!((state(), fleet.files("")), before, "{line}");
        assert_eq!(fleet.json(line)[field], foretold[field], "{line}");
        assert_ne!(state(), before.0, "{line}");
    }
}

#[test]
fn an_unbanned_device_starts_afresh_and_what_was_revoked_stays_so() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05").ok("ra policy ra --ahead 1h --max-per-period 2");
    fleet.supply(&[0], "--periods 9 --per-period 2");
    fleet.sh("cp request-0.pem first.pem").exits(0);
    fleet.run("ra unban ra --enrolment-cert vin-0.pem").exits(1);
    fleet.revoke_device(0);
    fleet.ok("ra unban ra trace.pem --dry-run");
    fleet.ask_as(0, "vin-0", "--periods 1 --per-period 2").exits(1);
    fleet.ok("ra unban ra trace.pem");
    fleet.run("ra accept ra first.pem").exits(1);
    fleet.supply(&[0], "--periods 1 --per-period 2");
    fleet.ok("ca crl ca --out ca.crl");
    assert_eq!(fleet.verdicts(0), (2, 2));
    assert_eq!(fleet.at("2100-01-12").json("ra batch ra --dry-run")["items"], 0);
}

#[test]
fn pruning_leaves_no_trace_of_what_expired_and_keeps_bans_and_revocations() {
    let fleet = Fleet::new(&["p256"; 3]);
    fleet.at("2100-01-05");
    fleet.supply(&[0, 1], "--periods 1 --per-period 100");
    fleet.supply(&[2], "--periods 9 --per-period 1");
    let expired = fleet.certificates(0).remove(0);
    [1, 2].into_iter().for_each(|car| fleet.revoke_device(car));
    fleet
        .sh(&format!("cp {} late.pem; cp request-0.pem replay.pem", fleet.first_certificate(0)))
        .exits(0);
    fleet.at("2100-01-12").ok("ca crl ca --out ca.crl");
    assert_eq!(fleet.at("2100-02-07").json("ca prune ca")["certificates"], 0);
    fleet.ok("ca revoke-device ca late.pem --dry-run");

    fleet.at("2100-02-10");
    let size = fleet.read("ca/ca.sqlite").len();
    for (party, field, count) in [
        ("ca prune ca", "certificates", 201),
        ("ra prune ra", "requests", 2),
        ("device prune car-0", "certificates", 100),
    ] {
        for options in ["--dry-run", ""] {
            assert_eq!(fleet.json(&format!("{party} {options}"))[field], count, "{party}");
        }
    }
    let records = fleet.read("ca/ca.sqlite");
    assert!(records.len() < size && !contains(&records, expired.serial().as_bytes()));
    assert!(!contains(&fleet.read("ra/ra.sqlite"), b"VIN-0"));
    assert_eq!(
        ["certs", "keys", "requests"].map(|folder| fleet.files(&format!("car-0/{folder}")).len()),
        [0; 3]
    );
    fleet.run("ca revoke-device ca late.pem --dry-run").exits(1);
    fleet.run("ra accept ra replay.pem").exits(1);
    assert_eq!(fleet.json("ca crl ca --out ca.crl")["entries"], 8);
    assert_eq!(fleet.verdicts(2), (1, 0));
    for _ in 0..2 {
        fleet.ask_as(1, "vin-1", "--periods 1").exits(1).says("was revoked");
        fleet.ok("ra prune ra");
    }
    fleet.ok("ra unban ra --enrolment-cert vin-1.pem");
    fleet.ask_as(1, "vin-1", "--periods 1").exits(0);
}

#[test]
fn pruning_under_a_fast_clock_revives_nothing_and_unties_no_device() {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.at("2100-01-05");
    fleet.supply(&[0], "--periods 1 --per-period 2");
    fleet.ok("ca revoke ca car-0/certs");
    fleet.ask_as(0, "vin-1", "--periods 1 --from 2110-01-01").exits(0);
    fleet.at("2105-01-01").ok("ca crl ca --out wrong.crl");
    for line in ["ca prune ca --keep 0", "ra prune ra --keep 0"] {
        fill_disk_until_done(&fleet, line);
        assert_eq!(kill_until_done(&fleet, line, || {}), 0);
    }
    fleet.at("2100-01-05").ok("ca crl ca --out ca.crl");
    assert_eq!(fleet.verdicts(0), (2, 0));
    // Only the request that is gone had this enrolment.
    assert_eq!(
        fleet.json("ra revoke-device ra --enrolment-cert vin-0.pem --dry-run")["requests"],
        1
    );
}

#[test]
fn status_names_what_needs_doing_until_it_is_done() {
    let fleet = Fleet::new(&["p256"]);
    let to_do = |party: &str| {
        fleet.json(&format!("{party} status {party}"))["warnings"].as_array().unwrap().len()
    };
    fleet.at("2100-01-05");
    fleet.batch(&[0], "--periods 2 --per-period 1");
    assert_eq!(fleet.json("device status car-0")["requests"][0]["missing"], 1);
    assert_eq!(
        (to_do("ra"), fleet.json("ra status ra")["unanswered"].as_array().unwrap().len()),
        (1, 1)
    );
    fleet.answer();
    fleet.ok("device accept car-0 outbox/*");
    fleet.supply(&[0], "--periods 1 --per-period 1 --from 2101-01-01");
    let device = fleet.json("device status car-0");
    assert_eq!(
        (&device["covered_until"], &device["warnings"]),
        (&"2100-01-17T23:59:59Z".into(), &serde_json::json!([]))
    );
    assert_eq!([to_do("ra"), to_do("ca")], [0, 0]);

    fleet.ok(&format!("ca revoke-device ca {} --out trace.pem", fleet.first_certificate(0)));
    assert_eq!(
        fleet.json("ca status ca")["open_traces"][0]["serial"],
        fleet.certificates(0)[0].serial().to_string()
    );
    assert_eq!(to_do("ca"), 2);
    fleet.revoke_device(0);
    fleet.ok("ca crl ca --out ca.crl");
    assert_eq!(to_do("ca"), 0);
    fleet.at("2100-01-11").ok("ca status ca").says("next CRL is due at 2100-01-12");

    let end: anoncert::Time =
        fleet.json("ca status ca")["not_after"].as_str().unwrap().parse().unwrap();
    fleet.at(&end.plus(-80 * 24 * 3600).unwrap().to_string());
    for line in [
        "ca crl ca --out ca.crl",
        "ra batch ra --dry-run",
        "device request car-0 --out request.pem",
    ] {
        fleet.ok(line).says("`anoncert ca renew`");
    }
    fleet.ok("ca renew ca");
    fleet.ok("ca status ca").says("certify it again");
    fleet.certify("ra", "ca");
    assert_eq!([to_do("ra"), to_do("ca")], [0, 0]);
}

#[test]
fn pruning_fails_while_a_reader_keeps_what_was_pruned_in_the_file() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05");
    fleet.supply(&[0], "--periods 1 --per-period 1");
    let reader = rusqlite::Connection::open(fleet.path("ra/ra.sqlite")).unwrap();
    reader.execute_batch("BEGIN; SELECT 1 FROM requests WHERE 0").unwrap();
    fleet.at("2100-03-01").run("ra prune ra").exits(2).says("is being read by another program");
    drop(reader);
    fleet.ok("ra prune ra");
    assert!(!contains(&fleet.read("ra/ra.sqlite"), b"VIN-0"));
}

#[test]
fn a_stray_file_among_earlier_public_files_is_reported_and_stops_nothing() {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.sh("mkdir car-0/earlier; echo notes > car-0/earlier/notes.txt").exits(0);
    fleet.supply(&[0, 1], "--periods 1 --per-period 2");
    fleet.ok("device pick car-0");
    fleet.run("device prune car-0").exits(2).says("notes.txt").says("deleted nothing");
    assert_eq!(fleet.files("car-0/earlier").len(), 1);
}

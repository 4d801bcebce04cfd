//! `status --check`: each thing that needs doing shows, and ends when it is done.

use crate::fleet::Fleet;

const A_YEAR: &str = "--periods 52 --per-period 2";

/// The codes of a party's warnings, after checking that the exit status agrees with them.
#[track_caller]
pub fn to_do(fleet: &Fleet, directory: &str) -> Vec<String> {
    let party = if directory.starts_with("car") { "device" } else { directory };
    let output = fleet.run(&format!("{party} status {directory} --check --json"));
    let codes: Vec<String> = serde_json::from_value(output.json()["warning_codes"].take()).unwrap();
    output.exits(i32::from(!codes.is_empty()));
    codes
}

/// Two cars that have their first three weeks, from 2100-01-04.
pub fn healthy() -> Fleet {
    let fleet = Fleet::new(&["p256"; 3]);
    fleet.at("2100-01-05").ok("ra policy ra --ahead 2w --min-devices 2 --max-per-period 2");
    fleet.supply(&[0, 1], A_YEAR);
    fleet
}

#[test]
fn a_healthy_fleet_passes_and_only_the_option_changes_the_status() {
    let fleet = healthy();
    for party in ["ca", "ra", "car-0"] {
        assert_eq!(to_do(&fleet, party), [""; 0]);
    }
    fleet.ok("ra init new");
    fleet.ok("ra status new").says("not certified yet");
    fleet.run("ra status new --check").exits(1);
}

#[test]
fn a_lost_batch_shows_also_after_its_week() {
    let fleet = healthy();
    fleet.at("2100-01-12").ok("ra batch ra --out lost.der");
    assert_eq!(to_do(&fleet, "ra"), ["unanswered-batches"]);
    for week in ["2100-01-19", "2100-01-26"] {
        fleet.at(week).ok("ra batch ra --out items.der --force").says("batches with no answer: 1");
        fleet.answer();
    }
    fleet
        .at("2100-02-02")
        .ok("ra batch ra --out items.der --force")
        .says("lost or denied batch: 4");
    fleet.answer();
    assert_eq!(to_do(&fleet, "ra"), ["lost-items"]);
    // Under a fast clock that hides nothing.
    fleet.at("2100-06-01").ok("ra acknowledge ra");
    fleet.at("2100-02-02");
    assert_eq!(to_do(&fleet, "ra"), ["lost-items"]);
    assert_eq!(fleet.json("ra acknowledge ra")["items"], 4);
    assert_eq!(to_do(&fleet, "ra"), [""; 0]);
}

#[test]
fn items_that_wait_for_a_crowd_show_before_and_after_they_expire() {
    let fleet = healthy();
    fleet.ask_as(2, "vin-2", A_YEAR).exits(0);
    assert_eq!(to_do(&fleet, "ra"), ["items-lack-crowd"]);
    fleet
        .at("2100-01-12")
        .ok("ra batch ra --out items.der --force")
        .says("for a crowd or a batch: 2");
    fleet.answer();
    assert_eq!(to_do(&fleet, "ra"), ["missed-items", "items-lack-crowd"]);
    fleet.ok("ra acknowledge ra");
    fleet.ok("ra policy ra --min-devices none");
    assert_eq!(to_do(&fleet, "ra"), ["overdue-items"]);
    fleet.ok("ra batch ra --out items.der --force");
    fleet.answer();
    assert_eq!(to_do(&fleet, "ra"), [""; 0]);
}

#[test]
fn a_crowd_that_has_dwindled_shows_before_its_device_runs_dry() {
    let fleet = healthy();
    fleet.ok("ra close ra --enrolment-cert vin-1.pem");
    fleet.at("2100-01-12");
    assert_eq!(to_do(&fleet, "ra"), [""; 0]);
    fleet.at("2100-01-19");
    assert_eq!(to_do(&fleet, "ra"), ["items-lack-crowd"]);
}

#[test]
fn denied_items_show_until_they_are_issued_or_their_request_is_closed() {
    for closes in [false, true] {
        let fleet = Fleet::new(&["p256"]);
        fleet.batch(&[0], "--periods 1 --per-period 2 --permission 99");
        fleet.run("ca issue ca items.der --out answers.der").exits(1);
        fleet.run("ra route ra answers.der --out outbox").exits(1);
        assert_eq!(to_do(&fleet, "ra"), ["denied-items"]);
        if closes {
            fleet.ok("ra close ra --enrolment-cert vin-0.pem");
        } else {
            fleet.ok("ca policy ca --permit 99");
            let batch = fleet.json("ra status ra")["batches"][0]["id"].clone();
            fleet.ok(&format!("ra batch ra --again {batch} --out items.der"));
            fleet.answer();
        }
        assert_eq!(to_do(&fleet, "ra"), [""; 0]);
    }
}

#[test]
fn a_period_that_the_cas_end_would_cut_waits_for_a_renewal_or_until_it_is_near() {
    for renews in [false, true] {
        let fleet = Fleet::new(&["p256"]);
        fleet.at("2100-01-05").sh("rm -R ca ra").exits(0);
        // It ends on the Tuesday of the fifth week.
        fleet.ok("ca init ca --alg p256 --lifetime 4w");
        fleet.add_ra("ra", "ca");
        fleet.ok("device update car-0 --ca ca/ca.pub --ra ra.pub");
        fleet.supply(&[0], "--periods 6 --per-period 1");
        assert_eq!(fleet.issued(), 4);
        if renews {
            fleet.ok("ca renew ca --lifetime 1y");
            fleet.certify("ra", "ca");
            fleet.ok("device update car-0 --ca ca/ca.pub --ra ra.pub");
        } else {
            assert_eq!(fleet.at("2100-01-24").json("ra batch ra --dry-run")["items"], 0);
        }
        fleet.at("2100-01-25").ok("ra batch ra --out items.der --force");
        fleet.answer();
        fleet.ok("device accept car-0 outbox/*");
        let end = if renews { "2100-02-14T23:59:59Z" } else { "2100-02-01T23:59:59Z" };
        assert_eq!(fleet.json("device status car-0")["covered_until"], end);
    }
}

#[test]
fn a_trace_names_its_ra_and_can_be_closed_when_that_has_pruned_the_request() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05");
    fleet.supply(&[0], "--periods 1 --per-period 1");
    fleet.add_ra("second", "ca");
    let ra = fleet.json("ca status ca")["ras"][0]["serial"].clone();
    fleet.at("2100-03-01").ok("ra prune ra");
    let report = fleet.json("ca revoke-device ca car-0/certs/* --out trace.pem");
    assert_eq!(report["ra"]["serial"], ra);
    fleet.ok("ca crl ca --out ca.crl");
    fleet.run("ra revoke-device ra trace.pem --out list").exits(1).says("ca close-trace --item");
    assert_eq!(to_do(&fleet, "ca"), ["open-traces"]);
    let trace = fleet.json("ca status ca")["open_traces"][0].take();
    assert_eq!(trace["ra"]["serial"], ra);
    let close = format!("ca close-trace ca --item {}", trace["item"]);
    fleet.ok(&close);
    fleet.run(&close).exits(1);
    assert_eq!(to_do(&fleet, "ca"), [""; 0]);
}

#[test]
fn a_crl_from_a_fast_clock_does_not_hide_that_the_next_is_due() {
    let fleet = healthy();
    fleet.at("2105-01-01").ok("ca crl ca --out wrong.crl");
    fleet.at("2100-01-05");
    assert_eq!(to_do(&fleet, "ca"), ["later-crl"]);
    fleet.ok("ca crl ca --out ca.crl");
    assert_eq!(to_do(&fleet, "ca"), [""; 0]);
    // Only time ends this one.
    fleet.ok("ca policy ca --crl-url http://pki.example/ca.crl");
    fleet.ok("ca status ca --check").says("Note: certificates from before the CRL URL");
}

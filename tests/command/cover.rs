//! What a device counts on, and where its next request starts. The first week begins on 2100-01-04.

use crate::checks::{healthy, to_do};
use crate::fleet::Fleet;

/// Has car 0 ask to follow its cover. Gives the day on which the request starts, and its count.
fn follow(fleet: &Fleet, options: &str) -> (String, u64) {
    let enrolment = "--enrolment-cert vin-0.pem --enrolment-key vin-0.key";
    let line = format!("device request car-0 --follow {enrolment} {options} --out next.pem");
    let report = fleet.json(&line);
    (report["not_before"].as_str().unwrap()[..10].into(), report["certificates"].as_u64().unwrap())
}

fn collect(fleet: &Fleet) {
    let own =
        "$(for id in $(ls car-0/requests); do ls outbox/${id%.pem}* 2> /dev/null || true; done)";
    fleet.ok(&format!("device accept car-0 {own}"));
}

fn week(fleet: &Fleet, time: &str) {
    fleet.at(time).ok("ra batch ra --out items.der --force");
    fleet.answer();
    collect(fleet);
}

#[test]
fn a_request_is_cover_only_once_the_ra_has_answered_it() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05").ok("ra policy ra --ahead 2w --max-per-period 2");
    fleet.ok("ca policy ca --permit 38");
    fleet.supply(&[0], "--periods 10 --per-period 2 --permission 38");
    assert_eq!(to_do(&fleet, "car-0"), ["requests-end"]);
    fleet.ask_as(0, "vin-0", "--per-period 2").exits(1).says("would fit from");
    assert_eq!(to_do(&fleet, "car-0"), ["requests-end"]);

    // The first that follows is lost, so the second starts at the same place.
    for _ in 0..2 {
        assert_eq!(follow(&fleet, ""), ("2100-03-15".into(), 20));
        assert_eq!(to_do(&fleet, "car-0"), ["requests-end"]);
    }
    assert_eq!(fleet.json("ra accept ra next.pem")[0]["permissions"], serde_json::json!(["38"]));
    // The next delivery of the first request says that it was accepted.
    week(&fleet, "2100-01-12");
    assert_eq!(to_do(&fleet, "car-0"), [""; 0]);
    assert_eq!(follow(&fleet, "--periods 1").0, "2100-05-24");
}

#[test]
fn a_request_that_the_ra_closed_is_no_cover() {
    for is_told in [true, false] {
        let fleet = healthy();
        fleet.ok("ra close ra --enrolment-cert vin-0.pem");
        if is_told {
            fleet.run(&format!("device close car-0 --request {}", "0".repeat(32))).exits(1);
            fleet.ok("device close car-0 --request $(basename car-0/requests/* .pem)");
            assert_eq!(to_do(&fleet, "car-0"), ["requests-end"]);
        } else {
            fleet.at("2100-01-19").ok("device status car-0").says("stalled");
            assert_eq!(to_do(&fleet, "car-0"), ["uncovered", "requests-end"]);
        }
        assert_eq!(follow(&fleet, "").0, "2100-01-25");
        fleet.ok("ra accept ra next.pem");
        week(&fleet, "2100-01-19");
        assert_eq!(to_do(&fleet, "car-0"), [""; 0]);
    }
}

#[test]
fn a_request_for_another_ca_is_no_cover() {
    let fleet = healthy();
    fleet.ok("ca init other --alg p256");
    fleet.add_ra("other-ra", "other");
    fleet.ok("device update car-0 --ca other/ca.pub --ra other-ra.pub");
    assert_eq!(to_do(&fleet, "car-0"), ["requests-end"]);
    assert_eq!(follow(&fleet, "").0, "2100-01-25");
    fleet.ok("device update car-0 --ca ca/ca.pub --ra ra.pub");
    assert_eq!(to_do(&fleet, "car-0"), [""; 0]);
}

#[test]
fn following_fills_a_gap_and_no_more() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05");
    assert_eq!(follow(&fleet, ""), ("2100-01-04".into(), 3120));
    fleet.supply(&[0], "--periods 2 --per-period 1");
    fleet.supply(&[0], "--periods 9 --per-period 1 --from 2100-02-08");
    assert_eq!(follow(&fleet, ""), ("2100-01-18".into(), 3));
}

#[test]
fn a_fleet_that_delivers_at_the_last_moment_is_healthy_until_it_is_late() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05").ok("ra policy ra --ahead 1h");
    fleet.supply(&[0], "--periods 52 --per-period 2");
    fleet.at("2100-01-10");
    assert_eq!(to_do(&fleet, "car-0"), [""; 0]);
    assert_eq!(follow(&fleet, "").0, "2101-01-03");
    fleet.at("2100-01-11");
    assert_eq!(to_do(&fleet, "car-0"), ["uncovered", "requests-end"]);
}

#[test]
fn a_lost_delivery_shows_while_later_ones_come() {
    let fleet = healthy();
    fleet.at("2100-01-12").ok("ra batch ra --out lost.der");
    fleet.at("2100-01-19").ok("ra batch ra --out items.der --force");
    fleet.answer();
    fleet.run("device accept car-0 outbox/$(basename car-0/requests/* .pem)*").exits(1);
    assert_eq!(to_do(&fleet, "car-0"), ["uncovered", "missing-certificates"]);
    fleet.sh("mv lost.der items.der").exits(0);
    fleet.answer();
    collect(&fleet);
    assert_eq!(to_do(&fleet, "car-0"), [""; 0]);
}

#[test]
fn a_device_passes_over_its_revoked_certificates() {
    let fleet = healthy();
    let [revoked, good] =
        [0, 1].map(|index| fleet.files("car-0/certs")[index].display().to_string());
    fleet.ok(&format!("ca revoke ca {revoked}"));
    fleet.ok("ca crl ca --lifetime 1d --out ca.crl");
    for (time, is_outdated) in [("2100-01-05", false), ("2100-01-08", true)] {
        for _ in 0..8 {
            let output = fleet.at(time).ok("device pick car-0 --crl ca.crl --json");
            assert!(good.ends_with(output.json()["certificate"].as_str().unwrap()));
            assert_eq!(output.stderr.contains("no current status"), is_outdated);
        }
    }
    fleet.ok("device status car-0 --check --crl ca.crl");
    fleet.ok(&format!("ca revoke ca {good}"));
    fleet.ok("ca crl ca --out ca.crl");
    fleet.run("device pick car-0 --crl ca.crl").exits(1);
    fleet.run("device status car-0 --check --crl ca.crl").exits(1).says("are revoked");
}

#[test]
fn a_read_only_directory_still_gives_its_certificates() {
    use std::os::unix::fs::MetadataExt;
    use std::os::unix::process::CommandExt;
    const NOBODY: u32 = 65534;

    let fleet = healthy();
    // Root may write anywhere, so another user runs a copy of the command.
    let is_root = fleet.path("car-0").metadata().unwrap().uid() == 0;
    fleet.sh("cp $(command -v anoncert) copy; chmod a+rx . copy; rm car-1/lock").exits(0);
    fleet.sh("chmod -R a+rX,a-w car-0 car-1").exits(0);
    let status_of = |line: &str| {
        let mut command = fleet.command(&format!("./copy device {line}"));
        if is_root {
            command.uid(NOBODY);
        }
        command.output().unwrap().status.code()
    };
    for car in ["car-0", "car-1"] {
        for action in ["pick", "list", "status --check"] {
            assert_eq!(status_of(&format!("{action} {car}")), Some(0), "{action} {car}");
        }
        assert_eq!(status_of(&format!("request {car} --out /dev/null")), Some(2));
    }
    fleet.sh("chmod -R u+w car-0 car-1").exits(0);
}

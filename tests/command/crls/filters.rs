//! `ca filter`, and the commands that read one.

use std::sync::Arc;

use anoncert::store::{self, CrlOptions, FilterOptions, StoredCa, System};
use serde_json::{Value, json};

use super::with_a_revoked_device;
use crate::fleet::Fleet;
use crate::support::fails_with;

/// `Fleet::verdicts` reads `ca.crl`, and what a file holds is told by its content.
const PUBLISH: &str = "ca filter ca --out ca.crl";

fn to_do(fleet: &Fleet) -> Value {
    fleet.json("ca status ca")["warning_codes"].clone()
}

fn code(fleet: &Fleet, certificate: &str, crls: &str) -> Value {
    let line = format!("verify {certificate} --trust ca/ca.pem {crls} --json");
    fleet.run(&line).json()[0]["code"].clone()
}

#[test]
fn a_filter_revokes_for_verifiers_and_devices_between_its_times() {
    let fleet = with_a_revoked_device();
    for form in ["", "--der"] {
        assert_eq!(fleet.at("2100-01-06").json(&format!("{PUBLISH} {form}"))["entries"], 16);
        for time in ["2100-01-06", "2100-01-13"] {
            fleet.at(time);
            assert_eq!([0, 1].map(|car| fleet.verdicts(car)), [(2, 0), (0, 2)], "{time}");
        }
    }
    fleet.run("device pick car-0 --crl ca.crl").exits(1);
    assert_eq!(fleet.ok("device pick car-1 --crl ca.crl").stderr, "");
    fleet.ok("device status car-0 --crl ca.crl").says("are revoked");
    let shown = &fleet.json("inspect ca.crl")[0];
    assert_eq!((&shown["type"], &shown["revoked"]), (&json!("filter"), &json!(16)));
    for time in ["2100-01-05T23:59:59Z", "2100-01-13T00:00:01Z"] {
        fleet.at(time);
        assert_eq!([0, 1].map(|car| fleet.verdicts(car)), [(0, 0); 2], "{time}");
    }
    // What has expired is left out.
    assert_eq!(fleet.json(PUBLISH)["entries"], 14);
    fleet.run(&format!("{PUBLISH} --lifetime 0s")).exits(2);
    fleet.run("ca crl ca --out ca.crl").exits(2).says("exists already");
}

#[test]
fn filters_and_crls_mix_in_files_and_directories_and_damage_is_an_error() {
    let fleet = with_a_revoked_device();
    let good = fleet.first_certificate(1);
    fleet.sh("mkdir all; anoncert ca filter ca --der --out all/filter").exits(0);
    fleet.ok("ca filter ca --out filter.pem");
    fleet.ok(&format!("ca revoke ca {good}"));
    assert_eq!(code(&fleet, &good, "--crl all"), Value::Null);
    fleet.ok("ca crl ca --out all/crl");
    fleet.sh("cat filter.pem all/crl > both; echo Hello > all/README").exits(0);
    for crls in ["--crl all", "--crl both", "--crl - < both", "--crl all/crl --crl filter.pem"] {
        assert_eq!(code(&fleet, &good, crls), "revoked", "{crls}");
    }
    let verify = format!("verify {good} --trust ca/ca.pem --crl");
    fleet.write("all/filter", &fleet.read("all/filter")[..500]);
    fleet.run(&format!("{verify} all")).exits(2).says("all/filter");
    fleet.sh("sed 5d both > cut").exits(0);
    fleet.run(&format!("{verify} cut")).exits(2).says("cut short");
    fleet.run("ca merge-crl ca filter.pem").exits(2).says("this is a revocation filter");
}

#[test]
fn a_filter_from_a_fast_clock_never_outranks_a_later_one() {
    let fleet = with_a_revoked_device();
    let good = fleet.first_certificate(1);
    fleet.at("2100-01-08").ok("ca filter ca --out fast");
    fleet.at("2100-01-06").ok(&format!("ca revoke ca {good}"));
    assert_eq!(to_do(&fleet), json!(["later-filter", "revoked-since-filter"]));
    fleet.ok(PUBLISH).says("an earlier filter is dated 2100-01-08");
    fleet.at("2100-01-09");
    assert_eq!(code(&fleet, &good, "--crl fast"), Value::Null);
    assert_eq!(code(&fleet, &good, "--crl fast --crl ca.crl"), "revoked");

    assert_eq!(fleet.at("2110-01-01").json(PUBLISH)["entries"], 0);
    assert_eq!(fleet.at("2100-01-09").json(PUBLISH)["entries"], 17);
}

#[test]
fn a_restored_ca_keeps_the_filter_that_it_forgot_and_then_refuses_merged_entries() {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.at("2100-01-05");
    fleet.supply(&[0], "--periods 1 --per-period 2");
    fleet.ok("ca backup ca --out backup");
    fleet.supply(&[1], "--periods 1 --per-period 2");
    fleet.revoke_device(0);
    fleet.revoke_device(1);
    fleet.ok("ca crl ca --out full.crl");
    let forgotten = fleet.at("2100-01-07").json(PUBLISH)["number"].as_u64().unwrap();
    let before = fleet.read("ca.crl");
    fleet.sh("rm -R ca; mv backup ca").exits(0);

    fleet.at("2100-01-06");
    for command in [PUBLISH, "ca crl ca --out ca.crl"] {
        let refusal = fleet.run(&format!("{command} --force --json")).exits(1);
        assert_eq!(
            refusal.says("refuses 2 of").says("has 4 revocations more").says("--supersede").json()
                ["code"],
            "newer-filter"
        );
    }
    fleet.run("ca filter ca --out full.crl --force").exits(1).says("merge-crl");
    fleet.ok("ca merge-crl ca full.crl");
    fleet.run(PUBLISH).exits(1).says("refuses 0 of");
    assert_eq!(fleet.read("ca.crl"), before);
    assert_eq!(fleet.json(&format!("{PUBLISH} --supersede"))["number"], forgotten + 1);
    assert_eq!([0, 1].map(|car| fleet.verdicts(car)), [(2, 0); 2]);
    assert_eq!(fleet.json(PUBLISH)["number"], forgotten + 2);
}

#[test]
fn a_filter_has_the_scope_of_the_crl() {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.at("2100-01-05").ok("ca backup ca --out other");
    fleet.ok("ca policy other --crl-url http://example.com/other.crl");
    fleet.ok("ca filter other --out other.filter");
    fleet.supply(&[0], "--periods 1 --per-period 2");
    fleet.ok("ca policy ca --crl-url http://example.com/ca.crl");
    fleet.supply(&[1], "--periods 2 --per-period 2");
    fleet.ok(PUBLISH).says("not scoped");
    assert_eq!([0, 1].map(|car| fleet.verdicts(car)), [(0, 2); 2]);
    for car in [0, 1] {
        assert_eq!(code(&fleet, &fleet.first_certificate(car), "--crl other.filter"), "no-status");
    }
    fleet.at("2100-01-12").ok(PUBLISH);
    assert_eq!(fleet.json("inspect ca.crl")[0]["scope"], json!(["http://example.com/ca.crl"]));
    assert_eq!(fleet.verdicts(1), (0, 2));
}

#[test]
fn a_filter_of_no_revocations_needs_no_successor_for_new_certificates() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05").ok(PUBLISH);
    fleet.supply(&[0], "--periods 1 --per-period 2");
    assert_eq!(to_do(&fleet), json!([]));
    assert_eq!(fleet.verdicts(0), (0, 2));
}

#[test]
fn status_follows_the_kinds_that_the_operator_publishes() {
    let fleet = with_a_revoked_device();
    assert_eq!(to_do(&fleet), json!(["unpublished-revocations"]));
    fleet.ok("ca filter ca --out filter");
    assert_eq!(to_do(&fleet), json!([]));
    assert_eq!(fleet.json("ca status ca")["filter_next_update"], "2100-01-12T00:00:00Z");
    fleet.supply(&[1], "--periods 1 --per-period 3");
    assert_eq!(to_do(&fleet), json!(["issued-since-filter"]));

    // Only a CRL can tell of an RA.
    fleet.ok("ca revoke ca ra.pub");
    fleet.ok("ca filter ca --out filter");
    assert_eq!(to_do(&fleet), json!(["unpublished-revocations"]));
    fleet.ok("ca crl ca --out crl");
    assert_eq!(to_do(&fleet), json!([]));

    fleet.ok(&format!("ca revoke ca {}", fleet.first_certificate(1)));
    assert_eq!(to_do(&fleet), json!(["unpublished-revocations", "revoked-since-filter"]));
    fleet.ok("ca crl ca --out crl");
    // A filter that could not be written has published nothing.
    fleet.run("ca filter ca --out missing/filter").exits(2);
    assert_eq!(to_do(&fleet), json!(["revoked-since-filter"]));
    fleet.ok("ca filter ca --out filter");
    fleet.at("2100-01-11");
    assert_eq!(to_do(&fleet), json!(["crl-due", "filter-due"]));

    fleet.at("2100-01-13").ok("ca filter ca --out filter");
    assert_eq!(to_do(&fleet), json!([]));
    fleet.at("2100-01-21").ok("ca crl ca --out crl");
    assert_eq!(to_do(&fleet), json!([]));
}

#[test]
fn what_is_revoked_during_a_publication_stays_unpublished() {
    let fleet = Fleet::new(&[]);
    let records = rusqlite::Connection::open(fleet.path("ca/ca.sqlite")).unwrap();
    // As another process would revoke.
    let revoke = |_: &[u8]| -> store::Result<()> {
        Ok(records.execute_batch(
            "INSERT INTO revocations VALUES (randomblob(16), 0, 'superseded', 0, 1 << 33, 1 << 33, NULL);
             REPLACE INTO settings VALUES ('unpublished', TRUE)",
        )?)
    };
    let mut ca = StoredCa::open(fleet.path("ca"), Arc::new(System)).unwrap();
    ca.publish_crl(CrlOptions::default(), revoke).unwrap();
    assert_eq!(ca.status().unwrap().warnings, [anoncert::Warning::UnpublishedRevocations]);
    let dated = "SELECT 1 FROM revocations WHERE announced IS NOT NULL";
    assert!(!records.prepare(dated).unwrap().exists([]).unwrap());
    assert_eq!(ca.publish_filter(FilterOptions::default(), revoke).unwrap().revoked(), 1);
    assert!(ca.status().unwrap().warnings.contains(&anoncert::Warning::RevokedSinceFilter));
}

#[test]
fn a_dry_run_publishes_nothing() {
    let fleet = Fleet::new(&[]);
    let mut ca = StoredCa::open(fleet.path("ca"), Arc::new(System)).unwrap();
    let publish = |_: &[u8]| -> store::Result<()> { panic!("it was published") };
    fails_with(ca.dry_run(|ca| ca.publish_crl(CrlOptions::default(), publish)), "dry run");
    fails_with(ca.dry_run(|ca| ca.publish_filter(FilterOptions::default(), publish)), "dry run");
}

#[test]
fn a_migrated_ca_publishes_filters() {
    for shell in [crate::upgrade::half_done(), crate::upgrade::half_done_in_schema_2()] {
        let listed = shell.json("ca crl ca --horizon 100y --out new.crl")["entries"].clone();
        assert_eq!(shell.json("ca filter ca --out new.filter")["entries"], listed);
    }
}

#[test]
fn the_page_on_filters_works() {
    let page = include_str!("../../../docs/filters.md");
    let script = page.split("```sh\n").nth(1).unwrap().split("```").next().unwrap();
    let fleet = with_a_revoked_device();
    fleet.sh(script).exits(0).says("with 16 revoked certificates").says(".pem: valid");
}

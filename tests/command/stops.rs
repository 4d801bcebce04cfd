//! A device that was stopped stays so. The first week begins on 2100-01-04.

use crate::fleet::Fleet;
use crate::support::der::{at, sequence, tlv, with};
use crate::support::pki::{Entity, extension, name};

const KEY_COMPROMISE: u8 = 1;
const HOLD: u8 = 6;
const REMOVE: u8 = 8;
const UPDATES: [&str; 2] = ["200101000000Z", "21100101000000Z"];

fn factory() -> Entity {
    Entity::ca("Factory", 200)
}

fn car_0() -> Entity {
    Entity::leaf("VIN-0-WDB123", 0)
}

/// Gives the RA a CRL of `issuer` that lists car 0 for this reason, or nobody.
fn load_crl(fleet: &Fleet, issuer: &Entity, reason: Option<u8>) {
    let car = car_0();
    let entries = Vec::from_iter(reason.map(|reason| (&car, reason)));
    fleet.write("factory.crl", issuer.crl(1, None, UPDATES, &entries).to_pem());
    fleet.ok("ra policy ra --enrolment-crl factory.crl");
}

/// Three cars with a year each, and two weeks of it in `items.der`. Gives the batch's id too.
fn standing() -> (Fleet, String) {
    let fleet = Fleet::new(&["p256"; 3]);
    fleet.at("2100-01-05").ok("ra policy ra --ahead 1w --max-per-period 2");
    fleet.batch(&[0, 1, 2], "--periods 52 --per-period 2");
    let batch = fleet.json("ra status ra")["batches"][0]["id"].as_str().unwrap().to_owned();
    (fleet, batch)
}

fn devices_next_week(fleet: &Fleet) -> u64 {
    let devices = fleet.at("2100-01-12").json("ra batch ra --dry-run")["devices"].as_u64();
    fleet.at("2100-01-05");
    devices.unwrap()
}

#[test]
fn a_stop_outlasts_its_crl_entry_and_holds_for_what_is_on_its_way() {
    let (fleet, batch) = standing();
    load_crl(&fleet, &factory(), Some(KEY_COMPROMISE));
    load_crl(&fleet, &factory(), None);
    assert_eq!(devices_next_week(&fleet), 2);
    assert_eq!(fleet.json(&format!("ra batch ra --again {batch} --dry-run"))["devices"], 2);
    fleet.answer();
    assert_eq!(fleet.files("outbox").len(), 2);
    fleet.ask_as(0, "vin-0", "--from 2102-01-01").exits(1).says("needs a new enrolment");
}

#[test]
fn a_hold_and_a_forged_crl_stop_a_device_only_while_they_are_loaded() {
    for (issuer, reason) in [(factory(), HOLD), (Entity::ca("Factory", 9), KEY_COMPROMISE)] {
        let (fleet, batch) = standing();
        load_crl(&fleet, &issuer, Some(reason));
        assert_eq!(devices_next_week(&fleet), 2);
        assert_eq!(fleet.json(&format!("ra batch ra --again {batch} --dry-run"))["devices"], 2);
        load_crl(&fleet, &factory(), None);
        assert_eq!(devices_next_week(&fleet), 3);
    }
}

#[test]
fn an_entry_about_another_issuer_stops_no_device_with_the_same_serial() {
    let (fleet, _) = standing();
    let is_indirect = extension("2.5.29.28", true, &sequence(&[&[0x84, 1, 0xff]]));
    let crl = factory().crl_with(1, &is_indirect, UPDATES, &[(&car_0(), KEY_COMPROMISE)]);
    let of_another = extension("2.5.29.29", true, &sequence(&[&tlv(0xa4, &name("Another"))]));
    let extensions_of_first_entry = [5, 0, 2];
    let body = with(&at(&crl, &[0]), &extensions_of_first_entry, &sequence(&[&of_another]));
    fleet.write("factory.crl", factory().sign(&body));
    fleet.ok("ra policy ra --enrolment-crl factory.crl");
    assert_eq!(devices_next_week(&fleet), 3);
}

#[test]
fn a_delta_crl_lifts_a_hold_and_nothing_else() {
    for (reason, devices) in [(HOLD, 3), (KEY_COMPROMISE, 2)] {
        let (fleet, _) = standing();
        load_crl(&fleet, &factory(), Some(reason));
        fleet
            .write("delta.crl", factory().crl(2, Some(1), UPDATES, &[(&car_0(), REMOVE)]).to_pem());
        fleet.ok("ra policy ra --enrolment-crl factory.crl --enrolment-crl delta.crl");
        assert_eq!(devices_next_week(&fleet), devices);
    }
}

#[test]
fn a_stopped_request_counts_only_for_what_was_batched() {
    let (fleet, _) = standing();
    let renewed = Entity::leaf("VIN-0-WDB123", 10);
    fleet.write("renewed.pem", factory().issue(&renewed).to_pem());
    fleet.write("renewed.key", renewed.key.to_pem());
    let third_week = "--from 2100-01-18 --per-period 2";
    fleet.ask_as(0, "renewed", third_week).exits(1).says("would hold 4");
    load_crl(&fleet, &factory(), Some(KEY_COMPROMISE));
    fleet.ask_as(0, "renewed", "--from 2100-01-11 --per-period 2").exits(1).says("would hold 4");
    fleet.ask_as(0, "renewed", third_week).exits(0);
}

#[test]
fn a_migration_records_the_stops_of_the_loaded_crls() {
    let shell = crate::upgrade::half_done_in_schema_2();
    shell.ok("ra policy ra --enrolment-crl none");
    assert_eq!(
        shell.json("ra route ra first.answers --out outbox")["files"].as_array().unwrap().len(),
        3
    );
    assert!(
        shell
            .files("outbox")
            .iter()
            .all(|file| { file.file_stem() != shell.files("stopped/requests")[0].file_stem() })
    );
}

#[test]
fn a_closed_request_gets_what_was_batched_and_frees_the_rest() {
    for by_id in [true, false] {
        let (fleet, batch) = standing();
        let id = fleet.json("device status car-0")["requests"][0]["request"].clone();
        let which =
            if by_id { format!("--request {id}") } else { "--enrolment-cert vin-0.pem".into() };
        fleet.ok(&format!("ra close ra {which} --dry-run"));
        assert_eq!(devices_next_week(&fleet), 3);
        assert_eq!(fleet.json(&format!("ra close ra {which}"))["closed"][0], id);
        fleet.ok(&format!("ra close ra {which}")).says("Closed 0 open requests");
        assert_eq!(devices_next_week(&fleet), 2);
        assert_eq!(fleet.json(&format!("ra batch ra --again {batch} --dry-run"))["devices"], 3);
        fleet.ask_as(0, "vin-0", "--from 2100-01-11 --per-period 2").exits(1).says("would hold 4");
        fleet.ask_as(0, "vin-0", "--from 2100-01-18 --per-period 2").exits(0);
    }
    let fleet = Fleet::new(&["p256"]);
    fleet.run("ra close ra --enrolment-cert vin-0.pem").exits(1).says("no request here");
    fleet.run(&format!("ra close ra --request {}", "0".repeat(32))).exits(1).says("no request");
}

#[test]
fn an_old_trace_does_not_ban_again_once_the_ban_is_lifted() {
    let fleet = Fleet::new(&["p256"]);
    fleet.supply(&[0], "--periods 1 --per-period 2");
    fleet.ok("ca revoke-device ca $(ls car-0/certs/* | tail -n 1) --out late.pem");
    fleet.revoke_device(0);
    fleet.ok("ra unban ra trace.pem");
    for trace in ["trace.pem", "late.pem"] {
        let refusal = fleet.run(&format!("ra revoke-device ra {trace} --out list --json")).exits(1);
        assert_eq!(refusal.json()["code"], "ban-lifted");
    }
    fleet.sh("rm car-0/certs/*").exits(0);
    fleet.supply(&[0], "--periods 1 --per-period 2");
    fleet.revoke_device(0);
    fleet.ask_as(0, "vin-0", "--periods 1").exits(1).says("was revoked");
}

#[test]
fn a_ban_that_would_stop_nobody_is_refused() {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.supply(&[0], "--periods 1 --per-period 1");
    let stranger = Entity::ca("Factory", 9).issue(&Entity::leaf("VIN-0-WDB123", 10));
    fleet.write("stranger.pem", stranger.to_pem());
    let plant = Entity::ca("Plant", 11);
    let made = plant.issue(&Entity::leaf("Made", 12)).to_pem();
    fleet.write("made.pem", &made);
    let ban = "ra revoke-device ra --out list --json --enrolment-cert";
    for file in ["stranger.pem", "made.pem", &fleet.first_certificate(0)] {
        assert_eq!(
            fleet.run(&format!("{ban} {file}")).exits(1).json()["code"],
            "unknown-enrolment"
        );
    }
    assert!(!fleet.path("list").exists());

    // In a sorted bundle the CA may come first, and must not be the one that is banned.
    fleet.write("made.pem", factory().root().to_pem() + &factory().issue(&plant).to_pem() + &made);
    fleet.at("2125-01-01").ok(&format!("{ban} made.pem"));
    fleet.at("");
    fleet.ask_as(1, "vin-1", "--periods 1").exits(0);
}

fn states(fleet: &Fleet, ra: &str) -> Vec<String> {
    let list = fleet.json(&format!("ra list {ra}"));
    let state = |one: &serde_json::Value| {
        format!("{} {}", one["state"].as_str().unwrap(), one["waits_for"].as_str().unwrap_or("-"))
    };
    list["requests"].as_array().unwrap().iter().map(state).collect()
}

#[test]
fn the_list_says_what_each_request_waits_for() {
    let (fleet, batch) = standing();
    fleet.ok("ra list ra").says(&format!("\"CN=VIN-1-WDB123\", 2100-01-04T00:00:00Z to 2101-01-02T23:59:59Z: open, waits for the answers to batch {batch}"));
    fleet.answer();
    fleet
        .ok("ra list ra --request $(basename car-0/requests/* .pem)")
        .says("due at 2100-01-11")
        .says(&batch);
    fleet.at("2100-01-12");
    assert_eq!(states(&fleet, "ra"), ["open batch"; 3]);
    load_crl(&fleet, &factory(), Some(HOLD));
    fleet.ok("ra policy ra --min-devices 2");
    fleet.ok("ra close ra --enrolment-cert vin-1.pem");
    assert_eq!(states(&fleet, "ra"), ["held -", "closed -", "open crowd"]);
    load_crl(&fleet, &factory(), Some(KEY_COMPROMISE));
    fleet.ok("ra revoke-device ra --enrolment-cert vin-1.pem --out list");
    fleet.at("2102-01-01");
    assert_eq!(states(&fleet, "ra"), ["stopped -", "banned -", "finished -"]);
}

#[test]
fn bans_and_stops_pass_to_another_ra_and_outlast_a_restore() {
    let (fleet, _) = standing();
    fleet.answer();
    fleet.ok("ra backup ra --out backup");
    load_crl(&fleet, &factory(), Some(KEY_COMPROMISE));
    fleet.ok("ra revoke-device ra --enrolment-cert vin-1.pem --out list");
    fleet.ok("ra list ra --out bans.pem");

    fleet.sh("rm -R ra; mv backup ra").exits(0);
    load_crl(&fleet, &factory(), None);
    assert_eq!(fleet.json("ra merge-bans ra bans.pem")["requests"], 2);
    assert_eq!(devices_next_week(&fleet), 1);
    fleet.ok("ra unban ra --enrolment-cert vin-1.pem");
    assert_eq!(fleet.json("ra merge-bans ra bans.pem")["marks"], 0);
    fleet.run("ra merge-bans ra list").exits(2).says("ban-list was expected");

    fleet.sh("rm -R ra").exits(0);
    fleet.add_ra("ra", "ca");
    fleet.ok("ra merge-bans ra bans.pem");
    for (car, status) in [(0, 1), (1, 1), (2, 0)] {
        fleet.ok(&format!("device update car-{car} --ra ra.pub"));
        fleet.ask_as(car, &format!("vin-{car}"), "--periods 1").exits(status);
    }
    // No request here ties its caterpillar key to its enrolment.
    fleet.ok("ra unban ra --enrolment-cert vin-1.pem");
    fleet.ask_as(1, "vin-1", "--periods 1").exits(0);
}

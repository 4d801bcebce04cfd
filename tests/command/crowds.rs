//! How many devices an item hides among.

use crate::fleet::Fleet;

const TERMS: &str = "--from 2121-01-01 --per-period 2";

fn dry_run(fleet: &Fleet) -> [u64; 3] {
    let report = fleet.json("ra batch ra --dry-run");
    ["items", "devices", "waiting"].map(|field| report[field].as_u64().unwrap())
}

#[test]
fn items_wait_until_enough_devices_share_their_terms_and_period() {
    let fleet = Fleet::new(&["p256", "p256", "p256", "mi-5"]);
    fleet.ok("ra policy ra --min-devices 2");
    fleet.ask_as(0, "vin-0", &format!("{TERMS} --periods 3")).exits(0);
    fleet.ask_as(2, "vin-2", &format!("{TERMS} --periods 3 --tls-client")).exits(0);
    fleet.ask_as(3, "vin-3", &format!("{TERMS} --periods 3")).exits(0);
    fleet.run("ra batch ra --out items.der").exits(1).says("18 items are due, and wait");

    fleet.ask_as(1, "vin-1", "--from 2121-01-08 --per-period 1 --periods 1").exits(0);
    assert_eq!(dry_run(&fleet), [3, 2, 16]);
    let output = fleet.ok("ra batch ra --out items.der").says("Waiting for more devices: 16 items");
    assert!(!output.stderr.contains("the CA can"));
    fleet.answer();
    fleet.ask_as(1, "vin-1", &format!("{TERMS} --periods 3")).exits(0);
    // Its middle period has no company now, and the two around it do.
    assert_eq!(dry_run(&fleet), [8, 2, 14]);
    fleet.ok("ra batch ra --out items.der --force");
    fleet.answer();
    let accepted = fleet.json("device accept car-0 outbox/$(basename car-0/requests/* .pem)*");
    assert_eq!(accepted["accepted"], 6);
}

#[test]
fn a_device_that_renews_its_keys_in_turn_is_no_crowd() {
    let fleet = Fleet::new(&["p256"; 3]);
    fleet.ok("ra policy ra --min-devices 2");
    for (car, vin) in [(0, "vin-0"), (1, "vin-1"), (0, "vin-1")] {
        fleet.ask_as(car, vin, &format!("{TERMS} --periods 1")).exits(0);
    }
    assert_eq!(dry_run(&fleet), [0, 0, 6]);
    fleet.ask_as(2, "vin-2", &format!("{TERMS} --periods 1")).exits(0);
    assert_eq!(dry_run(&fleet), [8, 2, 0]);
}

#[test]
fn a_dry_run_warns_and_leaves_no_trace() {
    let fleet = Fleet::new(&["p256"]);
    fleet.ask_as(0, "vin-0", TERMS).exits(0);
    fleet.ok("ra batch ra --dry-run --out items.der").says("this batch holds one device");
    assert_eq!(fleet.json("ra status ra")["batches"], serde_json::json!([]));
    assert!(!fleet.path("items.der").exists());
}

#[test]
fn a_batch_that_bans_have_thinned_is_written_again_only_when_told() {
    let fleet = Fleet::new(&["p256"; 4]);
    fleet.ok("ra policy ra --min-devices 2");
    for (car, rights) in ["", "", "--tls-client", "--tls-client"].into_iter().enumerate() {
        fleet.ask_as(car, &format!("vin-{car}"), &format!("{TERMS} --periods 1 {rights}")).exits(0);
    }
    let batch = fleet.json("ra batch ra --out items.der")["batch"].clone();
    let again = format!("ra batch ra --again {batch} --out items.der");
    fleet.ok("ra revoke-device ra --enrolment-cert vin-0.pem --out list");
    let report = fleet.json(&again);
    assert_eq!(["items", "devices", "waiting"].map(|field| report[field].clone()), [4, 2, 2]);
    fleet.ok("ra revoke-device ra --enrolment-cert vin-2.pem --out list");
    fleet.run(&again).exits(1).says("--below-min-devices");
    fleet
        .ok(&format!("{again} --below-min-devices"))
        .says("4 items of 2 devices")
        .says("can group");
}

#[test]
fn none_turns_the_wait_for_a_crowd_off() {
    let fleet = Fleet::new(&[]);
    assert_eq!(fleet.json("ra policy ra --min-devices 5")["min_devices"], 5);
    fleet.run("ra policy ra --min-devices 0").exits(2);
    assert_eq!(fleet.json("ra policy ra --min-devices none")["min_devices"], 1);
}

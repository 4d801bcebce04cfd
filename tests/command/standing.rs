//! Requests as the weeks pass. The first week of most begins on 2100-01-04.

use crate::fleet::Fleet;

#[test]
fn a_batch_that_is_written_again_shows_nothing_of_a_banned_devices_past() {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.at("2100-01-05");
    fleet.supply(&[0, 1], "--periods 4 --per-period 2");
    let batch = fleet.json("ra status ra")["batches"][0]["id"].clone();
    fleet.at("2100-01-19");
    let again = format!("ra batch ra --again {batch} --out again.der");
    assert_eq!(fleet.json(&again)["items"], 8);
    fleet.revoke_device(0);
    // The four that leave are the four in the RA's list.
    assert_eq!(fleet.json("ca revoke-items ca revocation.pem")["items"], 4);
    assert_eq!(fleet.json(&again)["items"], 4);
}

#[test]
fn periods_that_end_on_the_way_are_dropped_without_a_word_for_each() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05");
    let file = fleet.request(0, "--periods 4 --per-period 2");
    fleet.ok("ra accept ra request-0.pem");
    assert_eq!(fleet.at("2100-01-12").json("ra batch ra --out items.der")["items"], 6);
    fleet.at("2100-01-19");
    let issued = fleet.ok("ca issue ca items.der --out answers.der").says("2 dropped as expired");
    let routed = fleet.ok("ra route ra answers.der --out outbox");
    let accepted = fleet.ok(&format!("device accept car-0 {file}")).says("4 new certificates");
    assert_eq!([issued.stderr, routed.stderr, accepted.stderr], ["", "", ""]);

    fleet.ok("ca policy ca --allow-direct");
    fleet.request(0, "--direct --from 2100-01-05 --periods 4 --per-period 2");
    assert_eq!(fleet.json("ca issue ca request-0.pem --out direct.der")["expired"], 4);
    assert_eq!(fleet.json("device accept car-0 direct.der")["accepted"], 4);
}

#[test]
fn a_fast_clock_at_the_ra_drops_nothing_for_good() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05");
    fleet.request(0, "--periods 4 --per-period 2");
    fleet.ok("ra accept ra request-0.pem");
    assert_eq!(fleet.at("2100-01-26").json("ra batch ra --out fast.der")["items"], 2);
    assert_eq!(fleet.at("2100-01-05").json("ra batch ra --out items.der")["items"], 6);
}

#[test]
fn a_request_that_the_ca_could_only_deny_is_refused_and_a_part_of_one_waits() {
    let fleet = Fleet::new(&["p256"]);
    fleet.ok("ca policy ca --allow-direct");
    for (from, reason) in [("2001-01-01", "is over"), ("2300-01-01", "outside that of the CA")] {
        for (scheme, line) in [("", "ra accept ra"), ("--direct", "ca issue ca --out x")] {
            fleet.request(0, &format!("--from {from} {scheme}"));
            fleet.run(&format!("{line} request-0.pem")).exits(1).says(reason);
        }
    }
    let end = fleet.json("inspect ca/ca.pem")[0]["not_after"].as_str().unwrap().to_owned();
    let before_end = crate::support::time(&end).plus(-3600).unwrap();
    fleet.ask_as(0, "vin-0", &format!("--from {before_end} --periods 9 --per-period 1")).exits(0);
    fleet.at(&before_end.to_string()).ok("ra batch ra --out items.der");
    fleet.answer();
    assert_eq!((fleet.issued(), fleet.json("ra status ra")["waiting"].as_u64()), (1, Some(1)));
}

#[test]
fn a_standing_request_is_served_week_by_week_until_its_device_is_revoked() {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.at("2100-01-05");
    assert_eq!(fleet.json("ra policy ra --ahead 2w")["ahead"], "2w");
    fleet.supply(&[0, 1], "--per-period 2");
    assert_eq!(fleet.issued(), 12);
    fleet.run("ra batch ra --out items.der --force").exits(1).says("no request is waiting");

    // Nobody collects for two weeks.
    for time in ["2100-01-12", "2100-01-19"] {
        assert_eq!(fleet.at(time).json("ra batch ra --out items.der --force")["items"], 4);
        fleet.answer();
    }
    assert_eq!(fleet.files("outbox").len(), 6);
    let own = "outbox/$(basename car-0/requests/* .pem)";
    fleet.run(&format!("device accept car-0 {own}-3.der")).exits(1).says("for 2100-01-25");
    assert_eq!(fleet.json(&format!("device accept car-0 {own}*"))["accepted"], 2);

    fleet.revoke_device(0);
    assert_eq!(fleet.json("ca revoke-items ca revocation.pem")["items"], 6);
    let batch = fleet.at("2100-01-26").json("ra batch ra --out items.der --force");
    assert_eq!((&batch["items"], &batch["devices"]), (&2.into(), &1.into()));
    fleet.ok("ra policy ra --ahead none");
    assert_eq!(fleet.json("ra batch ra --out items.der --force")["items"], 300);
}

#[test]
fn an_ra_from_a_backup_still_lists_what_it_batched_since() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05").ok("ra policy ra --ahead 1w");
    fleet.supply(&[0], "--per-period 2");
    fleet.sh("cp -R ra backup").exits(0);
    fleet.at("2100-01-12").ok("ra batch ra --out items.der --force");
    fleet.sh("rm -R ra; mv backup ra").exits(0);
    fleet.answer();
    assert_eq!(fleet.json("device accept car-0 outbox/*")["accepted"], 2);
    fleet.revoke_device(0);
    fleet.ok("ca crl ca --out ca.crl");
    fleet.at("2100-01-18");
    assert_eq!(fleet.verdicts(0), (2, 0));
}

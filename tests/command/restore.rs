//! Imports and restores lose no revocation.

use anoncert::load::Load;

use crate::fleet::Fleet;
use crate::support::der::{at, tlv, with};
use crate::support::pki::Entity;
use crate::support::shell::Shell;

#[test]
fn an_import_carries_its_crl_over_or_warns() {
    let shell = Shell::new();
    shell.at("2027-01-04").sh("cp $DATA/cases/import/earlier-crl/* .").exits(0);
    let import = "--cert ca.pem --key ca.key";
    assert_eq!(shell.ok(&format!("ca import whole {import} --crl existing.crl")).stderr, "");
    assert_eq!(shell.json("ca crl whole --horizon 1w --out new.crl")["number"], 3);
    let verdict = shell.run("verify revoked.pem --trust ca.pem --crl new.crl --json").json();
    assert_eq!(verdict[0]["code"], "revoked");

    shell.ok(&format!("ca import bare {import}")).says("vouches for all");
    shell.ok("ca crl bare --out bare.crl").says("vouches for all");
    shell.ok("ca merge-crl bare existing.crl");
    assert_eq!(shell.ok("ca crl bare --out bare.crl").stderr, "");

    let foreign = shell.run(&format!("ca import other {import} --crl $DATA/v0/p256/ca.crl --json"));
    assert!(foreign.json()["code"] == "foreign-crl" && !shell.path("other").exists());
}

#[test]
fn a_crl_number_of_twenty_bytes_goes_on() {
    let shell = Shell::new();
    let ca = Entity::ca("Issuer", 1);
    let crl = ca.crl(1, None, ["200101000000Z"; 2], &[(&Entity::leaf("Held", 2), 6)]);
    let body = with(
        &at(crl.as_der(), &[0]),
        &[6, 0, 0, 1],
        &tlv(4, &tlv(2, &[&[1][..], &[0; 19]].concat())),
    );
    shell.write("old.crl", ca.sign(&body));
    shell.write("ca.pem", ca.root().to_pem() + &ca.key.to_pem());
    shell.ok("ca import ca --cert ca.pem --key ca.pem --crl old.crl");
    let report = shell.json("ca crl ca --out old.crl");
    assert_eq!(report["number"], "5708990770823839524233143877797980545530986497");
    assert_eq!(report["entries"], 1);
}

#[test]
fn a_restored_ca_keeps_the_crl_that_it_forgot_until_it_has_merged_it() {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.supply(&[0], "--periods 1 --per-period 2");
    fleet.sh("cp -R ca backup").exits(0);
    fleet.supply(&[1], "--periods 1 --per-period 2");
    [0, 1].into_iter().for_each(|car| fleet.revoke_device(car));
    fleet.ok("ca crl ca --out ca.crl");
    fleet.sh("rm -R ca; mv backup ca").exits(0);
    // The second time, a CRL that went elsewhere has caught up with the number.
    for _ in 0..2 {
        assert_eq!(
            fleet.run("ca crl ca --out ca.crl --force --json").exits(1).json()["code"],
            "newer-crl"
        );
        fleet.ok("ca crl ca --out elsewhere.crl");
    }
    assert_eq!(fleet.json("ca merge-crl ca ca.crl")["revoked"], 4);
    assert_eq!(fleet.json("ca merge-crl ca ca.crl")["revoked"], 0);
    assert_eq!(fleet.json("ca crl ca --out ca.crl --horizon 1w")["number"], 3);
    assert_eq!([0, 1].map(|car| fleet.verdicts(car)), [(2, 0); 2]);
}

#[test]
fn a_restored_ra_that_is_fed_a_request_again_issues_no_second_set() {
    let fleet = Fleet::new(&["p256"]);
    fleet.sh("cp -R ra backup").exits(0);
    fleet.supply(&[0], "--periods 2 --per-period 2");
    fleet.sh("rm -R ra; mv backup ra").exits(0);
    fleet.ok("ra accept ra request-0.pem");
    fleet.ok("ra batch ra --out items.der --force");
    fleet.answer();
    assert_eq!(fleet.json("device accept car-0 outbox/*")["accepted_before"], 4);
    assert_eq!(fleet.issued(), 4);
}

#[test]
fn a_scoped_crl_speaks_for_all_our_certificates_and_for_no_others() {
    let fleet = Fleet::new(&["p256"; 3]);
    let terms = "--periods 1 --per-period 2";
    let ra_status = || {
        fleet.run("verify ra.pem --trust ca/ca.pem --crl ca.crl --json").json()[0]["code"].clone()
    };
    fleet.write(
        "ra.pem",
        anoncert::Authority::load(&fleet.read("ra.pub")).unwrap().certificate().to_pem(),
    );
    fleet.at("2100-01-05").ok("ca policy ca");
    fleet.supply(&[0], terms);
    fleet.run("ca policy ca --crl-url pki.example/ca.crl").exits(2);
    fleet.ok("ca policy ca --crl-url http://old.example/ca.crl");
    assert_eq!(fleet.json("ca issue ca items.der --out answers.der")["issued_before"], 2);
    fleet.ok("ca crl ca --out ca.crl").says("not scoped");
    assert_eq!(fleet.verdicts(0), (0, 2));

    fleet.at("2100-01-12");
    fleet.supply(&[1], terms);
    fleet.ok("ca policy ca --crl-url http://new.example/ca.crl");
    assert_eq!(fleet.json("ca issue ca items.der --out answers.der")["issued_before"], 2);
    fleet.supply(&[2], terms);
    fleet.ok(&format!("ca revoke ca {}", fleet.first_certificate(1)));
    assert_eq!(fleet.ok("ca crl ca --out ca.crl").stderr, "");
    assert_eq!([1, 2].map(|car| fleet.verdicts(car)), [(1, 1), (0, 2)]);
    fleet.ok("verify car-2/certs --trust ca/ca.pem --crl ca.crl --strict --purpose anonymous");
    // It has no distribution point, as one from other software would not have ours.
    assert_eq!(ra_status(), "no-status");
}

#[test]
fn a_certificate_that_a_restore_forgot_can_be_revoked_and_not_traced() {
    let fleet = Fleet::new(&["p256"]);
    fleet.sh("cp -R ca backup").exits(0);
    fleet.supply(&[0], "--periods 1 --per-period 3");
    fleet.ok("ca renew ca --lifetime 130y");
    fleet.certify("ra", "ca");
    fleet.sh("rm -R ca; mv backup ca").exits(0);
    let serial = fleet.certificates(0)[0].serial().to_string();
    fleet.run(&format!("ca revoke ca --serial {serial}")).exits(1);
    fleet.run("ca revoke ca ca/ca.pem").exits(1);
    fleet.ok(&format!("ca revoke ca {}", fleet.first_certificate(0)));
    let traced =
        fleet.run("ca revoke-device ca $(ls car-0/certs/* | tail -n 1) --out trace.pem --json");
    assert_eq!(traced.exits(1).json()["forgotten"], true);
    fleet.ok("ca crl ca --horizon 1w --out ca.crl");
    assert_eq!(fleet.verdicts(0), (2, 1));
    fleet.ok("ca revoke ca ra.pub --and-issued");
    assert_eq!(fleet.json("ca status ca")["ras"], serde_json::json!([]));
}

#[test]
fn merging_an_old_crl_after_pruning_brings_no_dead_entry_back_for_ever() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05").sh("cp -R ca empty").exits(0);
    fleet.supply(&[0], "--periods 1 --per-period 3");
    fleet.ok("ca revoke ca car-0/certs");
    fleet.ok("ca crl ca --out old.crl");
    fleet.at("2100-01-12").ok("ca crl ca --out ca.crl");
    assert_eq!(fleet.at("2100-03-01").json("ca prune ca")["revocations"], 3);
    fleet.ok("ca merge-crl ca old.crl");
    fleet.ok("ca crl ca --out ca.crl");
    assert_eq!(fleet.at("2100-03-08").json("ca crl ca --out ca.crl")["entries"], 0);

    // Records that never had them cannot tell that they have expired, until they are told.
    fleet.ok("ca merge-crl empty old.crl");
    assert_eq!(fleet.json("ca crl empty --horizon 1w --out empty.crl")["entries"], 3);
    fleet.ok("ca merge-crl empty old.crl --until 2100-01-11");
    assert_eq!(fleet.json("ca crl empty --horizon 1w --out empty.crl")["entries"], 0);
}

#[test]
fn a_backup_is_whole_or_absent_and_never_nests() {
    let fleet = Fleet::new(&["p256"]);
    fleet.supply(&[0], "--periods 2 --per-period 2");
    fleet.sh("mkdir saved").exits(0);
    for (party, directory) in [("ca", "ca"), ("ra", "ra"), ("device", "car-0")] {
        let line = format!("{party} backup {directory} --out saved/{directory}");
        crate::faults::fill_disk_until_done(&fleet, &line);
        fleet.run(&line).exits(2).says("give each backup a new name");
        fleet
            .run(&format!("{party} backup {directory} --out {directory}/in"))
            .exits(2)
            .says("inside");
        let status = format!("{party} status {directory}");
        let before = fleet.json(&status);
        fleet.sh(&format!("rm -R {directory}; mv saved/{directory} .")).exits(0);
        assert_eq!(fleet.json(&status), before);
    }
    assert_eq!(fleet.files("saved"), [""; 0].map(std::path::PathBuf::from));
    let modes = fleet.sh("ls -ld ra ra/ra.sqlite ra/sealing.key | cut -c 5-10").stdout;
    assert_eq!(modes, "------\n".repeat(3));
    fleet.supply(&[0], "--periods 1 --per-period 2");
    assert_eq!(fleet.issued(), 6);
}

#[test]
fn a_restored_ca_says_how_many_items_of_a_list_it_has_no_record_of() {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.ok("ca backup ca --out backup");
    fleet.supply(&[0, 1], "--periods 1 --per-period 2");
    fleet.ok("ra revoke-device ra --enrolment-cert vin-0.pem --out list.pem");
    assert_eq!(fleet.json("ca revoke-items ca list.pem --untraced")["unrecorded"], 0);
    fleet
        .ok("ca revoke-items backup list.pem --untraced")
        .says("For 2 of them no certificate is on record");
}

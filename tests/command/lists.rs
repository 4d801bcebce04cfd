//! The RA's list of a device's items, and when the CA acts on it.

use crate::fleet::Fleet;
use crate::support::der::{split, with};

/// Two cars with four weeks from 2100-01-04, and a trace of car 0.
fn traced() -> Fleet {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.at("2100-01-05");
    fleet.supply(&[0, 1], "--periods 4 --per-period 2");
    fleet.ok(&format!("ca revoke-device ca {} --out trace.pem", fleet.first_certificate(0)));
    fleet
}

#[test]
fn a_trace_takes_one_answer() {
    let fleet = traced();
    fleet.sh("cp -R ra cheat").exits(0);
    fleet.ok("ra revoke-device ra trace.pem --out list");
    assert_eq!(fleet.json("ca revoke-items ca list")["revoked"], 7);
    assert_eq!(fleet.json("ca revoke-items ca list")["revoked"], 0);

    // The RA ties car 1 to car 0 in its records, and answers again.
    let database = rusqlite::Connection::open(fleet.path("cheat/ra.sqlite")).unwrap();
    database.execute("UPDATE requests SET device = 1 WHERE number = 2", []).unwrap();
    assert_eq!(fleet.json("ra revoke-device cheat trace.pem --out second")["items"], 16);
    fleet.ok(&format!("ca revoke-device ca {} --out trace.pem", fleet.first_certificate(0)));
    for option in ["", "--untraced"] {
        fleet
            .run(&format!("ca revoke-items ca second {option}"))
            .exits(1)
            .says("a trace takes one answer");
    }
    fleet.ok("ca crl ca --out ca.crl");
    assert_eq!([0, 1].map(|car| fleet.verdicts(car)), [(2, 0), (0, 2)]);
}

#[test]
fn a_trace_that_was_answered_under_the_released_schema_is_closed() {
    let shell = crate::upgrade::half_done();
    assert_eq!(shell.json("ca revoke-items ca banned.revocation")["revoked"], 0);
    shell.ok("ra status ra");
    let database = rusqlite::Connection::open(shell.path("ra/ra.sqlite")).unwrap();
    database.execute("UPDATE requests SET device = 1 WHERE number = 2", []).unwrap();
    shell.ok("ra revoke-device ra banned.trace --out second");
    shell.run("ca revoke-items ca second").exits(1).says("a trace takes one answer");
}

#[test]
fn a_list_made_under_a_fast_clock_is_refused_and_leaves_the_trace_open() {
    let fleet = traced();
    assert_eq!(fleet.at("2100-01-19").json("ra revoke-device ra trace.pem --out list")["items"], 4);
    fleet.at("2100-01-05").run("ca revoke-items ca list").exits(1).says("set the clocks right");
    fleet.at("2100-01-10").ok("ra revoke-device ra trace.pem --out list");
    assert_eq!(fleet.at("2100-01-05").json("ca revoke-items ca list")["revoked"], 7);
}

#[test]
fn a_long_list_comes_in_parts_and_counts_only_when_whole() {
    let fleet = traced();
    for _ in 0..4 {
        fleet.ask_as(0, "vin-0", "--from 2110-01-01 --periods 1000").exits(0);
    }
    assert_eq!(fleet.json("ra revoke-device ra trace.pem --out list")["items"], 80_008);
    let [header, first, second] = &split(&fleet.read("list"))[..] else { panic!("two parts") };
    let header_of_one = with(header, &[2, 2], &[2, 1, 1]);
    for parts in [vec![first], vec![&header_of_one, second], vec![header, first, first]] {
        fleet.write("part", parts.into_iter().flatten().copied().collect::<Vec<_>>());
        fleet.run("ca revoke-items ca part").exits(1).says("parts of this list are missing");
    }
    let report = fleet.json("ca revoke-items ca list");
    assert_eq!((&report["items"], &report["revoked"]), (&80_008.into(), &7.into()));
}

#[test]
fn a_stolen_device_is_revoked_only_when_the_ca_takes_the_ras_word() {
    let fleet = Fleet::new(&["p256"; 3]);
    fleet.supply(&[0, 1], "--periods 2 --per-period 2");
    fleet.sh("cat vin-0.pem factory.pem > chain.pem").exits(0);
    fleet
        .ok("ra revoke-device ra --enrolment-cert chain.pem --out list")
        .says("Revoked \"CN=VIN-0-WDB123\"");
    fleet.run("ca revoke-items ca list").exits(1).says("give --untraced");
    assert_eq!(fleet.json("ca status ca")["revoked"], 0);
    fleet.ok("ca revoke-items ca list --untraced --reason key-compromise").says("4 more revoked");
    fleet.ok("ca crl ca --out ca.crl");
    assert_eq!([0, 1].map(|car| fleet.verdicts(car)), [(2, 0), (0, 2)]);

    fleet.ok("ra revoke-device ra --enrolment-cert vin-2.pem --out list").says("no request here");
    for (car, status) in [(0, 1), (1, 0), (2, 1)] {
        fleet.ask_as(car, &format!("vin-{car}"), "--periods 1").exits(status);
    }
}

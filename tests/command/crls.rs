//! What a CRL lists, whatever the clock did.

mod filters;

use crate::fleet::Fleet;

/// Car 0 is revoked in the first of its eight weeks, which begin on 2100-01-04. Car 1 is not.
fn with_a_revoked_device() -> Fleet {
    let fleet = Fleet::new(&["p256"; 2]);
    fleet.at("2100-01-05");
    fleet.supply(&[0, 1], "--periods 8 --per-period 2");
    fleet.revoke_device(0);
    fleet
}

#[test]
fn crls_under_a_fast_clock_take_nothing_from_later_ones() {
    let fleet = with_a_revoked_device();
    for entries in [16, 0] {
        assert_eq!(fleet.at("2110-01-01").json("ca crl ca --out ca.crl")["entries"], entries);
    }
    fleet.at("2100-01-06").ok("ca crl ca --out ca.crl").says("an earlier CRL is dated 2110-01-01");
    assert_eq!([0, 1].map(|car| fleet.verdicts(car)), [(2, 0), (0, 2)]);
    assert_eq!(fleet.json("inspect ca.crl")[0]["revoked"], 16);
}

#[test]
fn a_fast_clock_under_the_released_schema_is_mended_too() {
    let shell = crate::upgrade::half_done();
    assert_eq!(shell.json("ca crl ca --out ca.crl")["entries"], 9);
    assert_eq!(shell.json("inspect ca.crl")[0]["number"], "2");
}

#[test]
fn a_revocation_under_a_fast_clock_holds_and_is_never_dated_after_its_crl() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05").ok("ca policy ca --allow-direct");
    fleet.request(0, "--direct --periods 2 --per-period 2");
    fleet.ok("ca issue ca request-0.pem --out direct.der");
    fleet.ok("device accept car-0 direct.der");
    fleet.at("2110-01-01").ok(&format!("ca revoke-device ca {}", fleet.first_certificate(0)));
    assert_eq!(fleet.at("2100-01-12").json("ca crl ca --out ca.crl")["entries"], 3);
    assert_eq!(fleet.verdicts(0), (2, 0));
    assert_eq!(fleet.json("inspect ca.crl")[0]["entries"][0]["time"], "2100-01-12T00:00:00Z");
}

#[test]
fn an_entry_leaves_after_one_crl_beyond_its_validity() {
    let fleet = with_a_revoked_device();
    for (time, entries) in [("2100-01-05", 16), ("2100-01-12", 16), ("2100-01-13", 14)] {
        assert_eq!(fleet.at(time).json("ca crl ca --out ca.crl")["entries"], entries, "{time}");
    }
}

#[test]
fn a_horizon_lists_all_that_is_valid_while_the_crl_is() {
    let fleet = with_a_revoked_device();
    for (written, last_valid) in
        [("2100-01-05", "2100-01-12"), ("2100-01-11", "2100-01-18"), ("2100-02-10", "2100-02-17")]
    {
        assert_eq!(fleet.at(written).json("ca crl ca --horizon 1w --out ca.crl")["entries"], 4);
        for time in [written, last_valid] {
            fleet.at(time);
            assert_eq!([0, 1].map(|car| fleet.verdicts(car)), [(2, 0), (0, 2)], "{time}");
        }
    }
    fleet
        .run("ca crl ca --horizon 6d --out ca.crl")
        .exits(2)
        .says("shorter than the CRL's lifetime");
    assert_eq!(fleet.json("ca crl ca --horizon 1d --lifetime 1d --out ca.crl")["entries"], 2);
}

#[test]
fn a_horizon_leaves_out_an_old_record_only_when_its_start_is_sure() {
    let shell = crate::upgrade::half_done();
    let entries = |shell: &crate::support::shell::Shell| {
        shell.json("ca crl ca --horizon 1w --out ca.crl")["entries"].clone()
    };
    assert_eq!(entries(&shell), 5);

    let shell = crate::upgrade::half_done();
    let database = rusqlite::Connection::open(shell.path("ca/ca.sqlite")).unwrap();
    database.execute("INSERT INTO settings VALUES ('max_validity', 604800)", []).unwrap();
    drop(database);
    assert_eq!(entries(&shell), 9);
    shell.ok("ca policy ca --earlier-max-validity 2w");
    assert_eq!(entries(&shell), 7);
}

#[test]
fn a_crl_that_verify_could_not_read_is_refused() {
    let fleet = with_a_revoked_device();
    fleet.ok("ca crl ca --out ca.crl");
    let before = fleet.read("ca.crl");
    // Too many for PEM, then for DER, and then for any CRL. They start in 2103.
    let database = rusqlite::Connection::open(fleet.path("ca/ca.sqlite")).unwrap();
    for (first, last, form) in
        [(1, 1_020_000, ""), (1_020_001, 1_400_000, "--der"), (1_400_001, 2_000_000, "--der")]
    {
        let add = "WITH RECURSIVE n(i) AS (SELECT ?1 UNION ALL SELECT i + 1 FROM n WHERE i < ?2)
            INSERT INTO revocations SELECT CAST(printf('%016d', i) AS BLOB), 0, 'superseded', 4200000000, 4300000000, NULL, NULL FROM n";
        database.execute(add, (first, last)).unwrap();
        let refusal = fleet.run(&format!("ca crl ca {form} --out ca.crl")).exits(2);
        refusal.says("with --horizon").says("`anoncert ca filter`");
    }
    assert_eq!(fleet.read("ca.crl"), before);
    assert_eq!(fleet.json("ca crl ca --horizon 1w --out ca.crl")["entries"], 4);
}

/// The distinct revocation dates in `ca.crl`, each with the number of its entries.
fn dates(shell: &crate::support::shell::Shell) -> Vec<(String, usize)> {
    let crl = <anoncert::Crl as anoncert::load::Load>::load(&shell.read("ca.crl")).unwrap();
    let mut dates = std::collections::BTreeMap::new();
    for entry in crl.entries() {
        *dates.entry(entry.time.to_string()[..10].to_owned()).or_default() += 1;
    }
    dates.into_iter().collect()
}

#[test]
fn the_entries_that_enter_a_crl_together_have_its_date() {
    let fleet = Fleet::new(&["p256"; 3]);
    fleet.at("2100-01-05");
    fleet.supply(&[0, 1, 2], "--periods 4 --per-period 2");
    for (car, day) in [(0, "2100-01-06"), (1, "2100-01-07")] {
        fleet.at(day);
        fleet.revoke_device(car);
    }
    fleet.at("2100-01-08").ok("ca crl ca --horizon 1w --out ca.crl");
    assert_eq!(dates(&fleet), [("2100-01-08".into(), 8)]);

    // Their third week enters with all three of another device.
    fleet.at("2100-01-09");
    fleet.revoke_device(2);
    fleet.at("2100-01-11").ok("ca crl ca --horizon 1w --out ca.crl");
    assert_eq!(dates(&fleet), [("2100-01-08".into(), 4), ("2100-01-11".into(), 8)]);
}

#[test]
fn revocations_that_schema_2_had_not_published_get_one_date() {
    let shell = crate::upgrade::half_done_in_schema_2();
    shell.at("2100-01-06").ok("ca crl ca --horizon 1w --out ca.crl");
    assert_eq!(dates(&shell), [("2100-01-06".into(), 9)]);
}

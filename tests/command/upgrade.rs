//! Directories with schema 1 or 2 and work half done, which every later release must carry on with.

use crate::support::shell::Shell;

fn copy_of(set: &str) -> Shell {
    let shell = Shell::new();
    shell.sh(&format!("cp -R \"$DATA/{set}/.\" .")).exits(0);
    shell.at("2100-01-05T12:00:00Z");
    shell
}

pub fn half_done() -> Shell {
    copy_of("v0-half-done")
}

pub fn half_done_in_schema_2() -> Shell {
    copy_of("schema-2-half-done")
}

fn accept(shell: &Shell, car: &str) -> serde_json::Value {
    shell.json(&format!("device accept {car} outbox/$(basename {car}/requests/*.pem .pem)*"))
}

#[test]
fn each_request_goes_on_from_where_it_stood() {
    let shell = half_done();
    let status = shell.json("ra status ra");
    assert_eq!(["requests", "waiting", "revoked"].map(|field| status[field].clone()), [5, 1, 1]);
    assert_eq!(shell.json("ca issue ca unrouted.items --out again")["issued_before"], 8);
    let routed = shell.json("ra route ra unrouted.answers --out outbox");
    assert_eq!(routed["files"][0]["enrolment"], "CN=vin-unrouted");
    assert_eq!(accept(&shell, "unrouted")["accepted"], 8);

    for car in ["unwritten", "waiting"] {
        let batch = shell.json(&format!("ra batch ra --out {car}.items"))["batch"].clone();
        assert_eq!(batch == status["batches"][2]["id"], car == "unwritten");
        shell.ok(&format!("ca issue ca {car}.items --out {car}.answers"));
        shell.ok(&format!("ra route ra {car}.answers --out outbox"));
        assert_eq!(accept(&shell, car)["accepted"], 8);
        shell.run(&format!("ra accept ra {car}.request")).exits(1).says("repeats request");
    }
    assert_eq!(shell.json("ca issue ca direct.request --out direct.again")["issued_before"], 8);
    assert_eq!(shell.json("device accept direct direct.deliveries")["accepted"], 8);
    assert_eq!(shell.json("ca status ca")["issued"], 48);
}

#[test]
fn bans_hold_and_an_open_trace_is_answered() {
    let shell = half_done();
    shell.ok("device request banned --periods 1 --enrolment-cert vin-waiting.pem --enrolment-key vin-waiting.key --out again");
    shell.run("ra accept ra again").exits(1).says("this device was revoked");
    // This ban knows only the compressed form of the key.
    shell.ok("device request waiting --periods 1 --enrolment-cert vin-banned-uncompressed.pem --enrolment-key vin-banned.key --out again");
    shell.run("ra accept ra again").exits(1).says("this device was revoked");
    assert_eq!(shell.json("ra revoke-device ra traced.trace --out list")["items"], 8);
    assert_eq!(shell.json("ca revoke-items ca list")["revoked"], 7);
    shell.ok("device accept direct direct.deliveries");
    assert_eq!(shell.json("ca revoke-device ca $(ls direct/certs/* | head -n 1)")["revoked"], 8);
}

#[test]
fn each_request_of_schema_2_goes_on_from_where_it_stood() {
    let shell = half_done_in_schema_2();
    let status = shell.json("ra status ra");
    assert_eq!(["requests", "revoked"].map(|field| status[field].clone()), [9, 2]);
    assert_eq!(shell.json("ca issue ca unrouted.items --out again")["issued_before"], 4);
    shell.ok("ra route ra unrouted.answers --out outbox");
    assert_eq!(accept(&shell, "unrouted")["accepted"], 4);
    for (car, count) in [("unwritten", 80), ("waiting", 4)] {
        shell.ok(&format!("ra batch ra --out {car}.items"));
        shell.ok(&format!("ca issue ca {car}.items --out {car}.answers"));
        shell.ok(&format!("ra route ra {car}.answers --out outbox"));
        assert_eq!(accept(&shell, car)["accepted"], count);
    }
    shell.ok("ra revoke-device ra traced.trace --out list");
    assert_eq!(shell.json("ca revoke-items ca list")["revoked"], 3);

    // Left are served with its twin, unrouted, unwritten and waiting.
    assert_eq!(shell.at("2100-01-12").json("ra batch ra --dry-run")["devices"], 4);
    for (car, vin, code) in [("twin", "served", "too-many-at-once"), ("banned", "banned", "banned")]
    {
        let enrolment = format!("--enrolment-cert vin-{vin}.pem --enrolment-key vin-{vin}.key");
        shell
            .ok(&format!("device request {car} --periods 1 --per-period 1 {enrolment} --out more"));
        assert_eq!(shell.run("ra accept ra more --json").exits(1).json()[0]["code"], code);
    }
}

#[test]
fn a_migrated_database_has_the_columns_and_indexes_of_a_new_one() {
    let layout = |shell: &Shell, party: &str| -> Vec<String> {
        let file = shell.path(format!("{party}/{party}.sqlite"));
        let database = rusqlite::Connection::open(file).unwrap();
        let mut query = database
            .prepare(
                "SELECT format('%s %s %s %s', object.name, part.name, part.type, part.dflt_value)
                 FROM sqlite_schema AS object LEFT JOIN pragma_table_info(object.name) AS part
                 WHERE object.name NOT LIKE 'sqlite%' ORDER BY object.name, cid",
            )
            .unwrap();
        query.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
    };
    let new = crate::fleet::Fleet::new(&[]);
    for old in [half_done(), half_done_in_schema_2()] {
        for party in ["ca", "ra"] {
            old.ok(&format!("{party} status {party}"));
            assert_eq!(layout(&old, party), layout(&new, party));
        }
    }
}

#[test]
fn a_migration_that_is_killed_or_finds_the_disk_full_is_done_again() {
    for copy in [half_done, half_done_in_schema_2] {
        for party in ["ca", "ra"] {
            let status = format!("{party} status {party} --json");
            let expected = copy().ok(&status).stdout;
            let killed = copy();
            assert_eq!(crate::faults::kill_until_done(&killed, &status, || {}), 0);
            let full = copy();
            crate::faults::fill_disk_until_done(&full, &status);
            for shell in [killed, full] {
                assert_eq!(shell.ok(&status).stdout, expected);
            }
        }
    }
}

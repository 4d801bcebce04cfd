//! The rows of `testdata/cases`.

use crate::support::read;
use crate::support::shell::Shell;

fn run_rows(kind: &str, expected: usize) {
    let table = String::from_utf8(read("cases/cases.tsv")).unwrap();
    let rows = table.lines().map(|line| line.split('\t').collect::<Vec<_>>());
    let rows: Vec<_> = rows.filter(|row| row[0] == kind).collect();
    assert_eq!(rows.len(), expected);
    for row in rows {
        let script = format!("cp -R $DATA/cases/{}/. .; anoncert {}", row[1], row[2]);
        Shell::new().at("2027-01-04").sh(&script).exits(row[3].parse().unwrap());
    }
}

#[test]
fn paths() {
    run_rows("paths", 24);
}

#[test]
fn files() {
    run_rows("files", 21);
}

#[test]
fn import() {
    run_rows("import", 4);
    let shell = Shell::new();
    shell.at("2027-01-04").sh("cp $DATA/cases/import/server-only-issuer/* .").exits(0);
    shell.ok("ca import ca --cert mid.pem --key mid.key").says("--purpose anonymous");
    shell.run("ca policy ca --allow-tls-client").exits(2).says("purpose client");
}

#[test]
fn one_partition_of_a_crl_is_not_taken_for_the_whole() {
    let shell = Shell::new();
    shell.at("2027-01-04").sh("cp $DATA/cases/import/one-partition/* .").exits(0);
    let warning = shell.ok("ca import none --cert ca.pem --key ca.key").stderr;
    assert!(warning.contains("warning"), "{warning}");
    shell.ok("ca import ca --cert ca.pem --key ca.key --crl shard1.crl").says(&warning);
    shell.ok("ca merge-crl ca shard2.crl");
    shell.ok("ca crl ca --out ca.crl").says(&warning);
    shell.run("verify revoked.pem --trust ca.pem --crl ca.crl").exits(1).says("revoked");
}

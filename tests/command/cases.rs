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
    run_rows("paths", 32);
}

#[test]
fn files() {
    run_rows("files", 25);
}

#[test]
fn import() {
    run_rows("import", 7);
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

#[test]
fn a_key_and_its_certificate_are_matched_among_several() {
    let shell = Shell::new();
    shell
        .at("2027-01-04")
        .sh("cp $DATA/cases/import/pkcs12-two-keys/* $DATA/cases/import/pkcs12-key-password/* .")
        .exits(0);
    shell.ok("key public ca.pfx --password-file key.txt --password-file store.txt");
    shell.ok("ca init one --alg p256");
    shell.ok("ca init two --alg p256");
    shell.sh("cat one/signing.key two/signing.key > keys").exits(0);
    shell.ok("ca import copy --cert two/ca.pem --key keys");
    assert_eq!(shell.read("copy/signing.key"), shell.read("two/signing.key"));
    shell.run("ca import none --cert ca.pem --key keys").exits(2).says("none of its 2 keys");
    shell
        .run("ca import none --cert one/ca.pem --cert two/ca.pem --key keys")
        .exits(2)
        .says("2 of its keys");
    shell.ok("ra init ra --key one/signing.key");
}

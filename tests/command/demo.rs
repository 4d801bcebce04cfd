use std::os::unix::fs::PermissionsExt;

use crate::support::shell::Shell;

const BROKEN: &str =
    "warning: MI is broken: anyone can forge its signatures and open its envelopes\n";

#[test]
fn the_default_run_gives_twenty_unlinked_certificates_with_their_keys() {
    let shell = Shell::new();
    assert_eq!(shell.ok("demo out").says("20 of 20").stderr, BROKEN);
    let certificates = shell.json("inspect out/certs/*");
    let keys = shell.json("inspect out/keys/*");
    assert_eq!((certificates.as_array().unwrap().len(), keys.as_array().unwrap().len()), (20, 20));
    for index in 0..20 {
        assert_eq!(certificates[index]["public_key"]["algorithm"], "mi-127");
        assert_eq!(certificates[index]["signature_algorithm"], "id-ml-dsa-65");
        assert_eq!(certificates[index]["public_key"]["key_sha256"], keys[index]["key_sha256"]);
    }
    assert!(
        shell
            .files("out/keys")
            .iter()
            .all(|key| key.metadata().unwrap().permissions().mode() & 0o777 == 0o600)
    );
    assert_eq!(shell.ok("verify out/certs/* --trust out/ca.pem").stderr, BROKEN);
    shell.ok("audit out/certs/*").says("No link found among 20 keys").says("proves nothing");
}

#[test]
fn the_paper_to_the_letter_is_linked_by_audit_and_warns_once_for_each_fault() {
    let shell = Shell::new();
    let warnings = shell.ok("demo a --paper --count 3").stderr;
    assert_eq!(
        warnings,
        format!("{BROKEN}warning: output expansion is linkable by anyone; two-sided is not\n")
    );
    assert_eq!(shell.json("inspect a/ca.pem")[0]["signature_algorithm"], "id-mi-with-sha256");
    assert_eq!(shell.ok("verify a/certs/* --trust a/ca.pem").stderr, BROKEN);
    shell.ok("demo b --mode permutation --direct --count 2");
    let groups = &shell.run("audit a/certs/* b/keys/* a/ca.pem --json").exits(1).json()["groups"];
    assert_eq!(
        *groups,
        serde_json::json!([
            ["a/certs/0001.pem", "a/certs/0002.pem", "a/certs/0003.pem"],
            ["b/keys/0001.pem", "b/keys/0002.pem"]
        ])
    );
    shell.run("audit a/certs/* a/ca.pem").exits(1).says("The rest may be linkable too");
    let all_linked = shell.run("audit a/certs/*").exits(1).stdout;
    assert!(all_linked.ends_with("Linked 3 of 3 keys, in 1 group.\n"), "{all_linked}");
}

#[test]
fn every_suite_runs_in_both_schemes() {
    let shell = Shell::new();
    for suite in ["mi-5", "mi:7,1,x^7+x+1", "mi-255", "uov-is", "lattice-44", "p256", "p256-mlkem"]
    {
        for scheme in ["", "--direct"] {
            let warnings = shell
                .ok(&format!(
                    "demo out --force --suite {suite} --ca-alg ed25519 --count 2 {scheme}"
                ))
                .stderr;
            assert_eq!(
                (warnings.is_empty(), warnings.contains("experimental")),
                (suite.starts_with("p256"), ["uov-is", "lattice-44"].contains(&suite))
            );
            assert_eq!(
                shell
                    .json("verify out/certs/* --trust out/ca.pem --strict")
                    .as_array()
                    .unwrap()
                    .len(),
                2
            );
        }
    }
}

#[test]
fn an_earlier_run_is_replaced_only_on_request_and_then_wholly() {
    let shell = Shell::new();
    shell.ok("demo out --suite p256 --count 3");
    shell.write("out/keys/mine.pem", "not the demo's");
    let key = shell.read("out/keys/0001.pem");
    shell.run("demo out --suite p256").exits(2).says("--force");
    for bad in ["--mode output", "--ca-alg x-wing", "--ca-alg rsa", "--paper", "--count 0"] {
        shell.run(&format!("demo out --force --suite p256 {bad}")).exits(2);
    }
    assert_eq!(shell.read("out/keys/0001.pem"), key);
    shell.ok("demo out --suite p256 --count 2 --force");
    assert_eq!(
        (shell.files("out/certs").len(), shell.read("out/keys/mine.pem")),
        (2, b"not the demo's".to_vec())
    );
}

#[test]
fn a_rehearsal_runs_at_the_time_that_it_is_given() {
    let shell = Shell::new();
    let report = shell.at("2050-01-05").json("demo out --suite p256 --count 1");
    assert_eq!(report["not_before"], "2050-01-03T00:00:00Z");
    shell.ok("verify out/certs/* --trust out/ca.pem");
    shell.at("2050-01-10").run("verify out/certs/* --trust out/ca.pem").exits(1);
    shell
        .ok("verify out/certs/* --trust out/ca.pem --at '09.01.2050 23:59:59'")
        .says("taken as 2050-01-09T23:59:59Z");
    shell.at("soon").run("key seed").exits(2).says("ANONCERT_NOW");
}

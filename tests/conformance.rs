//! The command against public test sets: NIST's PKITS, ML-DSA certificates from eight
//! implementations, composite ones, certificates from the wild, and UOV signatures.
//!
//! ANONCERT_PUBLIC=FOLDER cargo test --test conformance -- --nocapture

mod support;

use std::collections::HashMap;
use std::path::PathBuf;

use anoncert::{Algorithm, PublicKey};
use serde_json::Value;
use support::shell::Shell;

/// The valid PKITS paths that we refuse, and the words that the refusal must have.
const PKITS_MISSES: [(&str, &str); 2] =
    [("4.1.4", "SHA-1 with DSA is refused"), ("4.1.5", "SHA-1 with DSA is refused")];

fn public(path: &str) -> PathBuf {
    let folder =
        std::env::var("ANONCERT_PUBLIC").expect("ANONCERT_PUBLIC names the folder of public files");
    std::fs::canonicalize(folder).unwrap().join(path)
}

fn quoted(path: &str) -> String {
    format!("'{}'", public(path).display())
}

fn rows(path: &str, expected: usize) -> Vec<HashMap<String, String>> {
    let table = std::fs::read_to_string(public(path)).unwrap();
    let mut lines =
        table.lines().map(|line| line.split('\t').map(str::to_owned).collect::<Vec<_>>());
    let header = lines.next().unwrap();
    let rows: Vec<_> = lines.map(|cells| header.iter().cloned().zip(cells).collect()).collect();
    assert_eq!(rows.len(), expected, "{path}");
    rows
}

#[test]
fn pkits() {
    let shell = Shell::new();
    let rows = rows("pkits/cases.tsv", 249);
    let mut misses = Vec::new();
    for row in &rows {
        let mut line = "verify --at 2020-01-01T00:00:00Z --json".to_owned();
        for (flag, column) in [
            ("", "end_entity"),
            ("--trust", "trust_anchor"),
            ("--untrusted", "intermediates"),
            ("--crl", "crls"),
        ] {
            line.extend(
                row[column]
                    .split_terminator(',')
                    .map(|file| format!(" {flag} {}", quoted(&format!("pkits/{file}")))),
            );
        }
        for setting in row["settings"].split_terminator(';') {
            line += &match setting {
                "explicit_policy" => " --explicit-policy".into(),
                "inhibit_mapping" => " --inhibit-policy-mapping".into(),
                "inhibit_any" => " --inhibit-any-policy".into(),
                _ => setting
                    .strip_prefix("initial_policy_set=")
                    .unwrap()
                    .split(',')
                    .map(|oid| format!(" --policy {oid}"))
                    .collect::<String>(),
            };
        }
        let output = shell.run(&line);
        let reason = output.json()[0]["reason"].as_str().unwrap_or_default().to_owned();
        if row["expected"] == "invalid" {
            output.exits(1);
        } else if output.status != Some(0) {
            println!("miss {} {}: {reason}", row["id"], row["name"]);
            misses.push((row["id"].clone(), reason));
        }
    }
    println!(
        "PKITS: {} of {} rows right, and no invalid path accepted",
        rows.len() - misses.len(),
        rows.len()
    );
    assert_eq!(
        misses.iter().map(|miss| &miss.0).collect::<Vec<_>>(),
        PKITS_MISSES.map(|miss| miss.0)
    );
    assert!(misses.iter().zip(PKITS_MISSES).all(|(miss, known)| miss.1.contains(known.1)));
}

#[test]
fn ml_dsa_certificates_verify() {
    let shell = Shell::new();
    for row in rows("mldsa/cases.tsv", 42) {
        let [file, issuer] =
            ["file", "issuer_file"].map(|column| quoted(&format!("mldsa/{}", row[column])));
        shell.ok(&format!("verify {file} --trust {issuer} --at {}", row["not_before"]));
    }
}

#[test]
fn slh_dsa_certificates_verify_and_altered_ones_do_not() {
    let shell = Shell::new();
    let mut files = support::files_in(&public("slhdsa"));
    files.retain(|path| path.extension().is_some_and(|suffix| suffix == "der"));
    assert_eq!(files.len(), 12);
    for file in files {
        let der = std::fs::read(file).unwrap();
        shell.write("good.der", &der);
        shell.write("bad.der", support::flipped(&der, 8 * der.len() - 1));
        shell.at(shell.json("inspect good.der")[0]["not_before"].as_str().unwrap());
        shell.ok("verify good.der --trust good.der");
        assert_eq!(
            shell.run("verify bad.der --trust good.der --json").json()[0]["code"],
            "bad-signature"
        );
    }
}

#[test]
fn composite_certificates_verify_only_with_both_halves_and_ed448_is_refused_by_name() {
    use support::der::{at, bits, content, with};

    let shell = Shell::new();
    shell.at("2030-01-01");
    let mut files = support::files_in(&public("composite"));
    files.retain(|path| path.extension().is_some_and(|suffix| suffix == "der"));
    assert_eq!(files.len(), 18);
    for file in files {
        let name = file.file_stem().unwrap().to_str().unwrap();
        let der = std::fs::read(&file).unwrap();
        shell.write("good.der", &der);
        if name.contains("Ed448") {
            shell.run("verify good.der --trust good.der").exits(1).says("ML-DSA with Ed448");
            continue;
        }
        shell.ok("verify good.der --trust good.der");
        assert_eq!(shell.json("inspect good.der")[0]["public_key"]["algorithm"], name);
        let ml_dsa_len = match &name[..7] {
            "MLDSA44" => 2420,
            "MLDSA65" => 3309,
            _ => 4627,
        };
        let bit_string = at(&der, &[2]);
        let signature = &content(&bit_string)[1..];
        let (ml_dsa, traditional) = signature.split_at(ml_dsa_len);
        let altered = [0, 8 * signature.len() - 9].map(|bit| support::flipped(signature, bit));
        for wrong in [ml_dsa, traditional, &altered[0], &altered[1]] {
            shell.write("bad.der", with(&der, &[2], &bits(wrong)));
            let verdict = shell.run("verify bad.der --trust good.der --json").exits(1).json();
            assert_eq!(verdict[0]["code"], "bad-signature", "{name}");
        }
    }
}

#[test]
fn ml_dsa_private_keys_fit_their_certificates_in_all_three_forms() {
    let shell = Shell::new();
    let keys: Vec<_> = support::files_in(&public("mldsa"))
        .into_iter()
        .filter(|path| path.to_str().unwrap().ends_with("_priv.der"))
        .collect();
    assert!(keys.len() >= 9);
    shell.write("message", "butterfly");
    for key in keys {
        let algorithm = key.file_name().unwrap().to_str().unwrap().split('_').next().unwrap();
        shell.ok(&format!("key sign '{}' message --out signature", key.display()));
        shell.ok(&format!(
            "key verify '{}' message --signature signature",
            key.with_file_name(format!("{algorithm}_ta.der")).display()
        ));
    }
    // This CA is valid until 2125.
    for form in ["seed", "expandedkey", "both"] {
        let [certificate, key] = ["ta".into(), format!("{form}_priv")]
            .map(|kind| quoted(&format!("mldsa/ossl35/ml-dsa-65_{kind}.der")));
        shell.ok(&format!("ca import {form} --cert {certificate} --key {key} --allow-direct"));
        shell.ok(&format!("device init {form}-car --ca {form}/ca.pub"));
        shell.ok(&format!(
            "device request {form}-car --direct --periods 1 --per-period 1 --out request.pem"
        ));
        shell.ok(&format!("ca issue {form} request.pem --out {form}.der"));
        shell.ok(&format!("device accept {form}-car {form}.der"));
        shell.ok(&format!("verify {form}-car/certs/* --trust {certificate}"));
    }
}

#[test]
fn wild_certificates_are_shown_with_their_values_and_get_a_verdict() {
    let shell = Shell::new();
    for row in rows("wild/cases.tsv", 89).into_iter().chain(rows("wild/pkcs7.tsv", 7)) {
        let file = quoted(&format!("wild/{}", row["file"]));
        let shown = shell.json(&format!("inspect {file}"));
        let certificate = shown
            .as_array()
            .unwrap()
            .iter()
            .find(|one| one["sha256"] == row["sha256"])
            .unwrap_or_else(|| panic!("{file}"));
        for column in ["serial", "not_before", "not_after", "subject"] {
            assert_eq!(certificate[column], row[column], "{file}");
        }
        shell.ok(&format!("inspect {file}")).says(&row["sha256"]);
        shell.ok(&format!("inspect --asn1 {file}"));
        let verdicts = shell
            .run(&format!("verify {file} --trust {file} --at {} --json", row["not_before"]))
            .json();
        assert!(
            verdicts
                .as_array()
                .unwrap()
                .iter()
                .all(|one| one["valid"] == true || one["code"].is_string()),
            "{file}"
        );
    }
}

#[test]
fn wild_crls_and_requests_are_recognised() {
    let shell = Shell::new();
    for (folder, kind, count) in [("wild/crl", "crl", 8), ("wild/csr", "certification-request", 9)]
    {
        let shown = shell.json(&format!("inspect {}/*/*", quoted(folder)));
        assert_eq!(
            shown.as_array().unwrap().iter().map(|one| one["type"].clone()).collect::<Value>(),
            Value::from(vec![kind; count])
        );
    }
}

#[test]
fn signatures_of_the_uov_teams_implementation_verify() {
    for number in 0..3 {
        let [key, message, signature] = ["pk", "msg", "sig"]
            .map(|suffix| std::fs::read(public(&format!("uov/uov-Is-{number}.{suffix}"))).unwrap());
        let key = PublicKey::from_raw(&Algorithm::UovIs, &key).unwrap();
        assert_eq!(key.verify(&message, &signature), Ok(()));
        assert!(key.verify(&message, &support::flipped(&signature, 0)).is_err());
    }
}

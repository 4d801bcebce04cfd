//! Keys under a password.

use crate::support::shell::Shell;

#[test]
fn a_fleet_runs_with_every_private_key_encrypted() {
    let shell = Shell::new();
    shell.write("ours", "butterfly\n");
    shell.write("other", "moth\n");
    for line in [
        "ca init ca --alg p256 --encrypt",
        "ra init ra --alg p256 --encrypt",
        "ca certify-ra ca ra/application.pem --out ra.pub",
        "ra install ra --ra ra.pub --ca ca/ca.pub",
        "device init car --suite p256 --ca ca/ca.pub --ra ra.pub --encrypt",
        "device request car --periods 1 --per-period 3 --out request",
        "ra accept ra request",
        "ra batch ra --out items",
        "ca issue ca items --out answers",
        "ra route ra answers --out outbox",
        "device accept car outbox/*",
        "device accept car outbox/*",
        "key sign $(anoncert device pick car | tail -n 1) request --out signature",
        "ca crl ca --out ca.crl",
        "key generate --suite p256 --encrypt --der --out single.key",
    ] {
        shell.run(line).exits(2).says("--password-file");
        shell.ok(&format!("{line} --password-file ours"));
    }
    let keys = shell.json("inspect */*.key car/keys single.key");
    assert_eq!(
        keys.as_array()
            .unwrap()
            .iter()
            .filter(|key| key["type"] == "encrypted-private-key")
            .count(),
        9
    );
    let wrong = shell.run("ca crl ca --out ca.crl --password-file other --json").exits(2);
    assert_eq!(wrong.json()["code"], "wrong-password");
    for line in ["ca status ca", "ra status ra", "ca revoke ca car/certs/*"] {
        shell.ok(line);
    }

    shell.ok("ca import copy --cert ca/ca.pem --key ca/signing.key --encrypt --password-file ours --password-file other");
    shell.ok("key public copy/signing.key --password-file other");
    shell.run("ca init none --encrypt --password-file /dev/null").exits(2).says("it is empty");
    assert!(!shell.path("none").exists());
}

#[test]
fn no_message_has_the_pin_of_a_uri_whatever_it_was_given_to() {
    let shell = Shell::new();
    shell.ok("ca init ca --alg p256");
    for line in [
        "ca import new --cert ca/ca.pem --key $URI",
        "ca import new --cert $URI --key ca/signing.key --json",
        "ra init new --key=$URI",
        "key public $URI",
        "verify $URI --trust ca/ca.pem --json",
        "verify ca/ca.pem --trust ca/ca.pem --at $URI --json",
        "ca status $URI",
        "$URI",
    ] {
        let uri = "PKCS11:token=a?module-path=/none.so&pin-value=sesame";
        let output = shell.sh(&format!("set -f; URI='{uri}'; anoncert {line}")).exits(2);
        assert!(!(output.stdout + &output.stderr).contains("sesame"), "{line}");
    }
}

#[test]
fn a_tokens_pin_does_not_become_the_password_of_a_directory() {
    let shell = Shell::new();
    shell.ok("ca init ca --alg p256");
    shell.write("pin", "1234\n");
    for command in ["ca import new --cert ca/ca.pem", "ra init new"] {
        for uri in ["pkcs11:id=1", "'pkcs11:?pin-source=pin'", "'pkcs11:?pin-value=1234'"] {
            let line = format!("{command} --key {uri} --encrypt --password-file pin");
            shell.run(&line).exits(2).says("under the token's PIN");
        }
    }
    assert!(!shell.path("new").exists());
}

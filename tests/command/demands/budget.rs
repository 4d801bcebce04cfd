//! Input that is built to be costly, under a cap of 256 MB on the address space.

use crate::support::der::{at, bits, oid, sequence, tlv, with};
use crate::support::pki::{Entity, extension, scope};
use crate::support::shell::{Output, Shell};
use crate::support::{key, rng};

const ALWAYS: [&str; 2] = ["200101000000Z", "21200101000000Z"];
const IN_FILE: &str = "shared steps";

fn capped(shell: &Shell, arguments: &str) -> Output {
    shell.sh(&format!("ulimit -v 250000; anoncert {arguments}"))
}

/// A shell with the files `root` and `leaf`.
fn with_root() -> (Shell, Entity) {
    let shell = Shell::new();
    let root = Entity::ca("Root", 1);
    shell.write("root", root.root().as_der());
    shell.write("leaf", root.issue(&Entity::leaf("Leaf", 2)).as_der());
    (shell, root)
}

/// The signed part of a self-issued CA with this key and signature algorithm.
fn namesake(key: &[u8], algorithm: &[u8]) -> Vec<u8> {
    let body = at(Entity::ca("Namesake", 3).root().as_der(), &[0]);
    with(&with(&body, &[2], algorithm), &[6], key)
}

#[test]
fn p384_cas_of_one_name_share_a_budget() {
    let (shell, _) = with_root();
    let algorithm = sequence(&[&oid("1.2.840.10045.4.3.3")]);
    let keys: Vec<_> = (0..=200).map(|seed| key("p384", seed)).collect();
    let mut file = Vec::new();
    for pair in keys.windows(2) {
        let body = namesake(pair[0].public_key().as_der(), &algorithm);
        let signature = pair[1].sign(&body, &mut rng(0)).unwrap();
        file.extend(sequence(&[&body, &algorithm, &bits(&signature)]));
    }
    shell.write("p384", file);
    capped(&shell, "verify p384 --trust root").exits(1).says(IN_FILE);
}

#[test]
fn slh_dsa_cas_of_one_name_share_a_budget() {
    let (shell, _) = with_root();
    // SLH-DSA-SHAKE-256f is the slowest to check, and any bytes of the right size take the whole time.
    let algorithm = sequence(&[&oid("2.16.840.1.101.3.4.3.31")]);
    let mut file = Vec::new();
    for seed in 0..40 {
        let body = namesake(&sequence(&[&algorithm, &bits(&[seed; 64])]), &algorithm);
        file.extend(sequence(&[&body, &algorithm, &bits(&[seed; 49_856])]));
    }
    shell.write("slh", file);
    capped(&shell, "verify slh --trust root").exits(1).says(IN_FILE);
}

#[test]
fn empty_distribution_points_under_cas_with_a_long_name() {
    let (shell, root) = with_root();
    let ca = Entity::ca(&"n".repeat(16 << 10), 3);
    let points = extension("2.5.29.31", false, &tlv(0x30, &[0x30, 0].repeat(16_384)));
    let mut cas = Vec::new();
    for serial in 1..=100 {
        cas.extend(root.issue(&Entity { serial: vec![serial], ..ca.clone() }).as_der());
    }
    shell.write("cas", cas);
    shell.write("points", ca.issue(&Entity::leaf("Leaf", 2).with(points)).as_der());
    shell.write("root.crl", root.crl(1, None, ALWAYS, &[]).as_der());
    shell.write("ca.crl", ca.crl(1, None, ALWAYS, &[]).as_der());
    let verify = "verify points --trust root --untrusted cas --crl root.crl";
    capped(&shell, verify).exits(1).says("no path within the limits");
    capped(&shell, &format!("{verify} --crl ca.crl")).exits(0);
}

#[test]
fn scopes_with_many_names() {
    let (shell, root) = with_root();
    let crl = |names: usize| root.crl_with(1, &scope(&[0x86, 0].repeat(names)), ALWAYS, &[]);
    shell.write("over.crl", crl(16_384).repeat(230));
    shell.write("within.crl", crl(anoncert::limits::POINT_NAMES).repeat(11_000));
    let verify = "verify leaf --trust root --crl";
    capped(&shell, &format!("{verify} over.crl")).exits(2).says("names of one distribution point");
    capped(&shell, &format!("{verify} within.crl")).exits(1).says("scope that does not cover");
}

#[test]
fn large_trust_settings() {
    let (shell, root) = with_root();
    let anchor = |uses: usize| {
        [root.root().as_der(), &sequence(&[&tlv(0xa0, &oid("1.2").repeat(uses))])].concat()
    };
    shell.write("over.trust", anchor(16_384).repeat(305));
    shell.write("within.trust", anchor(5_000).repeat(1_000));
    capped(&shell, "verify leaf --trust over.trust").exits(2).says("bytes of trust settings");
    capped(&shell, "verify leaf --trust within.trust").exits(0);
}

#[test]
fn a_serial_of_63_mib() {
    let (shell, root) = with_root();
    let serial = tlv(2, &vec![1; 63 << 20]);
    let crl = root.crl(1, None, ALWAYS, &[(&root, 1)]);
    shell.write("serial.der", with(root.root().as_der(), &[0, 1], &serial));
    shell.write("serial.crl", with(crl.as_der(), &[0, 5, 0, 0], &serial));
    for arguments in [
        "inspect serial.der",
        "inspect serial.crl",
        "audit serial.der",
        "verify serial.der --trust root",
        "verify leaf --trust serial.der",
        "verify leaf --trust root --crl serial.crl",
    ] {
        capped(&shell, arguments).exits(2).says("bytes in a serial number");
    }
}

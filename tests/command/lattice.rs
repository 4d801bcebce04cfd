//! What sets `lattice-44` apart. The tests that run every suite cover the rest.

use crate::fleet::Fleet;
use crate::support::der::{at, content, tlv, with};
use crate::support::read;
use crate::support::shell::Shell;

#[test]
fn a_certificate_holds_a_plain_ml_dsa_key_and_is_small() {
    let shell = Shell::new();
    let bytes = &shell.json("demo out --suite lattice-44 --count 3")["bytes"];
    assert!(bytes["certificate"].as_u64().unwrap() < 5200, "{bytes}");
    let shown = shell.json("inspect out/certs/0001.pem out/keys/0001.pem");
    assert_eq!(shown[0]["public_key"]["algorithm"], "ml-dsa-44");
    assert_eq!(shown[1]["algorithm"], "wide-ml-dsa-44");
    assert_eq!(shown[0]["public_key"]["key_sha256"], shown[1]["key_sha256"]);
    shell.ok("audit out/certs/*").says("No link found among 3");
}

#[test]
fn a_request_has_one_size_and_stands_until_its_device_is_revoked() {
    let fleet = Fleet::new(&["lattice-44"; 2]);
    fleet.at("2100-01-05").ok("ra policy ra --ahead 1w");
    fleet.ok("device request car-0 --out usual.pem");
    fleet.ok("device request car-0 --periods 128 --per-period 1 --out few.pem");
    let size = |file: &str| fleet.json(&format!("inspect {file}"))[0]["bytes"].as_u64().unwrap();
    assert_eq!(size("usual.pem"), size("few.pem"));
    assert!(fleet.read("usual.pem").len() < 12_000);

    fleet.supply(&[0, 1], "--per-period 2");
    fleet.revoke_device(0);
    assert_eq!(fleet.at("2100-01-12").json("ra batch ra --out items.der --force")["items"], 2);
    fleet.ok("ca crl ca --horizon 1w --out ca.crl");
    assert_eq!([0, 1].map(|car| fleet.verdicts(car)), [(2, 0), (0, 2)]);
}

#[test]
fn keys_expand_twice_to_their_final_form_and_no_further() {
    let shell = Shell::new();
    shell.sh("cp $DATA/vectors/lattice/* .; echo butterfly > data").exits(0);
    for kind in ["key", "pub"] {
        shell.ok(&format!(
            "key expand caterpillar.{kind}.der --seed e1.seed.pem --index 7 --out cocoon.{kind}"
        ));
        shell.ok(&format!(
            "key expand cocoon.{kind} --seed e2.seed.pem --index 0 --out twice.{kind}"
        ));
        shell.ok(&format!(
            "key expand cocoon.{kind} --seed e2.seed.pem --index 0 --final --out final.{kind}"
        ));
    }
    assert_eq!(shell.ok("key public final.key").stdout.into_bytes(), shell.read("final.pub"));
    for signer in ["twice.key", "final.key"] {
        shell.ok(&format!("key sign {signer} data --out signature"));
        shell.ok("key verify final.pub data --signature signature");
        shell.run("key verify cocoon.pub data --signature signature").exits(1);
    }
    shell.ok("key encrypt cocoon.pub data --out sealed");
    assert_eq!(shell.ok("key decrypt cocoon.key sealed").stdout, "butterfly\n");
    shell.run("key decrypt twice.key sealed").exits(1);
    shell.run("audit twice.pub final.pub").exits(1);
    for (key, words) in [("twice.key", "a third time"), ("final.key", "cannot be expanded")] {
        shell.run(&format!("key expand {key} --seed e1.seed.pem --index 0")).exits(2).says(words);
    }
}

#[test]
fn coefficients_out_of_range_are_refused() {
    let shell = Shell::new();
    let public = read("vectors/lattice/caterpillar.pub.der");
    let private = read("vectors/lattice/caterpillar.key.der");
    let changed = |der: &[u8], from_end: usize, bytes: &[u8]| {
        let mut der = der.to_vec();
        let start = der.len() - from_end;
        der[start..start + bytes.len()].copy_from_slice(bytes);
        der
    };
    let inner = content(&at(&private, &[2])).to_vec();
    let with_expansions =
        |count| with(&private, &[2], &tlv(4, &with(&inner, &[0], &[2, 1, count])));
    shell.write("private", &private);
    shell.ok("key expand private --seed $DATA/vectors/lattice/e1.seed.pem --index 0 --final --der --out wide");
    for (key, words) in [
        // Exactly q, in each half.
        (changed(&public, 4096, &[0x01, 0xe0, 0x7f]), "not below its modulus"),
        (changed(&public, 1152, &[0x01, 0x0d]), "not below its modulus"),
        // A nibble holds 6 less the coefficient.
        (changed(&private, 1, &[0x63]), "sealing secret has a coefficient beyond 2"),
        (changed(&private, 800, &[0x96]), "signing secret has a coefficient beyond 2"),
        (changed(&shell.read("wide"), 1, &[0x6d]), "a coefficient beyond 6"),
        (with_expansions(3), "2 is the most"),
    ] {
        shell.write("bad", key);
        shell.run("key public bad").exits(2).says(words);
    }
}

//! What sets `p256-mlkem` apart. The tests that run every suite cover the rest.

use crate::fleet::Fleet;
use crate::support::der::{at, bits, content, tlv, with};
use crate::support::read;
use crate::support::shell::Shell;

const ORDER: &str = "ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551";

#[test]
fn a_certificate_and_its_key_are_plain_p256_and_do_not_show_the_suite() {
    let shell = Shell::new();
    shell.ok("demo hybrid --suite p256-mlkem --ca-alg p256 --count 3");
    shell.ok("demo plain --suite p256 --ca-alg p256 --count 1");
    let shown = shell.json("inspect hybrid/certs/0001.pem hybrid/keys/0001.pem");
    assert_eq!(shown[0]["public_key"]["algorithm"], "p256");
    assert_eq!(shown[1]["algorithm"], "p256");
    assert_eq!(shown[0]["public_key"]["key_sha256"], shown[1]["key_sha256"]);
    shell.ok("audit hybrid/certs/*").says("No link found among 3");

    // The serial, the key and the two key identifiers are all that differ.
    let [hybrid, plain] = ["hybrid", "plain"].map(|folder| {
        let pem = shell.read(format!("{folder}/certs/0001.pem"));
        let mut body = at(&pem_rfc7468::decode_vec(&pem).unwrap().1, &[0]);
        for path in [&[1][..], &[6, 1], &[7, 0, 3], &[7, 0, 5]] {
            body = with(&body, path, &[5, 0]);
        }
        body
    });
    assert_eq!(hybrid, plain);
}

#[test]
fn a_request_stands_until_its_device_is_revoked() {
    let fleet = Fleet::new(&["p256-mlkem"; 2]);
    fleet.at("2100-01-05").ok("ra policy ra --ahead 1w");
    fleet.supply(&[0, 1], "--per-period 2");
    fleet.revoke_device(0);
    assert_eq!(fleet.at("2100-01-12").json("ra batch ra --out items.der --force")["items"], 2);
    fleet.ok("ca crl ca --horizon 1w --out ca.crl");
    assert_eq!([0, 1].map(|car| fleet.verdicts(car)), [(2, 0), (0, 2)]);
}

#[test]
fn keys_expand_twice_and_their_final_form_is_a_p256_key() {
    let shell = Shell::new();
    shell.sh("cp $DATA/vectors/hybrid/* .; echo butterfly > data").exits(0);
    for kind in ["key", "pub"] {
        let second = format!("key expand cocoon.{kind} --seed e2.seed.pem --index 0");
        shell.ok(&format!(
            "key expand caterpillar.{kind}.der --seed e1.seed.pem --index 7 --out cocoon.{kind}"
        ));
        shell.ok(&format!("{second} --out twice.{kind}"));
        shell.ok(&format!("{second} --final --out final.{kind}"));
        let shown = shell.json(&format!("inspect twice.{kind} final.{kind}"));
        assert_eq!([&shown[0]["algorithm"], &shown[1]["algorithm"]], ["p256-mlkem", "p256"]);
    }
    assert_eq!(shell.ok("key public final.key").stdout.into_bytes(), shell.read("final.pub"));
    for signer in ["twice.key", "final.key"] {
        shell.ok(&format!("key sign {signer} data --out signature"));
        shell.ok("key verify final.pub data --signature signature");
        shell.ok("key verify twice.pub data --signature signature");
        shell.run("key verify cocoon.pub data --signature signature").exits(1);
    }
    shell.ok("key encrypt cocoon.pub data --out sealed");
    assert_eq!(shell.ok("key decrypt cocoon.key sealed").stdout, "butterfly\n");
    shell.run("key decrypt twice.key sealed").exits(1);
    shell.run("audit twice.pub final.pub").exits(1);
    for (key, words) in [
        ("twice.key", "a third time"),
        ("twice.key --final", "a third time"),
        ("final.key", "use additive"),
    ] {
        shell.run(&format!("key expand {key} --seed e1.seed.pem --index 0")).exits(2).says(words);
    }
}

#[test]
fn each_part_of_a_key_is_checked() {
    let shell = Shell::new();
    let public = read("vectors/hybrid/caterpillar.pub.der");
    let private = read("vectors/hybrid/caterpillar.key.der");
    let raw = &public[public.len() - 1249..];
    let public_with = |start: usize, bytes: &[u8]| {
        let mut raw = raw.to_vec();
        raw[start..start + bytes.len()].copy_from_slice(bytes);
        with(&public, &[1], &bits(&raw))
    };
    let inner = content(&at(&private, &[2])).to_vec();
    let private_with =
        |field: usize, value: &[u8]| with(&private, &[2], &tlv(4, &with(&inner, &[field], value)));
    for (key, words) in [
        (with(&public, &[1], &bits(&raw[..1248])), "1249"),
        // Exactly q.
        (public_with(0, &[0x01, 0x0d]), "not below its modulus"),
        (public_with(1183, &[raw[1183] ^ 1]), "matrix is not the one"),
        (public_with(1184, &[6 | raw[1248] & 1]), "uncompressed point"),
        (public_with(1248, &[raw[1248] ^ 1]), "uncompressed point"),
        (private_with(0, &[2, 1, 3]), "2 is the most"),
        (private_with(1, &tlv(4, &[0; 32])), "scalar is zero"),
        (private_with(1, &tlv(4, &hex::decode(ORDER).unwrap())), "not below the group's order"),
        (private_with(1, &tlv(4, &[1; 31])), "the P-256 scalar"),
        // A nibble holds 6 less the coefficient.
        (private_with(2, &tlv(4, &[0x63; 768])), "a coefficient beyond 2"),
        (private_with(2, &tlv(4, &[0x66; 767])), "the sealing secret"),
    ] {
        shell.write("bad", key);
        shell.run("key public bad").exits(2).says(words);
    }
}

#[test]
fn each_party_warns_when_an_authority_is_not_sealed_to_with_x_wing() {
    const WORDS: &str = "sealing key is not X-Wing";
    let fleet = crate::fleet::Fleet::new(&["p256-mlkem"]);
    assert!(!fleet.ask_as(0, "vin-0", "--periods 1").stderr.contains(WORDS));
    fleet.sh("rm -R ca ra car-0").exits(0);
    fleet.ok("ca init ca --alg p256 --sealing-alg p256");
    fleet.add_ra("ra", "ca");
    let public = "--ca ca/ca.pub --ra ra.pub";
    assert!(!fleet.ok(&format!("device init plain --suite p256 {public}")).stderr.contains(WORDS));
    fleet.ok(&format!("device init car-0 --suite p256-mlkem {public}")).says(WORDS);
    fleet.ask_as(0, "vin-0", "--periods 1 --per-period 1").says(WORDS);
    fleet.ok("ra batch ra --out items.der");
    fleet.ok("ca issue ca items.der --out answers.der").says(WORDS);
}

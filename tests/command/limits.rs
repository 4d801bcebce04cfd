//! The stated limits, under a cap of 256 MB on the address space.

use anoncert::limits;

use crate::support::der::{at, sequence, tlv, with};
use crate::support::pki::{Entity, constraint, dns_names, extension};
use crate::support::shell::{Output, Shell};

fn capped(shell: &Shell, arguments: &str) -> Output {
    shell.sh(&format!("ulimit -v 250000; anoncert {arguments}"))
}

#[test]
fn input_beyond_a_limit_is_refused() {
    let shell = Shell::new();
    let root = Entity::ca("Root", 1);
    let certificate = root.root();
    let with_field = |path: &[usize], value: &[u8]| with(certificate.as_der(), path, value);
    let entry = sequence(&[&[2, 1, 1], &tlv(0x17, b"300101000000Z")]);
    let crl = root.crl(1, None, ["300101000000Z"; 2], &[(&root, 1)]);
    std::fs::File::create(shell.path("huge")).unwrap().set_len(1 << 32).unwrap();
    shell.write("deep", [0x30, 0x80].repeat(1 << 20));
    shell.write("many", certificate.as_der().repeat(limits::BLOCKS + 1));
    shell.write("begins", "-----BEGIN CERTIFICATE-----\n".repeat(2_000_000));
    shell.write("claim", [0x30, 0x84, 0x7f, 0xff, 0xff, 0xff, 0x30]);
    shell.write("rdns", with_field(&[0, 5], &tlv(0x30, &[0x31, 0].repeat(100_000))));
    shell.write(
        "extensions",
        with_field(
            &[0, 7, 0],
            &tlv(0x30, &at(certificate.as_der(), &[0, 7, 0, 0]).repeat(1_000_000)),
        ),
    );
    shell.write(
        "entries",
        with(crl.as_der(), &[0, 5], &tlv(0x30, &entry.repeat(limits::CRL_ENTRIES + 1))),
    );
    for (file, words) in [
        ("huge", "over the limit of 64 MiB"),
        ("- < /dev/zero", "over the limit of 64 MiB"),
        ("deep", "levels of ASN.1 nesting"),
        ("many", "over the limit of 100000 objects"),
        ("begins", "over the limit of 100000 objects"),
        ("claim", "cut short"),
        ("rdns", "members in one list"),
        ("extensions", "bytes of extensions"),
        ("entries", "entries in one CRL"),
    ] {
        capped(&shell, &format!("inspect {file}")).exits(2).says(words);
    }
}

#[test]
fn input_at_the_limits_is_processed() {
    let shell = Shell::new();
    let root = Entity::ca("Root", 1);
    let leaf = root.issue(&Entity::leaf("Leaf", 2));
    let der = root.root().as_der().to_vec();
    shell.write("leaf", leaf.as_der());
    shell.write("root", &der);
    let distinct = (1..limits::BLOCKS).flat_map(|index| {
        with(&der, &[0, 5], &crate::support::pki::name(&format!("{index:0>300}")))
    });
    shell.write("store", distinct.chain(der.clone()).collect::<Vec<_>>());
    capped(&shell, "verify leaf --trust store").exits(0);

    let updates = ["200101000000Z", "21200101000000Z"];
    let entries = (0..limits::CRL_ENTRIES as u32).flat_map(|serial| {
        sequence(&[&tlv(2, &(serial | 1 << 30).to_be_bytes()), &tlv(0x17, b"200101000000Z")])
    });
    let body = with(
        &at(root.crl(1, None, updates, &[(&root, 1)]).as_der(), &[0]),
        &[5],
        &tlv(0x30, &entries.collect::<Vec<_>>()),
    );
    shell.write("crl", root.sign(&body));
    capped(&shell, "verify leaf --trust root --crl crl").exits(0);
    assert_eq!(
        capped(&shell, "inspect --json crl").exits(0).json()[0]["revoked"],
        limits::CRL_ENTRIES
    );
}

#[test]
fn costly_paths_are_refused() {
    let shell = Shell::new();
    let root = Entity::ca("Root", 1);
    let hosts: Vec<String> = (0..16_000).map(|index| format!("h{index}.example.com")).collect();
    let subtrees: Vec<u8> =
        hosts.iter().flat_map(|host| sequence(&[&tlv(0x82, host.as_bytes())])).collect();
    let leaf = Entity::leaf("Leaf", 2)
        .with(dns_names(&hosts.iter().map(String::as_str).collect::<Vec<_>>()));
    shell.write("leaf", root.issue(&leaf).as_der());
    shell
        .write("one", root.clone().with(constraint(0, &tlv(0x82, b"example.com"))).root().as_der());
    shell.write(
        "all",
        root.clone()
            .with(extension("2.5.29.30", true, &sequence(&[&tlv(0xa0, &subtrees)])))
            .root()
            .as_der(),
    );
    shell.write(
        "namesakes",
        (0..2000u16)
            .flat_map(|serial| {
                Entity { serial: serial.to_be_bytes().into(), ..Entity::ca("Root", 3) }
                    .root()
                    .as_der()
                    .to_vec()
            })
            .collect::<Vec<_>>(),
    );
    capped(&shell, "verify leaf --trust one").exits(0);
    for store in ["all", "namesakes"] {
        capped(&shell, &format!("verify leaf --trust {store}"))
            .exits(1)
            .says("no path within the limits");
    }
}

#[test]
fn one_huge_field_is_refused_by_name() {
    let shell = Shell::new();
    let root = Entity::ca("Root", 1).root();
    let oid = sequence(&[&tlv(6, &vec![1; 31 << 20])]);
    shell.write("root", root.as_der());
    shell.write("oid", with(&with(root.as_der(), &[0, 2], &oid), &[1], &oid));
    shell.write("key", sequence(&[&[2, 1, 0], &oid, &[4, 0]]));
    shell.write("text", with(root.as_der(), &[0, 5, 0, 0, 1], &tlv(0x14, &vec![0xe9; 63 << 20])));
    for line in ["inspect oid", "verify oid --trust root", "key public oid"] {
        capped(&shell, line).exits(2).says("bytes in an object identifier");
    }
    capped(&shell, "key public key").exits(2).says("bytes in one key");
    capped(&shell, "inspect --asn1 text").exits(0).says("éé\"…");
}

#[test]
fn layers_of_escapes_take_no_memory_each() {
    let shell = Shell::new();
    let pem = Entity::ca("Root", 1).root().to_pem();
    let filler = format!("{}%250A", " ".repeat(995)).repeat(66_000);
    let inside = pem.replacen('\n', &filler, 1);
    shell.write("around", inside.replace('-', "%252D"));
    shell.write("inside", inside);
    for file in ["around", "inside"] {
        capped(&shell, &format!("inspect {file}")).exits(0).says("CN=Root");
    }
}

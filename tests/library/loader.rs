//! Files as people and tools leave them.

use anoncert::load::{self, Kind, Load};
use anoncert::{Certificate, Crl, Error, PrivateKey, limits};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};

use crate::support::der::{at, content, oid, sequence, tlv};
use crate::support::{fails_as, fails_with, load, read};

fn text(path: &str) -> String {
    String::from_utf8(read(path)).unwrap()
}

fn indefinite(tag: u8, content: &[u8]) -> Vec<u8> {
    [&[tag, 0x80], content, &[0, 0]].concat()
}

#[test]
fn one_certificate_in_many_forms() {
    let expected: Certificate = load("chains/openssl-p256/root.pem");
    let der = expected.as_der();
    let pem = expected.to_pem();
    let digits = STANDARD.encode(der);
    let wrapped = |width| {
        let lines: Vec<_> =
            digits.as_bytes().chunks(width).map(|line| str::from_utf8(line).unwrap()).collect();
        format!("-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----", lines.join("\n"))
    };
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
        text.replace('\n', "\r\n").encode_utf16().flat_map(unit).collect::<Vec<_>>()
    };
    let in_url = |text: &str| text.bytes().map(|byte| format!("%{byte:02x}")).collect::<String>();
    let in_json = format!("{pem:?}");
    let texts = [
        STANDARD.encode(&pem),
        STANDARD.encode(STANDARD.encode(der)),
        URL_SAFE_NO_PAD.encode(der),
        format!("data:\n  tls.crt: {}\n", STANDARD.encode(&pem)),
        format!("{{\"x5c\":[\"{}\"]}}", digits.replace('/', "\\/")),
        in_url(&pem),
        in_url(&digits),
        pem.replace('+', "%2B").replace('\n', "%0D%0A").replace(' ', "+"),
        in_json.replace('/', "\\/").replace('+', "\\u002B"),
        format!("{in_json:?}"),
        hex::encode(der),
        der.iter().map(|byte| format!("{byte:02X}:")).collect(),
        der.iter().map(|byte| format!("0x{byte:02x},\r\n")).collect(),
        wrapped(1),
        wrapped(76),
        wrapped(9999),
        pem.replace('\n', "\r\n"),
        pem.replace('\n', "\r"),
        pem.replace('\n', ""),
        pem.replace('\n', " "),
        pem.replace('\n', " \t\n\n   "),
        pem.replace('\n', "\u{a0}\n"),
        pem.replace('\n', "\n> "),
        pem.replace('=', ""),
        format!("{{\"certificate\": {pem:?}}}"),
        format!("\u{feff}{pem}"),
        format!("0 s:CN=root – für Prüfer\n{pem}\nregards\x1a"),
        pem.replace("CERTIFICATE", "X509 CERTIFICATE"),
        pem.replace("CERTIFICATE", "PUBLIC KEY"),
        text("chains/openssl-p256/root.trusted.pem"),
        format!(
            "{}-----BEGIN PGP SIGNATURE-----\nVersion: 1\n\n!!\n-----END PGP SIGNATURE-----\n{pem}{}",
            text("v0/p256/ca.crl"),
            text("v0/p256/ca/signing.key")
        ),
        digits.clone(),
        format!("Client-Cert: :{digits}:\r\n"),
        format!("{digits},{digits}"),
        format!("{{\"certificate\":\"{}%3D\"}}", URL_SAFE_NO_PAD.encode(der))
            .replace("%3D", &"%3D".repeat(digits.matches('=').count())),
        format!("{pem}{pem}"),
        format!("\u{feff}{}\r\n{}\r\n", &digits[..50], &digits[50..]),
    ];
    let signed_data = [
        &[2, 1, 1, 0x31, 0][..],
        &indefinite(0x30, &oid("1.2.840.113549.1.7.1")),
        &indefinite(0xa0, der),
        &[0x31, 0],
    ]
    .concat();
    let binaries = [
        der.to_vec(),
        [der, b"\r\n"].concat(),
        [der, &[0; 100]].concat(),
        indefinite(
            0x30,
            &[oid("1.2.840.113549.1.7.2"), indefinite(0xa0, &indefinite(0x30, &signed_data))]
                .concat(),
        ),
        utf16(&format!("\u{feff}{pem}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{pem}"), u16::to_be_bytes),
        utf16(&pem, u16::to_le_bytes),
        utf16(&digits, u16::to_be_bytes),
    ];
    for (index, form) in texts.map(String::into_bytes).iter().chain(&binaries).enumerate() {
        assert_eq!(Certificate::load(form).as_ref(), Ok(&expected), "form {index}");
    }
}

#[test]
fn bundles_give_all_their_members_in_order() {
    let expected: Vec<Certificate> =
        vec![load("chains/openssl-rsa/intermediate.pem"), load("chains/openssl-rsa/root.pem")];
    let pkcs7 = read("chains/openssl-rsa/issuers.p7b");
    let pem = expected.iter().map(Certificate::to_pem).collect::<String>().into_bytes();
    for bundle in [pkcs7, pem, [expected[0].as_der(), expected[1].as_der()].concat()] {
        assert_eq!(Certificate::load_all(&bundle).as_ref(), Ok(&expected));
        fails_with(Certificate::load(&bundle), "2 were found");
    }
}

#[test]
fn a_damaged_member_is_never_passed_over() {
    let pem = text("chains/openssl-p256/root.pem");
    let line = pem.lines().count() + 1;
    let without_a_line: Vec<_> =
        pem.lines().enumerate().filter(|(index, _)| *index != 3).map(|(_, line)| line).collect();
    for (damaged, cause) in [
        (pem.replacen("MII", "M*I", 1), "the base64 is damaged: '*' follows digit 1"),
        (pem.replace("-----END CERTIFICATE-----", ""), "the PEM block is cut short"),
        (
            pem.replacen("CERTIFICATE-----", "CERTIFICATE---", 1),
            "the BEGIN line does not end in five dashes",
        ),
        (without_a_line.join("\n"), "the outer structure is cut short"),
    ] {
        fails_with(
            Certificate::load_all(format!("{pem}{damaged}\n{pem}").as_bytes()),
            &format!("the block at line {line}: {cause}"),
        );
    }
    for lost in [
        pem.replace("-----BEGIN CERTIFICATE-----\n", ""),
        pem.replacen("-----BEGIN", "----BEGIN", 1),
    ] {
        fails_with(Certificate::load_all(format!("{pem}{lost}{pem}").as_bytes()), "no BEGIN line");
    }
    let der = Certificate::load(pem.as_bytes()).unwrap().as_der().to_vec();
    fails_with(Certificate::load_all(&[&der[..], &der[..100]].concat()), "cut short");
}

#[test]
fn the_wrong_kind_of_file_is_named() {
    for (file, words) in [
        (
            "chains/openssl-rsa/intermediate.key",
            "this is a private key; a certificate was expected",
        ),
        ("chains/openssl-rsa/intermediate.pkcs1.key", "this is a private key;"),
        ("chains/openssl-p256/intermediate.sec1.key", "this is a private key;"),
        ("chains/openssl-p256/intermediate.scrypt.key", "this is an encrypted private key;"),
        ("v0/p256/butterfly.pub", "this is a public key;"),
        ("v0/p256/ca.crl", "this is a CRL;"),
        ("v0/p256/contents/e1.seed", "this is an expansion seed;"),
        ("v0/p256/ca/ca.pub", "this is an authority's public file;"),
        ("v0/p256/messages/request.pem", "this is a message;"),
        ("vectors/mi/paper.json", "not PEM, DER or base64"),
    ] {
        fails_with(Certificate::load(&read(file)), words);
    }
    fails_as(Crl::load(&read("v0/p256/ca/ca.pem")), "wrong-kind");
    fails_with(Certificate::load(b" \n"), "the input is empty");
    let mangled: Vec<u8> = [0xff, 0xfe]
        .into_iter()
        .chain(read("v0/p256/butterfly.pub").into_iter().flat_map(|byte| [byte, 0]))
        .collect();
    fails_with(Certificate::load(&mangled), "PowerShell");
}

#[test]
fn a_malformed_field_is_named_with_its_offset() {
    let der = load::<Certificate>("chains/openssl-p256/root.pem").as_der().to_vec();
    let not_after = at(&der, &[0, 4, 1]);
    let offset = memchr::memmem::find(&der, &not_after).unwrap();
    let broken = crate::support::replaced(&der, &not_after, &tlv(0x18, b"21261332000000Z"));
    fails_with(
        Certificate::load(&broken),
        &format!("notAfter is malformed at byte {offset}: this is no date"),
    );
}

#[test]
fn limits_are_enforced() {
    let is_limit = |result: Result<_, Error>| matches!(result, Err(Error::Limit { .. }));
    assert!(is_limit(load::blocks(&vec![b' '; limits::INPUT_BYTES + 1]).map(drop)));
    assert!(is_limit(load::blocks(&[0x30, 3, 2, 1, 0].repeat(limits::BLOCKS + 1)).map(drop)));
    assert!(load::blocks(&[0x30, 3, 2, 1, 0].repeat(limits::BLOCKS)).is_ok());
    assert!(is_limit(load::blocks(&[0x30, 0x80].repeat(100_000)).map(drop)));
    let layered =
        |depth| (0..depth).fold(text("v0/p256/ca/ca.pem"), |inner, _| STANDARD.encode(inner));
    assert!(load::blocks(layered(limits::ENCODING_LAYERS).as_bytes()).is_ok());
    assert!(is_limit(load::blocks(layered(limits::ENCODING_LAYERS + 1).as_bytes()).map(drop)));
    let nested = |depth| (0..depth).fold(Vec::new(), |inner, _| sequence(&[&[2, 1, 0], &inner]));
    assert!(load::blocks(&nested(limits::NESTING - 1)).unwrap()[0].tree().is_ok());
    assert!(is_limit(load::blocks(&nested(limits::NESTING + 1)).unwrap()[0].tree().map(drop)));
}

#[test]
fn the_tree_shows_no_secret_and_no_table() {
    let tree = |file: &str| load::blocks(&read(file)).unwrap()[0].tree().unwrap();
    for file in [
        "v0/p256/ca/signing.key",
        "chains/openssl-rsa/intermediate.pkcs1.key",
        "v0/p256/contents/e1.seed",
        "v0/p256/contents/request.der",
    ] {
        let values: Vec<_> = tree(file)
            .lines()
            .filter(|line| line.contains("INTEGER") || line.contains("STRING"))
            .map(str::to_owned)
            .collect();
        assert!(
            !values.is_empty() && values.iter().all(|line| line.ends_with("not shown")),
            "{file}"
        );
    }
    let key = read("v0/mi-5/butterfly.pub");
    assert_eq!(load::blocks(&key).unwrap()[0].kind(), Kind::PublicKey);
    assert!(!tree("v0/mi-5/butterfly.pub").contains(&hex::encode(&content(&at(&key, &[1]))[1..])));
    assert!(
        tree("v0/mi-127/butterfly.pub").contains("id-mi")
            && tree("v0/mi-127/butterfly.pub").len() < 1000
    );
}

#[test]
fn formats_that_are_not_read_are_named_with_their_converter() {
    for (file, command) in [
        (&b"\xfe\xed\xfe\xed\0\0\0\x02"[..], "keytool -importkeystore"),
        (b"/u3+7QAAAAI=", "keytool -importkeystore"),
        (
            b"-----BEGIN OPENSSH PRIVATE KEY-----\nb3Blbg==\n-----END OPENSSH PRIVATE KEY-----",
            "ssh-keygen -p",
        ),
        (b"ssh-ed25519 AAAAC3NzaC1lZDI1NTE5 me@host", "ssh-keygen -e"),
        (b"PuTTY-User-Key-File-3: ssh-rsa", "puttygen"),
        (b"MIME-Version: 1.0\nContent-Type: multipart/signed\n", "openssl cms -cmsout"),
        // The outline of an EnvelopedData, as DER and as PEM.
        (b"\x30\x0f\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x03\xa0\x02\x30\x00", "`openssl cms`"),
        (b"-----BEGIN CMS-----\nMA8GCSqGSIb3DQEHA6ACMAA=\n-----END CMS-----", "`openssl cms`"),
    ] {
        fails_with(PrivateKey::load(file), command);
        fails_with(Certificate::load(file), command);
    }
}

#[test]
fn a_block_that_is_commented_out_is_passed_over() {
    let off = text("chains/openssl-rsa/root.pem");
    let kept: Certificate = load("chains/openssl-p256/root.pem");
    let pem = kept.to_pem();
    let mut texts =
        vec![format!("# old: {}\nnew: {}\n", STANDARD.encode(&off), STANDARD.encode(&pem))];
    for mark in ["#", "  # ", ";", "// ", "REM ", "<!-- ", "OFF"] {
        texts.push(format!("{mark}{off}{pem}"));
        texts.push(format!("{pem}{mark}{off}"));
    }
    texts.push(format!("# {}\n{pem}", off.replace('\n', "\n# ")));
    texts.push(format!("# old = {:?}\n{pem}", off.repeat(2)));
    texts.push(format!("{:?}", format!("#{off}# A comment\n{pem}; {off}")));
    for text in texts {
        assert_eq!(Certificate::load_all(text.as_bytes()), Ok(vec![kept.clone()]), "{text}");
    }
    fails_with(Certificate::load(format!("#{off}").as_bytes()), "commented out");
}

#[test]
fn a_list_of_base64_values_is_read_whole_or_not_at_all() {
    let chain: Vec<Certificate> =
        vec![load("chains/openssl-rsa/intermediate.pem"), load("chains/openssl-p256/root.pem")];
    let [first, second] = [0, 1].map(|index| STANDARD.encode(chain[index].as_der()));
    for list in [
        format!("{first}, {second}"),
        format!("{first}\n{second}\n"),
        format!("['{first}';'{second}']"),
        format!("Client-Cert: :{first}:\nClient-Cert-Chain: :{second}:"),
    ] {
        assert_eq!(Certificate::load_all(list.as_bytes()).as_ref(), Ok(&chain), "{list}");
    }
    fails_with(
        Certificate::load_all(format!("{first},{}", &second[..200]).as_bytes()),
        "cut short",
    );
    fails_with(Certificate::load_all(format!("For example: {first}.").as_bytes()), "not PEM");
}

#[test]
fn long_base64_is_decoded_wherever_its_filler_begins() {
    let der =
        sequence(&[&tlv(4, &(0..40_000u32).map(|index| (index % 251) as u8).collect::<Vec<_>>())]);
    let digits = STANDARD.encode(&der);
    for place in [1, 16_383, 16_384, 16_385, 40_000, digits.len()] {
        let text = format!("{}\u{a0}{}", &digits[..place], &digits[place..]);
        assert_eq!(load::blocks(text.as_bytes()).unwrap()[0].der(), Ok(&der[..]), "{place}");
    }
}

#[test]
fn a_tpms_key_is_named() {
    let pem = read("cases/files/tpm-key/device.key");
    let der = load::blocks(&pem).unwrap()[0].der().unwrap().to_vec();
    let beside_certificate = [read("chains/openssl-p256/root.pem"), pem.clone()].concat();
    for form in [pem, der, beside_certificate] {
        fails_with(PrivateKey::load(&form), "TSS2 key");
    }
}

//! How the authorities' costs grow with the fleet, and the CRL when all of it is revoked.

use std::fs;
use std::sync::Arc;

use anoncert::load::Load;
use anoncert::roles::{Device, Enrolment};
use anoncert::store::{Incoming, StoredCa, StoredRa, System};
use anoncert::{Algorithm, Authority, Certificate, PrivateKey, RevocationReason, Terms};
use anyhow::{Result, ensure};
use openssl::asn1::{Asn1Integer, Asn1Time};
use openssl::bn::BigNum;
use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::x509::{X509, X509Name};

use crate::parties::{Cost, Scratch};

const SIZES: [u32; 2] = [1_000, 10_000];
const POLICY: &str = "--enrolment-roots factory/ca.pem --unique-subjects --max-per-period 20 \
                      --ahead 2w --min-devices 100";
pub const STEPS: [&str; 4] = [
    "ra accept ra inbox",
    "ra batch ra --out items.der",
    "ca issue ca items.der --out answers.der",
    "ra route ra answers.der --out outbox",
];

/// A key, and its certificate under the root in `factory/`.
fn enrol(scratch: &Scratch, number: u32) -> Result<(PrivateKey, Certificate)> {
    let root = X509::from_pem(&fs::read(scratch.path("factory/ca.pem"))?)?;
    let root_key = PKey::private_key_from_pem(&fs::read(scratch.path("factory/signing.key"))?)?;
    let key = PrivateKey::generate(&Algorithm::P256, &mut rand::rng())?;
    let mut subject = X509Name::builder()?;
    subject.append_entry_by_text("CN", &format!("VIN {number}"))?;
    let mut builder = X509::builder()?;
    builder.set_serial_number(&*Asn1Integer::from_bn(&*BigNum::from_u32(number + 1)?)?)?;
    builder.set_issuer_name(root.subject_name())?;
    builder.set_subject_name(&subject.build())?;
    builder.set_not_before(root.not_before())?;
    builder.set_not_after(&*Asn1Time::days_from_now(365)?)?;
    builder.set_pubkey(&*PKey::public_key_from_der(key.public_key().as_der())?)?;
    builder.sign(&root_key, MessageDigest::sha256())?;
    Ok((key, Certificate::from_der(&builder.build().to_der()?)?))
}

/// Fills `inbox` with the usual request of each device. The first is `car`, and has a directory.
fn make_devices(scratch: &Scratch, suite: &str, count: u32) -> Result<Vec<Certificate>> {
    fs::create_dir(scratch.path("inbox"))?;
    let (key, first) = enrol(scratch, 0)?;
    fs::write(scratch.path("vin.pem"), first.to_pem() + &key.to_pem())?;
    scratch.run(&format!("anoncert device init car --suite {suite} --ca ca/ca.pub --ra ra.pub"))?;
    scratch.run("anoncert device request car --enrolment-cert vin.pem --enrolment-key vin.pem --out inbox/0")?;

    let ca = Authority::load(&fs::read(scratch.path("ca/ca.pub"))?)?;
    let ra = Authority::load(&fs::read(scratch.path("ra.pub"))?)?;
    let now = std::time::SystemTime::now().into();
    let terms = Terms::new(ca.grid().schedule(now, ca.grid().step(), 156, 20)?);
    let mut enrolments = vec![first];
    for number in 1..count {
        let (signer, certificate) = enrol(scratch, number)?;
        let caterpillar = PrivateKey::generate(&suite.parse()?, &mut rand::rng())?;
        let device = Device::new(caterpillar, ca.clone(), Some(ra.clone()))?;
        let enrolment = Enrolment { chain: std::slice::from_ref(&certificate), signer: &signer };
        let (_, request) = device.request(&terms, Some(enrolment), &mut rand::rng())?;
        fs::write(scratch.path(format!("inbox/{number}")), request.to_pem())?;
        enrolments.push(certificate);
    }
    Ok(enrolments)
}

/// Takes the first three weeks of `count` devices through the authorities, by [`STEPS`].
pub fn serve(
    suite: &str,
    count: u32,
    ra_options: &str,
) -> Result<(Scratch, Vec<Certificate>, Vec<Cost>)> {
    let scratch = Scratch::new()?;
    scratch.run("anoncert ca init factory --name Factory --alg p256")?;
    scratch.authorities(&format!("{POLICY} {ra_options}"))?;
    let enrolments = make_devices(&scratch, suite, count)?;
    let costs =
        STEPS.iter().map(|step| scratch.run(&format!("anoncert {step}"))).collect::<Result<_>>()?;
    Ok((scratch, enrolments, costs))
}

pub fn run() -> Result<()> {
    let (_, _, small) = serve("p256", SIZES[0], "")?;
    let (scratch, enrolments, large) = serve("p256", SIZES[1], "")?;
    println!(
        "\n## The first batch of 10,000 p256 devices with `--ahead 2w`, and its growth from 1,000\n"
    );
    println!(
        "| Command | CPU | Growth | Written | Growth | Peak | Within 12×, 15× and 128 MB |\n{}|",
        "|---".repeat(7)
    );
    for ((step, small), large) in STEPS.iter().zip(small).zip(large) {
        let cpu = large.cpu / small.cpu;
        let written = large.written_mb / small.written_mb;
        let verdict =
            if cpu <= 12.0 && written <= 15.0 && large.peak_mb < 128.0 { "yes" } else { "MISSED" };
        println!(
            "| `{}` | {:.1} s | {cpu:.1}× | {:.0} MB | {written:.1}× | {:.0} MB | {verdict} |",
            step.split(' ').take(2).collect::<Vec<_>>().join(" "),
            large.cpu,
            large.written_mb,
            large.peak_mb
        );
    }
    for database in ["ra/ra.sqlite", "ca/ca.sqlite"] {
        println!(
            "\n{database} has {:.0} MB.",
            fs::metadata(scratch.path(database))?.len() as f64 / 1e6
        );
    }
    revoke_all(&scratch, &enrolments)
}

fn revoke_all(scratch: &Scratch, enrolments: &[Certificate]) -> Result<()> {
    let delivery =
        scratch.files("car/requests")?.replace("car/requests", "outbox").replace(".pem", ".der");
    scratch.run(&format!("anoncert device accept car {delivery}"))?;
    let mut ra = StoredRa::open(scratch.path("ra"), Arc::new(System))?;
    let mut ca = StoredCa::open(scratch.path("ca"), Arc::new(System))?;
    for enrolment in enrolments {
        let list = ra.revoke_enrolment(enrolment)?.list;
        ca.revoke_untraced(
            Incoming::from_reader("list", &list[..])?,
            RevocationReason::KeyCompromise,
        )?;
    }
    drop((ra, ca));
    for line in [
        "ca policy ca --allow-direct",
        "device init honest --suite p256 --ca ca/ca.pub",
        "device request honest --direct --periods 1 --per-period 1 --out direct",
        "ca issue ca direct --out direct.der",
        "device accept honest direct.der",
    ] {
        scratch.run(&format!("anoncert {line}"))?;
    }
    let cost = scratch.run("anoncert ca crl ca --horizon 1w --der --out ca.crl")?;
    let megabytes = fs::metadata(scratch.path("ca.crl"))?.len() as f64 / 1e6;
    println!("\n## A CRL for all 10,000, with `--horizon 1w`\n");
    println!(
        "{megabytes:.1} MB of DER{}; `ca crl` takes {:.1} s and {:.0} MB.",
        if megabytes > 20.0 { ", MISSED" } else { "" },
        cost.cpu,
        cost.peak_mb
    );

    let files = scratch.files("car/certs")?;
    let revoked = files.split_whitespace().min().unwrap_or_default();
    for verify in [
        "anoncert verify --trust ca/ca.pem --crl ca.crl",
        "openssl verify -crl_check -CAfile ca/ca.pem -CRLfile ca.crl",
    ] {
        let cost = scratch.run(&format!("{verify} {}", scratch.files("honest/certs")?))?;
        let refusal = scratch.run(&format!("{verify} {revoked}")).err();
        ensure!(
            refusal.is_some_and(|error| error.to_string().contains("revoked")),
            "{verify} let it pass"
        );
        println!(
            "`{}` enforces it in {:.1} s and {:.0} MB.",
            &verify[..verify.find(" -").unwrap_or(0)],
            cost.cpu,
            cost.peak_mb
        );
    }
    Ok(())
}

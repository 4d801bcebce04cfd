//! Revocation filters for a million devices: their size, their verdicts, and what they cost.

use std::fs;
use std::time::SystemTime;

use anoncert::load::Load;
use anoncert::verify::Verifier;
use anoncert::{Certificate, Filter, Serial, Time};
use anyhow::{Result, ensure};
use rusqlite::Connection;

use crate::measure::{compare, heading};
use crate::parties::{Cost, Scratch};

const DEVICES: i64 = 1_000_000;
const PER_DEVICE: i64 = 20;
/// One device in so many is revoked. The second set has the first in it.
const REVOKED_ONE_IN: [i64; 2] = [100, 10];
const LATER_SERIALS: u64 = 2_000_000;

/// Rows of the size that `ca issue` writes for `p256`. `?1` is how many, and `?2` when they end.
const FILL: &str = "
    WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < ?1)
    INSERT INTO certificates
    SELECT NULL, unhex('4' || substr(hex(randomblob(16)), 2)), ?2 - 604799, ?2,
           zeroblob(32), zeroblob(16), zeroblob(180) FROM n";
const REVOKE: &str = "
    INSERT OR IGNORE INTO revocations
    SELECT serial, 0, 'key-compromise', not_before, not_after, not_after, NULL
    FROM certificates WHERE number % ? = 0 ORDER BY serial";

fn ledger(scratch: &Scratch) -> Result<Connection> {
    Ok(Connection::open(scratch.path("ca/ca.sqlite"))?)
}

/// A CA with a week of certificates for `devices` on record, and one real certificate before them.
fn fleet(devices: i64) -> Result<(Scratch, Certificate)> {
    let scratch = Scratch::new()?;
    for line in [
        "ca init ca --alg p256",
        "ca policy ca --allow-direct",
        "device init car --suite p256 --ca ca/ca.pub",
        "device request car --direct --periods 1 --per-period 1 --out request",
        "ca issue ca request --out answer.der",
        "device accept car answer.der",
    ] {
        scratch.run(&format!("anoncert {line}"))?;
    }
    let real = Certificate::load(&fs::read(scratch.path(scratch.files("car/certs")?.trim()))?)?;
    let database = ledger(&scratch)?;
    database.execute_batch("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")?;
    database.execute(FILL, (devices * PER_DEVICE, real.validity().not_after.unix()))?;
    database.execute_batch("PRAGMA journal_mode = WAL")?;
    Ok((scratch, real))
}

fn revoke_and_publish(scratch: &Scratch, one_in: i64) -> Result<(Filter, Cost)> {
    ledger(scratch)?.execute(REVOKE, [one_in])?;
    let cost = scratch.run("anoncert ca filter ca --der --out ca.filter")?;
    Ok((Filter::load(&fs::read(scratch.path("ca.filter"))?)?, cost))
}

/// Asks about every certificate on record. Gives how many there are, and how many verdicts are wrong.
fn verdicts(scratch: &Scratch, filter: &Filter, one_in: i64) -> Result<(u64, u64)> {
    let database = ledger(scratch)?;
    let mut query = database.prepare("SELECT serial, number % ? = 0 FROM certificates")?;
    let mut rows = query.query([one_in])?;
    let mut asked = 0;
    let mut wrong = 0;
    while let Some(row) = rows.next()? {
        let is_revoked: bool = row.get(1)?;
        let serial = Serial::from_bytes(row.get_ref(0)?.as_blob()?);
        asked += 1;
        wrong += u64::from(filter.refuses(&serial) != is_revoked);
    }
    Ok((asked, wrong))
}

pub fn run() -> Result<()> {
    let (tenth, _) = fleet(DEVICES / 10)?;
    let (scratch, real) = fleet(DEVICES)?;
    println!("\n## A filter for a million devices' week, and its growth from a tenth\n");
    println!(
        "| Devices revoked | Bytes each | Wrong verdicts | Later ones refused | CPU | Growth | Peak | Growth | Within 28 B, 0, 1 in 900, 60 s and 512 MB |\n{}|",
        "|---".repeat(9)
    );
    let mut filters = Vec::new();
    for one_in in REVOKED_ONE_IN {
        let (_, small) = revoke_and_publish(&tenth, one_in)?;
        let (filter, cost) = revoke_and_publish(&scratch, one_in)?;
        let revoked = DEVICES / one_in;
        ensure!(filter.revoked() as i64 == revoked * PER_DEVICE, "some revocations are missing");
        let bytes = filter.as_der().len() as f64 / revoked as f64;
        let (asked, wrong) = verdicts(&scratch, &filter, one_in)?;
        let refused = (0..LATER_SERIALS).filter(|&serial| filter.refuses(&serial.into())).count();
        let later = LATER_SERIALS as f64 / refused as f64;
        let is_within = bytes <= 28.0
            && wrong == 0
            && later >= 900.0
            && cost.cpu <= 60.0
            && cost.peak_mb <= 512.0;
        println!(
            "| {revoked} | {bytes:.1} | {wrong} of {asked} | 1 in {later:.0} | {:.1} s | {:.1}× | {:.0} MB | {:.1}× | {} |",
            cost.cpu,
            cost.cpu / small.cpu,
            cost.peak_mb,
            cost.peak_mb / small.peak_mb,
            if is_within { "yes" } else { "MISSED" }
        );
        filters.push(filter);
    }

    heading("Verifying with a filter");
    let now: Time = SystemTime::now().into();
    let plain = Verifier::new([Certificate::load(&fs::read(scratch.path("ca/ca.pem"))?)?]);
    for filter in filters {
        let work = format!("With {} certificates revoked / no status check", filter.revoked());
        let checking = plain.clone().with_filters([filter]);
        // The first call checks the filter's signature, for all that follow.
        checking.verify(&real, now)?;
        compare(&work, Some(1.05), || checking.verify(&real, now), || plain.verify(&real, now))?;
    }
    Ok(())
}

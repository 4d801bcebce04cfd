//! What a certificate costs the authorities with `--pack`, beside the operations that it needs.

use std::fs;
use std::sync::Arc;

use anoncert::store::{StoredCa, System};
use anyhow::Result;

use crate::fleet::{STEPS, serve};
use crate::measure::{heading, row};
use crate::parties::Scratch;
use crate::primitives::floor;

const SUITES: [&str; 3] = ["p256", "p256-mlkem", "lattice-44"];
const ROUNDS: usize = 3;
/// 18,000 items.
const DEVICES: u32 = 300;
/// 600,000 items.
const MANY_DEVICES: u32 = 10_000;
const TARGET: f64 = 1.8;
const MOST_MB: f64 = 128.0;

fn issued(scratch: &Scratch) -> Result<f64> {
    Ok(StoredCa::open(scratch.path("ca"), Arc::new(System))?.status()?.issued as f64)
}

pub fn run() -> Result<()> {
    heading("Batch, issue and route with `--pack`");
    let mut details = Vec::new();
    for suite in SUITES {
        let work = format!("CPU per {suite} certificate / its public-key operations");
        let mut detail = String::new();
        row(&work, Some(TARGET), ROUNDS, || {
            let before = floor(suite)?.packed;
            let (scratch, _, costs) = serve(suite, DEVICES, "--pack")?;
            let after = floor(suite)?.packed;
            let items = issued(&scratch)?;
            // The first step, `ra accept`, is for each request and not for each certificate.
            let each: Vec<f64> = costs[1..].iter().map(|cost| cost.cpu / items).collect();
            detail = format!("| `{suite}` |");
            for seconds in &each {
                detail += &format!(" {:.0} µs |", seconds * 1e6);
            }
            for file in ["items.der", "answers.der"] {
                detail +=
                    &format!(" {:.0} |", fs::metadata(scratch.path(file))?.len() as f64 / items);
            }
            Ok((each.iter().sum(), (before + after) / 2.0))
        })?;
        details.push(detail);
    }
    println!("\n| Suite | Batch | Issue | Route | Bytes of an item | Of an answer |");
    println!("{}|\n{}", "|---".repeat(6), details.join("\n"));

    let (scratch, _, costs) = serve("p256", MANY_DEVICES, "--pack")?;
    println!("\n## {} p256 items with `--pack`\n", issued(&scratch)?);
    println!("| Command | CPU | Peak | Within {MOST_MB} MB |\n|---|---|---|---|");
    for (step, cost) in STEPS.iter().zip(costs) {
        let verdict = if cost.peak_mb <= MOST_MB { "yes" } else { "MISSED" };
        println!("| `{step}` | {:.1} s | {:.0} MB | {verdict} |", cost.cpu, cost.peak_mb);
    }
    Ok(())
}

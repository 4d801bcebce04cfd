//! One week's certificates for a whole fleet over HTTP, beside the file commands.
//!
//! ANONCERT_DEVICES sets the size of the fleet. Growth is measured from a tenth of it.

mod daemon;
mod devices;

use std::fs;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anoncert::Message;
use anoncert::load::Load;
use anoncert::store::{RaLink, StoredCa, System};
use anyhow::{Context, Result, ensure};

use self::daemon::Daemon;
use self::devices::{Devices, PER_PERIOD, TimedLink};
use crate::parties::Scratch;

const USUAL_DEVICES: u32 = 100_000;
/// The smaller fleet must be larger than the sample.
const FEWEST_DEVICES: u32 = 1_000;
/// Disk for one certificate, in the file commands' items, answers and outbox together.
const DISK_BYTES_EACH: u64 = 8_000;
/// An hour ahead is the present week alone.
const POLICY: &str = "--enrolment-roots factory/ca.pem --unique-subjects --max-per-period 20 \
                      --ahead 1h --min-devices 100 --pack";
const SENDERS: usize = 4;
/// The pause between the devices that call during the batch.
const PROBE_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_BATCH: Duration = Duration::from_secs(2 * 3600);

/// CPU seconds.
struct Work {
    requests: f64,
    batch: f64,
}

impl Work {
    fn total(&self) -> f64 {
        self.requests + self.batch
    }
}

struct Outcome {
    files: Work,
    services: Work,
    ca_peak_mb: f64,
    ra_peak_mb: f64,
    batch_time: Duration,
    /// The calls during the batch.
    probes: TimedLink,
}

pub fn run() -> Result<()> {
    let count = match std::env::var("ANONCERT_DEVICES") {
        Ok(text) => text.parse().context("ANONCERT_DEVICES is a number")?,
        Err(_) => USUAL_DEVICES,
    };
    ensure!(count >= FEWEST_DEVICES, "ANONCERT_DEVICES is at least {FEWEST_DEVICES}");
    check_disk(u64::from(count) * u64::from(PER_PERIOD) * DISK_BYTES_EACH)?;
    let small = measure(count / 10)?;
    let large = measure(count)?;

    println!("\n## One week for {count} p256-mlkem devices, over HTTP\n");
    println!("| CPU | Services | File commands with `--pack` | Ratio |\n|---|---|---|---|");
    for (work, ours, peer) in [
        ("Taking the requests", large.services.requests, large.files.requests),
        ("The batch", large.services.batch, large.files.batch),
        ("Both", large.services.total(), large.files.total()),
    ] {
        println!("| {work} | {ours:.1} s | {peer:.1} s | {:.2}× |", ours / peer);
    }
    println!("\n| Figure | Measured | At most |\n|---|---|---|");
    let total = large.services.total();
    row("CPU of both services / the file commands'", total / large.files.total(), 1.25, "×");
    row("Peak memory of the CA", large.ca_peak_mb, 256.0, " MB");
    row("Peak memory of the RA", large.ra_peak_mb, 256.0, " MB");
    let growth = format!("Growth in CPU from {} devices", count / 10);
    row(&growth, total / small.services.total(), 11.0, "×");
    for (kind, times) in [("requests", large.probes.requests), ("fetches", large.probes.fetches)] {
        let name = format!("99th percentile of {} {kind} during the batch", times.len());
        row(&name, percentile_99(times)?.as_secs_f64() * 1e3, 1000.0, " ms");
    }
    println!(
        "\nThe batch took {:.0?}. {} devices opened and checked all their deliveries.",
        large.batch_time,
        devices::SAMPLE
    );
    Ok(())
}

fn row(name: &str, measured: f64, most: f64, unit: &str) {
    let verdict = if measured > most { " MISSED" } else { "" };
    println!("| {name} | {measured:.2}{unit} | {most}{unit}{verdict} |");
}

fn percentile_99(mut times: Vec<Duration>) -> Result<Duration> {
    ensure!(!times.is_empty(), "the batch ended before any call was made");
    times.sort();
    Ok(times[(times.len() * 99).div_ceil(100) - 1])
}

fn check_disk(needed: u64) -> Result<()> {
    let scratch = Scratch::new()?;
    let mut df = Command::new("df");
    let report = df.args(["--output=avail", "--block-size=1"]).arg(scratch.path("")).output()?;
    let report = String::from_utf8(report.stdout)?;
    let free: u64 = report.split_whitespace().last().context("df said nothing")?.parse()?;
    ensure!(
        free >= needed,
        "this needs {} GB in the temporary directory, and {} are free; lower ANONCERT_DEVICES",
        needed.div_ceil(1_000_000_000),
        free / 1_000_000_000
    );
    Ok(())
}

fn measure(count: u32) -> Result<Outcome> {
    let scratch = Scratch::new()?;
    scratch.run("anoncert ca init factory --name Factory --alg p256")?;
    scratch.authorities(POLICY)?;
    let mut devices = Devices::make(&scratch, count)?;
    let files = with_files(&scratch, count)?;

    // With a day between rounds, the RA does only the one at its start.
    let ca = Daemon::start(&scratch, "ca serve ca")?;
    let ra_line = format!("ra serve ra --ca-url {} --every 1d", ca.url);
    let ra = Daemon::start(&scratch, &ra_line)?;
    ra.wait_for_filter(&scratch)?;
    send_requests(&scratch, &ra, count)?;
    let taking = ra.stop()?;

    let ra = Daemon::start(&scratch, &ra_line)?;
    let start = Instant::now();
    let mut probes = TimedLink::new(ra.client()?);
    while !ra.has_logged("exchanged with the CA")? {
        ensure!(start.elapsed() < LONGEST_BATCH, "the batch does not end");
        devices.probe(&mut probes)?;
        std::thread::sleep(PROBE_PAUSE);
    }
    let batch_time = start.elapsed();
    devices.check_sample(&mut ra.client()?)?;
    let batching = ra.stop()?;
    let ca = ca.stop()?;
    check_issued(&scratch, count)?;

    let services = Work { requests: taking.cpu, batch: batching.cpu + ca.cpu };
    let ra_peak_mb = taking.peak_mb.max(batching.peak_mb);
    Ok(Outcome { files, services, ca_peak_mb: ca.peak_mb, ra_peak_mb, batch_time, probes })
}

/// The same requests, through copies of the same authorities.
fn with_files(original: &Scratch, count: u32) -> Result<Work> {
    let copy = Scratch::new()?;
    original.run(&format!("cp -R ca ra {}", copy.path("").display()))?;
    let inbox = original.path("inbox");
    let requests = copy.run(&format!("anoncert ra accept ra {}", inbox.display()))?.cpu;
    let mut batch = 0.0;
    for step in [
        "ra batch ra --out items.der",
        "ca issue ca items.der --out answers.der",
        "ra route ra answers.der --out outbox",
    ] {
        batch += copy.run(&format!("anoncert {step}"))?.cpu;
    }
    check_issued(&copy, count)?;
    Ok(Work { requests, batch })
}

/// Each request is a call of its own, on a connection of its own, as a device's would be.
fn send_requests(scratch: &Scratch, ra: &Daemon, count: u32) -> Result<()> {
    let send_from = |first: u32| -> Result<()> {
        for number in (first..count).step_by(SENDERS) {
            let request = Message::load(&fs::read(scratch.path(format!("inbox/{number}")))?)?;
            let answer = ra.client()?.request(&request)?;
            ensure!(answer.is_ok(), "request {number} was declined: {answer:?}");
        }
        Ok(())
    };
    std::thread::scope(|scope| {
        let senders: Vec<_> =
            (0..SENDERS as u32).map(|first| scope.spawn(move || send_from(first))).collect();
        senders.into_iter().try_for_each(|sender| sender.join().unwrap())
    })
}

/// A few devices that ask during the batch may get into it.
fn check_issued(scratch: &Scratch, count: u32) -> Result<()> {
    let issued = StoredCa::open(scratch.path("ca"), Arc::new(System))?.status()?.issued;
    let devices = issued / u64::from(PER_PERIOD);
    ensure!(
        (u64::from(count)..u64::from(count + count / 2)).contains(&devices),
        "{issued} certificates were issued for {count} devices; is the week about to end?"
    );
    Ok(())
}

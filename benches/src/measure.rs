//! Timing two things in turns, so that a change in the machine's speed hits both alike.

use std::hint::black_box;
use std::time::{Duration, Instant};

use anyhow::Result;

pub fn heading(title: &str) {
    println!(
        "\n## {title}\n\n| Work | Ours | Peer | Ratio | Range | Target |\n|---|---|---|---|---|---|"
    );
}

/// Seconds for one call, as the mean over 20 ms.
pub fn seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    let start = Instant::now();
    let mut calls = 0;
    while start.elapsed() < Duration::from_millis(20) {
        for _ in 0..=calls / 8 {
            black_box(work());
            calls += 1;
        }
    }
    start.elapsed().as_secs_f64() / f64::from(calls)
}

/// The same in this thread's CPU time, which other work on the machine does not lengthen.
pub fn cpu_seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    let mut calls = 0;
    let start = thread_cpu();
    seconds(|| {
        calls += 1;
        work()
    });
    (thread_cpu() - start) / f64::from(calls)
}

fn thread_cpu() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call only fills in `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn duration(seconds: f64) -> String {
    format!("{:.1?}", Duration::from_secs_f64(seconds))
}

/// Prints the medians of `rounds` pairs of (ours, peer), their ratio, and the range of single ratios.
pub fn row(
    work: &str,
    target: Option<f64>,
    rounds: usize,
    mut pair: impl FnMut() -> Result<(f64, f64)>,
) -> Result<()> {
    let (ours, peer): (Vec<_>, Vec<_>) = (0..rounds).map(|_| pair()).collect::<Result<_>>()?;
    let ratios = ours.iter().zip(&peer).map(|(ours, peer)| ours / peer);
    let lowest = ratios.clone().fold(f64::INFINITY, f64::min);
    let highest = ratios.fold(0.0, f64::max);
    let ours = median(ours);
    let peer = median(peer);
    let verdict = target.map_or(String::new(), |target| {
        format!("{target}×{}", if ours / peer > target { " MISSED" } else { "" })
    });
    println!(
        "| {work} | {} | {} | {:.2}× | {lowest:.2}–{highest:.2} | {verdict} |",
        duration(ours),
        duration(peer),
        ours / peer
    );
    Ok(())
}

pub fn compare<A, B>(
    work: &str,
    target: Option<f64>,
    mut ours: impl FnMut() -> A,
    mut peer: impl FnMut() -> B,
) -> Result<()> {
    row(work, target, 21, || Ok((seconds(&mut ours), seconds(&mut peer))))
}

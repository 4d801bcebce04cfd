//! Running a batch on all cores in bounded memory.

use std::io::IsTerminal;
use std::num::NonZero;
use std::sync::mpsc;

use anyhow::{Context, Result, anyhow};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rayon::prelude::*;

use crate::values::from_environment;

/// Two windows are in memory at a time, whatever the size of the batch.
const WINDOW_BYTES: usize = 4 << 20;
/// Each worker has buffers of its own, so their number bounds the memory too.
const MOST_DEFAULT_THREADS: usize = 16;

/// What the work on one member of a batch is like.
pub enum Load {
    SmallResults,
    /// Each result has about this many bytes.
    ResultsOf(usize),
    /// Small results, but the work waits for the disk, so more workers than cores keep those busy.
    DurableWrites,
}

/// Calls `work` for `0..count` in parallel, and hands the results to `sink` in order, a window at
/// a time. The sink has its own thread, so that waiting for the disk does not idle the cores.
pub fn run<T: Send>(
    activity: &'static str,
    count: usize,
    load: Load,
    work: impl Fn(usize) -> Result<T> + Sync,
    mut sink: impl FnMut(Vec<T>) -> Result<()> + Send,
) -> Result<()> {
    let (bytes_each, threads_per_core) = match load {
        Load::SmallResults => (0, 1),
        Load::ResultsOf(bytes) => (bytes, 1),
        Load::DurableWrites => (0, 4),
    };
    let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
    let threads = from_environment::<NonZero<usize>>("ANONCERT_THREADS")?
        .map_or((cores * threads_per_core).min(MOST_DEFAULT_THREADS), NonZero::get);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .context("cannot start the workers; lower ANONCERT_THREADS")?;
    let window = (WINDOW_BYTES / bytes_each.max(1)).clamp(1, 256).next_multiple_of(threads);
    // Freeing one large block teaches glibc to keep key-sized ones, not fetch fresh pages for each.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(4 * WINDOW_BYTES)));
    let bar = progress(activity, count);
    std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::sync_channel::<Vec<T>>(0);
        let (bar, sink) = (&bar, &mut sink);
        let draining = std::thread::Builder::new().spawn_scoped(scope, move || {
            receiver.into_iter().try_for_each(|results| {
                let done = results.len() as u64;
                bar.suspend(|| sink(results)).map(|()| bar.inc(done))
            })
        })?;
        let produced = (0..count).step_by(window).try_for_each(|start| {
            let indices = (start..count.min(start + window)).into_par_iter().with_max_len(1);
            let results = pool.install(|| indices.map(&work).collect::<Result<_>>())?;
            sender.send(results).map_err(|_| anyhow!("the writer stopped"))
        });
        drop(sender);
        draining.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(produced)
    })
}

/// A bar on standard error if that is a terminal, and otherwise nothing.
pub fn progress(activity: &'static str, count: usize) -> ProgressBar {
    if !std::io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len} {eta}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(count as u64)
        .with_style(style)
        .with_message(activity)
        .with_finish(ProgressFinish::AndClear)
}

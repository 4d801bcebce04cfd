//! Running a batch on all cores in bounded memory.

use std::num::NonZero;
use std::sync::mpsc;

use rayon::prelude::*;

use super::{Error, Event, Host};

/// A window is the members that are worked on together. Two are in memory at a time, whatever the
/// size of the batch, each with about this many bytes of results.
const WINDOW_BYTES: usize = 4 << 20;
/// Each window is one commit for the sink. More members than this would gain little.
const WINDOW_MEMBERS: usize = 256;
/// While one thread waits for the disk, others use its core.
const WAITING_THREADS_PER_CORE: usize = 4;
/// Each worker has buffers of its own, so their number bounds the memory too.
const MOST_DEFAULT_THREADS: usize = 16;

/// What the work on one member of a batch is like.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Load {
    /// Its result takes little memory.
    SmallResults,
    /// Each result has about this many bytes.
    ResultsOf(usize),
    /// Small results, but the work waits for the disk, so more workers than cores keep those busy.
    DurableWrites,
}

/// A pool of as many threads as the host wants, or else of so many for each core.
pub(super) fn workers(host: &dyn Host, for_each_core: usize) -> Result<rayon::ThreadPool, Error> {
    let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
    let usual = (cores * for_each_core).min(MOST_DEFAULT_THREADS);
    let threads = host.threads().map_or(usual, NonZero::get);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| Error::Workers(std::io::Error::other(error)))
}

/// One pass over the members of a batch.
#[derive(Debug)]
pub struct Pipeline {
    /// What the host is told that it does, in a word such as `issuing`.
    pub activity: &'static str,
    /// How many members there are.
    pub steps: u64,
    /// What the work on each is like.
    pub load: Load,
}

impl Pipeline {
    /// Calls `work` for each job in parallel, and hands the results to `sink` in order, a window at
    /// a time. The sink has its own thread, so that waiting for the disk does not idle the cores.
    pub fn run<J: Send, T: Send, E: From<Error> + Send>(
        self,
        host: &dyn Host,
        mut jobs: impl Iterator<Item = J>,
        work: impl Fn(J) -> Result<T, E> + Sync,
        mut sink: impl FnMut(Vec<T>) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let threads_per_core = match self.load {
            Load::SmallResults | Load::ResultsOf(_) => 1,
            Load::DurableWrites => WAITING_THREADS_PER_CORE,
        };
        let fitting = match self.load {
            Load::SmallResults | Load::DurableWrites => WINDOW_MEMBERS,
            Load::ResultsOf(bytes) => (WINDOW_BYTES / bytes.max(1)).clamp(1, WINDOW_MEMBERS),
        };
        let pool = workers(host, threads_per_core)?;
        // So that no thread idles at the end of a window.
        let window = fitting.next_multiple_of(pool.current_num_threads());
        // Freeing one large block teaches glibc to keep key-sized ones, not fetch fresh pages for each.
        drop(std::hint::black_box(Vec::<u8>::with_capacity(4 * WINDOW_BYTES)));

        host.notify(Event::Started { activity: self.activity, steps: self.steps });
        let result = std::thread::scope(|scope| {
            // With no room in it, so that the workers are at most one window ahead of the sink.
            let (sender, receiver) = mpsc::sync_channel::<Vec<T>>(0);
            let drain = || -> Result<(), E> {
                for results in receiver {
                    let done = results.len() as u64;
                    sink(results)?;
                    host.notify(Event::Advanced(done));
                }
                Ok(())
            };
            let draining =
                std::thread::Builder::new().spawn_scoped(scope, drain).map_err(Error::Workers)?;
            let mut produce = || loop {
                let next: Vec<J> = jobs.by_ref().take(window).collect();
                if next.is_empty() {
                    return Ok(());
                }
                let next = next.into_par_iter().with_max_len(1);
                let results = pool.install(|| next.map(&work).collect::<Result<_, E>>())?;
                // The sink has failed, and its error is the one to report.
                if sender.send(results).is_err() {
                    return Ok(());
                }
            };
            let produced = produce();
            // This ends the sink's loop.
            drop(sender);
            draining.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            produced
        });
        host.notify(Event::Finished);
        result
    }
}

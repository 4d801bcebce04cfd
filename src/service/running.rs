//! A service from its start to its end.

use std::fmt;
use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use tokio::runtime::Runtime;
use tokio::sync::{oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::failure::Failure;
use super::http::Listener;
use super::log::{Log, QuietHost};
use super::metrics::Metrics;
use super::monitor::{Context, Look, Monitor};
use super::{Error, Settings, admin};
use crate::store::Host;

/// How long the work at hand may take after a stop. What is cut off then is rolled back.
const GRACE: Duration = Duration::from_secs(5);
/// The threads that only move bytes and shake hands. The parties work on others.
const NETWORK_THREADS: usize = 2;
/// The most threads for work that blocks: that of the parties, the rounds, and reading files.
const BLOCKING_THREADS: usize = 32;

/// One round of a party's upkeep.
pub(super) type Round = Box<dyn FnMut(&Stopper) -> Result<(), Failure> + Send>;

/// What makes a service the CA's or the RA's.
pub(super) struct Duties {
    pub routes: Router,
    pub round: Round,
    pub look: Look,
    /// How long calls wait for the first round.
    pub head_start: Duration,
}

/// Ends a [`Service`] from any thread.
#[derive(Clone, Debug)]
pub struct Stopper(watch::Sender<bool>);

impl Stopper {
    /// Has the service take no more calls, and finish or roll back the work at hand.
    pub fn stop(&self) {
        self.0.send_replace(true);
    }

    pub(super) fn is_stopped(&self) -> bool {
        *self.0.borrow()
    }

    pub(super) async fn stopped(&self) {
        // This fails only when no sender is left, and `self` is one.
        let _ = self.0.subscribe().wait_for(|&is_stopped| is_stopped).await;
    }
}

/// A CA or an RA that listens, and answers once it [runs](Self::run).
///
/// It has a runtime of its own, so make and run it outside of any other.
pub struct Service {
    context: Arc<Context>,
    public: Listener,
    admin: Option<Listener>,
    duties: Duties,
    every: Duration,
    stopper: Stopper,
    runtime: Runtime,
}

impl Service {
    /// Sets up what both services share, has `duties` open the party, and binds the addresses.
    pub(super) fn new(
        host: Arc<dyn Host>,
        settings: &Settings,
        duties: impl FnOnce(&Arc<Context>) -> Result<Duties, Error>,
    ) -> Result<Self, Error> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(NETWORK_THREADS)
            .max_blocking_threads(BLOCKING_THREADS)
            .enable_all()
            .build()
            .map_err(Error::System)?;
        let log = Log::new(settings.log);
        let host = Arc::new(QuietHost { host, log: log.clone() });
        let context = Arc::new(Context { host, log, metrics: Metrics::new()? });
        context.metrics.set_end("tls", settings.tls.as_ref().and_then(|tls| tls.end));
        Listener::check_addresses(settings)?;
        let duties = duties(&context)?;
        // A socket can only be made inside the runtime that will drive it.
        let inside = runtime.enter();
        let public = Listener::public(settings, &context)?;
        let admin = Listener::admin(settings, &context)?;
        drop(inside);
        let stopper = Stopper(watch::Sender::new(false));
        Ok(Self { context, public, admin, duties, every: settings.every, stopper, runtime })
    }

    /// The address of the public routes, with the port that the system chose for port 0.
    pub fn address(&self) -> SocketAddr {
        self.public.address()
    }

    /// The URL of the public routes.
    pub fn url(&self) -> String {
        self.public.url()
    }

    /// The URL under which `/metrics` and `/healthz` are, if they are served.
    pub fn admin_url(&self) -> Option<String> {
        self.admin.as_ref().map(Listener::url)
    }

    /// A handle that ends [`run`](Self::run) from another thread.
    pub fn stopper(&self) -> Stopper {
        self.stopper.clone()
    }

    /// Has SIGTERM and SIGINT stop the service. They then no longer end the process.
    #[cfg(unix)]
    pub fn stop_on_signals(&self) -> Result<(), Error> {
        use tokio::signal::unix::{SignalKind, signal};
        let _inside = self.runtime.enter();
        for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
            let mut signals = signal(kind).map_err(Error::System)?;
            let stopper = self.stopper();
            self.runtime.spawn(async move {
                signals.recv().await;
                stopper.stop();
            });
        }
        Ok(())
    }

    /// Has Ctrl-C stop the service. It then no longer ends the process.
    #[cfg(not(unix))]
    pub fn stop_on_signals(&self) -> Result<(), Error> {
        let stopper = self.stopper();
        self.runtime.spawn(async move {
            if tokio::signal::ctrl_c().await.is_ok() {
                stopper.stop();
            }
        });
        Ok(())
    }

    /// Answers calls and does rounds, until it is [stopped](Self::stopper).
    ///
    /// It returns at most five seconds after the stop. Work that is not done by then goes on in the
    /// background, and is rolled back if the process ends first.
    pub fn run(self) {
        let Self { context, public, admin, duties, every, stopper, runtime } = self;
        let monitor = Monitor::new(context.clone(), duties.look);
        let rounds = Rounds {
            round: duties.round,
            context: context.clone(),
            monitor: monitor.clone(),
            stopper: stopper.clone(),
        };
        runtime.block_on(async {
            let mut tasks = JoinSet::new();
            let (first_ended, first_round) = oneshot::channel();
            tasks.spawn(rounds.repeat(every, first_ended));
            // Calls wait in the socket's queue while the first round has its head start.
            tokio::select! {
                _ = timeout(duties.head_start, first_round) => {}
                () = stopper.stopped() => {}
            }
            tasks.spawn(public.serve(duties.routes, stopper.clone()));
            if let Some(admin) = admin {
                tasks.spawn(admin.serve(admin::routes(context.clone(), monitor), stopper.clone()));
            }
            stopper.stopped().await;
            finish(tasks, &context.log).await;
        });
        runtime.shutdown_background();
    }
}

/// Gives the tasks of a stopped service their [`GRACE`], and logs whether that was enough.
async fn finish(mut tasks: JoinSet<()>, log: &Log) {
    let ending = async { while tasks.join_next().await.is_some() {} };
    match timeout(GRACE, ending).await {
        Ok(()) => log.line("stopped"),
        Err(_) => log.line("stopped; unfinished work is taken up at the next start"),
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Service({})", self.url())
    }
}

/// A party's round, with all that repeating it needs.
struct Rounds {
    round: Round,
    context: Arc<Context>,
    monitor: Arc<Monitor>,
    stopper: Stopper,
}

impl Rounds {
    /// Repeats the round until the service is stopped, and signals when the first has ended.
    async fn repeat(mut self, every: Duration, first_ended: oneshot::Sender<()>) {
        let mut first_ended = Some(first_ended);
        while !self.stopper.is_stopped() {
            let start = Instant::now();
            let Ok(rounds) = tokio::task::spawn_blocking(move || self.once()).await else { return };
            self = rounds;
            if let Some(signal) = first_ended.take() {
                // Nobody listens once the head start is over.
                let _ = signal.send(());
            }
            // A stop ends the pause early.
            let _ = timeout(every.saturating_sub(start.elapsed()), self.stopper.stopped()).await;
        }
    }

    /// Does one round. It takes and gives back `self`, as it runs on a thread that may block.
    fn once(mut self) -> Self {
        let start = Instant::now();
        // Records change only in transactions, so the next round finds them sound after a panic.
        let outcome = catch_unwind(AssertUnwindSafe(|| (self.round)(&self.stopper)));
        let outcome = outcome.unwrap_or_else(|_| Err(Failure::internal()));
        if !self.stopper.is_stopped() {
            self.monitor.round_ended(outcome, start.elapsed(), self.context.host.now());
            // So that the log tells what needs doing, also where nothing probes the service.
            let _ = catch_unwind(AssertUnwindSafe(|| self.monitor.troubles()));
        }
        self
    }
}

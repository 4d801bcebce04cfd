//! Whether a service is well: how its last round went, and what its party's status says.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::failure::Failure;
use super::lock;
use super::log::Log;
use super::metrics::Metrics;
use crate::store::{self, Host};
use crate::{Time, Warning};

/// A status is a pass over all records. It is kept for this many times as long as it took, so that
/// probes cost at most 2% of a core however many there are.
const KEPT_FOR_ITS_COST: u32 = 50;
/// The shortest time for which a status is kept, however quick it was to read.
const KEPT_AT_LEAST: Duration = Duration::from_millis(250);
/// The longest time for which a status is kept, however slow it was to read.
const KEPT_AT_MOST: Duration = Duration::from_secs(300);

/// Reads a party's status into the metrics, and gives the warnings that call for an operator.
pub type Look = Box<dyn FnMut(&Metrics) -> store::Result<Vec<Warning>> + Send>;

/// What the parts of one service share.
pub struct Context {
    pub host: Arc<dyn Host>,
    pub log: Arc<Log>,
    pub metrics: Metrics,
}

/// Keeps a service's *troubles*: a failed last round, and all else that needs an operator.
pub struct Monitor {
    context: Arc<Context>,
    status: Mutex<Status>,
    failed_round: Mutex<Option<Failure>>,
}

/// What the party's status said when it was last read, and how to read it again.
struct Status {
    look: Look,
    kept_until: Instant,
    troubles: Vec<Failure>,
}

impl Monitor {
    pub fn new(context: Arc<Context>, look: Look) -> Arc<Self> {
        let status = Status { look, kept_until: Instant::now(), troubles: Vec::new() };
        Arc::new(Self { context, status: Mutex::new(status), failed_round: Mutex::default() })
    }

    /// Records how a round went. The log hears only of a change.
    pub fn round_ended(&self, outcome: Result<(), Failure>, took: Duration, now: Time) {
        let Context { log, metrics, .. } = &*self.context;
        let failure = outcome.err();
        let before = std::mem::replace(&mut *lock(&self.failed_round), failure.clone());
        match &failure {
            Some(failure) if before.as_ref() != Some(failure) => {
                log.line(format_args!(
                    "error: the round failed, and will be tried again: {failure}"
                ));
            }
            None if before.is_some() => log.line("rounds succeed again"),
            _ => {}
        }
        if failure.is_none() {
            metrics.last_success.set(now.unix());
        }
        metrics.round_seconds.set(took.as_secs_f64());
        let label = if failure.is_none() { "done" } else { "failed" };
        metrics.rounds.with_label_values(&[label]).inc();
    }

    /// All that is wrong, the last round's failure first. It may block, to read the status.
    pub fn troubles(&self) -> Vec<Failure> {
        let mut status = lock(&self.status);
        if Instant::now() >= status.kept_until {
            self.look_again(&mut status);
        }
        let mut troubles = Vec::new();
        if let Some(failure) = &*lock(&self.failed_round) {
            let cause = format!("the last round failed: {failure}");
            troubles.push(Failure::new("round-failed", cause));
        }
        troubles.extend_from_slice(&status.troubles);
        self.context.metrics.healthy.set(troubles.is_empty().into());
        troubles
    }

    /// Reads the status anew, and tells the metrics and the log what has changed.
    fn look_again(&self, status: &mut Status) {
        let Context { log, metrics, .. } = &*self.context;
        let start = Instant::now();
        let troubles: Vec<Failure> = match (status.look)(metrics) {
            Ok(warnings) => warnings
                .iter()
                .filter(|warning| !warning.is_passing())
                .map(|warning| Failure::new(warning.code(), warning.to_string()))
                .collect(),
            Err(error) => vec![error.into()],
        };
        let kept = (start.elapsed() * KEPT_FOR_ITS_COST).clamp(KEPT_AT_LEAST, KEPT_AT_MOST);
        status.kept_until = Instant::now() + kept;

        let has = |troubles: &[Failure], code| troubles.iter().any(|trouble| trouble.code == code);
        for old in &status.troubles {
            if !has(&troubles, old.code) {
                metrics.warnings.with_label_values(&[old.code]).set(0);
            }
        }
        for new in &troubles {
            if !has(&status.troubles, new.code) {
                metrics.warnings.with_label_values(&[new.code]).set(1);
                log.line(format_args!("to do: {new}"));
            }
        }
        status.troubles = troubles;
    }
}

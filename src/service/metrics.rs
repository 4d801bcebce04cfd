//! The figures for Prometheus. Every label comes from a fixed set, so none can name a client.

use prometheus::core::Collector;
use prometheus::{
    Gauge, HistogramOpts, HistogramVec, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry,
    TextEncoder,
};

use super::Error;

/// One service's metrics. The help text that each is registered with says what it means.
pub struct Metrics {
    registry: Registry,
    pub calls: IntCounterVec,
    pub call_seconds: HistogramVec,
    pub connections: IntGauge,
    pub rounds: IntCounterVec,
    pub round_seconds: Gauge,
    pub last_success: IntGauge,
    pub healthy: IntGauge,
    pub warnings: IntGaugeVec,
    items: IntCounterVec,
    records: IntGaugeVec,
    ends: IntGaugeVec,
}

impl Metrics {
    pub fn new() -> Result<Self, Error> {
        Self::registered().map_err(|error| Error::Metrics(error.to_string()))
    }

    fn registered() -> prometheus::Result<Self> {
        let registry = Registry::new_custom(Some("anoncert".into()), None)?;
        let counters = |name: &str, help: &str, labels: &[&str]| {
            add(&registry, IntCounterVec::new(Opts::new(name, help), labels)?)
        };
        let gauges = |name: &str, help: &str, label: &str| {
            add(&registry, IntGaugeVec::new(Opts::new(name, help), &[label])?)
        };
        let gauge = |name: &str, help: &str| add(&registry, IntGauge::new(name, help)?);
        let call_seconds =
            HistogramOpts::new("http_request_duration_seconds", "Time until an answer was ready.");
        let round_seconds = Gauge::new("round_duration_seconds", "How long the last round took.")?;

        let rounds = counters("rounds_total", "Rounds that have ended.", &["outcome"])?;
        // An alert on an increase needs the series from before the first failure.
        for outcome in ["done", "failed"] {
            rounds.with_label_values(&[outcome]).reset();
        }
        Ok(Self {
            calls: counters(
                "http_requests_total",
                "Calls to the public routes, with the code of any error.",
                &["route", "status", "code"],
            )?,
            call_seconds: add(&registry, HistogramVec::new(call_seconds, &["route"])?)?,
            connections: gauge("http_connections", "Open connections to the public routes.")?,
            rounds,
            round_seconds: add(&registry, round_seconds)?,
            last_success: gauge(
                "round_success_timestamp_seconds",
                "When a round last ended well, or 0.",
            )?,
            healthy: gauge("healthy", "1 if /healthz answers 200, and otherwise 0.")?,
            warnings: gauges("warning", "1 for each thing that needs an operator.", "code")?,
            items: counters(
                "items_total",
                "Items of batches, by what became of them.",
                &["outcome"],
            )?,
            records: gauges("records", "What the party has on record.", "kind")?,
            ends: gauges("end_timestamp_seconds", "When a certificate or a list runs out.", "of")?,
            registry,
        })
    }

    /// Counts items of batches that had this outcome.
    pub fn count_items(&self, outcome: &'static str, count: u64) {
        self.items.with_label_values(&[outcome]).inc_by(count);
    }

    /// Sets how many records of this kind the party has.
    pub fn set_records(&self, kind: &'static str, count: u64) {
        self.records.with_label_values(&[kind]).set(count.try_into().unwrap_or(i64::MAX));
    }

    /// Sets when a certificate, a CRL or a filter runs out. With no `end`, the last value stays.
    pub fn set_end(&self, of: &'static str, end: Option<crate::Time>) {
        if let Some(end) = end {
            self.ends.with_label_values(&[of]).set(end.unix());
        }
    }

    /// All figures, in Prometheus' text format.
    pub fn encode(&self) -> prometheus::Result<String> {
        TextEncoder::new().encode_to_string(&self.registry.gather())
    }
}

/// Registers `metric`, and gives it back to be updated.
fn add<T: Collector + Clone + 'static>(registry: &Registry, metric: T) -> prometheus::Result<T> {
    registry.register(Box::new(metric.clone()))?;
    Ok(metric)
}

//! The routes for the operator's monitoring.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use serde_json::json;

use super::failure::Failure;
use super::http::{Problem, json_response};
use super::monitor::{Context, Monitor};

/// What the admin routes share.
#[derive(Clone)]
struct Admin {
    context: Arc<Context>,
    monitor: Arc<Monitor>,
}

/// The routes `/healthz` and `/metrics`.
pub fn routes(context: Arc<Context>, monitor: Arc<Monitor>) -> Router {
    Router::new()
        .route("/healthz", get(health))
        .route("/metrics", get(metrics))
        .with_state(Admin { context, monitor })
}

/// Asks the monitor for the service's troubles, on a thread that may block.
async fn troubles(monitor: Arc<Monitor>) -> Vec<Failure> {
    let troubles = tokio::task::spawn_blocking(move || monitor.troubles()).await;
    troubles.unwrap_or_else(|_| vec![Failure::internal()])
}

/// Answers 200 if nothing is wrong, and else 503 with all that is.
async fn health(State(Admin { monitor, .. }): State<Admin>) -> Response {
    let troubles = troubles(monitor).await;
    let Some(first) = troubles.first() else {
        return json_response(StatusCode::OK, &json!({ "healthy": true }));
    };
    let causes: Vec<_> = troubles.iter().map(|trouble| trouble.cause.as_str()).collect();
    let codes: Vec<_> = troubles.iter().map(|trouble| trouble.code).collect();
    let report = json!({ "error": causes.join(". "), "code": first.code, "codes": codes });
    json_response(StatusCode::SERVICE_UNAVAILABLE, &report)
}

/// Answers with the metrics, in Prometheus' text format.
async fn metrics(State(Admin { context, monitor }): State<Admin>) -> Result<Response, Problem> {
    // This brings the gauges up to date.
    troubles(monitor).await;
    let text = context.metrics.encode().map_err(|_| Failure::internal())?;
    Ok(([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response())
}

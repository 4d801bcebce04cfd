//! The RA's service: it takes devices' requests, has the CA answer them, and keeps the deliveries.

mod round;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::Response;
use axum::routing::post;
use axum::{Extension, Router};
use serde_json::json;

use self::round::Keeper;
use super::http::{Caller, Problem, PublicFile, json_response};
use super::metrics::Metrics;
use super::monitor::Context;
use super::pool::Pool;
use super::running::Duties;
use super::{Error, Service, Settings};
use crate::client::{Client, routes};
use crate::store::{self, Host, StoredRa};
use crate::{Warning, limits};

/// The most bytes of a request. It has one key, of a MiB for `mi-255`, and an enrolment chain.
const REQUEST_BYTES: usize = limits::KEY_BYTES;
/// The most bytes of the proof with which a device fetches its deliveries.
const PROOF_BYTES: usize = 16 << 10;
/// Requests and fetches each have this many parties, so that a slow one holds up no other.
const PARTIES: usize = 2;
/// How long a device's call waits for its turn.
const PATIENCE: Duration = Duration::from_secs(3);

/// Which CA the RA's service works with, and which policies it puts up with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RaSettings {
    /// The CA's service.
    pub ca: Client,
    /// Whether the policy may have no enrolment roots.
    pub allows_any_device: bool,
    /// Whether the policy may have no limit on how far [ahead](crate::store::RaPolicy::ahead) it
    /// batches.
    pub allows_all_ahead: bool,
}

impl RaSettings {
    /// Settings for working with `ca`, which refuse a policy that is unfit for a fleet.
    pub fn new(ca: Client) -> Self {
        Self { ca, allows_any_device: false, allows_all_ahead: false }
    }
}

impl Service {
    /// The service of the certified RA in `directory`, where it also keeps the CA's `ca.filter`.
    ///
    /// A round takes the CA's renewed public file and its filter, has the CA answer all that is
    /// unanswered or due, and prunes. Devices are served while the CA is away.
    pub fn ra(
        directory: impl AsRef<Path>,
        host: Arc<dyn Host>,
        settings: &Settings,
        own: RaSettings,
    ) -> Result<Self, Error> {
        Self::new(host, settings, |context| duties(directory.as_ref(), context, own))
    }
}

/// Checks the RA's policy, opens the RA once for each job, and sets up its routes and round.
fn duties(directory: &Path, context: &Arc<Context>, own: RaSettings) -> Result<Duties, Error> {
    let open = || StoredRa::open(directory, context.host.clone());
    let open_unlocked = || {
        let mut ra = open()?;
        ra.unlock()?;
        Ok(ra)
    };
    // The watcher reads the status, which needs no key.
    let watcher = open()?;
    let policy = watcher.policy()?;
    if policy.admission.enrolment_roots.is_empty() && !own.allows_any_device {
        return Err(Error::AnyDevice);
    }
    if policy.ahead.is_none() && !own.allows_all_ahead {
        return Err(Error::AllAhead);
    }

    let [own_public, ca_public] =
        watcher.public_files().map(|path| PublicFile::new(path, routes::PEM));
    let filter = PublicFile::new(directory.join("ca.filter"), routes::BINARY);
    let acceptors = Pool::new(PARTIES, PATIENCE, open_unlocked)?;
    let fetchers = Pool::new(PARTIES, PATIENCE, open_unlocked)?;
    let routes = Router::new()
        .route(routes::RA_PUBLIC, own_public.route())
        .route(routes::CA_PUBLIC, ca_public.route())
        .route(routes::FILTER, filter.route())
        .route(routes::REQUESTS, post(accept).with_state(acceptors))
        .route(routes::DELIVERIES, post(fetch).with_state(fetchers));

    let is_behind = Arc::new(AtomicBool::new(false));
    let mut keeper = Keeper {
        context: context.clone(),
        ra: open_unlocked()?,
        ca: own.ca,
        filter,
        is_behind: is_behind.clone(),
    };
    Ok(Duties {
        routes,
        round: Box::new(move |stopper| keeper.round(stopper)),
        look: Box::new(move |metrics| look(&watcher, metrics, is_behind.load(Ordering::Relaxed))),
        head_start: Duration::ZERO,
    })
}

/// Reads the RA's status into the metrics, and gives the warnings that call for an operator.
/// `is_behind` is whether the last round left items without an answer.
fn look(ra: &StoredRa, metrics: &Metrics, is_behind: bool) -> store::Result<Vec<Warning>> {
    let mut status = ra.status()?;
    metrics.set_records("requests", status.requests);
    metrics.set_records("revoked-requests", status.revoked);
    metrics.set_records("unanswered-batches", status.unanswered.len() as u64);
    metrics.set_end("ra", status.certified_until);
    // While rounds leave nothing undone, these only say that a batch is in flight, or that a device
    // has asked since the last one.
    if !is_behind {
        let is_in_hand = |warning: &Warning| {
            matches!(warning, Warning::UnansweredBatches(_) | Warning::OverdueItems(_))
        };
        status.warnings.retain(|warning| !is_in_hand(warning));
    }
    Ok(status.warnings)
}

/// Takes a device's request, and answers with its id.
async fn accept(
    State(acceptors): State<Arc<Pool<StoredRa>>>,
    Extension(caller): Extension<Caller>,
    body: Body,
) -> Result<Response, Problem> {
    let request = caller.message(body, REQUEST_BYTES).await?;
    let accepted = acceptors.run(move |ra| ra.accept_in_place(&request)).await?;
    Ok(json_response(StatusCode::OK, &json!({ "request": accepted.id.to_string() })))
}

/// Answers a device's proof with the deliveries that are ready for it.
async fn fetch(
    State(fetchers): State<Arc<Pool<StoredRa>>>,
    Extension(caller): Extension<Caller>,
    body: Body,
) -> Result<Response, Problem> {
    let proof = caller.message(body, PROOF_BYTES).await?;
    let deliveries = fetchers.run(move |ra| ra.fetch(&proof)).await?;
    caller.answer(deliveries)
}

//! The CA's service: it answers its RAs' packs, and publishes what is revoked.

mod publisher;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::response::Response;
use axum::routing::post;
use axum::{Extension, Router};

use self::publisher::{Files, Publisher};
use super::http::{Caller, Problem, PublicFile};
use super::metrics::Metrics;
use super::monitor::Context;
use super::pool::Pool;
use super::running::Duties;
use super::{Error, Service, Settings, Stopper};
use crate::client::routes;
use crate::store::{self, Host, StoredCa};
use crate::{Warning, limits};

/// The default lifetime of a CRL and of a filter, in seconds.
const WEEK: u32 = 7 * 24 * 3600;
/// The most bytes of an RA's application, which has two public keys.
const APPLICATION_BYTES: usize = limits::KEY_BYTES;
/// How many packs are answered at once. One keeps all cores busy, so they take turns.
const ISSUERS: usize = 1;
/// How long a pack waits for its turn, which is less than an RA waits for its answer.
const PATIENCE: Duration = Duration::from_secs(20);
/// How long calls wait for the first round. The first call should find a CRL, but a large filter
/// must not keep the RAs out for long.
const HEAD_START: Duration = Duration::from_secs(10);

/// What the CA's service publishes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CaSettings {
    /// Seconds for which each CRL and each filter holds. The next comes by half of that.
    pub lifetime: u32,
    /// A CRL lists the certificates that start within so many seconds; `None` for the lifetime.
    pub horizon: Option<u32>,
}

/// A lifetime of one week, and the same horizon.
impl Default for CaSettings {
    fn default() -> Self {
        Self { lifetime: WEEK, horizon: None }
    }
}

/// What the routes that issue certificates share.
struct Issuing {
    context: Arc<Context>,
    issuers: Arc<Pool<StoredCa>>,
}

impl Service {
    /// The service of the CA in `directory`, where it also keeps `ca.crl` and `ca.filter`.
    ///
    /// A round publishes those two when they are outdated or half through their lifetime, and
    /// prunes.
    pub fn ca(
        directory: impl AsRef<Path>,
        host: Arc<dyn Host>,
        settings: &Settings,
        own: CaSettings,
    ) -> Result<Self, Error> {
        if own.horizon.is_some_and(|horizon| horizon < own.lifetime) {
            let cause = "it is shorter than the lifetime, so a revoked certificate could become \
                         valid unlisted; raise it, or lower the lifetime";
            return Err(store::Error::from(crate::Error::invalid("horizon", cause)).into());
        }
        Self::new(host, settings, |context| {
            duties(directory.as_ref(), context, settings, own).map_err(Error::Store)
        })
    }
}

/// Opens the CA once for each of its jobs, and sets up its routes and its round.
fn duties(
    directory: &Path,
    context: &Arc<Context>,
    settings: &Settings,
    own: CaSettings,
) -> store::Result<Duties> {
    let open = || StoredCa::open(directory, context.host.clone());
    let open_unlocked = || {
        let mut ca = open()?;
        ca.unlock()?;
        Ok(ca)
    };
    // The keeper does the rounds, and the watcher reads the status, which needs no key.
    let mut keeper = open_unlocked()?;
    let mut watcher = open()?;
    let issuers = Pool::new(ISSUERS, PATIENCE, open_unlocked)?;

    let chain = PublicFile::new(keeper.certificate_file(), "application/pem-certificate-chain");
    let public = PublicFile::new(keeper.public_file(), routes::PEM);
    let crl = PublicFile::new(directory.join("ca.crl"), "application/pkix-crl");
    let filter = PublicFile::new(directory.join("ca.filter"), routes::BINARY);
    let routes = Router::new()
        .route(routes::CHAIN, chain.route())
        .route(routes::CA_PUBLIC, public.route())
        .route(routes::CRL, crl.route())
        .route(routes::FILTER, filter.route())
        .route(routes::PACKS, post(answer_pack))
        .route(routes::APPLICATIONS, post(certify_again))
        .with_state(Arc::new(Issuing { context: context.clone(), issuers }));

    let mut publisher = Publisher::new(context.clone(), own, settings.every, Files { crl, filter });
    let context = context.clone();
    let round = move |_: &Stopper| {
        // Pruning is done even if publishing has failed.
        let published = publisher.keep_current(&mut keeper);
        let pruned = context.log.pruning(keeper.prune_routinely());
        published.and(pruned)
    };
    Ok(Duties {
        routes,
        round: Box::new(round),
        look: Box::new(move |metrics| look(&mut watcher, metrics)),
        head_start: HEAD_START,
    })
}

/// Reads the CA's status into the metrics, and gives the warnings that call for an operator.
fn look(ca: &mut StoredCa, metrics: &Metrics) -> store::Result<Vec<Warning>> {
    ca.refresh()?;
    let mut status = ca.status()?;
    metrics.set_records("certificates", status.issued);
    metrics.set_records("revocations", status.revoked);
    metrics.set_records("open-traces", status.open_traces.len() as u64);
    metrics.set_end("ca", Some(ca.public().validity().not_after));
    metrics.set_end("crl", status.crl_due);
    metrics.set_end("filter", status.filter_due);
    // Every batch raises this, and a round ends it.
    status.warnings.retain(|warning| *warning != Warning::IssuedSinceFilter);
    Ok(status.warnings)
}

/// Issues the certificates that an RA asks for in one pack.
async fn answer_pack(
    State(issuing): State<Arc<Issuing>>,
    Extension(caller): Extension<Caller>,
    body: Body,
) -> Result<Response, Problem> {
    let pack = caller.message(body, limits::PACK_BYTES).await?;
    let context = issuing.context.clone();
    let answering = issuing.issuers.run(move |ca| {
        let (answer, report) = ca.answer_pack(&pack)?;
        context.metrics.count_items("issued", report.issued);
        context.metrics.count_items("issued-before", report.issued_before);
        context.metrics.count_items("expired", report.expired);
        context.metrics.count_items("refused", report.refused);
        Ok(answer.as_der().to_vec())
    });
    caller.answer(answering.await?)
}

/// Certifies again an RA that the CA knows, and answers with that RA's new public file.
async fn certify_again(
    State(issuing): State<Arc<Issuing>>,
    Extension(caller): Extension<Caller>,
    body: Body,
) -> Result<Response, Problem> {
    let application = caller.message(body, APPLICATION_BYTES).await?;
    let public = issuing.issuers.run(move |ca| ca.certify_known_ra(&application)).await?;
    caller.answer(public.as_der().to_vec())
}

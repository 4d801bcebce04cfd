//! What every call passes: its client's limits on the way in, and the metrics on the way out.

use std::net::{IpAddr, SocketAddr};
use std::num::NonZero;
use std::sync::Arc;
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use axum::{Extension, Router};
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};

use super::Problem;
use super::shares::{Capacity, ClientKey, Shares};
use crate::service::Limits;
use crate::service::monitor::Context;

/// A client may make the calls of so many seconds at once.
const BURST_SECONDS: NonZero<u32> = NonZero::new(5).unwrap();
/// Bytes of large bodies, coming and going, that are held at once.
const BODY_MEMORY: Capacity = Capacity { in_all: 64 << 20, for_each: 16 << 20 };

/// The other end of a connection. The listener adds it to each call.
#[derive(Clone)]
pub struct Peer {
    pub address: IpAddr,
    /// Set if the connection is over a limit, and open only to say so.
    pub refusal: Option<Problem>,
}

/// Who makes a call, and what its bodies may use. The gate adds it to each call that it lets in.
#[derive(Clone)]
pub struct Caller {
    pub(super) client: ClientKey,
    pub(super) limits: Limits,
    pub(super) memory: Arc<Shares>,
}

/// Holds each client to its limits: on its rate, its calls in progress, and their memory.
pub struct Gate {
    limits: Limits,
    is_behind_proxy: bool,
    rates: Option<DefaultKeyedRateLimiter<ClientKey>>,
    calls: Arc<Shares>,
    memory: Arc<Shares>,
}

impl Gate {
    pub fn new(limits: Limits, is_behind_proxy: bool) -> Arc<Self> {
        let quota = |rate: NonZero<u32>| {
            Quota::per_second(rate).allow_burst(rate.saturating_mul(BURST_SECONDS))
        };
        Arc::new(Self {
            limits,
            is_behind_proxy,
            rates: limits.rate.map(|rate| RateLimiter::keyed(quota(rate))),
            calls: Shares::new(Capacity {
                in_all: limits.connections,
                for_each: limits.client_connections,
            }),
            memory: Shares::new(BODY_MEMORY),
        })
    }

    /// Puts `routes` behind the gate, and has all other paths and methods answered in JSON.
    pub fn guard(self: &Arc<Self>, routes: Router) -> Router {
        let no_route = || async {
            let reason = "there is no such route; check the URL, and which service this is";
            Problem::new(StatusCode::NOT_FOUND, "no-route", reason)
        };
        let no_method = || async {
            let reason = "this route takes another method";
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "no-method", reason)
        };
        routes
            .fallback(no_route)
            .method_not_allowed_fallback(no_method)
            .layer(from_fn_with_state(self.clone(), admit))
    }

    /// Forgets the addresses that have their whole allowance again.
    pub fn forget_idle_clients(&self) {
        if let Some(rates) = &self.rates {
            rates.retain_recent();
            rates.shrink_to_fit();
        }
    }
}

/// Lets a call through to its route, or answers that its client is over a limit.
async fn admit(
    State(gate): State<Arc<Gate>>,
    Extension(peer): Extension<Peer>,
    mut request: Request,
    next: Next,
) -> Result<Response, Problem> {
    if let Some(refusal) = peer.refusal {
        return Err(refusal);
    }
    let mut address = peer.address;
    if gate.is_behind_proxy {
        address = forwarded_for(request.headers()).unwrap_or(address);
    }
    let client = ClientKey::from(address);
    if let Some(rates) = &gate.rates
        && rates.check_key(&client).is_err()
    {
        return Err(Problem::too_many());
    }
    // This share is held until the answer is ready.
    let _call = gate.calls.take(client, 1)?;
    let caller = Caller { client, limits: gate.limits, memory: gate.memory.clone() };
    request.extensions_mut().insert(caller);
    Ok(next.run(request).await)
}

/// The last address in X-Forwarded-For, which the proxy added. The others are the client's claims.
fn forwarded_for(headers: &HeaderMap) -> Option<IpAddr> {
    let list = headers.get_all("x-forwarded-for").iter().next_back()?;
    let last = list.as_bytes().rsplit(|&byte| byte == b',').next()?;
    let last = std::str::from_utf8(last).ok()?.trim();
    if let Ok(address) = last.parse::<IpAddr>() {
        return Some(address);
    }
    // Some proxies add the port.
    let with_port: SocketAddr = last.parse().ok()?;
    Some(with_port.ip())
}

/// Has each call counted and timed, and each fault of the service's own logged.
pub fn observed(routes: Router, context: &Arc<Context>) -> Router {
    routes.layer(from_fn_with_state(context.clone(), observe))
}

/// Runs one call, and records how it went.
async fn observe(State(context): State<Arc<Context>>, request: Request, next: Next) -> Response {
    // A path that matches no route is the client's own text, and must not become a label.
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("other", MatchedPath::as_str);
    let start = Instant::now();
    let response = next.run(request).await;

    let problem = response.extensions().get::<Problem>();
    if let Some(fault) = problem.and_then(|problem| problem.fault.as_ref()) {
        context.log.fault(fault);
    }
    let code = problem.map_or("", |problem| problem.code);
    let metrics = &context.metrics;
    metrics.calls.with_label_values(&[route, response.status().as_str(), code]).inc();
    metrics.call_seconds.with_label_values(&[route]).observe(start.elapsed().as_secs_f64());
    response
}

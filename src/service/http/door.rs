//! Seeing each connection through: its place among the others, its TLS, and its end.

use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::TlsAcceptor;

use super::gate::{Peer, observed};
use super::shares::{Capacity, Share, Shares};
use crate::service::monitor::Context;
use crate::service::{Limits, Stopper, Tls};

/// Bytes in a call's first line and headers, and in the buffer of each connection.
const HEADER_BYTES: usize = 32 << 10;
/// Connections over a limit that are open at once to be told so. Any more are closed unanswered.
const REFUSALS: Capacity = Capacity { in_all: 256, for_each: 128 };
/// How long a connection that is over a limit stays open to be told so.
const REFUSAL_TIME: Duration = Duration::from_secs(2);
/// How long a client may go on sending after its last answer.
const LINGER_TIME: Duration = Duration::from_secs(1);
/// How much a client may go on sending after its last answer.
const LINGER_BYTES: usize = 16 << 20;

/// How one listener treats its connections.
pub struct Rules {
    pub context: Arc<Context>,
    pub tls: Option<Tls>,
    pub limits: Limits,
    pub is_behind_proxy: bool,
    /// Whether its connections and calls show in the metrics.
    pub is_public: bool,
}

/// What the connections of one listener share.
pub struct Door {
    routes: Router,
    pub rules: Rules,
    pub stopper: Stopper,
    /// The places for connections that are served.
    admitted: Arc<Shares>,
    /// The places for connections that are only told why they are not served.
    refused: Arc<Shares>,
}

impl Door {
    pub fn new(mut routes: Router, rules: Rules, stopper: Stopper) -> Arc<Self> {
        if rules.is_public {
            routes = observed(routes, &rules.context);
        }
        let Limits { connections, client_connections, .. } = rules.limits;
        // All connections are the proxy's, so there the gate counts each client's calls instead.
        let for_each = if rules.is_behind_proxy { connections } else { client_connections };
        Arc::new(Self {
            // This turns the handlers into services once, and not for each call.
            routes: routes.with_state(()),
            rules,
            stopper,
            admitted: Shares::new(Capacity { in_all: connections, for_each }),
            refused: Shares::new(REFUSALS),
        })
    }

    /// A place among those who are served, or else among those who are told why not.
    pub fn place_for(&self, from: SocketAddr) -> Option<(Peer, Share)> {
        let address = from.ip();
        match self.admitted.take(address.into(), 1) {
            Ok(share) => Some((Peer { address, refusal: None }, share)),
            Err(refusal) => {
                let share = self.refused.take(address.into(), 1).ok()?;
                Some((Peer { address, refusal: Some(refusal) }, share))
            }
        }
    }

    /// Sees one connection through. How it fails is the client's affair, and is not logged.
    pub async fn attend(self: Arc<Self>, mut stream: TcpStream, peer: Peer, _share: Share) {
        let limits = self.rules.limits;
        let time = if peer.refusal.is_some() { REFUSAL_TIME } else { limits.connection_time() };
        let _ = stream.set_nodelay(true);
        let _ = timeout(time, self.talk(&mut stream, peer)).await;
        if !self.stopper.is_stopped() {
            let _ = timeout(LINGER_TIME, drain(&stream)).await;
        }
    }

    /// Shakes hands if the listener has TLS, and then answers calls.
    async fn talk(&self, stream: &mut TcpStream, peer: Peer) {
        let patience = self.rules.limits.timeout;
        let mut timed = TimeoutStream::new(stream);
        timed.set_write_timeout(Some(patience));
        let timed = pin!(timed);
        let Some(Tls { config, .. }) = &self.rules.tls else {
            return self.speak_http(timed, peer).await;
        };
        let handshake = TlsAcceptor::from(config.clone()).accept(timed);
        if let Ok(Ok(secured)) = timeout(patience, handshake).await {
            self.speak_http(secured, peer).await;
        }
    }

    /// Answers the calls on one connection, until either side ends it.
    async fn speak_http(&self, stream: impl AsyncRead + AsyncWrite + Unpin, peer: Peer) {
        let limits = self.rules.limits;
        let is_admitted = peer.refusal.is_none();
        let routes = TowerToHyperService::new(self.routes.clone());
        let service = service_fn(move |mut request: hyper::Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(peer.clone());
            routes.call(request)
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            // This also ends an idle connection.
            .header_read_timeout(limits.timeout)
            .max_buf_size(HEADER_BYTES)
            .keep_alive(is_admitted)
            // A client may close its side once it has sent its call.
            .half_close(true)
            .serve_connection(TokioIo::new(stream), service);
        let mut connection = pin!(connection);
        // From half of its time on, a connection ends after the call in progress.
        tokio::select! {
            _ = connection.as_mut() => return,
            _ = timeout(limits.connection_time() / 2, self.stopper.stopped()) => {}
        }
        connection.as_mut().graceful_shutdown();
        let _ = connection.await;
    }
}

/// Discards what the client still sends. To close with bytes unread would reset the connection,
/// and the client could lose the answer that says why its body was refused.
async fn drain(stream: &TcpStream) {
    let mut buffer = vec![0; HEADER_BYTES];
    let mut discarded = 0;
    while discarded < LINGER_BYTES && stream.readable().await.is_ok() {
        match stream.try_read(&mut buffer) {
            Ok(0) => return,
            Ok(count) => discarded += count,
            Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => {}
            Err(_) => return,
        }
    }
}

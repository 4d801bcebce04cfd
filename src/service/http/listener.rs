//! Taking connections, within limits on their number and their time.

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
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::TlsAcceptor;

use super::gate::{Gate, Peer, observed};
use super::shares::{Share, Shares};
use crate::service::log::Failure;
use crate::service::monitor::Context;
use crate::service::{Error, Limits, Settings, Stopper, Tls};

/// Bytes in a call's first line and headers, and in the buffer of each connection.
const HEADER_BYTES: usize = 32 << 10;
/// Connections over a limit that are open at once to be told so, in all and for one client.
/// Any more are closed unanswered.
const REFUSALS: usize = 256;
const CLIENT_REFUSALS: usize = 128;
const REFUSAL_TIME: Duration = Duration::from_secs(2);
/// How long, and for how many bytes, a client may go on sending after its last answer.
const LINGER_TIME: Duration = Duration::from_secs(1);
const LINGER_BYTES: usize = 16 << 20;
const ADMIN_CONNECTIONS: usize = 16;
/// The pause after the system has failed to give a connection, as when no file can be opened.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const FORGETTING_INTERVAL: Duration = Duration::from_secs(10);

/// A bound address, with the rules for its connections.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    rules: Rules,
}

struct Rules {
    context: Arc<Context>,
    tls: Option<Tls>,
    limits: Limits,
    is_behind_proxy: bool,
    /// Whether its connections and calls show in the metrics.
    is_public: bool,
}

fn is_loopback(address: SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

impl Listener {
    /// Refuses plain HTTP beyond loopback, unless a proxy is in front.
    pub fn check_addresses(settings: &Settings) -> Result<(), Error> {
        if settings.tls.is_some() || settings.is_behind_proxy {
            return Ok(());
        }
        let mut addresses = [settings.listen].into_iter().chain(settings.admin);
        match addresses.find(|&address| !is_loopback(address)) {
            Some(address) => Err(Error::PlainHttp(address)),
            None => Ok(()),
        }
    }

    pub fn public(settings: &Settings, context: &Arc<Context>) -> Result<Self, Error> {
        let rules = Rules {
            context: context.clone(),
            tls: settings.tls.clone(),
            limits: settings.limits,
            is_behind_proxy: settings.is_behind_proxy,
            is_public: true,
        };
        Self::bind(settings.listen, rules)
    }

    /// It has limits of its own, so that it answers while the public routes are flooded.
    pub fn admin(settings: &Settings, context: &Arc<Context>) -> Result<Option<Self>, Error> {
        let Some(address) = settings.admin else { return Ok(None) };
        let limits = Limits {
            connections: ADMIN_CONNECTIONS,
            client_connections: ADMIN_CONNECTIONS,
            rate: None,
            ..Limits::default()
        };
        let tls = if is_loopback(address) { None } else { settings.tls.clone() };
        let rules = Rules {
            context: context.clone(),
            tls,
            limits,
            is_behind_proxy: false,
            is_public: false,
        };
        Self::bind(address, rules).map(Some)
    }

    fn bind(address: SocketAddr, rules: Rules) -> Result<Self, Error> {
        let failed = |source| Error::Listen { address, source };
        let socket = std::net::TcpListener::bind(address).map_err(failed)?;
        socket.set_nonblocking(true).map_err(failed)?;
        let address = socket.local_addr().map_err(failed)?;
        Ok(Self { socket: TcpListener::from_std(socket).map_err(failed)?, address, rules })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn url(&self) -> String {
        let scheme = if self.rules.tls.is_some() { "https" } else { "http" };
        format!("{scheme}://{}", self.address)
    }

    /// Answers with `routes` until it is stopped and the calls in progress have their answers.
    pub async fn serve(self, routes: Router, stopper: Stopper) {
        let Self { socket, rules, .. } = self;
        let limits = rules.limits;
        let gate = Gate::new(limits, rules.is_behind_proxy);
        let mut routes = gate.guard(routes);
        if rules.is_public {
            routes = observed(routes, &rules.context);
        }
        // All connections are the proxy's, so there the gate counts each client's calls instead.
        let for_each =
            if rules.is_behind_proxy { limits.connections } else { limits.client_connections };
        let door = Arc::new(Door {
            // This turns the handlers into services once, and not for each call.
            routes: routes.with_state(()),
            rules,
            stopper,
            admitted: Shares::new(limits.connections, for_each),
            refused: Shares::new(REFUSALS, CLIENT_REFUSALS),
        });

        let mut connections = JoinSet::new();
        let mut forgetting = tokio::time::interval(FORGETTING_INTERVAL);
        loop {
            tokio::select! {
                accepted = socket.accept() => match accepted {
                    Ok((stream, from)) => {
                        if let Some((peer, share)) = door.place_for(from) {
                            connections.spawn(door.clone().attend(stream, peer, share));
                        }
                    }
                    Err(error) => {
                        let failure = Failure::new("accept", format!("no connection: {error}"));
                        door.rules.context.log.fault(&failure);
                        tokio::time::sleep(ACCEPT_PAUSE).await;
                    }
                },
                Some(_) = connections.join_next() => {}
                _ = forgetting.tick() => gate.forget_idle_clients(),
                () = door.stopper.stopped() => break,
            }
            if door.rules.is_public {
                door.rules.context.metrics.connections.set(connections.len() as i64);
            }
        }
        drop(socket);
        while connections.join_next().await.is_some() {}
    }
}

/// What the connections of one listener share.
struct Door {
    routes: Router,
    rules: Rules,
    stopper: Stopper,
    admitted: Arc<Shares>,
    refused: Arc<Shares>,
}

impl Door {
    /// A place among those who are served, or else among those who are told why not.
    fn place_for(&self, from: SocketAddr) -> Option<(Peer, Share)> {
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
    async fn attend(self: Arc<Self>, mut stream: TcpStream, peer: Peer, _share: Share) {
        let limits = self.rules.limits;
        let time = if peer.refusal.is_some() { REFUSAL_TIME } else { limits.connection_time() };
        let _ = stream.set_nodelay(true);
        let talking = async {
            let mut timed = TimeoutStream::new(&mut stream);
            timed.set_write_timeout(Some(limits.timeout));
            let timed = pin!(timed);
            let Some(Tls { config, .. }) = &self.rules.tls else {
                return self.speak_http(timed, peer).await;
            };
            let handshake = TlsAcceptor::from(config.clone()).accept(timed);
            if let Ok(Ok(secured)) = timeout(limits.timeout, handshake).await {
                self.speak_http(secured, peer).await;
            }
        };
        let _ = timeout(time, talking).await;
        if !self.stopper.is_stopped() {
            let _ = timeout(LINGER_TIME, drain(&stream)).await;
        }
    }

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

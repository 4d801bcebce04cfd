//! Binding an address, and taking connections until the service stops.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use tokio::net::TcpListener;
use tokio::task::JoinSet;

use super::door::{Door, Rules};
use super::gate::Gate;
use crate::service::failure::Failure;
use crate::service::monitor::Context;
use crate::service::{Error, Limits, Settings, Stopper};

/// Open connections to the admin routes, which only a few probes call.
const ADMIN_CONNECTIONS: usize = 16;
/// The pause after the system has failed to give a connection, as when no file can be opened.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// How often the rate limiter drops the clients that have gone quiet.
const FORGETTING_INTERVAL: Duration = Duration::from_secs(10);

/// A bound address, with the rules for its connections.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    rules: Rules,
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
        for address in [Some(settings.listen), settings.admin].into_iter().flatten() {
            if !is_loopback(address) {
                return Err(Error::PlainHttp(address));
            }
        }
        Ok(())
    }

    /// Binds the address of the public routes.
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

    /// Binds the address of the admin routes, if there is one. It has limits of its own, so that it
    /// answers while the public routes are flooded.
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
        Ok(Some(Self::bind(address, rules)?))
    }

    fn bind(address: SocketAddr, rules: Rules) -> Result<Self, Error> {
        let failed = |source| Error::Listen { address, source };
        let socket = std::net::TcpListener::bind(address).map_err(failed)?;
        socket.set_nonblocking(true).map_err(failed)?;
        let address = socket.local_addr().map_err(failed)?;
        let socket = TcpListener::from_std(socket).map_err(failed)?;
        Ok(Self { socket, address, rules })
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
        let gate = Gate::new(rules.limits, rules.is_behind_proxy);
        let door = Door::new(gate.guard(routes), rules, stopper);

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
        // New connections are refused from here on, while the open ones finish.
        drop(socket);
        while connections.join_next().await.is_some() {}
    }
}

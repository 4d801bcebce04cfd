//! What `ca serve` and `ra serve` have in common.

use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZero;
use std::path::PathBuf;

use anoncert::service::{self, Limits, Service, Settings, Tls};
use anoncert::store::SigningKey;
use anoncert::{Certificate, load};
use anyhow::{Context, Result, bail};
use serde_json::json;

use super::party::Party;
use crate::io::console::{Verdict, name, note};
use crate::io::input::{self, keys};
use crate::values::{Interval, OrNone, now};

#[derive(clap::Args)]
pub struct ServeOptions {
    /// The address for the public routes, such as 127.0.0.1:8440; port 0 takes a free one
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: SocketAddr,
    /// The address for /metrics and /healthz
    #[arg(long, value_name = "ADDR", value_parser = address)]
    admin: Option<SocketAddr>,
    /// The time between rounds, such as 1s, 5m or 1h
    #[arg(long, value_name = "SPAN", default_value = "1m")]
    every: Interval,
    /// Speak TLS, with this certificate and any intermediates
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The private key of --tls-cert
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Only a reverse proxy can reach --listen: allow plain HTTP there, and know clients by X-Forwarded-For
    #[arg(long)]
    behind_proxy: bool,
    /// The most calls a second from one client, or none [default: 100]
    #[arg(long, value_name = "N")]
    rate: Option<OrNone<NonZero<u32>>>,
    /// The most open connections [default: 512]
    #[arg(long, value_name = "N")]
    connections: Option<NonZero<usize>>,
    /// The most open connections of one client [default: 128]
    #[arg(long, value_name = "N")]
    client_connections: Option<NonZero<usize>>,
    /// How long a client may take over its headers, stay idle, or stall [default: 10s]
    #[arg(long, value_name = "SPAN")]
    timeout: Option<Interval>,
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let first = text.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    first.ok_or("write an address and a port, such as 127.0.0.1:8440 or [::]:443")
}

impl ServeOptions {
    pub fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::new(self.listen);
        settings.admin = self.admin;
        settings.every = self.every.0;
        settings.tls = self.tls()?;
        settings.is_behind_proxy = self.behind_proxy;
        settings.limits = self.limits();
        settings.log = |line| note(line);
        Ok(settings)
    }

    fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        limits.rate = self.rate.map_or(limits.rate, |rate| rate.0);
        limits.connections = self.connections.map_or(limits.connections, NonZero::get);
        limits.client_connections =
            self.client_connections.map_or(limits.client_connections, NonZero::get);
        limits.timeout = self.timeout.map_or(limits.timeout, |timeout| timeout.0);
        limits
    }

    fn tls(&self) -> Result<Option<Tls>> {
        let (Some(certificates), Some(key)) = (&self.tls_cert, &self.tls_key) else {
            return Ok(None);
        };
        let given: Vec<Certificate> = input::all(certificates)?;
        let SigningKey::Private(key) = keys::signing_key(key, &given)? else {
            bail!("--tls-key must be a file; to use a token, have a proxy speak TLS");
        };
        let mut chain = load::chain_for(key.public_key(), &given, now());
        // It is then refused, with the reason.
        if chain.is_empty() {
            chain = given;
        }
        Tls::new(&chain, &key).map(Some).with_context(|| name(certificates))
    }
}

/// Says where the service listens, and runs it until a signal ends it.
pub fn run(party: &Party, role: &str, service: Result<Service, service::Error>) -> Result<Verdict> {
    let service = service.map_err(unwrapped)?;
    service.stop_on_signals()?;
    let url = service.url();
    let admin_url = service.admin_url();
    let mut text = format!("The {role} listens on {url}");
    if let Some(admin_url) = &admin_url {
        text += &format!("\nMetrics and health are on {admin_url}");
    }
    party.format.report(json!({ "url": url, "admin_url": admin_url }), text)?;
    service.run();
    Ok(Verdict::Yes)
}

/// Leaves the store's errors as other commands give them.
fn unwrapped(error: service::Error) -> anyhow::Error {
    match error {
        service::Error::Store(error) => error.into(),
        error => error.into(),
    }
}

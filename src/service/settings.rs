//! What an operator decides for either service.

use std::net::SocketAddr;
use std::num::NonZero;
use std::sync::Arc;
use std::time::Duration;

use rustls::ServerConfig;
use rustls::pki_types::PrivatePkcs8KeyDer;

use super::Error;
use crate::{Certificate, PrivateKey, Time};

/// A whole body may take this many times [`Limits::timeout`].
const TIMEOUTS_FOR_A_BODY: u32 = 6;
/// A whole connection may last this many times [`Limits::timeout`].
const TIMEOUTS_FOR_A_CONNECTION: u32 = 60;

/// Where a service listens, how often it does a round, and what it lets a client do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The address for the public routes. Port 0 takes a free one.
    pub listen: SocketAddr,
    /// The address for `/metrics` and `/healthz`. On loopback it speaks plain HTTP.
    pub admin: Option<SocketAddr>,
    /// The time from the start of one round to the start of the next. Rounds never overlap.
    pub every: Duration,
    /// The certificate and key to speak TLS with.
    pub tls: Option<Tls>,
    /// Whether only a reverse proxy can reach the service. Plain HTTP is then allowed on any
    /// address, and a client is known by the last address in `X-Forwarded-For`.
    pub is_behind_proxy: bool,
    /// What clients may use.
    pub limits: Limits,
    /// Takes each line of the log. No line has a request's id, a device's name or a client's
    /// address.
    pub log: fn(&str),
}

impl Settings {
    /// Plain HTTP on this address, a round each minute, the default limits, and no log.
    pub fn new(listen: SocketAddr) -> Self {
        Self {
            listen,
            admin: None,
            every: Duration::from_secs(60),
            tls: None,
            is_behind_proxy: false,
            limits: Limits::default(),
            log: |_| {},
        }
    }
}

/// What clients may use. A client is an IPv4 address, or an IPv6 network of 64 bits.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Open connections in all.
    pub connections: usize,
    /// Open connections of one client. Behind a proxy, its calls in progress.
    pub client_connections: usize,
    /// Calls a second of one client, which may use five seconds' worth at once; `None` for any.
    pub rate: Option<NonZero<u32>>,
    /// How long a client may take over its TLS handshake or its headers, stay idle, or stall.
    /// A whole body may take 6 times as long, and a whole connection 60 times.
    pub timeout: Duration,
}

/// 512 connections in all, which fit the usual limit of 1,024 open files. Each client gets 128 of
/// them, 100 calls a second, and a timeout of 10 seconds.
impl Default for Limits {
    fn default() -> Self {
        Self {
            connections: 512,
            client_connections: 128,
            rate: NonZero::new(100),
            timeout: Duration::from_secs(10),
        }
    }
}

impl Limits {
    /// How long a client may take to send a whole body.
    pub(super) fn body_time(&self) -> Duration {
        self.timeout.saturating_mul(TIMEOUTS_FOR_A_BODY)
    }

    /// How long a connection may last, however busy it is.
    pub(super) fn connection_time(&self) -> Duration {
        self.timeout.saturating_mul(TIMEOUTS_FOR_A_CONNECTION)
    }
}

/// A server's certificate and key, for TLS 1.2 and 1.3.
#[derive(Clone, Debug)]
pub struct Tls {
    pub(super) config: Arc<ServerConfig>,
    /// When the server's own certificate ends.
    pub(super) end: Option<Time>,
}

impl Tls {
    /// Sets up TLS with `key`, which is RSA, ECDSA or Ed25519. `chain` starts with its certificate.
    pub fn new(chain: &[Certificate], key: &PrivateKey) -> Result<Self, Error> {
        let end = chain.first().map(|own| own.validity().not_after);
        let chain = chain.iter().map(|certificate| certificate.as_der().to_vec().into()).collect();
        let key = PrivatePkcs8KeyDer::from(key.to_der().to_vec());
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key.into()))
            .map_err(unfit_for_tls)?;
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(Self { config: Arc::new(config), end })
    }
}

/// Says why rustls refused a certificate and key, and what to do.
fn unfit_for_tls(error: rustls::Error) -> Error {
    Error::Tls(match error {
        rustls::Error::InconsistentKeys(_) => {
            "the key is not the certificate's; give two that belong together".into()
        }
        error => format!("{error}; use an RSA, ECDSA or Ed25519 key"),
    })
}

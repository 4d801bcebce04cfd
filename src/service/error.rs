//! Why a service does not start.

use std::io;
use std::net::SocketAddr;

use crate::store;

/// Why a [`Service`](super::Service) does not start. Once it runs, it outlives every failure.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The address is not on loopback, and there is neither TLS nor a proxy.
    #[error("{0} is not on loopback, and plain HTTP would show the traffic to the network")]
    PlainHttp(SocketAddr),
    /// The system would not let the service listen.
    #[error("cannot listen on {address} (check that it is this machine's, and free)")]
    #[non_exhaustive]
    Listen {
        /// The address that it was to listen on.
        address: SocketAddr,
        /// What the system said.
        source: io::Error,
    },
    /// The certificate and key cannot be used for TLS, for this reason.
    #[error("this certificate and key cannot serve TLS: {0}")]
    Tls(String),
    /// The RA's policy has no enrolment roots.
    #[error("the RA's policy has no enrolment roots, so anyone could ask as any number of devices")]
    AnyDevice,
    /// The RA's policy does not limit how far ahead it batches.
    #[error("the RA's policy would have all periods of a request issued at once")]
    AllAhead,
    /// The system gave no threads, or no signals.
    #[error("cannot start the service")]
    System(#[source] io::Error),
    /// The metrics could not be set up, for this reason.
    #[error("cannot set up the metrics: {0}")]
    Metrics(String),
    /// The party's directory cannot be used.
    #[error(transparent)]
    Store(#[from] store::Error),
}

impl Error {
    /// A name for programs, such as `listen`, that stays the same between releases.
    pub fn code(&self) -> &'static str {
        match self {
            Self::PlainHttp(_) => "plain-http",
            Self::Listen { .. } => "listen",
            Self::Tls(_) => "tls",
            Self::AnyDevice => "any-device",
            Self::AllAhead => "all-ahead",
            Self::System(_) => "system",
            Self::Metrics(_) => "metrics",
            Self::Store(error) => error.code(),
        }
    }
}

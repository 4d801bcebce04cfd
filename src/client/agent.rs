//! Where a service is, whom to trust for it, and how long to wait.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use ureq::Agent;
use ureq::http::Uri;
use ureq::tls::{self, RootCerts, TlsConfig};

use super::Error;
use crate::Certificate;

/// How long resolving a name may take, and then how long connecting may.
const CONNECTING: Duration = Duration::from_secs(15);
/// How long a server may be silent. A CA can need much of this for a pack.
const SILENCE: Duration = Duration::from_secs(60);
/// Bounds a call to a server that drips its answer.
const WHOLE_CALL: Duration = Duration::from_secs(600);
/// How long an idle connection is used again, which is less than a service keeps it open.
const IDLE: Duration = Duration::from_secs(5);

/// Whom a [`Client`] trusts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ClientOptions {
    /// The roots for the server's TLS certificate. With none, the system's are taken.
    pub tls_roots: Vec<Certificate>,
    /// Whether an `http` URL may name a host that is not on loopback.
    pub allows_plain_http: bool,
}

/// A blocking HTTP client of one service.
///
/// It follows no redirect. It goes through the proxy that `HTTPS_PROXY` or `ALL_PROXY` names,
/// unless the service is on loopback.
#[derive(Clone)]
pub struct Client {
    pub(super) agent: Agent,
    /// The URL, with no slash at its end.
    pub(super) base: String,
    /// The host and port, for messages: the URL may hold a password for a proxy.
    pub(super) server: String,
}

impl Client {
    /// A client of the service at `url`, which may end in a path. It does not connect yet.
    pub fn new(url: &str, options: &ClientOptions) -> Result<Self, Error> {
        let uri: Uri = url.parse().map_err(|_| Error::Url)?;
        let host = uri.host().filter(|host| !host.is_empty()).ok_or(Error::Url)?;
        if url.contains(['?', '#']) {
            return Err(Error::Url);
        }
        let server = match uri.port() {
            Some(port) => format!("{host}:{port}"),
            None => host.to_owned(),
        };
        let mut config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            // A version would set some devices apart from the others.
            .user_agent("anoncert")
            .max_idle_age(IDLE)
            .timeout_resolve(Some(CONNECTING))
            .timeout_connect(Some(CONNECTING))
            .timeout_per_read(Some(SILENCE))
            .timeout_per_write(Some(SILENCE))
            .timeout_global(Some(WHOLE_CALL));
        if is_loopback(host) {
            config = config.proxy(None);
        }
        config = match uri.scheme_str() {
            Some("https") => config.tls_config(trusting(roots_for_tls(&options.tls_roots)?)),
            // A proxy from the environment may itself be reached by TLS.
            Some("http") if is_loopback(host) || options.allows_plain_http => {
                config.tls_config(trusting(Vec::new()))
            }
            Some("http") => return Err(Error::PlainHttp { server }),
            _ => return Err(Error::Url),
        };
        let base = url.trim_end_matches('/').to_owned();
        Ok(Self { agent: config.build().new_agent(), base, server })
    }
}

/// Whether the host of a URL is this machine, by its address or as `localhost`.
fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
    host.eq_ignore_ascii_case("localhost")
        || address.is_ok_and(|address| address.to_canonical().is_loopback())
}

/// The `given` roots, or the system's if none are given.
fn roots_for_tls(given: &[Certificate]) -> Result<Vec<tls::Certificate<'static>>, Error> {
    let owned = |der: &[u8]| tls::Certificate::from_der(der).to_owned();
    let roots: Vec<_> = if given.is_empty() {
        rustls_native_certs::load_native_certs().certs.iter().map(|root| owned(root)).collect()
    } else {
        given.iter().map(|root| owned(root.as_der())).collect()
    };
    if roots.is_empty() {
        return Err(Error::NoRoots);
    }
    Ok(roots)
}

/// A TLS configuration that trusts only `roots`.
fn trusting(roots: Vec<tls::Certificate<'static>>) -> TlsConfig {
    TlsConfig::builder()
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()))
        .root_certs(RootCerts::new_with_certs(&roots))
        .build()
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Client({})", self.server)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn code_for(url: &str) -> Option<&'static str> {
        Client::new(url, &ClientOptions::default()).err().map(|error| error.code())
    }

    #[test]
    fn plain_http_stays_on_loopback() {
        for url in ["http://127.0.0.9:1", "http://[::1]:1/ra/", "http://LocalHost"] {
            assert_eq!(code_for(url), None, "{url}");
        }
        for url in ["http://ra.example", "http://127.0.0.1.example", "http://localhost@ra.example"]
        {
            assert_eq!(code_for(url), Some("plain-http"), "{url}");
        }
    }

    #[test]
    fn what_is_no_http_url_is_refused() {
        for url in
            ["", "127.0.0.1:80", "ftp://127.0.0.1", "/v1", "http://127.0.0.1/?a", "http://:1"]
        {
            assert_eq!(code_for(url), Some("url"), "{url}");
        }
    }
}

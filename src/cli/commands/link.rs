//! How `device sync` reaches the RA, and `ra serve` the CA.

use std::path::PathBuf;

use anoncert::client::{self, Client, ClientOptions};
use anyhow::Result;

use crate::io::input;

#[derive(clap::Args)]
pub struct LinkOptions {
    /// The roots for the TLS certificate at the URL [default: the system's]
    #[arg(long, value_name = "FILE")]
    tls_trust: Option<PathBuf>,
    /// Allow an http:// URL that is not on loopback
    #[arg(long)]
    plain_http: bool,
}

impl LinkOptions {
    pub fn client(&self, url: &str) -> Result<Client> {
        let mut options = ClientOptions::default();
        options.allows_plain_http = self.plain_http;
        if let Some(path) = &self.tls_trust {
            options.tls_roots = input::all(path)?;
        }
        Client::new(url, &options).map_err(unwrapped)
    }
}

/// Leaves the store's errors as other commands give them.
pub fn unwrapped(error: client::Error) -> anyhow::Error {
    match error {
        client::Error::Store(error) => error.into(),
        error => error.into(),
    }
}

//! `ca serve`.

use anoncert::service::{CaSettings, Service};
use anyhow::Result;

use crate::commands::party::{Action, Party};
use crate::commands::serve::{self, ServeOptions};
use crate::io::console::Verdict;
use crate::values::Span;

/// Answer the RAs over HTTP, keep a CRL and a filter published, and prune
///
/// It runs until SIGTERM or SIGINT, and all other commands work meanwhile.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert ca serve ca --listen 127.0.0.1:8440 --admin 127.0.0.1:9440
  anoncert ca serve ca --listen [::]:443 --tls-cert tls.pem --tls-key tls.key --lifetime 1d")]
pub struct Serve {
    #[command(flatten)]
    options: ServeOptions,
    /// How long each CRL and filter holds; the next comes by half of that
    #[arg(long, value_name = "SPAN", default_value = "1w")]
    lifetime: Span,
    /// A CRL lists only certificates that start within this time [default: the lifetime]
    #[arg(long, value_name = "SPAN")]
    horizon: Option<Span>,
}

impl Action for Serve {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut own = CaSettings::default();
        own.lifetime = self.lifetime.0;
        own.horizon = self.horizon.map(|span| span.0);
        let settings = self.options.settings()?;
        serve::run(party, "CA", Service::ca(&party.dir, party.host(), &settings, own))
    }
}

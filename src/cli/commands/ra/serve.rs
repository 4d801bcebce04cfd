//! `ra serve`.

use anoncert::service::{RaSettings, Service};
use anyhow::Result;

use crate::commands::link::LinkOptions;
use crate::commands::party::{Action, Party};
use crate::commands::serve::{self, ServeOptions};
use crate::io::console::Verdict;

/// Take devices' requests over HTTP, have the CA answer them, and hand out the deliveries
///
/// It runs until SIGTERM or SIGINT, and all other commands work meanwhile.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert ra serve ra --listen 127.0.0.1:8441 --ca-url http://127.0.0.1:8440 --admin 127.0.0.1:9441
  anoncert ra serve ra --listen [::]:443 --tls-cert tls.pem --tls-key tls.key --ca-url https://ca.example --every 1h")]
pub struct Serve {
    #[command(flatten)]
    options: ServeOptions,
    /// The URL of `ca serve`
    #[arg(long, value_name = "URL")]
    ca_url: String,
    #[command(flatten)]
    link: LinkOptions,
    /// Start although the policy has no enrolment roots
    #[arg(long)]
    allow_any_device: bool,
    /// Start although the policy has no --ahead
    #[arg(long)]
    allow_all_ahead: bool,
}

impl Action for Serve {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut own = RaSettings::new(self.link.client(&self.ca_url)?);
        own.allows_any_device = self.allow_any_device;
        own.allows_all_ahead = self.allow_all_ahead;
        let settings = self.options.settings()?;
        serve::run(party, "RA", Service::ra(&party.dir, party.host(), &settings, own))
    }
}

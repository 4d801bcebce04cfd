//! `ra close`.

use std::path::PathBuf;

use anoncert::Id;
use anyhow::Result;
use serde_json::json;

use crate::commands::describe::strings;
use crate::commands::dry_run::DryRun;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, counted};
use crate::io::input;

/// Batch no more of a request, so that its device can ask anew; nothing is revoked
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert ra close ra --request 5f0c9a3e1b7d4c2a8e6f0b1d3c5a7e90
  anoncert ra close ra --enrolment-cert vin.pem")]
pub struct Close {
    /// The request's id, as `ra list` shows it
    #[arg(long, value_name = "ID", required_unless_present = "enrolment_cert")]
    request: Option<Id>,
    /// Close all requests of the device with this enrolment certificate
    #[arg(long, value_name = "FILE", conflicts_with = "request")]
    enrolment_cert: Option<PathBuf>,
    #[command(flatten)]
    run: DryRun,
}

impl Action for Close {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut ra = party.ra()?;
        let mut closed = Vec::new();
        if let Some(request) = self.request
            && self.run.on_ra(&mut ra, |ra| ra.close_request(request))?
        {
            closed.push(request);
        }
        if let Some(path) = &self.enrolment_cert {
            let enrolment = input::leaf(path)?;
            let outcome = self.run.on_ra(&mut ra, |ra| ra.close_enrolment(&enrolment));
            closed = input::about(path, outcome)?;
        }
        self.run.report(
            party,
            json!({ "closed": strings(&closed) }),
            &format!("Closed {}.", counted(closed.len(), "open request")),
            "The device can ask anew, from the first period that was not batched.",
        )
    }
}

//! `device close`.

use anoncert::Id;
use anyhow::Result;
use serde_json::json;

use crate::commands::party::{Action, Party};
use crate::io::console::Verdict;

/// Expect no more of a request that the RA has closed or stopped
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  anoncert device close car --request 5f0c9a3e1b7d4c2a8e6f0b1d3c5a7e90"
)]
pub struct Close {
    /// The request's id, as `device status` shows it
    #[arg(long, value_name = "ID")]
    request: Id,
}

impl Action for Close {
    fn run(self, party: &Party) -> Result<Verdict> {
        party.device()?.close_request(self.request)?;
        party.format.report(
            json!({ "request": self.request.to_string() }),
            "The request no longer counts as cover. Ask anew with `anoncert device request --follow`.",
        )
    }
}

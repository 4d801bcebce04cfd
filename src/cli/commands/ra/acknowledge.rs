//! `ra acknowledge`.

use anyhow::Result;
use serde_json::json;

use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, counted};

/// End the warnings about items that have expired without a certificate
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ra acknowledge ra")]
pub struct Acknowledge {}

impl Action for Acknowledge {
    fn run(self, party: &Party) -> Result<Verdict> {
        let items = party.ra()?.acknowledge_losses()?;
        let text = format!("Noted {} that expired without a certificate.", counted(items, "item"));
        party.format.report(json!({ "items": items }), text)
    }
}

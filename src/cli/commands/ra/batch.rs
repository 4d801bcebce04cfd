//! `ra batch`: expanding the waiting requests into one shuffled batch.

use std::path::PathBuf;

use anoncert::Id;
use anoncert::store::Output;
use anyhow::Result;
use serde_json::json;

use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, counted, name, warn};

/// Expand what is due of all requests, and shuffle the items into one batch for the CA
///
/// An unfinished batch is finished first.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  anoncert ra batch ra --dry-run\n  anoncert ra batch ra --out items.der"
)]
pub struct WriteBatch {
    /// Write an earlier batch again, if its file was lost; `ra status` has the ids
    #[arg(long, value_name = "ID")]
    again: Option<Id>,
    /// With --again, send also the items whose crowd has fallen below --min-devices
    #[arg(long, requires = "again")]
    below_min_devices: bool,
    /// Show what the batch would hold, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// The file to write
    #[arg(long, value_name = "FILE", required_unless_present = "dry_run")]
    out: Option<PathBuf>,
    /// Replace that file, whatever it holds
    #[arg(long)]
    force: bool,
}

impl Action for WriteBatch {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut ra = party.ra()?;
        let output = self.out.as_ref().map(|path| Output::new(path).force(self.force));
        let mut plan = match self.again {
            Some(id) if self.below_min_devices => ra.plan_again_in_crowds_of(id, 1)?,
            Some(id) => ra.plan_again(id)?,
            None => ra.plan_batch(output.as_ref())?,
        };
        warn(plan.warning);
        let mut out = None;
        if let Some(output) = &output
            && !self.dry_run
        {
            plan.write(output)?;
            out = self.out.as_deref().map(name);
        }

        // A dry run's new batch is not recorded, so its id would name nothing.
        let id = if self.dry_run && !plan.again { None } else { Some(plan.id.to_string()) };
        let content =
            format!("{} of {}", counted(plan.items, "item"), counted(plan.devices, "device"));
        let mut text = match &out {
            Some(out) if plan.again => format!(
                "Batch {}, from an earlier run, has {content}. Give {out} to the CA.",
                plan.id
            ),
            Some(out) => format!("Batch {} has {content}. Give {out} to the CA.", plan.id),
            None => format!("The batch would have {content}. Nothing was changed."),
        };
        if plan.waiting > 0 {
            text += &format!(" Waiting for more devices: {}.", counted(plan.waiting, "item"));
        }
        let json = json!({
            "file": out, "batch": id, "again": plan.again, "items": plan.items, "devices": plan.devices,
            "waiting": plan.waiting, "warning": plan.warning.map(|warning| warning.to_string()),
        });
        party.format.report(json, text)
    }
}

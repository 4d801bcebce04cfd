//! `device accept`: checking the replies, and keeping the certificates and their keys.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anoncert::Id;
use anoncert::store::Missing;
use anyhow::Result;
use serde_json::json;

use crate::commands::describe;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, code, complain, counted, explain, name, note};
use crate::io::input;

/// Check the answers to a request, and keep each certificate with its private key
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  anoncert device accept car deliveries.der

Exit status: 0 if all that is due has come, 1 if one was refused or is missing; the rest are kept all the same.")]
pub struct Accept {
    /// The files that `ra route` wrote, or `ca issue` in the direct scheme
    #[arg(value_name = "DELIVERIES", required = true)]
    files: Vec<PathBuf>,
}

impl Action for Accept {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut device = party.device()?;
        let mut reports = Vec::new();
        let mut verdict = Verdict::Yes;
        let mut errors = Vec::new();
        for path in &self.files {
            match input::incoming(path).and_then(|file| input::about(path, device.accept(file))) {
                Ok(report) => reports.push(report),
                // No other file would fare better.
                Err(error) if matches!(code(&error), "wrong-password" | "no-password") => {
                    return Err(error);
                }
                Err(error) => {
                    verdict = verdict.max(complain(&error));
                    let reason = explain(&error);
                    errors.push(
                        json!({ "file": name(path), "code": code(&error), "reason": reason }),
                    );
                }
            }
        }
        let new: u64 = reports.iter().map(|report| report.accepted).sum();
        let before: u64 = reports.iter().map(|report| report.accepted_before).sum();
        let refused: u64 = reports.iter().map(|report| report.refused).sum();
        let requests: BTreeSet<Id> = reports.iter().map(|report| report.request).collect();
        let mut gaps = Vec::new();
        let mut missing = 0;
        for request in requests {
            for Missing { validity, numbers, .. } in device.missing(request)? {
                let count = counted(numbers.len(), "certificate");
                note(format_args!("missing: {count} of request {request}, for {validity}"));
                missing += numbers.len();
                let gap = json!({ "request": request.to_string(), "numbers": numbers });
                gaps.push(describe::merge([gap, describe::validity(validity)]));
            }
        }
        let text = format!(
            "{} in {}, {before} held before, {refused} refused, {missing} missing.",
            counted(new, "new certificate"),
            name(&device.certificate_folder())
        );
        let json = json!({
            "accepted": new, "accepted_before": before, "refused": party.terminal.take_refused(),
            "missing": gaps, "errors": errors,
        });
        party.format.report(json, text)?;
        Ok(verdict.max(Verdict::of(refused == 0 && missing == 0)))
    }
}

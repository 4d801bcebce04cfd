//! Letting devices in, and shutting them out.

use std::path::PathBuf;

use anoncert::store::{Accepted, BannedDevice};
use anoncert::{Error, Refusal, Time};
use anyhow::Result;
use serde_json::json;

use crate::commands::describe;
use crate::commands::dry_run::DryRun;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, code, complain, counted, explain, name};
use crate::io::input;
use crate::io::output::OutFile;

/// Check devices' requests, and keep them for the next batch
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  anoncert ra accept ra inbox

Exit status: 0 if all were accepted, 1 if one was refused, 2 if one could not be read; the rest are kept all the same.")]
pub struct Accept {
    /// The files that `device request` wrote, or directories of them
    #[arg(value_name = "REQUEST", required = true)]
    requests: Vec<PathBuf>,
}

impl Action for Accept {
    fn run(self, party: &Party) -> Result<Verdict> {
        let files = input::files_in(&self.requests)?;
        let mut list = party.format.list();
        let mut verdict = Verdict::Yes;
        let report = |path: &PathBuf, outcome: Result<Accepted>| {
            let file = name(path);
            match outcome.or_else(|error| input::about(path, Err(error.downcast()?))) {
                Ok(request) => {
                    let count = counted(request.schedule.count(), "certificate");
                    let facts = json!({ "file": file, "accepted": true });
                    list.push(
                        describe::merge([facts, describe::request(&request, false)?]),
                        format_args!("{file}: accepted as {}, for {count}", request.id),
                    )
                }
                Err(error) => {
                    verdict = verdict.max(complain(&error));
                    let facts = json!({
                        "file": file, "accepted": false, "code": code(&error), "reason": explain(&error),
                        "fits_from": fits_from(&error).map(|start| start.to_string()),
                    });
                    list.push(facts, "")
                }
            }
        };
        let outcome = party.ra()?.accept_all(&files, |path| input::one(path), report);
        if outcome.is_ok() || !list.is_empty() {
            list.finish()?;
        }
        outcome.map(|()| verdict)
    }
}

/// When a request that asked for too many would fit.
fn fits_from(error: &anyhow::Error) -> Option<Time> {
    let Error::Refused(refusal) = error.downcast_ref()? else { return None };
    match **refusal {
        Refusal::TooManyAtOnce { fits_from, .. } => fits_from,
        _ => None,
    }
}

/// Refuse a device from now on, and list its items for the CA to revoke
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert ra revoke-device ra trace.pem --out revocation.pem
  anoncert ra revoke-device ra --enrolment-cert stolen.pem --out revocation.pem")]
pub struct RevokeDevice {
    /// The file that `ca revoke-device` wrote
    #[arg(required_unless_present = "enrolment_cert")]
    trace: Option<PathBuf>,
    /// The device's enrolment certificate, when there is no trace
    #[arg(long, value_name = "FILE", conflicts_with = "trace")]
    enrolment_cert: Option<PathBuf>,
    /// The file to write
    #[arg(long, value_name = "FILE", required_unless_present = "dry_run")]
    out: Option<PathBuf>,
    /// Replace that file, whatever it holds
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    run: DryRun,
}

impl Action for RevokeDevice {
    fn run(self, party: &Party) -> Result<Verdict> {
        let is_traced = self.trace.is_some();
        let path = &self.trace.or(self.enrolment_cert).unwrap_or_default();
        let mut ra = party.ra()?;
        let banned = if is_traced {
            let trace = input::one(path)?;
            self.run.on_ra(&mut ra, |ra| ra.revoke_device(&trace))
        } else {
            let chain = input::all(path)?;
            let enrolment = input::leaf_of(path, &chain)?;
            self.run.on_ra(&mut ra, |ra| ra.revoke_enrolment_under(&enrolment, &chain))
        };
        let device = input::about(path, banned)?;
        let out = self.out.map(|out| OutFile { out, force: self.force });
        let file = self.run.write(out, &device.list, path)?;
        let text = format!(
            "Revoked {}. It has {}.",
            who(&device),
            counted(device.items, "unexpired item")
        );
        let next = format!(
            "Give {} to the CA, for `anoncert ca revoke-items{}`.",
            file.as_deref().unwrap_or_default(),
            if is_traced { "" } else { " --untraced" },
        );
        let json = json!({ "file": file, "items": device.items, "requests": device.requests, "enrolments": device.enrolments });
        self.run.report(party, json, &text, &next)
    }
}

/// Let a banned device ask again; its revoked certificates stay revoked
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  anoncert ra unban ra --enrolment-cert vin.pem\n  anoncert ra unban ra trace.pem"
)]
pub struct Unban {
    /// The trace that it was banned for
    #[arg(required_unless_present = "enrolment_cert")]
    trace: Option<PathBuf>,
    /// Its enrolment certificate instead
    #[arg(long, value_name = "FILE", conflicts_with = "trace")]
    enrolment_cert: Option<PathBuf>,
    #[command(flatten)]
    run: DryRun,
}

impl Action for Unban {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut ra = party.ra()?;
        let path = &self.trace.clone().or(self.enrolment_cert).unwrap_or_default();
        let lifted = if self.trace.is_some() {
            let trace = input::one(path)?;
            self.run.on_ra(&mut ra, |ra| ra.unban_device(&trace))
        } else {
            let enrolment = input::leaf(path)?;
            self.run.on_ra(&mut ra, |ra| ra.unban_enrolment(&enrolment))
        };
        let requests = input::about(path, lifted)?;
        let text =
            format!("The ban is lifted, and its {} closed.", counted(requests, "earlier request"));
        self.run.report(
            party,
            json!({ "requests": requests }),
            &text,
            "The device must make a new one.",
        )
    }
}

fn who(device: &BannedDevice) -> String {
    let quoted = |names: &[String]| format!("\"{}\"", names.join("\", \""));
    const UNKNOWN: &str = "a device with no verified enrolment, which can come back with a new key";
    match (&device.enrolments[..], &device.unverified_names[..]) {
        _ if device.requests == 0 => "a device that has made no request here".into(),
        ([], []) => UNKNOWN.into(),
        ([], claimed) => format!("{UNKNOWN} (it claimed to be {}; anyone could)", quoted(claimed)),
        (subjects, _) => quoted(subjects),
    }
}

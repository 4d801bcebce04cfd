//! `ca status`, `ra status` and `device status`.

use std::fmt::Write;

use anoncert::{Time, Warning};
use anyhow::Result;
use serde_json::{Value, json};

use super::ca::revoke::ra_name;
use super::describe::{self, strings};
use super::device::crls::CrlOption;
use super::party::{Action, Party};
use crate::io::advice;
use crate::io::console::{Verdict, complain, counted};

fn shown(time: Option<Time>) -> Option<String> {
    time.map(|time| time.to_string())
}

#[derive(clap::Args)]
struct Check {
    /// Exit with status 1 if something needs doing
    #[arg(long)]
    check: bool,
}

impl Check {
    fn report(
        &self,
        party: &Party,
        facts: Value,
        mut text: String,
        warnings: &[Warning],
    ) -> Result<Verdict> {
        for warning in warnings {
            let label = if warning.is_passing() { "Note" } else { "To do" };
            write!(text, "\n{label}: {}", advice::with_warning(warning))?;
        }
        let codes: Vec<_> = warnings.iter().map(Warning::code).collect();
        let to_do = json!({ "warnings": strings(warnings.iter().map(advice::with_warning)), "warning_codes": codes });
        party.format.report(describe::merge([facts, to_do]), text)?;
        Ok(Verdict::of(!self.check || warnings.iter().all(Warning::is_passing)))
    }
}

/// Show what the CA has issued and revoked, when things run out, and what needs doing
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ca status ca --check")]
pub struct CaStatus {
    #[command(flatten)]
    check: Check,
}

impl Action for CaStatus {
    fn run(self, party: &Party) -> Result<Verdict> {
        let ca = party.ca()?;
        let status = ca.status()?;
        let end = ca.public().validity().not_after;
        let mut text =
            format!("{} issued, {} revoked", counted(status.issued, "certificate"), status.revoked);
        if let Some(time) = status.issued_until {
            write!(text, "; the last ends at {time}")?;
        }
        write!(text, "\nCA \"{}\", until {end}", ca.public().certificate().subject())?;
        let mut ras = Vec::new();
        for ra in status.ras.iter().map(anoncert::Authority::certificate) {
            write!(
                text,
                "\nRA \"{}\", serial {}, until {}",
                ra.subject(),
                ra.serial(),
                ra.validity().not_after
            )?;
            ras.push(describe::merge([describe::identity(ra), describe::validity(ra.validity())]));
        }
        write!(
            text,
            "\nCRL: {}",
            status.crl_due.map_or("none on record".into(), |due| format!("until {due}"))
        )?;
        if let Some(due) = status.filter_due {
            write!(text, "\nFilter: until {due}")?;
        }
        let mut traces = Vec::new();
        for trace in &status.open_traces {
            let serial = trace.serial.as_ref().map(ToString::to_string);
            write!(
                text,
                "\nTrace of serial {}, item {}: no answer from {}",
                serial.as_deref().unwrap_or("(pruned)"),
                trace.item,
                ra_name(trace.ra.as_ref()),
            )?;
            let ra = trace.ra.as_ref().map(describe::identity);
            traces.push(json!({ "item": trace.item.to_string(), "serial": serial, "ra": ra }));
        }
        let facts = json!({
            "issued": status.issued, "revoked": status.revoked, "ras": ras, "not_after": end.to_string(),
            "issued_until": shown(status.issued_until), "crl_next_update": shown(status.crl_due), "open_traces": traces,
            "filter_next_update": shown(status.filter_due),
        });
        self.check.report(party, facts, text, &status.warnings)
    }
}

/// Show the RA's requests and batches, when it runs out, and what needs doing
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ra status ra --check")]
pub struct RaStatus {
    #[command(flatten)]
    check: Check,
}

impl Action for RaStatus {
    fn run(self, party: &Party) -> Result<Verdict> {
        let status = party.ra()?.status()?;
        let mut text = format!(
            "{} accepted: {} waiting for a batch, {} of revoked devices\nCertified: {}",
            counted(status.requests, "request"),
            status.waiting,
            status.revoked,
            status.certified_until.map_or("not yet".into(), |end| format!("until {end}")),
        );
        let mut batches = Vec::new();
        for batch in &status.batches {
            let state = match (batch.written, status.unanswered.contains(&batch.id)) {
                (false, _) => ", not written yet",
                (true, true) => ", no answer",
                (true, false) => "",
            };
            write!(text, "\nBatch {}, {}{state}", batch.id, batch.created)?;
            batches.push(json!({
                "id": batch.id.to_string(), "created": batch.created.to_string(), "written": batch.written, "answered": batch.answered,
            }));
        }
        let facts = json!({
            "requests": status.requests, "waiting": status.waiting, "revoked": status.revoked, "batches": batches,
            "unanswered": strings(&status.unanswered), "not_after": shown(status.certified_until),
        });
        self.check.report(party, facts, text, &status.warnings)
    }
}

/// Show how far the device is covered, what it awaits, and what needs doing
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert device status car --check")]
pub struct DeviceStatus {
    #[command(flatten)]
    crls: CrlOption,
    #[command(flatten)]
    check: Check,
}

impl Action for DeviceStatus {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut verdict = Verdict::Yes;
        let damaged = |error: anoncert::store::Error| verdict = complain(&error.into());
        let device = party.device()?;
        let status = match self.crls.verifier(&device)? {
            Some(verifier) => device.status_under(&verifier, damaged)?,
            None => device.status(damaged)?,
        };
        let mut text = format!(
            "{}: {} valid now, {} expired\nCovered: {}",
            counted(status.certificates, "certificate"),
            status.valid,
            status.expired,
            status.covered_until.map_or("not now".into(), |end| format!("until {end}")),
        );
        let mut requests = Vec::new();
        for request in &status.requests {
            write!(
                text,
                "\nRequest {}, until {}: {}, {} missing",
                request.id, request.until, request.progress, request.missing
            )?;
            requests.push(json!({
                "request": request.id.to_string(),
                "not_after": request.until.to_string(),
                "missing": request.missing,
                "state": request.progress.to_string(),
            }));
        }
        let facts = json!({
            "certificates": status.certificates, "valid": status.valid, "expired": status.expired,
            "covered_until": shown(status.covered_until), "requests": requests,
        });
        Ok(self.check.report(party, facts, text, &status.warnings)?.max(verdict))
    }
}

//! Revoking certificates and devices, and publishing CRLs.

use std::path::PathBuf;

use anoncert::load::Load;
use anoncert::store::{ListReport, Revocable};
use anoncert::{Authority, Certificate, Id, RevocationReason, Serial};
use anyhow::{Context, Result, ensure};
use serde_json::json;

use crate::commands::describe;
use crate::commands::dry_run::DryRun;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, counted, name};
use crate::io::input;
use crate::io::output::OutFile;

pub const PUBLISH: &str = "Publish that with `anoncert ca crl` or `anoncert ca filter`.";
/// The advice where an RA or an enrolment may be among the revoked.
const PUBLISH_ANY: &str =
    "Publish that with `anoncert ca crl`; a filter covers only anonymous certificates.";

#[derive(clap::Args)]
struct ReasonOption {
    /// unspecified, key-compromise, affiliation-changed, superseded, cessation-of-operation or privilege-withdrawn
    #[arg(long, default_value = "unspecified")]
    reason: RevocationReason,
}

/// Revoke single certificates, an RA's among them
///
/// A file may hold any certificate that this CA signed. A serial must be on record.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  anoncert ca revoke ca --serial 4F2A9C0D3E5B7A1860C4D2E1F3A5B697 --reason key-compromise\n  anoncert ca revoke ca bad.pem\n  anoncert ca revoke ca ra.pub --and-issued --reason key-compromise"
)]
pub struct Revoke {
    /// Files with the certificates
    #[arg(value_name = "CERT", required_unless_present = "serial")]
    certificates: Vec<PathBuf>,
    /// A serial number, in hex; repeat for more
    #[arg(long, value_name = "HEX")]
    serial: Vec<Serial>,
    /// These are compromised RAs: also revoke all that came through them
    #[arg(long)]
    and_issued: bool,
    #[command(flatten)]
    reason: ReasonOption,
    #[command(flatten)]
    run: DryRun,
}

impl Action for Revoke {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut ca = party.ca()?;
        let mut targets: Vec<Revocable> = self.serial.into_iter().map(Into::into).collect();
        for path in &input::files_in(&self.certificates)? {
            // An RA's public file stands for its certificate.
            let bytes = input::read(path)?;
            let of_ra = Authority::load(&bytes).map(|ra| vec![ra.certificate().clone()]);
            for certificate in
                of_ra.or_else(|_| input::all_in(path, &bytes)).with_context(|| name(path))?
            {
                targets.push(input::about(path, ca.revocable(&certificate))?);
            }
        }
        let reason = self.reason.reason;
        let (named, issued) = self.run.on_ca(&mut ca, |ca| {
            if self.and_issued {
                ca.revoke_with_issued(&targets, reason)
            } else {
                Ok((ca.revoke(&targets, reason)?, 0))
            }
        })?;
        let revoked = named + issued;
        let before = targets.len() as u64 - named;
        let text = format!("{} revoked now, and {before} before.", counted(revoked, "certificate"));
        self.run.report(
            party,
            json!({ "revoked": revoked, "revoked_before": before }),
            &text,
            PUBLISH_ANY,
        )
    }
}

/// Revoke a certificate, and ask its RA to revoke the device behind it
///
/// In the direct scheme the CA knows the device, and does it all at once.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ca revoke-device ca bad.pem --out trace.pem")]
pub struct RevokeDevice {
    /// The misbehaving certificate
    #[arg(value_name = "CERT", required_unless_present = "enrolment_cert")]
    certificate: Option<PathBuf>,
    /// In the direct scheme, the device's enrolment certificate instead
    #[arg(long, value_name = "FILE", conflicts_with_all = ["certificate", "out"])]
    enrolment_cert: Option<PathBuf>,
    /// The trace to write for the RA; the direct scheme needs none
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file, whatever it holds
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    reason: ReasonOption,
    #[command(flatten)]
    run: DryRun,
}

impl Action for RevokeDevice {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut ca = party.ca()?;
        let reason = self.reason.reason;
        let Some(path) = &self.certificate else {
            let path = &self.enrolment_cert.unwrap_or_default();
            let enrolment = input::leaf(path)?;
            let revoked = self.run.on_ca(&mut ca, |ca| ca.revoke_enrolment(&enrolment, reason));
            return report_direct(party, self.run, input::about(path, revoked)?);
        };
        let reported = input::about(path, ca.revocable(&input::one(path)?))?;
        ensure!(
            self.out.is_some() || self.run.dry_run || !ca.needs_trace(&reported)?,
            "only the RA knows this device; give --out FILE for the trace to send it"
        );
        let done =
            input::about(path, self.run.on_ca(&mut ca, |ca| ca.revoke_device(&reported, reason)))?;
        let revoked = done.revoked;
        let text = format!("Serial {} is revoked.", reported.serial());
        if done.is_forgotten {
            let text = text
                + " It is not on record, as after pruning or a restore, so its device cannot be traced.";
            let json = json!({ "revoked": revoked, "file": null, "forgotten": true });
            return self.run.report(party, json, &text, PUBLISH).map(|_| Verdict::No);
        } else if done.ra_is_revoked {
            let text = text
                + " Its RA is revoked too, so the device cannot be traced; \
                 `anoncert ca revoke --and-issued` revokes all that came through that RA.";
            let json = json!({ "revoked": revoked, "file": null, "ra_revoked": true });
            return self.run.report(party, json, &text, PUBLISH);
        }
        let Some(trace) = done.trace else { return report_direct(party, self.run, revoked) };
        let out = self.out.map(|out| OutFile { out, force: self.force });
        let file = self.run.write(out, trace.to_pem(), path)?;
        let text = format!("{text} It came through {}.", ra_name(done.ra.as_ref()));
        let next = format!(
            "Give {} to that RA, for `anoncert ra revoke-device`.",
            file.as_deref().unwrap_or_default()
        );
        let ra = done.ra.as_ref().map(describe::identity);
        self.run.report(party, json!({ "revoked": revoked, "file": file, "ra": ra }), &text, &next)
    }
}

/// RAs can share a name, so the serial is part of it.
pub fn ra_name(ra: Option<&Certificate>) -> String {
    match ra {
        Some(ra) => format!("the RA \"{}\" (serial {})", ra.subject(), ra.serial()),
        None => "an RA that is not on record".into(),
    }
}

/// Give up a trace that its RA cannot answer; the rest of that device stays unrevoked
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  anoncert ca close-trace ca --item 5f0c9a3e1b7d4c2a8e6f0b1d3c5a7e90"
)]
pub struct CloseTrace {
    /// The item that it asks about, as `ca status` shows it
    #[arg(long, value_name = "ID")]
    item: Id,
}

impl Action for CloseTrace {
    fn run(self, party: &Party) -> Result<Verdict> {
        party.ca()?.close_trace(self.item)?;
        party.format.report(json!({ "item": self.item.to_string() }), "The trace is closed.")
    }
}

fn report_direct(party: &Party, run: DryRun, revoked: u64) -> Result<Verdict> {
    let text = format!(
        "Revoked {} of the device, whose requests are refused from now on.",
        counted(revoked, "certificate")
    );
    run.report(party, json!({ "revoked": revoked, "file": null }), &text, PUBLISH)
}

/// Revoke the items that an RA lists in answer to `ca revoke-device`
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  anoncert ca revoke-items ca revocation.pem\n  anoncert ca revoke-items ca stolen.pem --untraced --reason key-compromise"
)]
pub struct RevokeItems {
    /// The file that `ra revoke-device` wrote
    revocation: PathBuf,
    /// Act on a list that this CA did not ask for, on the RA's word
    #[arg(long)]
    untraced: bool,
    /// The reason for an untraced list, as for `ca revoke` [default: unspecified]
    #[arg(long, requires = "untraced")]
    reason: Option<RevocationReason>,
    #[command(flatten)]
    run: DryRun,
}

impl Action for RevokeItems {
    fn run(self, party: &Party) -> Result<Verdict> {
        let list = input::incoming(&self.revocation)?;
        let mut ca = party.ca()?;
        let reason = self.reason.unwrap_or(RevocationReason::Unspecified);
        let report = self.run.on_ca(&mut ca, |ca| {
            if self.untraced { ca.revoke_untraced(list, reason) } else { ca.revoke_items(list) }
        });
        let report = input::about(&self.revocation, report)?;
        let ListReport { items, revoked, unrecorded, .. } = report;
        let mut text = format!(
            "The device has {}; {revoked} more revoked now.",
            counted(items, "unexpired item")
        );
        if unrecorded > 0 {
            text += &format!(
                " For {unrecorded} of them no certificate is on record, and none will be issued. \
                 If this CA was restored and had issued them, this list does not revoke those."
            );
        }
        let json = json!({ "items": items, "revoked": revoked, "unrecorded": unrecorded });
        self.run.report(party, json, &text, PUBLISH)
    }
}

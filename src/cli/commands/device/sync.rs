//! `device sync`.

use std::fmt::Write;

use anoncert::store::{Cover, SyncReport};
use anyhow::Result;
use serde_json::json;

use super::enrolment::{Credentials, EnrolmentOptions};
use super::terms::TermsOptions;
use crate::commands::link::{self, LinkOptions};
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, counted, name, note};

/// Keep the device covered: take renewed files, ask in time, fetch what it lacks, and prune
///
/// It is all that a device's cron job needs. It asks only when its cover runs short, and then on the
/// terms of its last request unless others are given.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert device sync car --url https://ra.example --enrolment-cert vin.pem --enrolment-key vin.key
  anoncert device sync car --url http://127.0.0.1:8441 --periods 52 --per-period 5

Exit status: 0 if the RA has nothing more for it yet, 1 if it is refused or something due is missing, 2 if it could not ask.")]
pub struct Synchronise {
    /// The URL of `ra serve`
    #[arg(long, value_name = "URL")]
    url: String,
    #[command(flatten)]
    link: LinkOptions,
    /// As in `device request`; a sync always starts where the cover ends
    #[arg(long, conflicts_with = "from", hide = true)]
    follow: bool,
    #[command(flatten)]
    terms: TermsOptions,
    #[command(flatten)]
    enrolment: EnrolmentOptions,
}

impl Action for Synchronise {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut ra = self.link.client(&self.url)?;
        let mut device = party.device()?;
        let credentials = self.enrolment.load(party)?;
        let enrolment = credentials.as_ref().map(Credentials::as_enrolment);
        let grid = device.ca()?.grid();
        let terms = |cover: &Cover| self.terms.following(grid, cover);
        let report = device.sync(&mut ra, terms, enrolment).map_err(link::unwrapped)?;

        let SyncReport { accepted, refused, missing, .. } = report;
        let mut text = String::new();
        if report.updated {
            text += "Took renewed public files.\n";
        }
        if let Some(request) = report.asked {
            writeln!(text, "The RA has taken request {request}.")?;
        }
        write!(
            text,
            "{} in {}, {refused} refused, {missing} missing.",
            counted(accepted, "new certificate"),
            name(&device.certificate_folder())
        )?;
        let mut declined = None;
        if let Some(refusal) = &report.declined {
            note(format_args!("refused: {}", refusal.reason));
            declined = Some(json!({ "error": refusal.reason, "code": refusal.code }));
        }
        if report.is_stopped {
            note("refused: the RA has stopped serving this device; ask its operator");
        }
        if report.is_well() && !report.is_covered {
            note(
                "warning: the device has no unrevoked certificate for now; see `anoncert device status`",
            );
        }
        let json = json!({
            "request": report.asked.map(|request| request.to_string()), "accepted": accepted, "refused": refused,
            "missing": missing, "declined": declined, "stopped": report.is_stopped, "updated": report.updated,
            "covered": report.is_covered,
        });
        party.format.report(json, text)?;
        Ok(Verdict::of(report.is_well()))
    }
}

//! `device request`.

use anyhow::Result;
use serde_json::json;

use super::enrolment::{Credentials, EnrolmentOptions};
use super::terms::TermsOptions;
use crate::commands::describe;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, complain, counted};
use crate::io::output::OutFile;

/// Ask for certificates: 20 a week for three years, unless told otherwise
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert device request car --out request.pem --follow
  anoncert device request car --out request.pem --enrolment-cert vin.pem --enrolment-key vin.key
  anoncert device request car --out request.pem --periods 4 --per-period 5 --permission 32 --tls-client")]
pub struct Request {
    /// Start where the device's cover ends, on the terms of its last request unless others are given
    #[arg(long, conflicts_with = "from")]
    follow: bool,
    #[command(flatten)]
    terms: TermsOptions,
    /// Ask the CA with no RA between, so that the CA can link the certificates
    #[arg(long)]
    direct: bool,
    #[command(flatten)]
    enrolment: EnrolmentOptions,
    #[command(flatten)]
    out: OutFile,
}

impl Action for Request {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut device = party.device()?;
        let mut cover = None;
        if self.follow {
            cover = Some(device.cover(|error| {
                complain(&error.into());
            })?);
        }
        let terms = self.terms.terms(device.ca()?.grid(), cover.as_ref())?;
        let credentials = self.enrolment.load(party)?;
        let enrolment = credentials.as_ref().map(Credentials::as_enrolment);
        let inputs = self.enrolment.files();
        let order = &device.request(&terms, enrolment, self.direct, |request| {
            self.out.write(request.to_pem(), &inputs)
        })?;

        let out = self.out.name();
        let count = counted(order.schedule().count(), "certificate");
        let recipient = if self.direct { "CA" } else { "RA" };
        let text = format!(
            "Request {} asks for {count}, {}. Give {out} to the {recipient}.",
            order.id(),
            describe::whole_validity(order.schedule())?
        );
        party
            .format
            .report(describe::merge([json!({ "file": out }), describe::order(order)?]), text)
    }
}

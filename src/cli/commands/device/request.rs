//! `device request`.

use anoncert::{Mode, Permission, Terms, Time};
use anyhow::Result;
use serde_json::json;

use super::enrolment::{Credentials, EnrolmentOptions};
use crate::commands::describe;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, counted};
use crate::io::output::OutFile;
use crate::values::{Span, now};

/// Ask for certificates: 20 a week for three years, unless told otherwise
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert device request car --out request.pem --enrolment-cert vin.pem --enrolment-key vin.key
  anoncert device request car --out request.pem --periods 4 --per-period 5 --permission 32 --tls-client")]
pub struct Request {
    /// How many periods
    #[arg(long, value_name = "N", default_value_t = 156)]
    periods: u32,
    /// How many certificates in each period
    #[arg(long, value_name = "N", default_value_t = 20)]
    per_period: u32,
    /// The length of a period, a multiple of the CA's grid [default: one step of it]
    #[arg(long, value_name = "SPAN")]
    period: Option<Span>,
    /// A time in the first period [default: now]
    #[arg(long, value_name = "TIME", value_parser = crate::values::time)]
    from: Option<Time>,
    /// A permission to ask for; repeat for more
    #[arg(long, value_name = "ID[:HEX]", default_value = "32")]
    permission: Vec<Permission>,
    /// Ask for use as a TLS client certificate
    #[arg(long)]
    tls_client: bool,
    /// two-sided, output or permutation; additive for p256; lattice for lattice-44; hybrid for p256-mlkem [default: the suite's unlinkable one]
    #[arg(long)]
    mode: Option<Mode>,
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
        let ca = device.ca()?;
        let period = self.period.map_or(ca.grid().step(), |span| span.0);
        let mut terms = Terms::new(ca.grid().schedule(
            self.from.unwrap_or_else(now),
            period,
            self.periods,
            self.per_period,
        )?);
        terms.mode = self.mode;
        terms.rights.permissions = self.permission;
        terms.rights.tls_client = self.tls_client;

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

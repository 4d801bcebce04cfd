//! Publishing CRLs, and taking them back in.

use std::path::PathBuf;

use anoncert::store::CrlOptions;
use anoncert::{Crl, Time};
use anyhow::Result;
use serde_json::json;

use super::filter::{keep_newer_crls, keep_newer_filters};
use super::revoke::PUBLISH;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, counted};
use crate::io::input;
use crate::io::output::OutFile;
use crate::values::Span;

/// Write a CRL of all that is revoked
///
/// It never replaces a CRL or filter of this CA that the records lack, even with --force.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ca crl ca --out ca.crl --lifetime 1d --horizon 1w")]
pub struct Publish {
    /// The time until the next CRL is due
    #[arg(long, value_name = "SPAN", default_value = "1w")]
    lifetime: Span,
    /// List only certificates that start within this time, which is no less than the lifetime
    #[arg(long, value_name = "SPAN")]
    horizon: Option<Span>,
    /// Write DER, not PEM
    #[arg(long)]
    der: bool,
    #[command(flatten)]
    out: OutFile,
}

impl Action for Publish {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut options = CrlOptions::default();
        options.lifetime = self.lifetime.0;
        options.horizon = self.horizon.map(|span| span.0);
        options.der = self.der;
        let mut ca = party.ca()?;
        keep_newer_crls(&ca, &self.out.out)?;
        keep_newer_filters(&ca, &self.out.out)?;
        let crl = ca.publish_crl(options, |bytes| self.out.write(bytes, &[]))?;
        let out = self.out.name();
        let entries = crl.entries().len();
        let digits = crl.number().unwrap_or_default();
        let due = crl.next_update().map(|due| due.to_string()).unwrap_or_default();
        let text = format!(
            "Wrote CRL {digits} with {} to {out}. The next is due at {due}.",
            counted(entries, "certificate")
        );
        // One that goes on from another CA's can be too large for a JSON number.
        let number = digits.parse::<u64>().map_or_else(|_| json!(digits), |number| json!(number));
        party.format.report(
            json!({ "file": out, "number": number, "entries": entries, "next_update": due }),
            text,
        )
    }
}

/// Take in the entries and the number of a CRL that this CA signed, after a restore or an import
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ca merge-crl ca published.crl")]
pub struct Merge {
    /// The CRLs
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The listed certificates that are not on record all end before this time [default: they stay listed for ever]
    #[arg(long, value_name = "TIME", value_parser = crate::values::time)]
    until: Option<Time>,
}

impl Action for Merge {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut ca = party.ca()?;
        let mut entries = 0;
        let mut revoked = 0;
        for path in &self.files {
            for crl in input::all::<Crl>(path)? {
                let merged = match self.until {
                    Some(end) => ca.merge_crl_until(&crl, end),
                    None => ca.merge_crl(&crl),
                };
                revoked += input::about(path, merged)?;
                entries += crl.entries().len();
            }
        }
        let text = format!(
            "Of {} listed, the records lacked {revoked}. {PUBLISH}",
            counted(entries, "certificate")
        );
        party.format.report(json!({ "entries": entries, "revoked": revoked }), text)
    }
}

//! `ca enrol`.

use std::path::{Path, PathBuf};

use anoncert::load::{self, Kind, Load};
use anoncert::{CertificationRequest, Name, PublicKey};
use anyhow::{Context, Result};
use serde_json::json;

use crate::commands::describe;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, name};
use crate::io::input;
use crate::io::output::OutFile;
use crate::values::{Span, now};

/// Issue the ordinary certificate by which a device proves who it is
///
/// `ca revoke` and `ca crl` cover it. It can sign no other certificate.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert ca enrol factory --name \"CN=VIN 1\" --key vin.pub --out vin.pem
  anoncert ca enrol factory --key vin.csr --lifetime 15y --out vin.pem")]
pub struct Enrol {
    /// The device's name [default: the subject of a PKCS#10 request]
    #[arg(long)]
    name: Option<Name>,
    /// The device's key in any form, or its PKCS#10 request
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// How long it lasts [default: as long as the CA]
    #[arg(long, value_name = "SPAN")]
    lifetime: Option<Span>,
    #[command(flatten)]
    out: OutFile,
}

/// The key in a file, and the name that it asks for if it is a PKCS#10 request.
fn applicant(path: &Path) -> Result<(PublicKey, Option<Name>)> {
    let bytes = input::read(path)?;
    let blocks = load::blocks(&bytes).unwrap_or_default();
    if !blocks.iter().any(|block| block.kind() == Kind::CertificationRequest) {
        return Ok((input::any_key_in(path, &bytes)?.public().clone(), None));
    }
    let request = CertificationRequest::load(&bytes).with_context(|| name(path))?;
    Ok((request.public_key().clone(), Some(request.subject().clone())))
}

impl Action for Enrol {
    fn run(self, party: &Party) -> Result<Verdict> {
        let (key, asked_name) = applicant(&self.key)?;
        let subject =
            self.name.or(asked_name).context("a key has no name; give one with --name")?;
        let not_after = self.lifetime.map(|span| span.after(now())).transpose()?;
        let certificate = input::about(&self.key, party.ca()?.enrol(&subject, &key, not_after))?;
        self.out.write(certificate.to_pem(), &[&self.key])?;
        let out = self.out.name();
        let facts = [
            json!({ "file": out }),
            describe::identity(&certificate),
            describe::validity(certificate.validity()),
        ];
        let end = certificate.validity().not_after;
        let serial = certificate.serial();
        let text = format!(
            "Enrolled \"{subject}\" (serial {serial}) until {end}. Give {out} to the device."
        );
        party.format.report(describe::merge(facts), text)
    }
}

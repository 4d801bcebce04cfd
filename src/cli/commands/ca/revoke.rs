//! Revoking certificates and devices, and publishing CRLs.

use std::path::{Path, PathBuf};

use anoncert::{Certificate, Message, RevocationReason, Serial};
use anyhow::{Context, Result, bail};
use serde_json::json;

use super::Ca;
use crate::commands::party::Action;
use crate::io::console::{Format, Verdict, counted, name, refused};
use crate::io::input;
use crate::io::output::OutFile;
use crate::store::ledger::{self, ItemKey};
use crate::store::registry;
use crate::values::{Span, now};

const PUBLISH: &str = "Publish that with `anoncert ca crl`.";

#[derive(clap::Args)]
struct ReasonOption {
    /// unspecified, key-compromise, affiliation-changed, superseded, cessation-of-operation or privilege-withdrawn
    #[arg(long, default_value = "unspecified", value_parser = final_reason)]
    reason: RevocationReason,
}

fn final_reason(text: &str) -> Result<RevocationReason> {
    match text.parse()? {
        RevocationReason::CertificateHold | RevocationReason::RemoveFromCrl => {
            bail!("revocation is final here; choose another reason")
        }
        reason => Ok(reason),
    }
}

/// The serial of a certificate that this CA signed. Anyone could copy a serial into a forgery.
fn own_serial(ca: &Ca, certificate: &Certificate, path: &Path) -> Result<Serial> {
    match certificate.check_signature(ca.authority.public().certificate().public_key()?) {
        Ok(()) => Ok(certificate.serial().clone()),
        Err(_) => refused(format!(
            "{}: this CA did not sign \"{}\" (serial {})",
            name(path),
            certificate.subject(),
            certificate.serial()
        )),
    }
}

/// Revoke single certificates, an RA's among them
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  anoncert ca revoke ca --serial 4F2A9C0D3E5B7A1860C4D2E1F3A5B697 --reason key-compromise\n  anoncert ca revoke ca bad.pem"
)]
pub struct Revoke {
    /// Files with the certificates
    #[arg(value_name = "CERT", required_unless_present = "serial")]
    certificates: Vec<PathBuf>,
    /// A serial number, in hex; repeat for more
    #[arg(long, value_name = "HEX")]
    serial: Vec<Serial>,
    #[command(flatten)]
    reason: ReasonOption,
}

impl Action for Revoke {
    fn run(mut self, dir: &Path, format: Format) -> Result<Verdict> {
        let mut ca = Ca::open(dir)?;
        for path in &self.certificates {
            for certificate in input::all(path)? {
                self.serial.push(own_serial(&ca, &certificate, path)?);
            }
        }
        let (transaction, time) = (ca.database.transaction()?, now());
        let mut revoked = 0;
        for serial in &self.serial {
            revoked += usize::from(ledger::revoke(&transaction, serial, self.reason.reason, time)?);
        }
        transaction.commit()?;
        let before = self.serial.len() - revoked;
        let text = format!(
            "{} revoked now, and {before} before. {PUBLISH}",
            counted(revoked, "certificate")
        );
        format.report(json!({ "revoked": revoked, "revoked_before": before }), text)
    }
}

/// Revoke a certificate, and ask its RA to revoke the device behind it
///
/// In the direct scheme the CA knows the device, and does it all at once.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ca revoke-device ca bad.pem --out trace.pem")]
pub struct RevokeDevice {
    /// The misbehaving certificate
    #[arg(value_name = "CERT")]
    certificate: PathBuf,
    /// The trace to write for the RA; the direct scheme needs none
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file, whatever it holds
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    reason: ReasonOption,
}

impl Action for RevokeDevice {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let (mut ca, reason, time) = (Ca::open(dir)?, self.reason.reason, now());
        let serial = own_serial(&ca, &input::one(&self.certificate)?, &self.certificate)?;
        let Some(key) = ledger::item_of(&ca.database, &serial)? else {
            bail!(
                "{}: this is an RA's certificate; revoke it with `anoncert ca revoke`",
                name(&self.certificate)
            );
        };
        let transaction = ca.database.transaction()?;
        let mut revoked = usize::from(ledger::revoke(&transaction, &serial, reason, time)?);
        let Some(ra) = key.ra else {
            revoked += ledger::revoke_items(
                &transaction,
                None,
                &registry::ban(&transaction, key.item, time)?.unexpired_items,
                reason,
                time,
            )?;
            transaction.commit()?;
            let text = format!(
                "Revoked {} of the device, whose requests are refused from now on. {PUBLISH}",
                counted(revoked, "certificate")
            );
            return format.report(json!({ "revoked": revoked, "file": null }), text);
        };
        let out = OutFile {
            out: self.out.context(
                "only the RA knows this device; give --out FILE for the trace to send it",
            )?,
            force: self.force,
        };
        let trace = ca
            .authority
            .trace(&ra, key.item, &mut rand::rng())
            .context("this certificate's RA is revoked; use `anoncert ca revoke`")?;
        ledger::add_trace(&transaction, key, reason)?;
        transaction.commit()?;
        out.write(trace.to_pem(), &[&self.certificate])?;
        let text = format!(
            "Serial {serial} is revoked. Give {} to the RA, for `anoncert ra revoke-device`.",
            out.name()
        );
        format.report(json!({ "revoked": revoked, "file": out.name() }), text)
    }
}

/// Revoke the items that an RA lists in answer to `ca revoke-device`
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ca revoke-items ca revocation.pem")]
pub struct RevokeItems {
    /// The file that `ra revoke-device` wrote
    revocation: PathBuf,
}

impl Action for RevokeItems {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let (message, mut ca, time) =
            (input::one::<Message>(&self.revocation)?, Ca::open(dir)?, now());
        let device =
            ca.authority.open_revocation(&message, time).with_context(|| name(&self.revocation))?;
        let transaction = ca.database.transaction()?;
        let Some(reason) = ledger::trace_reason(
            &transaction,
            ItemKey { ra: Some(device.ra), item: device.traced },
        )?
        else {
            return refused(format!(
                "{}: this CA never asked about that item, and an RA cannot revoke alone",
                name(&self.revocation)
            ));
        };
        let revoked =
            ledger::revoke_items(&transaction, Some(device.ra), &device.items, reason, time)?;
        transaction.commit()?;
        let text = format!(
            "The device has {}; {revoked} more revoked now. {PUBLISH}",
            counted(device.items.len(), "unexpired item")
        );
        format.report(json!({ "items": device.items.len(), "revoked": revoked }), text)
    }
}

/// Write a CRL of all that is revoked
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ca crl ca --out ca.crl --lifetime 1d")]
pub struct PublishCrl {
    /// The time until the next CRL is due
    #[arg(long, value_name = "SPAN", default_value = "1w")]
    lifetime: Span,
    /// Write DER, not PEM
    #[arg(long)]
    der: bool,
    #[command(flatten)]
    out: OutFile,
}

impl Action for PublishCrl {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let (ca, time) = (Ca::open(dir)?, now());
        let (number, entries, due) = (
            ledger::begin_crl(&ca.database, time)?,
            ledger::crl_entries(&ca.database)?,
            self.lifetime.after(time)?,
        );
        let crl = ca.authority.crl(number.unsigned_abs(), time, due, &entries, &mut rand::rng())?;
        if self.der {
            self.out.write(crl.as_der(), &[])
        } else {
            self.out.write(crl.to_pem(), &[])
        }?;
        ledger::finish_crl(&ca.database, number)?;
        let text = format!(
            "Wrote CRL {number} with {} to {}. The next is due at {due}.",
            counted(entries.len(), "certificate"),
            self.out.name()
        );
        format.report(json!({ "file": self.out.name(), "number": number, "entries": entries.len(), "next_update": due.to_string() }), text)
    }
}

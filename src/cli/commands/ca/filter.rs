//! Publishing revocation filters.

use std::path::Path;

use anoncert::load::Load;
use anoncert::store::{self, FilterOptions, StoredCa};
use anoncert::{Crl, Filter};
use anyhow::{Context, Result};
use serde_json::json;

use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, counted, name, refused};
use crate::io::input;
use crate::io::output::OutFile;
use crate::values::Span;

const AFTER_A_RESTORE: &str = "repeat the lost revocations, or take them in with `anoncert ca \
    merge-crl`; then run `anoncert ca filter --supersede` with this file as --out";

/// Write a revocation filter: what a CRL says of anonymous certificates, in about ten bits for each
///
/// `verify --crl` and `device pick --crl` take it; other tools need a CRL. Of the certificates that
/// are issued after it, it wrongly refuses at most 1 in 900, so publish one after each `ca issue`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ca filter ca --out ca.filter --lifetime 1d")]
pub struct Publish {
    /// The time until the next filter is due
    #[arg(long, value_name = "SPAN", default_value = "1w")]
    lifetime: Span,
    /// Write DER, not PEM
    #[arg(long)]
    der: bool,
    /// After a restore, replace a filter that the records lack; what only it revoked passes again
    #[arg(long)]
    supersede: bool,
    #[command(flatten)]
    out: OutFile,
}

/// What an output file holds now, if it can be read.
fn held_in<T: Load>(path: &Path) -> Vec<T> {
    if path.is_file() { input::all(path).unwrap_or_default() } else { Vec::new() }
}

/// Fails if `path` has a CRL of this CA that its records lack.
pub fn keep_newer_crls(ca: &StoredCa, path: &Path) -> Result<()> {
    for old in held_in::<Crl>(path) {
        input::about(path, ca.check_supersedes(&old))?;
    }
    Ok(())
}

/// Fails if `path` has a filter of this CA that its records lack.
pub fn keep_newer_filters(ca: &StoredCa, path: &Path) -> Result<()> {
    for old in held_in::<Filter>(path) {
        match ca.check_supersedes_filter(&old) {
            Err(newer @ store::Error::NewerFilter { .. }) => {
                return refused(AFTER_A_RESTORE).context(newer).context(name(path));
            }
            other => other?,
        }
    }
    Ok(())
}

impl Action for Publish {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut options = FilterOptions::default();
        options.lifetime = self.lifetime.0;
        options.der = self.der;
        let mut ca = party.ca()?;
        let path = &self.out.out;
        keep_newer_crls(&ca, path)?;
        if self.supersede {
            for old in held_in::<Filter>(path) {
                input::about(path, ca.supersede_filter(&old))?;
            }
        } else {
            keep_newer_filters(&ca, path)?;
        }
        let filter = ca.publish_filter(options, |bytes| self.out.write(bytes, &[]))?;
        let out = self.out.name();
        let number = filter.number();
        let due = filter.next_update().to_string();
        let text = format!(
            "Wrote filter {number} with {} to {out}. The next is due at {due}.",
            counted(filter.revoked(), "revoked certificate")
        );
        party.format.report(
            json!({ "file": out, "number": number, "entries": filter.revoked(), "next_update": due }),
            text,
        )
    }
}

//! `--dry-run`, for the commands that revoke or delete.

use std::path::Path;

use anoncert::store::{self, StoredCa, StoredRa};
use anyhow::Result;
use serde_json::{Value, json};

use super::describe;
use super::party::Party;
use crate::io::console::Verdict;
use crate::io::output::OutFile;

#[derive(clap::Args, Clone, Copy)]
pub struct DryRun {
    /// Show what would happen, and change nothing
    #[arg(long)]
    pub dry_run: bool,
}

impl DryRun {
    pub fn on_ca<T>(
        self,
        ca: &mut StoredCa,
        action: impl FnOnce(&mut StoredCa) -> store::Result<T>,
    ) -> store::Result<T> {
        if self.dry_run { ca.dry_run(action) } else { action(ca) }
    }

    pub fn on_ra<T>(
        self,
        ra: &mut StoredRa,
        action: impl FnOnce(&mut StoredRa) -> store::Result<T>,
    ) -> store::Result<T> {
        if self.dry_run { ra.dry_run(action) } else { action(ra) }
    }

    /// Writes the result that was made of `input`, and gives the file's name. A dry run writes none.
    pub fn write(
        self,
        out: Option<OutFile>,
        result: impl AsRef<[u8]>,
        input: &Path,
    ) -> Result<Option<String>> {
        match out {
            Some(out) if !self.dry_run => {
                out.write(result, &[input])?;
                Ok(Some(out.name()))
            }
            _ => Ok(None),
        }
    }

    /// Says what was done and what comes next, or what would be done.
    pub fn report(self, party: &Party, json: Value, done: &str, next: &str) -> Result<Verdict> {
        let text = if self.dry_run {
            format!("Nothing was changed. Without --dry-run: {done}")
        } else {
            format!("{done} {next}")
        };
        party
            .format
            .report(describe::merge([json, json!({ "dry_run": self.dry_run })]), text.trim_end())
    }
}

//! `ca backup`, `ra backup` and `device backup`.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use super::party::{Action, Party};
use crate::io::console::{Verdict, name};

#[derive(clap::Args)]
struct Target {
    /// The directory to make, which must not exist
    #[arg(long, value_name = "NEW")]
    out: PathBuf,
}

impl Target {
    fn report(&self, party: &Party) -> Result<Verdict> {
        let out = name(&self.out);
        let text = format!("Copied {} to {out}. Keep it as secret.", name(&party.dir));
        party.format.report(json!({ "directory": out }), text)
    }
}

/// Copy the CA's directory to a new one, which can later take its place
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ca backup ca --out ca-2040-01-02")]
pub struct BackUpCa {
    #[command(flatten)]
    to: Target,
}

impl Action for BackUpCa {
    fn run(self, party: &Party) -> Result<Verdict> {
        party.ca()?.back_up(&self.to.out)?;
        self.to.report(party)
    }
}

/// Copy the RA's directory to a new one, which can later take its place
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ra backup ra --out ra-2040-01-02")]
pub struct BackUpRa {
    #[command(flatten)]
    to: Target,
}

impl Action for BackUpRa {
    fn run(self, party: &Party) -> Result<Verdict> {
        party.ra()?.back_up(&self.to.out)?;
        self.to.report(party)
    }
}

/// Copy the device's directory to a new one, which can later take its place
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert device backup car --out car-2040-01-02")]
pub struct BackUpDevice {
    #[command(flatten)]
    to: Target,
}

impl Action for BackUpDevice {
    fn run(self, party: &Party) -> Result<Verdict> {
        party.device()?.back_up(&self.to.out)?;
        self.to.report(party)
    }
}

//! What the commands of the device, the RA and the CA have in common.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::io::console::{Format, Verdict};
use crate::store::database;
use crate::store::directory::Party;

pub trait Action: clap::Args {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict>;
}

// An action in a party's directory. A doc comment here would become every command's help.
#[derive(clap::Args)]
pub struct In<A: Action> {
    /// This party's directory
    dir: PathBuf,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    action: A,
}

impl<A: Action> In<A> {
    pub fn run(self, party: Party) -> Result<Verdict> {
        database::explain(self.action.run(&self.dir, self.format), &self.dir, party.own_file())
    }
}

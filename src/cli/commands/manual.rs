//! Shell completions and man pages, made from the same definitions as the help.

use std::path::PathBuf;

use anoncert::store::file::{self, Access};
use anyhow::Result;
use clap::CommandFactory;

use crate::Cli;
use crate::io::console::{self, Outputs, Verdict};

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  anoncert completions bash > ~/.local/share/bash-completion/completions/anoncert"
)]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<Verdict> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "anoncert", &mut script);
        console::write(&script).map(|()| Verdict::Yes)
    }
}

/// Print the man page, or write one for every command
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  anoncert man | man -l -\n  anoncert man --out ~/.local/share/man/man1"
)]
pub struct Man {
    /// The directory to write all pages into
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Man {
    pub fn run(self) -> Result<Verdict> {
        if let Some(directory) = &self.out {
            file::create_output_directory(directory, Access::Public, &Outputs)?;
            clap_mangen::generate_to(Cli::command(), directory)
                .map_err(file::unwritable(directory))?;
        } else {
            let mut page = Vec::new();
            clap_mangen::Man::new(Cli::command()).render(&mut page)?;
            console::write(&page)?;
        }
        Ok(Verdict::Yes)
    }
}

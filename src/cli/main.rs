//! The `anoncert` command: files, records and the terminal around the library.

#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod commands;
mod io;
mod values;

use std::process::ExitCode;

use anoncert::Kernel;
use anyhow::{Context, Result};
use clap::{Parser, Subcommand};

use crate::commands::{audit, ca, demo, device, inspect, key, manual, ra, verify};
use crate::io::console::{self, Verdict};

/// Anonymous X.509 certificates by butterfly key expansion
///
/// The mi suites use a broken cipher and are for research. Rely on p256-mlkem or p256.
#[derive(Parser)]
#[command(
    name = "anoncert",
    version,
    after_help = "\
Examples:
  anoncert demo out
  anoncert verify out/certs/*.pem --trust out/ca.pem
  anoncert inspect out/certs/0001.pem

A FILE of - is standard input or output.
Exit status: 0 for yes; 1 for no (invalid, linked, refused); 2 for input or usage that could not be processed.
Environment: ANONCERT_KERNEL forces portable, avx2, gfni-avx2 or gfni-avx512. ANONCERT_THREADS sets the workers for batches. ANONCERT_NOW stands in for the clock, in a rehearsal: a time, or @FILE for the time in that file."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// File whose first line is a password for keys and stores; of several, each is tried, and the last encrypts [default: ask on the terminal]
    #[arg(long, value_name = "FILE", global = true, display_order = 900)]
    password_file: Vec<std::path::PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Demo),
    /// Make, expand and use keys
    #[command(subcommand)]
    Key(key::Key),
    Verify(verify::Verify),
    Inspect(inspect::Inspect),
    Audit(audit::Audit),
    /// Act as a device: ask for certificates and keep them
    #[command(subcommand)]
    Device(device::Command),
    /// Act as a registration authority: admit devices and mix their items
    #[command(subcommand)]
    Ra(ra::Command),
    /// Act as a certificate authority: issue and revoke
    #[command(subcommand)]
    Ca(ca::Command),
    Completions(manual::Completions),
    Man(manual::Man),
}

fn run(Cli { command, password_file }: Cli) -> Result<Verdict> {
    io::password::take_from(password_file);
    values::from_environment::<Kernel>("ANONCERT_KERNEL")?
        .map(Kernel::select)
        .transpose()
        .context("ANONCERT_KERNEL")?;
    if let Some(clock) = values::from_environment("ANONCERT_NOW")? {
        values::rehearse(clock);
    }
    match command {
        Command::Demo(command) => command.run(),
        Command::Key(command) => command.run(),
        Command::Verify(command) => command.run(),
        Command::Inspect(command) => command.run(),
        Command::Audit(command) => command.run(),
        Command::Device(command) => command.run(),
        Command::Ra(command) => command.run(),
        Command::Ca(command) => command.run(),
        Command::Completions(command) => command.run(),
        Command::Man(command) => command.run(),
    }
}

fn main() -> ExitCode {
    let arguments = std::env::args_os().map(io::input::pins::hide);
    let cli = Cli::try_parse_from(arguments).unwrap_or_else(|error| {
        if error.use_stderr() {
            let text = error.to_string();
            let cause = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            console::fail_in_json("usage", &cause.split_whitespace().collect::<Vec<_>>().join(" "));
        }
        error.exit()
    });
    let verdict = run(cli).unwrap_or_else(|error| {
        console::fail_in_json(console::code(&error), &console::explain(&error));
        console::complain(&error)
    });
    ExitCode::from(verdict as u8)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_help_of_every_command_has_an_example_of_it() {
        fn check(command: &clap::Command, name: &str) {
            if command.has_subcommands() {
                for sub in command.get_subcommands() {
                    check(sub, &format!("{name} {}", sub.get_name()));
                }
                return;
            }
            assert!(
                command.get_after_help().is_some_and(|text| text.to_string().contains(name)),
                "{name}"
            );
        }
        super::Cli::command().debug_assert();
        check(&super::Cli::command(), "anoncert");
    }
}

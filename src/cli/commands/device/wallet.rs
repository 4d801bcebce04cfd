//! The certificates that a device holds.

use std::path::{Path, PathBuf};

use anoncert::{Certificate, Permission, Time};
use anyhow::{Context, Result};
use rand::seq::SliceRandom;
use serde_json::{Value, json};

use super::{CERTS, KEYS};
use crate::commands::describe;
use crate::commands::party::Action;
use crate::io::console::{Format, Verdict, complain, name, refused};
use crate::io::input;
use crate::pipeline;
use crate::store::directory::{Directory, Party};
use crate::values::now;

/// The names of the files in `certs`, which sort by the day on which each certificate begins.
fn files(directory: &Directory) -> Result<Vec<PathBuf>> {
    let folder = directory.path(CERTS);
    let names = std::fs::read_dir(&folder)
        .and_then(|entries| entries.map(|entry| Ok(PathBuf::from(entry?.file_name()))).collect());
    let mut names: Vec<_> = names.with_context(|| input::unreadable(&folder))?;
    names.retain(|name| name.extension().is_some_and(|extension| extension == "pem"));
    names.sort();
    Ok(names)
}

struct Held {
    certificate: Certificate,
    certificate_file: String,
    key_file: String,
}

impl Held {
    fn load(directory: &Directory, file: &Path) -> Result<Self> {
        let [certificate, key] = [CERTS, KEYS].map(|folder| directory.path(folder).join(file));
        anyhow::ensure!(
            key.exists(),
            "{} has lost its key; run `anoncert device accept` on its deliveries again",
            name(&certificate)
        );
        Ok(Self {
            certificate: input::one(&certificate)?,
            certificate_file: name(&certificate),
            key_file: name(&key),
        })
    }

    fn to_json(&self) -> Result<Value> {
        let Self { certificate, certificate_file, key_file } = self;
        let facts = json!({
            "certificate": certificate_file, "key": key_file,
            "serial": certificate.serial().to_string(), "permissions": describe::strings(certificate.permissions()?),
        });
        Ok(describe::merge([facts, describe::validity(certificate.validity())]))
    }
}

/// List the device's certificates
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert device list car --at 2030-01-31T12:00:00Z")]
pub struct List {
    /// Only those valid at this time
    #[arg(long, value_name = "RFC3339")]
    at: Option<Time>,
}

impl Action for List {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let directory = Directory::open(dir, Party::Device)?;
        let (files, mut list, mut verdict) = (files(&directory)?, format.list(), Verdict::Yes);
        let read = |index: usize| {
            let held = Held::load(&directory, &files[index])?;
            let validity = held.certificate.validity();
            let is_wanted = self.at.is_none_or(|time| validity.contains(time));
            Ok(is_wanted
                .then_some((held.to_json()?, format!("{validity}  {}", held.certificate_file))))
        };
        pipeline::run(
            "reading",
            files.len(),
            pipeline::Load::SmallResults,
            |index| Ok(read(index)),
            |entries: Vec<Result<_>>| {
                for entry in entries {
                    match entry {
                        Ok(Some((json, text))) => list.push(json, text)?,
                        Ok(None) => {}
                        Err(error) => verdict = complain(&error),
                    }
                }
                Ok(())
            },
        )?;
        list.finish().map(|()| verdict)
    }
}

/// Pick, at random, one certificate that is valid at a time; print its file and then its key's
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  anoncert device pick car --at 2030-01-31T12:00:00Z --permission 32\n\nExit status: 1 if there is none."
)]
pub struct Pick {
    /// The time [default: now]
    #[arg(long, value_name = "RFC3339")]
    at: Option<Time>,
    /// Only among those with this permission; repeat for more
    #[arg(long, value_name = "ID[:HEX]")]
    permission: Vec<Permission>,
}

impl Action for Pick {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let (directory, time) = (Directory::open(dir, Party::Device)?, self.at.unwrap_or_else(now));
        let mut files = files(&directory)?;
        files.shuffle(&mut rand::rng());
        // One damaged file is reported, and does not leave the device without a certificate.
        for held in files
            .iter()
            .filter_map(|file| Held::load(&directory, file).map_err(|error| complain(&error)).ok())
        {
            let permissions = held.certificate.permissions().unwrap_or_default();
            let has = |wanted: &Permission| permissions.iter().any(|one| wanted.covers(one));
            if held.certificate.validity().contains(time) && self.permission.iter().all(has) {
                return format.report(
                    held.to_json()?,
                    format_args!("{}\n{}", held.certificate_file, held.key_file),
                );
            }
        }
        refused(format!(
            "{} has no such certificate valid at {time}; ask for more with `anoncert device request`",
            name(dir)
        ))
    }
}

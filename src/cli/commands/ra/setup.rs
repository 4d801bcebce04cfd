//! Making an RA, and installing its certification.

use std::path::PathBuf;

use anoncert::store::{RaPolicy, StoredRa};
use anoncert::{Algorithm, Name};
use anyhow::Result;
use serde_json::json;

use super::policy::PolicyOptions;
use crate::commands::authority_keys::{self, EncryptOption, SealingOption};
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, name};
use crate::io::input::{self, keys};

/// Make an RA's keys, and its application to the CA
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  anoncert ra init ra --name \"CN=Fleet RA\" --enrolment-roots factory.pem"
)]
pub struct Init {
    /// The RA's name
    #[arg(long, default_value = "CN=anoncert RA")]
    name: Name,
    /// What it signs with: ml-dsa-44, ml-dsa-65, ml-dsa-87, p256, p384, p521, ed25519 or an mi suite
    #[arg(long, default_value = "ml-dsa-65")]
    alg: Algorithm,
    /// A key to sign with, in place of a new one: a file, or a pkcs11: URI, whose PIN is the first password
    #[arg(long, value_name = "FILE", conflicts_with = "alg")]
    key: Option<PathBuf>,
    #[command(flatten)]
    sealing: SealingOption,
    #[command(flatten)]
    encryption: EncryptOption,
    #[command(flatten)]
    policy: PolicyOptions,
}

impl Action for Init {
    fn run(self, party: &Party) -> Result<Verdict> {
        let key = match &self.key {
            Some(key) => keys::signing_key(key, &[])?,
            None => authority_keys::generate(&self.alg)?.into(),
        };
        let sealing_key = self.sealing.generate()?;
        let mut policy = RaPolicy::default();
        self.policy.apply(&mut policy)?;
        self.encryption.apply_beside(&key, party)?;
        let ra = StoredRa::create_with(
            &party.dir,
            &self.name,
            &key,
            &sealing_key,
            &policy,
            party.host(),
        )?;
        let file = name(&ra.application_file());
        party.format.report(
            json!({ "file": file }),
            format_args!(
                "Made \"{}\". Give {file} to the CA, for `anoncert ca certify-ra`.",
                self.name
            ),
        )
    }
}

/// Take in the public files that the CA sent back
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ra install ra --ra ra.pub --ca ca.pub")]
pub struct Install {
    /// The file that `ca certify-ra` wrote
    #[arg(long, value_name = "FILE")]
    ra: PathBuf,
    /// The CA's public file
    #[arg(long, value_name = "FILE")]
    ca: PathBuf,
}

impl Action for Install {
    fn run(self, party: &Party) -> Result<Verdict> {
        let public = input::one(&self.ra)?;
        let ca = input::one(&self.ca)?;
        let mut ra = party.ra()?;
        let files = format!("{} with {}", name(&self.ra), name(&self.ca));
        input::about(files.as_ref(), ra.install(&public, &ca))?;
        let [ra_file, ca_file] = ra.public_files().map(|file| name(&file));
        party.format.report(
            json!({ "ra_file": ra_file, "ca_file": ca_file }),
            format_args!("The RA is ready. Give {ra_file} and {ca_file} to devices."),
        )
    }
}

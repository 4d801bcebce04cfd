//! Making an RA, installing its certification, and its settings.

use std::path::{Path, PathBuf};

use anoncert::roles::RegistrationAuthority;
use anoncert::{Algorithm, Authority, Name, Time};
use anyhow::{Context, Result, bail};
use serde_json::json;

use crate::commands::authority_keys::{self, SealingOption};
use crate::commands::party::Action;
use crate::io::console::{Format, Verdict, counted, name};
use crate::io::input;
use crate::store::database;
use crate::store::directory::{CA_PUBLIC, Directory, Party, RA_PUBLIC, SEALING_KEY, SIGNING_KEY};
use crate::store::registry::{self, AdmissionOptions};

const APPLICATION: &str = "application.pem";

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
    #[command(flatten)]
    sealing: SealingOption,
    #[command(flatten)]
    admission: AdmissionOptions,
}

impl Action for Init {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let (key, sealing_key) = (authority_keys::generate(&self.alg)?, self.sealing.generate()?);
        let application = RegistrationAuthority::apply(
            &self.name,
            &key,
            sealing_key.public_key(),
            &mut rand::rng(),
        )?;
        Directory::set_up(dir, Party::Ra, |directory| {
            self.admission.store(&database::create(directory, &[registry::SCHEMA])?)?;
            directory.write_key(SIGNING_KEY, &key)?;
            directory.write_key(SEALING_KEY, &sealing_key)?;
            directory.write_public(APPLICATION, &application.to_pem())
        })?;
        let file = name(&dir.join(APPLICATION));
        format.report(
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
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let (public, ca) = (input::one::<Authority>(&self.ra)?, input::one::<Authority>(&self.ca)?);
        let directory = Directory::open(dir, Party::Ra)?;
        super::authority(&directory, public.clone(), ca.clone())
            .with_context(|| format!("{} with {}", name(&self.ra), name(&self.ca)))?;
        if directory.path(RA_PUBLIC).exists()
            && directory.load::<Authority>(CA_PUBLIC)?.sealing_key() != ca.sealing_key()
        {
            bail!(
                "{} serves another CA, which its records belong to; make a new RA for this one",
                name(dir)
            );
        }
        // The RA's own file goes last, because it marks the RA as certified.
        directory.write_public(CA_PUBLIC, &ca.to_pem())?;
        directory.write_public(RA_PUBLIC, &public.to_pem())?;
        let [ra_file, ca_file] = [RA_PUBLIC, CA_PUBLIC].map(|file| name(&directory.path(file)));
        format.report(
            json!({ "ra_file": ra_file, "ca_file": ca_file }),
            format_args!("The RA is ready. Give {ra_file} and {ca_file} to devices."),
        )
    }
}

/// Show who is let in, after changing the parts that are given
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  anoncert ra policy ra --enrolment-roots factory.pem --max-certificates 3120"
)]
pub struct Policy {
    #[command(flatten)]
    admission: AdmissionOptions,
}

impl Action for Policy {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let directory = Directory::open(dir, Party::Ra)?;
        let mut database = database::open(&directory)?;
        let transaction = database.transaction()?;
        self.admission.store(&transaction)?;
        transaction.commit()?;
        let (json, text) = registry::describe_admission(&database)?;
        format.report(json, text)
    }
}

/// Count the requests, and list the batches
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ra status ra --json")]
pub struct Status {}

impl Action for Status {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let directory = Directory::open(dir, Party::Ra)?;
        let database = database::open(&directory)?;
        let requests = database::count(&database, "SELECT count(*) FROM requests")?;
        let waiting =
            database::count(&database, "SELECT count(*) FROM live_requests WHERE batch IS NULL")?;
        let revoked = requests - database::count(&database, "SELECT count(*) FROM live_requests")?;
        let mut text = format!(
            "{} accepted: {waiting} waiting for a batch, {revoked} of revoked devices",
            counted(requests, "request")
        );
        let mut batches = Vec::new();
        let mut query = database
            .prepare("SELECT lower(hex(id)), created_at, written FROM batches ORDER BY rowid")?;
        for row in query.query_map([], |row| <(String, i64, bool)>::try_from(row))? {
            let (id, created, written) = row?;
            let created = Time::from_unix(created)?;
            text += &format!(
                "\nBatch {id}, {created}{}",
                if written { "" } else { ", not written yet" }
            );
            batches.push(json!({ "id": id, "created": created.to_string(), "written": written }));
        }
        format.report(json!({ "requests": requests, "waiting": waiting, "revoked": revoked, "batches": batches }), text)
    }
}

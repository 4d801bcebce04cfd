//! `device accept`: checking the replies, and keeping the certificates and their keys.

use std::path::{Path, PathBuf};

use anoncert::roles::{Credential, Device, PendingRequest};
use anoncert::{Authority, BatchContent, Delivery};
use anyhow::{Result, bail};
use serde_json::json;

use super::{CERTS, KEYS, pending_file};
use crate::commands::party::Action;
use crate::io::batch;
use crate::io::console::{Format, Problems, Verdict, complain, counted, name, refused, warn};
use crate::io::input;
use crate::io::output::{self, Access};
use crate::pipeline;
use crate::store::directory::{CA_PUBLIC, Directory, Party};

/// Check the answers to a request, and keep each certificate with its private key
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  anoncert device accept car deliveries.der

Exit status: 0 if all were accepted, 1 if one was refused; the rest are kept all the same.")]
pub struct Accept {
    /// The files that `ra route` wrote, or `ca issue` in the direct scheme
    #[arg(value_name = "DELIVERIES", required = true)]
    files: Vec<PathBuf>,
}

#[derive(Default)]
struct Tally {
    new: usize,
    held_before: usize,
    problems: Problems,
}

impl Action for Accept {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let directory = Directory::open(dir, Party::Device)?;
        let ca = directory.load::<Authority>(CA_PUBLIC)?;
        warn(ca.warnings());
        let device = Device::new(directory.load(Party::Device.own_file())?, ca, None)?;
        let folders = [KEYS, CERTS].map(|folder| directory.path(folder));
        folders.iter().for_each(|folder| output::sweep(folder));
        let (mut tally, mut verdict) = (Tally::default(), Verdict::Yes);
        for path in &self.files {
            if let Err(error) = accept_file(path, &device, &directory, &mut tally) {
                verdict = verdict.max(complain(&error));
            }
        }
        folders.iter().try_for_each(|folder| output::sync_directory(folder))?;
        let Tally { new, held_before, problems } = tally;
        format.report(
            json!({ "accepted": new, "accepted_before": held_before, "refused": problems.to_json() }),
            format_args!("{} in {}, {held_before} held before, {} refused.", counted(new, "new certificate"), name(&folders[1]), problems.len()),
        )?;
        Ok(verdict.max(problems.verdict()))
    }
}

fn accept_file(
    path: &Path,
    device: &Device,
    directory: &Directory,
    tally: &mut Tally,
) -> Result<()> {
    let batch = batch::open_batch(path, BatchContent::Deliveries)?;
    let pending = pending_file(batch.header.id);
    if !directory.path(&pending).exists() {
        return refused(format!(
            "{}: this is meant for another device: this one made no request {}",
            name(path),
            batch.header.id
        ));
    }
    let pending: PendingRequest = directory.load(&pending)?;
    warn(pending.order().caterpillar_key().algorithm().warning());
    let accept = |index| match batch
        .message(index)?
        .and_then(|message| device.accept(&pending, &Delivery::from_message(&message)?))
    {
        Ok(credential) => keep(&credential, directory).map(Ok),
        Err(refusal) => Ok(Err(refusal)),
    };
    let mut indices = 0..;
    pipeline::run("accepting", batch.len(), pipeline::Load::DurableWrites, accept, |results| {
        for (result, index) in results.into_iter().zip(&mut indices) {
            match result {
                Ok(true) => tally.new += 1,
                Ok(false) => tally.held_before += 1,
                Err(refusal) => tally.problems.add(path, index, refusal),
            }
        }
        Ok(())
    })
}

/// Writes the key and then the certificate, so that a listed certificate always has its key.
/// Says whether the certificate is new.
fn keep(credential: &Credential, directory: &Directory) -> Result<bool> {
    let certificate = &credential.certificate;
    let start = certificate.validity().not_before.to_string();
    let file = format!("{}-{}.pem", &start[.."2030-01-31".len()], certificate.serial());
    write_once(
        &directory.path(KEYS).join(&file),
        credential.key.to_pem().as_bytes(),
        Access::Secret,
    )?;
    write_once(&directory.path(CERTS).join(&file), certificate.to_pem().as_bytes(), Access::Public)
}

fn write_once(path: &Path, bytes: &[u8], access: Access) -> Result<bool> {
    if !path.exists() {
        match output::write_one_of_many(path, bytes, access) {
            // Another worker had a copy of the same delivery.
            Err(_) if path.exists() => {}
            written => return written.map(|()| true),
        }
    }
    if *input::read(path)? != *bytes {
        bail!(
            "{} exists and holds something else; move it away, and run the same command again",
            name(path)
        );
    }
    Ok(false)
}

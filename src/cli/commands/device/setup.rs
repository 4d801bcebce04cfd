//! Making a device, and giving it new public files.

use std::path::PathBuf;

use anoncert::store::StoredDevice;
use anoncert::{Algorithm, Authority};
use anyhow::Result;
use serde_json::{Value, json};

use crate::commands::party::{Action, Party};
use crate::commands::{authority_keys, describe};
use crate::io::console::{Verdict, name, note};
use crate::io::input;
use crate::values;

/// Make a device's caterpillar key, and keep the authorities' public files
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  anoncert device init car --suite p256-mlkem --ca ca.pub --ra ra.pub"
)]
pub struct Init {
    /// mi-127, mi-255, mi-5, mi:N,TAU,G, uov-is, lattice-44, p256 or p256-mlkem
    #[arg(long, default_value = "mi-127", value_parser = values::suite)]
    suite: Algorithm,
    /// The CA's public file
    #[arg(long, value_name = "FILE")]
    ca: PathBuf,
    /// The RA's public file; the direct scheme needs none
    #[arg(long, value_name = "FILE")]
    ra: Option<PathBuf>,
    #[command(flatten)]
    encryption: authority_keys::EncryptOption,
}

impl Action for Init {
    fn run(self, party: &Party) -> Result<Verdict> {
        let ca: Authority = input::one(&self.ca)?;
        let ra = self.ra.as_deref().map(input::one::<Authority>).transpose()?;
        let key = authority_keys::generate(&self.suite)?;
        let files = names([&self.ca].into_iter().chain(&self.ra));
        self.encryption.apply(party)?;
        let created = StoredDevice::create(&party.dir, &key, &ca, ra.as_ref(), party.host());
        input::about(files.as_ref(), created)?;
        let (facts, trust) = trusted(&ca, ra.as_ref());
        let text = format!("Made a {} device in {}. {trust}", self.suite, name(&party.dir));
        party
            .format
            .report(describe::merge([json!({ "suite": self.suite.to_string() }), facts]), text)
    }
}

fn names<'a>(paths: impl Iterator<Item = &'a PathBuf>) -> String {
    paths.map(|path| name(path)).collect::<Vec<_>>().join(" with ")
}

fn trusted(ca: &Authority, ra: Option<&Authority>) -> (Value, String) {
    let ca_hash = describe::file_hash(ca);
    let ra_hash = ra.map(describe::file_hash);
    let text = format!(
        "It trusts \"{}\".\nCheck that all devices have the same public files, by their SHA-256:\nCA {ca_hash}{}",
        ca.certificate().subject(),
        ra_hash.as_ref().map_or(String::new(), |hash| format!("\nRA {hash}")),
    );
    let identity = describe::identity(ca.certificate());
    (json!({ "ca": identity, "ca_file_sha256": ca_hash, "ra_file_sha256": ra_hash }), text)
}

/// Take new public files after a renewal, and keep the certificates and pending requests
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert device update car --ca ca.pub --ra ra.pub")]
pub struct Update {
    /// The CA's public file
    #[arg(long, value_name = "FILE", required_unless_present = "ra")]
    ca: Option<PathBuf>,
    /// The RA's public file
    #[arg(long, value_name = "FILE")]
    ra: Option<PathBuf>,
}

impl Action for Update {
    fn run(self, party: &Party) -> Result<Verdict> {
        let ca = self.ca.as_deref().map(input::one::<Authority>).transpose()?;
        let ra = self.ra.as_deref().map(input::one::<Authority>).transpose()?;
        let mut device = party.device()?;
        let before = device.ca()?;
        let files = names(self.ca.iter().chain(&self.ra));
        input::about(files.as_ref(), device.update(ca.as_ref(), ra.as_ref()))?;
        let ca = device.ca()?;
        if ca.certificate().public_key() != before.certificate().public_key() {
            note(
                "warning: this CA has another key than the last one, and knows none of the device's requests",
            );
        }
        let (facts, trust) = trusted(&ca, device.ra()?.as_ref());
        party.format.report(facts, format_args!("Updated {}. {trust}", name(&party.dir)))
    }
}

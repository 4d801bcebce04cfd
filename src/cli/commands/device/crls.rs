//! `--crl`, for the commands that pass over a device's revoked certificates.

use std::path::PathBuf;

use anoncert::store::StoredDevice;
use anoncert::verify::Verifier;
use anyhow::Result;

use crate::io::input;

#[derive(clap::Args)]
pub struct CrlOption {
    /// Pass over the certificates that this CRL or filter revokes; repeat for more
    #[arg(long, value_name = "FILE")]
    crl: Vec<PathBuf>,
}

impl CrlOption {
    /// What judges the device's certificates, if the option was given or `device sync` has kept a filter.
    pub fn verifier(&self, device: &StoredDevice) -> Result<Option<Verifier>> {
        if self.crl.is_empty() && device.filter()?.is_none() {
            return Ok(None);
        }
        input::statuses::add_to(device.verifier()?, &self.crl).map(Some)
    }
}

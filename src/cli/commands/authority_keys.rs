//! Making the keys of a CA or an RA.

use anoncert::{Algorithm, PrivateKey};
use anyhow::{Result, bail};

use crate::io::console::warn;

pub fn generate(algorithm: &Algorithm) -> Result<PrivateKey> {
    warn(algorithm.warning());
    Ok(PrivateKey::generate(algorithm, &mut rand::rng())?)
}

#[derive(clap::Args)]
pub struct SealingOption {
    /// The key that others seal messages to: x-wing, p256 or an mi suite
    #[arg(long, value_name = "ALG", default_value = "x-wing")]
    sealing_alg: Algorithm,
}

impl SealingOption {
    pub fn generate(&self) -> Result<PrivateKey> {
        if !self.sealing_alg.can_decrypt() {
            bail!(
                "{} keys cannot decrypt; give --sealing-alg x-wing, p256 or an mi suite",
                self.sealing_alg
            );
        }
        generate(&self.sealing_alg)
    }
}

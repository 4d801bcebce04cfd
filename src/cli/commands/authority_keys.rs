//! Making a party's keys.

use anoncert::store::SigningKey;
use anoncert::{Algorithm, PrivateKey};
use anyhow::{Result, bail};

use super::party::Party;
use crate::io::console::warn;
use crate::io::password;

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

#[derive(clap::Args)]
pub struct EncryptOption {
    /// Keep the private keys under a password, as encrypted PKCS#8
    #[arg(long)]
    pub encrypt: bool,
}

impl EncryptOption {
    pub fn apply(&self, party: &Party) -> Result<()> {
        if self.encrypt { party.terminal.encrypt() } else { Ok(()) }
    }

    /// As `apply`, for an authority. A token's PIN is too short for a password: the token limits
    /// guesses at it, and a file does not.
    pub fn apply_beside(&self, key: &SigningKey, party: &Party) -> Result<()> {
        self.apply(party)?;
        let (SigningKey::Token(uri), Some(new)) = (key, party.host().new_password()?) else {
            return Ok(());
        };
        let pin = match (uri.pin(), uri.pin_file()) {
            (Some(pin), _) => Some(pin.to_vec().into()),
            (None, Some(file)) => Some(password::from_file(&file)?),
            (None, None) => password::first_given()?,
        };
        if pin.is_some_and(|pin| pin.trim_ascii_end() == new.trim_ascii_end()) {
            bail!(
                "--encrypt would put the sealing key under the token's PIN; give the PIN's --password-file first, and then another with a password of its own"
            );
        }
        Ok(())
    }
}

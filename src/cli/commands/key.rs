//! `key …`: single keys, outside the protocol.

use std::path::{Path, PathBuf};

use anoncert::store::file::Access;
use anoncert::{Algorithm, ExpansionSeed, Message, Mode, PrivateKey, PublicKey};
use anyhow::{Context, Result};
use serde_json::json;

use crate::io::console::{Format, Verdict, name, warn};
use crate::io::input::{self, AnyKey};
use crate::io::output::Destination;

/// Data to sign is held in memory, as Ed25519 and ML-DSA need all of it at once.
const MOST_SIGNED_BYTES: usize = 1 << 30;
/// Its PEM must stay within what the loader reads.
const MOST_SEALED_BYTES: usize = 32 << 20;

#[derive(clap::Subcommand)]
pub enum Key {
    /// Make a private key
    #[command(
        after_help = "Examples:\n  anoncert key generate --out caterpillar.pem\n  anoncert key generate --suite mi:7,1,x^7+x+1 --out toy.pem"
    )]
    Generate {
        /// mi-127, mi-255, mi-5, mi:N,TAU,G, uov-is, lattice-44, p256, p256-mlkem, p384, p521, ed25519, ml-dsa-44, ml-dsa-65, ml-dsa-87 or x-wing
        #[arg(long, visible_alias = "alg", value_name = "ALG", default_value = "mi-127")]
        suite: Algorithm,
        /// Write it under a password, as encrypted PKCS#8
        #[arg(long)]
        encrypt: bool,
        #[command(flatten)]
        out: Encoded,
    },
    /// Give the public key of a private key or a certificate
    #[command(after_help = "Example:\n  anoncert key public caterpillar.pem --out caterpillar.pub")]
    Public {
        #[command(flatten)]
        key: KeyFile,
        #[command(flatten)]
        out: Encoded,
    },
    Password(super::key_password::ChangePassword),
    /// Make an expansion seed
    #[command(after_help = "Example:\n  anoncert key seed --mode two-sided --out seed.pem")]
    Seed {
        /// two-sided, output or permutation; additive for p256 keys; lattice for lattice-44; hybrid for p256-mlkem
        #[arg(long, default_value = "two-sided")]
        mode: Mode,
        #[command(flatten)]
        out: Encoded,
    },
    /// Expand a public or a private key
    #[command(
        after_help = "Example:\n  anoncert key expand caterpillar.pub --seed seed.pem --index 7 --out cocoon.pub"
    )]
    Expand {
        #[command(flatten)]
        key: KeyFile,
        /// The expansion seed, which also fixes the mode
        #[arg(long, value_name = "FILE")]
        seed: PathBuf,
        /// Which of the seed's 2^64 expansions; for p256, i*2^32 + j
        #[arg(long, value_name = "J")]
        index: u64,
        /// Write the final form, which a certificate holds; only lattice-44 and p256-mlkem have another
        #[arg(long = "final")]
        final_form: bool,
        #[command(flatten)]
        out: Encoded,
    },
    /// Sign a file; the signature is raw bytes
    #[command(after_help = "Example:\n  anoncert key sign out/keys/0001.pem message.txt --out message.sig", mut_arg("out", |out| out.required(true)))]
    Sign {
        #[command(flatten)]
        key: KeyFile,
        /// The data
        file: PathBuf,
        #[command(flatten)]
        out: Raw,
    },
    /// Check a file's signature against a key or a certificate's key
    #[command(
        after_help = "Example:\n  anoncert key verify out/certs/0001.pem message.txt --signature message.sig"
    )]
    Verify {
        #[command(flatten)]
        key: KeyFile,
        /// The data
        file: PathBuf,
        /// The signature: raw, hex or base64, with any usual hash and padding
        #[arg(long, value_name = "FILE")]
        signature: PathBuf,
        #[command(flatten)]
        format: Format,
    },
    /// Encrypt a file to an mi, p256, p256-mlkem, lattice-44 or x-wing key
    #[command(
        after_help = "Example:\n  anoncert key encrypt out/certs/0001.pem message.txt --out sealed.pem"
    )]
    Encrypt {
        #[command(flatten)]
        key: KeyFile,
        /// The data
        file: PathBuf,
        /// The paper's bare map, for mi keys: one vector in and one out
        #[arg(long, conflicts_with = "der")]
        raw: bool,
        #[command(flatten)]
        out: Encoded,
    },
    /// Decrypt a file, or open the envelope of a protocol message
    #[command(after_help = "Example:\n  anoncert key decrypt out/keys/0001.pem sealed.pem")]
    Decrypt {
        #[command(flatten)]
        key: KeyFile,
        /// The sealed data
        file: PathBuf,
        /// The paper's bare map, for mi keys: one vector in and one out
        #[arg(long)]
        raw: bool,
        #[command(flatten)]
        out: Raw,
    },
}

#[derive(clap::Args)]
pub struct KeyFile {
    /// The key, in any form
    key: PathBuf,
}

impl KeyFile {
    fn any(&self) -> Result<AnyKey> {
        input::any_key(&self.key)
    }

    fn private(&self) -> Result<PrivateKey> {
        input::one(&self.key)
    }
}

#[derive(clap::Args)]
pub struct Raw {
    /// The file to write, or - for standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file, whatever it holds
    #[arg(long)]
    force: bool,
}

impl Raw {
    fn write(&self, bytes: &[u8], access: Access, inputs: &[&Path]) -> Result<Verdict> {
        Destination { path: self.out.as_deref(), force: self.force }
            .write(bytes, access, inputs)
            .map(|()| Verdict::Yes)
    }
}

#[derive(clap::Args)]
pub struct Encoded {
    #[command(flatten)]
    raw: Raw,
    /// Write DER, not PEM
    #[arg(long)]
    der: bool,
}

impl Encoded {
    fn write(&self, der: &[u8], pem: &str, access: Access, inputs: &[&Path]) -> Result<Verdict> {
        self.raw.write(if self.der { der } else { pem.as_bytes() }, access, inputs)
    }

    fn private(&self, key: &PrivateKey) -> Result<Verdict> {
        self.write(&key.to_der(), &key.to_pem(), Access::Secret, &[])
    }

    fn public(&self, key: &PublicKey, input: &Path) -> Result<Verdict> {
        self.write(key.as_der(), &key.to_pem(), Access::Public, &[input])
    }
}

impl Key {
    pub fn run(self) -> Result<Verdict> {
        let rng = &mut rand::rng();
        match self {
            Self::Generate { suite, encrypt, out } => {
                let key = super::authority_keys::generate(&suite)?;
                if !encrypt {
                    return out.private(&key);
                }
                let password = crate::io::password::new()?;
                let bytes = if out.der {
                    key.to_encrypted_der(&password, rng)?
                } else {
                    key.to_encrypted_pem(&password, rng)?.into()
                };
                out.raw.write(&bytes, Access::Secret, &[])
            }
            Self::Public { key, out } => out.public(key.any()?.public(), &key.key),
            Self::Password(command) => command.run(),
            Self::Seed { mode, out } => {
                warn(mode.warning());
                let seed = ExpansionSeed::generate(mode, rng);
                out.write(&seed.to_der(), &seed.to_pem(), Access::Secret, &[])
            }
            Self::Expand { key, seed: seed_file, index, final_form, out } => {
                let parent = key.any()?;
                let seed = input::one::<ExpansionSeed>(&seed_file)?;
                let both = || format!("{} with {}", name(&key.key), name(&seed_file));
                warn(seed.mode().warning());
                match parent {
                    AnyKey::Private(parent) => {
                        warn(parent.algorithm().warning());
                        let child = parent.expand(&seed, index).with_context(both)?;
                        out.private(&if final_form { child.final_form()? } else { child })
                    }
                    AnyKey::Public(parent) => {
                        warn(parent.algorithm().warning());
                        let child = parent.expand(&seed, index).with_context(both)?;
                        out.public(&if final_form { child.final_form()? } else { child }, &key.key)
                    }
                }
            }
            Self::Sign { key, file, out } => {
                let signer = key.private()?;
                warn(signer.algorithm().warning());
                let signature = signer
                    .sign(&input::read_up_to(&file, MOST_SIGNED_BYTES)?, rng)
                    .with_context(|| name(&key.key))?;
                out.write(&signature, Access::Public, &[&file])
            }
            Self::Verify { key, file, signature, format } => {
                verify(&key, &file, &signature, format)
            }
            Self::Encrypt { key, file, raw, out } => {
                let recipient = key.any()?.public().clone();
                let data = input::read_up_to(&file, MOST_SEALED_BYTES)?;
                warn(recipient.algorithm().warning());
                if raw {
                    return out.raw.write(
                        &recipient.encrypt_raw(&data).with_context(|| name(&file))?,
                        Access::Public,
                        &[&file, &key.key],
                    );
                }
                let message =
                    Message::seal(&recipient, &data, rng).with_context(|| name(&key.key))?;
                out.write(message.as_der(), &message.to_pem(), Access::Public, &[&file, &key.key])
            }
            Self::Decrypt { key, file, raw, out } => {
                let key = key.private()?;
                let data = if raw {
                    key.decrypt_raw(&input::read(&file)?)
                } else {
                    input::one::<Message>(&file)?.open(&key)
                };
                out.write(&data.with_context(|| name(&file))?, Access::Secret, &[])
            }
        }
    }
}

fn verify(key_file: &KeyFile, file: &Path, signature: &Path, format: Format) -> Result<Verdict> {
    let key = key_file.any()?.public().clone();
    warn(key.algorithm().warning());
    let verdict =
        key.verify_any_form(&input::read_up_to(file, MOST_SIGNED_BYTES)?, &input::read(signature)?);
    if let Err(error @ anoncert::Error::UnsupportedOperation { .. }) = verdict {
        return Err(error).context(name(&key_file.key));
    }
    let form = verdict.as_ref().ok().map(ToString::to_string);
    let reason = verdict.as_ref().err().map(ToString::to_string);
    let text =
        verdict.map_or_else(|error| format!("invalid: {error}"), |form| format!("valid ({form})"));
    format.report(
        json!({ "file": name(signature), "valid": form.is_some(), "reason": reason, "form": form }),
        format_args!("{}: {text}", name(signature)),
    )?;
    Ok(Verdict::of(form.is_some()))
}

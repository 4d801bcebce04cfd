//! The private key that an option names: in a file that may hold several, or in a token.

use std::path::Path;

use anoncert::load::{self, Block, Kind, Load};
use anoncert::pkcs11::Uri;
use anoncert::store::SigningKey;
use anoncert::{Certificate, EncryptedPrivateKey, Error, PrivateKey, limits};
use anyhow::{Context, Result, ensure};

use super::{pins, read, unlocked};
use crate::io::console::name;
use crate::io::password;
use crate::values::now;

/// The key that `argument` names. Of several in a file, it is the one for `certificates`.
pub fn signing_key(argument: &Path, certificates: &[Certificate]) -> Result<SigningKey> {
    let text = argument.to_string_lossy();
    if Uri::has_scheme(&text) {
        return Ok(SigningKey::Token(pins::restore(&text).parse()?));
    }
    if certificates.is_empty() {
        return Ok(SigningKey::Private(super::one(argument)?));
    }
    let key = matching(argument, &read(argument)?, certificates).with_context(|| name(argument))?;
    Ok(SigningKey::Private(key))
}

/// What to call the key that `argument` names in a message.
pub fn name_of(argument: &Path) -> String {
    if Uri::has_scheme(&argument.to_string_lossy()) { "the token".into() } else { name(argument) }
}

/// A file's private keys, those in the clear first.
fn key_blocks(path: &Path, bytes: &[u8]) -> Result<Vec<Block>> {
    let mut blocks = unlocked(path, bytes)?;
    blocks.retain(|block| matches!(block.kind(), Kind::PrivateKey | Kind::EncryptedPrivateKey));
    blocks.sort_by_key(is_encrypted);
    ensure!(
        blocks.len() <= limits::KEYS
            && blocks.iter().filter(|block| is_encrypted(block)).count() <= limits::ENCRYPTED_KEYS,
        "over the limit of {} keys, or {} encrypted ones; keep only the one that is meant",
        limits::KEYS,
        limits::ENCRYPTED_KEYS
    );
    Ok(blocks)
}

fn is_encrypted(block: &Block) -> bool {
    block.kind() == Kind::EncryptedPrivateKey
}

fn open(path: &Path, block: Block) -> Result<PrivateKey> {
    if !is_encrypted(&block) {
        return Ok(block.decode()?);
    }
    let key: EncryptedPrivateKey = block.decode()?;
    // A store with no password encrypts its keys all the same.
    match password::try_with(path, |password| key.decrypt(password)) {
        Err(error) => key.decrypt(b"").map_err(|_| error),
        opened => opened,
    }
}

/// Every private key of a file, each opened with whichever password fits it.
pub(super) fn all(path: &Path, bytes: &[u8]) -> Result<Vec<PrivateKey>> {
    let blocks = key_blocks(path, bytes)?;
    if blocks.is_empty() {
        let cause = "this store opens, but has no private key; check the file";
        return Err(Error::Unreadable(cause.into()).into());
    }
    blocks.into_iter().map(|block| open(path, block)).collect()
}

/// The key of one of `certificates`. If there is one key only, the caller says why it does not fit.
fn matching(path: &Path, bytes: &[u8], certificates: &[Certificate]) -> Result<PrivateKey> {
    let fits = |key: &PrivateKey| load::chain_for(key.public_key(), certificates, now());
    let only_key = PrivateKey::load(bytes);
    if let Ok(key) = &only_key
        && !fits(key).is_empty()
    {
        return Ok(key.clone());
    }
    let blocks = key_blocks(path, bytes)?;
    if blocks.is_empty() {
        return super::decode(path, bytes, PrivateKey::load);
    }
    let count = blocks.len();
    let mut found: Vec<(PrivateKey, Certificate)> = Vec::new();
    let mut failure = None;
    for block in blocks {
        match open(path, block) {
            Ok(key) if count == 1 => return Ok(key),
            Ok(key) => {
                let own = fits(&key).into_iter().next();
                if let Some(own) = own.filter(|own| found.iter().all(|(_, known)| known != own)) {
                    found.push((key, own));
                }
            }
            // It matters only if no other key fits.
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    // With the keys of a whole chain, the lowest is the one meant.
    let is_above_another = |(key, own): &&(PrivateKey, Certificate)| {
        found
            .iter()
            .any(|(_, other)| other != own && other.check_signature(key.public_key()).is_ok())
    };
    let lowest: Vec<_> = found.iter().filter(|pair| !is_above_another(pair)).collect();
    let cause = match (&lowest[..], failure) {
        ([(key, _)], _) => return Ok(key.clone()),
        ([], Some(error)) => return Err(error),
        ([], None) => format!(
            "none of its {count} keys is for these certificates; give the two that belong together"
        ),
        (several, _) => format!(
            "{} of its keys are for these certificates; give only the certificate that is meant, and those above it",
            several.len()
        ),
    };
    Err(Error::Unreadable(cause).into())
}

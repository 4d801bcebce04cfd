//! One loader for every file: it goes by content, never by name.
//!
//! It reads DER, PEM as people and tools have left it, base64, hex, PKCS#7 bundles and PKCS#12 stores,
//! also one inside another or behind the escapes of URLs and JSON.
//!
//! ```
//! use anoncert::load::{Kind, Load};
//! use anoncert::{Algorithm, Certificate, Error, PrivateKey};
//!
//! let pem = PrivateKey::generate(&Algorithm::Ed25519, &mut rand::rng())?.to_pem();
//! assert!(PrivateKey::load(pem.as_bytes()).is_ok());
//! let wrong = Certificate::load(pem.as_bytes());
//! assert!(matches!(wrong, Err(Error::WrongKind { found: Kind::PrivateKey, .. })));
//! # Ok::<(), Error>(())
//! ```

mod pairing;

use std::cell::LazyCell;

pub use pairing::{chain_for, lowest};

use crate::unpack::sealed;
pub use crate::unpack::{Block, Kind, blocks, open_stores, open_stores_with_any};
use crate::{EncryptedPrivateKey, Error, PrivateKey, Result, limits};

impl Block {
    /// Decodes it.
    pub fn decode<T: Load>(self) -> Result<T> {
        self.decode_as()
    }
}

/// A type that the loader can find in an input.
pub trait Load: sealed::Decode {
    /// Reads exactly one binary encoding.
    fn from_der(der: &[u8]) -> Result<Self> {
        Error::check_limit("bytes in one input", limits::INPUT_BYTES, der.len())?;
        Self::decode(der)
    }

    /// Reads all of this type in `input`, in any form, and passes over the rest. None is an error.
    ///
    /// What needs a password gives [`Error::WrongKind`], having found [`Kind::Pkcs12`] or
    /// [`Kind::EncryptedPrivateKey`].
    fn load_all(input: &[u8]) -> Result<Vec<Self>> {
        select(without_password(Self::KIND, input)?)
    }

    /// As [`load_all`](Self::load_all), where `input` must hold exactly one. A key or a certificate
    /// may be there several times.
    fn load(input: &[u8]) -> Result<Self> {
        only(without_password(Self::KIND, input)?)
    }

    /// As [`load_all`](Self::load_all), also from a PKCS#12 store or an encrypted key.
    fn load_all_with_password(input: &[u8], password: &[u8]) -> Result<Vec<Self>> {
        select(with_password(Self::KIND, input, password)?)
    }

    /// As [`load`](Self::load), also from a PKCS#12 store or an encrypted key.
    fn load_with_password(input: &[u8], password: &[u8]) -> Result<Self> {
        only(with_password(Self::KIND, input, password)?)
    }
}

fn has(blocks: &[Block], kind: Kind) -> bool {
    blocks.iter().any(|block| block.kind() == kind)
}

fn select<T: Load>(mut blocks: Vec<Block>) -> Result<Vec<T>> {
    if has(&blocks, T::KIND) {
        blocks.retain(|block| block.kind() == T::KIND);
    } else {
        // Decoding this one fails, and names what the input holds instead.
        let is_locked = |block: &Block| {
            T::KIND == Kind::PrivateKey
                && (block.kind() == Kind::EncryptedPrivateKey || block.is_in_tpm())
        };
        let known = || blocks.iter().position(|block| block.kind() != Kind::Unknown);
        let telling = blocks.iter().position(is_locked).or_else(known).unwrap_or(0);
        blocks = vec![blocks.swap_remove(telling).without_place()];
        if !blocks[0].is_foreign() {
            blocks[0].der()?;
        }
    }
    blocks.into_iter().map(Block::decode).collect()
}

/// Whether all blocks of this kind hold one key or one certificate, which files often repeat.
fn are_copies(blocks: &[Block], kind: Kind) -> bool {
    let mut all = blocks.iter().filter(|block| block.kind() == kind);
    let Some(first) = all.next() else { return false };
    // One key has several encodings.
    let public =
        |block: &Block| Some(PrivateKey::from_der(block.der().ok()?).ok()?.public_key().clone());
    let first_public = LazyCell::new(|| public(first));
    let is_copy = |block: &Block| {
        let is_plain = block.trust.is_none() && first.trust.is_none();
        if is_plain && block.der().is_ok() && block.der() == first.der() {
            return true;
        }
        kind == Kind::PrivateKey && first_public.is_some() && public(block) == *first_public
    };
    let may_repeat = matches!(
        kind,
        Kind::Certificate | Kind::PublicKey | Kind::PrivateKey | Kind::EncryptedPrivateKey
    );
    may_repeat && all.all(is_copy)
}

fn only<T: Load>(mut blocks: Vec<Block>) -> Result<T> {
    let count = blocks.iter().filter(|block| block.kind() == T::KIND).count();
    if count <= limits::KEYS && are_copies(&blocks, T::KIND) {
        blocks.retain(|block| block.kind() == T::KIND);
        blocks.truncate(1);
    }
    let one = if count > limits::KEYS { None } else { <[T; 1]>::try_from(select(blocks)?).ok() };
    one.map(|[one]| one).ok_or_else(|| {
        Error::Unreadable(
            format!("{} was expected and {count} were found; keep only one", T::KIND,),
        )
    })
}

/// The blocks of `input`, with stores opened if `wanted` may be in one and none needs a password.
fn without_password(wanted: Kind, input: &[u8]) -> Result<Vec<Block>> {
    let blocks = blocks(input)?;
    if !has(&blocks, Kind::Pkcs12) || has(&blocks, wanted) {
        return Ok(blocks);
    }
    unlock_for(wanted, blocks, b"").map_err(|error| match error {
        Error::WrongPassword => Error::WrongKind { found: Kind::Pkcs12, expected: wanted },
        other => other,
    })
}

fn with_password(wanted: Kind, input: &[u8], password: &[u8]) -> Result<Vec<Block>> {
    let blocks = blocks(input)?;
    if has(&blocks, wanted) { Ok(blocks) } else { unlock_for(wanted, blocks, password) }
}

/// Replaces each store by its members. For a private key, then decrypts those that there are.
fn unlock_for(wanted: Kind, blocks: Vec<Block>, password: &[u8]) -> Result<Vec<Block>> {
    let blocks = open_stores(blocks, password)?;
    if wanted != Kind::PrivateKey
        || has(&blocks, wanted)
        || !has(&blocks, Kind::EncryptedPrivateKey)
    {
        return Ok(blocks);
    }
    let encrypted = select::<EncryptedPrivateKey>(blocks)?;
    Error::check_limit("encrypted keys in one input", limits::ENCRYPTED_KEYS, encrypted.len())?;
    let decrypt = |key: &EncryptedPrivateKey| key.decrypt_to_der(password);
    encrypted.iter().map(|key| Ok(Block::new(Kind::PrivateKey, Ok(decrypt(key)?)))).collect()
}

impl<T: sealed::Decode> Load for T {}

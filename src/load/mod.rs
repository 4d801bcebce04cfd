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
use crate::{EncryptedPrivateKey, Error, PrivateKey, PublicKey, Result, limits};

impl Block {
    /// Decodes the block as a `T`. A block of another kind is [`Error::WrongKind`].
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

    /// Reads all of this type in `input`, in any form, and passes over the rest. It is an error
    /// if there is none.
    ///
    /// What needs a password gives [`Error::WrongKind`], having found [`Kind::Pkcs12`] or
    /// [`Kind::EncryptedPrivateKey`].
    fn load_all(input: &[u8]) -> Result<Vec<Self>> {
        select(without_password(Self::KIND, input)?)
    }

    /// Reads the one object of this type in `input`, in any form. Several are an error, unless they
    /// are copies of one key or certificate.
    fn load(input: &[u8]) -> Result<Self> {
        only(without_password(Self::KIND, input)?)
    }

    /// Reads all of this type in `input`, as [`load_all`](Self::load_all) does, and also from a
    /// PKCS#12 store or an encrypted key.
    fn load_all_with_password(input: &[u8], password: &[u8]) -> Result<Vec<Self>> {
        select(with_password(Self::KIND, input, password)?)
    }

    /// Reads the one object of this type in `input`, as [`load`](Self::load) does, and also from a
    /// PKCS#12 store or an encrypted key.
    fn load_with_password(input: &[u8], password: &[u8]) -> Result<Self> {
        only(with_password(Self::KIND, input, password)?)
    }
}

fn has(blocks: &[Block], kind: Kind) -> bool {
    blocks.iter().any(|block| block.kind() == kind)
}

/// Decodes all the blocks of `T`'s kind. With none, the error says what the input holds instead.
fn select<T: Load>(mut blocks: Vec<Block>) -> Result<Vec<T>> {
    if has(&blocks, T::KIND) {
        blocks.retain(|block| block.kind() == T::KIND);
        return blocks.into_iter().map(Block::decode).collect();
    }
    let telling = blocks.swap_remove(most_telling(&blocks, T::KIND)).without_place();
    // Damage comes before a wrong kind, unless there is advice on the format.
    if !telling.is_foreign() {
        telling.der()?;
    }
    Ok(vec![telling.decode()?])
}

/// Which of `blocks` best explains why none is of the kind that is `wanted`.
fn most_telling(blocks: &[Block], wanted: Kind) -> usize {
    let is_locked_key =
        |block: &Block| block.kind() == Kind::EncryptedPrivateKey || block.is_in_tpm();
    if wanted == Kind::PrivateKey
        && let Some(position) = blocks.iter().position(is_locked_key)
    {
        return position;
    }
    blocks.iter().position(|block| block.kind() != Kind::Unknown).unwrap_or(0)
}

/// Whether all blocks of this kind hold one key or one certificate, which files often repeat.
fn are_copies(blocks: &[Block], kind: Kind) -> bool {
    let may_repeat = matches!(
        kind,
        Kind::Certificate | Kind::PublicKey | Kind::PrivateKey | Kind::EncryptedPrivateKey
    );
    if !may_repeat {
        return false;
    }
    let mut of_kind = blocks.iter().filter(|block| block.kind() == kind);
    let Some(first) = of_kind.next() else { return false };
    let first_public = LazyCell::new(|| public_key_of(first));
    of_kind.all(|block| {
        // Trust settings make two copies of a certificate differ.
        let has_no_settings = block.trust.is_none() && first.trust.is_none();
        if has_no_settings && block.der().is_ok() && block.der() == first.der() {
            return true;
        }
        // One private key has several encodings.
        kind == Kind::PrivateKey && first_public.is_some() && public_key_of(block) == *first_public
    })
}

/// The public key of a block that holds a sound private key.
fn public_key_of(block: &Block) -> Option<PublicKey> {
    let key = PrivateKey::from_der(block.der().ok()?).ok()?;
    Some(key.public_key().clone())
}

/// Decodes the one block of `T`'s kind, or the first of its copies.
fn only<T: Load>(mut blocks: Vec<Block>) -> Result<T> {
    let count = blocks.iter().filter(|block| block.kind() == T::KIND).count();
    let too_many = || {
        let kind = T::KIND;
        Error::Unreadable(format!("{kind} was expected and {count} were found; keep only one"))
    };
    // Comparing and decoding private keys is slow, so there is a limit.
    if count > limits::KEYS {
        return Err(too_many());
    }
    if are_copies(&blocks, T::KIND) {
        blocks.retain(|block| block.kind() == T::KIND);
        blocks.truncate(1);
    }
    match <[T; 1]>::try_from(select(blocks)?) {
        Ok([one]) => Ok(one),
        Err(_) => Err(too_many()),
    }
}

/// The blocks of `input`, with stores opened if `wanted` may be in one and none needs a password.
fn without_password(wanted: Kind, input: &[u8]) -> Result<Vec<Block>> {
    let blocks = blocks(input)?;
    if !has(&blocks, Kind::Pkcs12) || has(&blocks, wanted) {
        return Ok(blocks);
    }
    // Tools write a store with no password as one under the empty password.
    match unlock_for(wanted, blocks, b"") {
        Err(Error::WrongPassword) => {
            Err(Error::WrongKind { found: Kind::Pkcs12, expected: wanted })
        }
        outcome => outcome,
    }
}

/// The blocks of `input`. The password is used only if `wanted` is not there in the clear.
fn with_password(wanted: Kind, input: &[u8], password: &[u8]) -> Result<Vec<Block>> {
    let blocks = blocks(input)?;
    if has(&blocks, wanted) { Ok(blocks) } else { unlock_for(wanted, blocks, password) }
}

/// Replaces each store by its members. If a private key is wanted and all are encrypted, gives
/// those keys, decrypted.
fn unlock_for(wanted: Kind, blocks: Vec<Block>, password: &[u8]) -> Result<Vec<Block>> {
    let blocks = open_stores(blocks, password)?;
    let lacks_key = wanted == Kind::PrivateKey && !has(&blocks, Kind::PrivateKey);
    if !lacks_key || !has(&blocks, Kind::EncryptedPrivateKey) {
        return Ok(blocks);
    }
    let encrypted = select::<EncryptedPrivateKey>(blocks)?;
    Error::check_limit("encrypted keys in one input", limits::ENCRYPTED_KEYS, encrypted.len())?;
    let mut decrypted = Vec::new();
    for key in &encrypted {
        let der = key.decrypt_to_der(password)?;
        decrypted.push(Block::new(Kind::PrivateKey, Ok(der)));
    }
    Ok(decrypted)
}

impl<T: sealed::Decode> Load for T {}

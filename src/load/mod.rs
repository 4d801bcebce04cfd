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

pub(crate) mod armor;
mod comments;
mod kind;
pub(crate) mod layers;
mod pairing;
pub(crate) mod password;
mod pkcs12;
mod tree;
mod unread;
mod values;

use std::cell::LazyCell;
use std::fmt;

pub use kind::Kind;
pub use pairing::{chain_for, lowest};

use crate::algebra::Secret;
use crate::encoding::ber::{Element, Reader, tag};
use crate::x509::trust::TrustSettings;
use crate::{EncryptedPrivateKey, Error, PrivateKey, Result, limits};

/// One encoded object found in an input.
pub struct Block {
    kind: Kind,
    /// The encoding, or why it could not be had. That matters only to a caller who wants this kind.
    der: Result<Secret>,
    /// Where it is, when the input holds several.
    place: Option<Place>,
    pub(crate) trust: Option<Box<TrustSettings>>,
    /// With this PEM header, `der` is ciphertext.
    pub(crate) dek_info: Option<Box<str>>,
    /// For a block of unknown kind: which format it is in, and the next step.
    foreign: Option<&'static str>,
}

#[derive(Clone, Copy)]
enum Place {
    Line(usize),
    Number(usize),
}

impl Block {
    fn new(kind: Kind, der: Result<Secret>) -> Self {
        let is_key = matches!(
            kind,
            Kind::PublicKey | Kind::PrivateKey | Kind::EncryptedPrivateKey | Kind::Seed
        );
        let der = match der {
            Ok(der) if is_key && der.len() > limits::KEY_BYTES => {
                Err(Error::Limit { what: "bytes in one key", limit: limits::KEY_BYTES })
            }
            other => other,
        };
        Self { kind, der, place: None, trust: None, dek_info: None, foreign: None }
    }

    /// What it holds, judged by its structure.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Its encoding, as received.
    pub fn der(&self) -> Result<&[u8]> {
        self.der.as_deref().map_err(|error| locate(self.place, error.clone()))
    }

    /// Decodes it.
    pub fn decode<T: Load>(self) -> Result<T> {
        let place = self.place;
        if self.kind != T::KIND && self.kind != Kind::Unknown {
            return Err(locate(place, Error::WrongKind { found: self.kind, expected: T::KIND }));
        }
        if let Some(advice) = self.foreign {
            return Err(locate(place, Error::Unreadable(advice.into())));
        }
        T::from_block(self).map_err(|error| locate(place, error))
    }

    /// Its ASN.1 structure as indented text. Long values are cut, and possible secrets left out.
    pub fn tree(&self) -> Result<String> {
        if self.dek_info.is_some() {
            return Ok("(all of it is encrypted)".into());
        }
        tree::render(self.der()?, self.kind.may_be_secret())
            .map_err(|error| locate(self.place, error))
    }

    pub(crate) fn into_der(self) -> Result<Secret> {
        self.der
    }
}

impl fmt::Debug for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Block").field("kind", &self.kind).finish_non_exhaustive()
    }
}

fn locate(place: Option<Place>, error: Error) -> Error {
    let place = match place {
        None => return error,
        Some(Place::Line(line)) => format!("the block at line {line}"),
        Some(Place::Number(number)) => format!("object {number}"),
    };
    Error::InBlock { place, error: Box::new(error) }
}

pub(crate) mod sealed {
    use super::{Block, Kind, Result};

    /// The part of [`Load`](super::Load) that only this crate implements.
    pub trait Decode: Sized {
        const KIND: Kind;

        fn decode(der: &[u8]) -> Result<Self>;

        fn from_block(block: Block) -> Result<Self> {
            Self::decode(&block.into_der()?)
        }

        /// Reads a value that is embedded in a message, with as few copies as the type allows.
        fn from_any(any: &der::asn1::AnyRef<'_>) -> Result<Self> {
            let der = Ok(crate::encoding::encode(any)?.into());
            Self::from_block(Block::new(Self::KIND, der))
        }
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
    blocks.iter().any(|block| block.kind == kind)
}

fn select<T: Load>(mut blocks: Vec<Block>) -> Result<Vec<T>> {
    if has(&blocks, T::KIND) {
        blocks.retain(|block| block.kind == T::KIND);
    } else {
        // Decoding this one fails, and names what the input holds instead.
        let is_locked = |block: &Block| {
            let is_in_tpm = block.foreign == Some(unread::TPM_KEY);
            T::KIND == Kind::PrivateKey && (block.kind == Kind::EncryptedPrivateKey || is_in_tpm)
        };
        let known = || blocks.iter().position(|block| block.kind != Kind::Unknown);
        let telling = blocks.iter().position(is_locked).or_else(known).unwrap_or(0);
        blocks = vec![Block { place: None, ..blocks.swap_remove(telling) }];
        if blocks[0].foreign.is_none() {
            blocks[0].der()?;
        }
    }
    blocks.into_iter().map(Block::decode).collect()
}

/// Whether all blocks of this kind hold one key or one certificate, which files often repeat.
fn are_copies(blocks: &[Block], kind: Kind) -> bool {
    let mut all = blocks.iter().filter(|block| block.kind == kind);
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
    let count = blocks.iter().filter(|block| block.kind == T::KIND).count();
    if count <= limits::KEYS && are_copies(&blocks, T::KIND) {
        blocks.retain(|block| block.kind == T::KIND);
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

/// Replaces each PKCS#12 store among `blocks` by its members. Keys that it encrypts stay encrypted.
pub fn open_stores(blocks: Vec<Block>, password: &[u8]) -> Result<Vec<Block>> {
    open_stores_with_any(blocks, &[password])
}

/// Opens stores as [`open_stores`] does, where each store, or each part of one, may be under any
/// of `passwords`.
pub fn open_stores_with_any(blocks: Vec<Block>, passwords: &[&[u8]]) -> Result<Vec<Block>> {
    let mut opener = pkcs12::Opener::new(passwords);
    let mut found = Found(Vec::new());
    for block in blocks {
        let place = block.place;
        match block.kind {
            Kind::Pkcs12 => opener
                .open(block.der()?)?
                .into_iter()
                .try_for_each(|member| found.push(member, place))?,
            _ => found.push(block, place)?,
        }
    }
    found.finish()
}

impl<T: sealed::Decode> Load for T {}

/// Finds every object in `input`; there is at least one. PKCS#7 bundles give their members.
pub fn blocks(input: &[u8]) -> Result<Vec<Block>> {
    Error::check_limit("bytes in one input", limits::INPUT_BYTES, input.len())?;
    let mut found = Found(Vec::new());
    if armor::is_binary(input) {
        found.add_concatenated(input)?;
    } else {
        armor::scan(input, &mut |armored| match armored.label {
            Some(_) if armored.dek_info.is_some() => {
                let key = Block::new(Kind::EncryptedPrivateKey, armored.content);
                found.push(
                    Block { dek_info: armored.dek_info, ..key },
                    Some(Place::Line(armored.line)),
                )
            }
            Some(label) => found.add_armored(armored, label),
            None => found.add_concatenated(&armored.content?),
        })?;
    }
    found.finish()
}

struct Found(Vec<Block>);

impl Found {
    fn finish(mut self) -> Result<Vec<Block>> {
        match &mut self.0[..] {
            [] => {
                return Err(Error::Unreadable(
                    "this bundle or store holds no certificate, CRL or key".into(),
                ));
            }
            [only] => only.place = None,
            _ => {}
        }
        Ok(self.0)
    }

    fn push(&mut self, block: Block, place: Option<Place>) -> Result<()> {
        Error::check_limit("objects in one input", limits::BLOCKS, self.0.len() + 1)?;
        let place = place.or(Some(Place::Number(self.0.len() + 1)));
        self.0.push(Block { place, ..block });
        Ok(())
    }

    fn add_concatenated(&mut self, bytes: &[u8]) -> Result<()> {
        let mut reader = Reader::new(bytes);
        loop {
            let element = reader.expect(tag::SEQUENCE, "the outer structure")?;
            match Kind::of(element) {
                Kind::Bundle => self.add_bundle(element, None)?,
                kind => {
                    let trust = match kind {
                        Kind::Certificate => take_trust_settings(&mut reader)?,
                        _ => None,
                    };
                    let foreign = unread::by_structure(element);
                    self.push(
                        Block {
                            trust,
                            foreign,
                            ..Block::new(kind, Ok(element.raw.to_vec().into()))
                        },
                        None,
                    )?;
                }
            }
            // Editors and fixed-size stores leave padding.
            if reader
                .rest()
                .iter()
                .all(|byte| byte.is_ascii_whitespace() || matches!(byte, 0 | 0x1a | 0xff))
            {
                return Ok(());
            }
        }
    }

    fn add_armored(&mut self, armored: armor::Armored, label: Kind) -> Result<()> {
        let armor::Armored { content, line, foreign, .. } = armored;
        let place = Place::Line(line);
        let by_label = |content| Block { foreign, ..Block::new(label, content) };
        let outer = content.as_deref().map_err(Error::clone).and_then(|bytes| {
            let mut reader = Reader::new(bytes);
            Ok((reader.next("the outer structure")?, reader))
        });
        let (element, rest) = match outer {
            Ok(outer) => outer,
            // A bundle may hold whatever the caller wants, so its damage is never passed over.
            Err(error) if label == Kind::Bundle => return Err(locate(Some(place), error)),
            Err(error) => return self.push(by_label(Err(error)), Some(place)),
        };
        match Kind::of(element) {
            Kind::Bundle => self.add_bundle(element, Some(place)),
            Kind::Unknown => self.push(by_label(content), Some(place)),
            kind if rest.is_empty() => self.push(Block::new(kind, content), Some(place)),
            _ => self.add_concatenated(&content?).map_err(|error| locate(Some(place), error)),
        }
    }

    /// ContentInfo with SignedData, RFC 5652 §3 and §5.1. Its signatures, if any, are not checked.
    fn add_bundle(&mut self, content_info: Element<'_>, place: Option<Place>) -> Result<()> {
        let mut fields = content_info.children();
        fields.next("the bundle's content type")?;
        let content = fields.expect(tag::constructed(0), "the bundle's content")?;
        let mut fields =
            content.children().expect(tag::SEQUENCE, "the bundle's SignedData")?.children();
        fields.expect(tag::INTEGER, "the bundle's version")?;
        fields.expect(tag::SET, "the bundle's digest algorithms")?;
        fields.expect(tag::SEQUENCE, "the bundle's inner content")?;
        for (number, kind) in [(0, Kind::Certificate), (1, Kind::Crl)] {
            let Some(list) = fields.optional(tag::constructed(number), "the bundle's members")?
            else {
                continue;
            };
            let mut members = list.children();
            while !members.is_empty() {
                let member = members.next("a member of the bundle")?;
                let kind = if member.tag() == tag::SEQUENCE { kind } else { Kind::Unknown };
                self.push(Block::new(kind, Ok(member.raw.to_vec().into())), place)?;
            }
        }
        Ok(())
    }
}

/// Consumes the settings that follow a `TRUSTED CERTIFICATE`.
fn take_trust_settings(reader: &mut Reader<'_>) -> Result<Option<Box<TrustSettings>>> {
    let mut ahead = reader.clone();
    match ahead.optional(tag::SEQUENCE, "the object after the certificate")? {
        Some(settings) if Kind::of(settings) == Kind::Unknown => {
            *reader = ahead;
            TrustSettings::read(settings)
        }
        _ => Ok(None),
    }
}

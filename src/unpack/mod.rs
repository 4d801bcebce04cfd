//! Finding the encoded objects in a file, whatever wraps them: text, bundles, stores and passwords.
//!
//! It knows each object only by its outline, and so needs no key or certificate type. Those
//! implement [`sealed::Decode`], and [`load`](crate::load) joins the two.

pub(crate) mod armor;
mod comments;
mod found;
mod kind;
pub(crate) mod layers;
pub(crate) mod password;
mod pkcs12;
mod tree;
pub(crate) mod trust;
mod unread;
mod values;

use std::fmt;

pub use found::{blocks, open_stores, open_stores_with_any};
pub use kind::Kind;
use trust::TrustSettings;

use crate::algebra::Secret;
use crate::{Error, Result, limits};

/// One encoded object found in an input.
pub struct Block {
    kind: Kind,
    /// The encoding, or why it could not be had. That matters only to a caller who wants this kind.
    der: Result<Secret>,
    /// Where it is, when the input holds several.
    place: Option<Place>,
    /// The settings that followed it, if it is one of OpenSSL's trusted certificates.
    pub(crate) trust: Option<Box<TrustSettings>>,
    /// With this PEM header, `der` is ciphertext.
    pub(crate) dek_info: Option<Box<str>>,
    /// For a block of unknown kind: which format it is in, and the next step.
    foreign: Option<&'static str>,
}

/// Where a block is in its input, counted from 1.
#[derive(Clone, Copy)]
enum Place {
    /// The line on which its PEM begins.
    Line(usize),
    /// Its position among the objects of a binary input.
    Number(usize),
}

/// What some editors put at the start of UTF-8.
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

fn without_byte_order_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text)
}

impl Block {
    pub(crate) fn new(kind: Kind, der: Result<Secret>) -> Self {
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

    /// Decodes it, and names its place in any error.
    pub(crate) fn decode_as<T: sealed::Decode>(self) -> Result<T> {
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

    /// Whether it is in a format that is recognised and not read.
    pub(crate) fn is_foreign(&self) -> bool {
        self.foreign.is_some()
    }

    /// Whether it is a key that only a TPM can use.
    pub(crate) fn is_in_tpm(&self) -> bool {
        self.foreign == Some(unread::TPM_KEY)
    }

    /// The same block, whose errors no longer say where it was.
    pub(crate) fn without_place(self) -> Self {
        Self { place: None, ..self }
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

/// Adds to an error which of several blocks it is about.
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

    /// The part of [`Load`](crate::load::Load) that only this crate implements.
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

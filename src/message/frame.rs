//! A message, and the envelope inside a sealed one.

use std::fmt;

use der::asn1::OctetStringRef;
use der::{Decode, Encode, Sequence, Tag};
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use crate::algebra::Secret;
use crate::encoding::{self, encode, ids, octets};
use crate::frame::{MessageType, decode_frame, encode_frame, read_frame};
use crate::keys::{Envelope, symmetric};
use crate::unpack::{Block, Kind, sealed};
use crate::{Error, Oid, PrivateKey, PublicKey, Result};

/// `Envelope ::= SEQUENCE { encapsulation OCTET STRING, ciphertext OCTET STRING }`
#[derive(Sequence)]
pub(crate) struct EncodedEnvelope<'a> {
    encapsulation: &'a OctetStringRef,
    ciphertext: &'a OctetStringRef,
}

impl<'a> EncodedEnvelope<'a> {
    pub(crate) fn new(envelope: &'a Envelope) -> Result<Self> {
        Ok(Self {
            encapsulation: octets(&envelope.encapsulation)?,
            ciphertext: octets(&envelope.ciphertext)?,
        })
    }

    /// The message type is the context, so an envelope cannot pass for one of another type.
    pub(crate) fn seal(
        kind: MessageType,
        key: &PublicKey,
        plaintext: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<Envelope> {
        key.seal(&encode(&kind.oid())?, plaintext, rng)
    }

    pub(crate) fn open(&self, kind: MessageType, key: &PrivateKey) -> Result<Secret> {
        key.open(&encode(&kind.oid())?, self.encapsulation.as_bytes(), self.ciphertext.as_bytes())
    }

    /// Opens an envelope whose encapsulation is only a salt for a secret that is shared already.
    pub(super) fn open_with_secret(&self, kind: MessageType, secret: &[u8]) -> Result<Secret> {
        let context = encode(&kind.oid())?;
        symmetric::decrypt(
            secret,
            self.encapsulation.as_bytes(),
            &context,
            self.ciphertext.as_bytes(),
        )
    }
}

/// A message of any [`MessageType`]. Reading one checks its frame; the party it is for checks the rest.
///
/// ```text
/// Message ::= SEQUENCE { type OBJECT IDENTIFIER, version INTEGER (0), body ANY DEFINED BY type }
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Message {
    kind: MessageType,
    der: Vec<u8>,
}

impl Message {
    /// Encrypts any data to a key whose algorithm [can decrypt](crate::Algorithm::can_decrypt).
    pub fn seal(key: &PublicKey, plaintext: &[u8], rng: &mut dyn CryptoRng) -> Result<Self> {
        Self::sealed(MessageType::SealedData, key, plaintext, rng)
    }

    /// What is in the envelope of a message that has one. No signature is checked.
    pub fn open(&self, key: &PrivateKey) -> Result<Zeroizing<Vec<u8>>> {
        use MessageType::*;
        let plaintext = match self.kind {
            Request | Item | Trace | Revocation | SealedData | ItemPack | AnswerPack => {
                self.open_as(self.kind, key)?
            }
            Reply => {
                self.signed::<super::wire::ReplyContent<'_>>(Reply)?.0.envelope.open(Reply, key)?
            }
            other @ (Denial | Delivery | SealedDelivery | BatchHeader | Application | BanList
            | Fetch | Standing) => {
                return Err(Error::Unreadable(format!(
                    "a message of type {other} has no envelope that a private key opens"
                )));
            }
        };
        Ok(Zeroizing::new(plaintext.into_vec()))
    }

    /// What it is for.
    pub fn message_type(&self) -> MessageType {
        self.kind
    }

    /// Its DER.
    pub fn as_der(&self) -> &[u8] {
        &self.der
    }

    /// PEM with the label `ANONCERT MESSAGE`.
    pub fn to_pem(&self) -> String {
        encoding::pem("ANONCERT MESSAGE", &self.der)
    }

    /// The length of the message that `start` is the first 48 or more bytes of, if it is one.
    ///
    /// A batch file is messages laid end to end, and this is how to walk it.
    pub fn peek_len(start: &[u8]) -> Option<usize> {
        let mut reader = der::SliceReader::new(start).ok()?;
        let header =
            der::Header::decode(&mut reader).ok().filter(|header| header.tag() == Tag::Sequence)?;
        let header_len = u32::from(der::Reader::position(&reader)) as usize;
        let is_ours = start.get(header_len + 2..)?.starts_with(ids::message_arc());
        header_len.checked_add(u32::from(header.length()) as usize).filter(|_| is_ours)
    }

    pub(crate) fn from_vec(der: Vec<u8>) -> Result<Self> {
        let (oid, _) = read_frame(&der)?;
        let unknown = || {
            Error::Unreadable(format!(
                "the message type {} is unknown; upgrade anoncert",
                Oid::from(oid).name()
            ))
        };
        Ok(Self { kind: MessageType::from_oid(oid).ok_or_else(unknown)?, der })
    }

    pub(crate) fn new(kind: MessageType, body: &impl Encode) -> Result<Self> {
        Ok(Self { kind, der: encode_frame(kind.oid(), body)? })
    }

    pub(crate) fn body<'a, T: Decode<'a, Error = der::Error>>(
        &'a self,
        kind: MessageType,
    ) -> Result<T> {
        decode_frame(kind.oid(), &self.der)
    }

    pub(crate) fn sealed(
        kind: MessageType,
        key: &PublicKey,
        plaintext: &[u8],
        rng: &mut dyn CryptoRng,
    ) -> Result<Self> {
        Self::new(kind, &EncodedEnvelope::new(&EncodedEnvelope::seal(kind, key, plaintext, rng)?)?)
    }

    pub(crate) fn open_as(&self, kind: MessageType, key: &PrivateKey) -> Result<Secret> {
        self.body::<EncodedEnvelope<'_>>(kind)?.open(kind, key)
    }
}

impl sealed::Decode for Message {
    const KIND: Kind = Kind::Message;

    fn decode(der: &[u8]) -> Result<Self> {
        Self::from_vec(der.to_vec())
    }

    fn from_block(block: Block) -> Result<Self> {
        Self::from_vec(block.into_der()?.into_vec())
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Message({}, {} bytes)", self.kind, self.der.len())
    }
}

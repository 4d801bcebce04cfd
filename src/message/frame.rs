//! The frame around every message, and the envelope inside sealed ones.

use std::fmt;

use const_oid::ObjectIdentifier;
use der::asn1::{AnyRef, OctetStringRef};
use der::{Decode, Encode, EncodeValue, FixedTag, Length, Sequence, Tag, Writer};
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use crate::algebra::Secret;
use crate::encoding::{self, check_version, decode, encode, ids, octets};
use crate::keys::{Envelope, symmetric};
use crate::table::table;
use crate::unpack::{Block, Kind, sealed};
use crate::{Error, Oid, PrivateKey, PublicKey, Result};

/// What a [`Message`] is for. It prints as `request`, `item` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MessageType {
    /// w1: a device's request, sealed to the RA, or to the CA in the direct scheme.
    Request,
    /// w2: one cocoon key, signed by the RA and sealed to the CA.
    Item,
    /// w3: one certificate, sealed to the device and signed by the CA.
    Reply,
    /// The CA's signed reason for not issuing.
    Denial,
    /// A reply or denial, labelled for the device.
    Delivery,
    /// The first message of a batch file.
    BatchHeader,
    /// An RA's public keys, for the CA to certify.
    Application,
    /// The CA asks the RA to revoke the device behind one item.
    Trace,
    /// The RA's answer to a trace: that device's items.
    Revocation,
    /// Any data, from [`Message::seal`].
    SealedData,
    /// A delivery that only its device and the RA can open.
    SealedDelivery,
    /// An RA's bans and stops, for another RA or for itself after a restore.
    BanList,
    /// Many items, signed once by the RA and sealed to the CA.
    ItemPack,
    /// The replies and denials for a pack of items, signed once more by the CA and sealed to the RA.
    AnswerPack,
    /// A device asks for its deliveries, and proves that it knows e1.
    Fetch,
    /// The RA's answer to a fetch: where the request stands.
    Standing,
}

table!(MessageType: (ObjectIdentifier, &'static str) {
    Request => (ids::REQUEST, "request"),
    Item => (ids::ITEM, "item"),
    Reply => (ids::REPLY, "reply"),
    Denial => (ids::DENIAL, "denial"),
    Delivery => (ids::DELIVERY, "delivery"),
    BatchHeader => (ids::BATCH_HEADER, "batch-header"),
    Application => (ids::APPLICATION, "application"),
    Trace => (ids::TRACE, "trace"),
    Revocation => (ids::REVOCATION, "revocation"),
    SealedData => (ids::SEALED_DATA, "sealed-data"),
    SealedDelivery => (ids::SEALED_DELIVERY, "sealed-delivery"),
    BanList => (ids::BAN_LIST, "ban-list"),
    ItemPack => (ids::ITEM_PACK, "item-pack"),
    AnswerPack => (ids::ANSWER_PACK, "answer-pack"),
    Fetch => (ids::FETCH, "fetch"),
    Standing => (ids::STANDING, "standing"),
});

impl MessageType {
    pub(crate) fn oid(self) -> ObjectIdentifier {
        self.facts().0
    }

    fn from_oid(oid: ObjectIdentifier) -> Option<Self> {
        Self::ALL.iter().copied().find(|known| known.oid() == oid)
    }
}

impl fmt::Display for MessageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.facts().1)
    }
}

#[derive(Sequence)]
struct Frame<'a> {
    kind: ObjectIdentifier,
    version: u64,
    body: AnyRef<'a>,
}

/// A `Frame` whose body is written straight into it, with no copy between.
struct NewFrame<'a, T>(ObjectIdentifier, &'a T);

impl<T> FixedTag for NewFrame<'_, T> {
    const TAG: Tag = Tag::Sequence;
}

impl<T: Encode> EncodeValue for NewFrame<'_, T> {
    fn value_len(&self) -> der::Result<Length> {
        self.0.encoded_len()? + 0u8.encoded_len()? + self.1.encoded_len()?
    }

    fn encode_value(&self, writer: &mut impl Writer) -> der::Result<()> {
        self.0.encode(writer).and_then(|()| 0u8.encode(writer)).and_then(|()| self.1.encode(writer))
    }
}

pub(crate) fn encode_frame(kind: ObjectIdentifier, body: &impl Encode) -> Result<Vec<u8>> {
    encode(&NewFrame(kind, body))
}

fn read_frame(der: &[u8]) -> Result<(ObjectIdentifier, &[u8])> {
    let frame: Frame<'_> = decode("the message", der)?;
    check_version("message", frame.version)?;
    let body_len = u32::from(frame.body.encoded_len().map_err(encoding::unwritable)?) as usize;
    Ok((frame.kind, &der[der.len() - body_len..]))
}

/// The body of a frame that must be of `kind`.
pub(crate) fn decode_frame<'a, T: Decode<'a, Error = der::Error>>(
    kind: ObjectIdentifier,
    der: &'a [u8],
) -> Result<T> {
    let name = |oid| {
        MessageType::from_oid(oid).map_or_else(|| Oid::from(oid).name(), |known| known.to_string())
    };
    match read_frame(der)? {
        (found, body) if found == kind => decode("the message's body", body),
        (found, _) => Err(Error::Unreadable(format!(
            "this message is of type {}; {} was expected",
            name(found),
            name(kind)
        ))),
    }
}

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

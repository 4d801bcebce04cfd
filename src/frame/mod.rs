//! The frame around all of our own formats, which has a type and a version, and the signature inside it.

mod message_type;
pub(crate) mod signed;

use const_oid::ObjectIdentifier;
use der::asn1::AnyRef;
use der::{Decode, Encode, EncodeValue, FixedTag, Length, Sequence, Tag, Writer};
pub use message_type::MessageType;

use crate::encoding::{self, check_version, decode, encode};
use crate::{Error, Oid, Result};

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

pub(crate) fn read_frame(der: &[u8]) -> Result<(ObjectIdentifier, &[u8])> {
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

//! OCTET STRINGs of a fixed size.

use der::asn1::OctetStringRef;
use der::{DecodeValue, EncodeValue, FixedTag, Header, Length, Reader, Tag, Writer};

/// An OCTET STRING of exactly `N` bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Octets<const N: usize>(pub(crate) [u8; N]);

impl<const N: usize> FixedTag for Octets<N> {
    const TAG: Tag = Tag::OctetString;
}

impl<'a, const N: usize> DecodeValue<'a> for Octets<N> {
    type Error = der::Error;

    fn decode_value<R: Reader<'a>>(reader: &mut R, header: Header) -> der::Result<Self> {
        let bytes = <&OctetStringRef>::decode_value(reader, header)?.as_bytes();
        bytes.try_into().map(Self).map_err(|_| reader.error(Self::TAG.length_error()))
    }
}

impl<const N: usize> EncodeValue for Octets<N> {
    fn value_len(&self) -> der::Result<Length> {
        N.try_into()
    }

    fn encode_value(&self, writer: &mut impl Writer) -> der::Result<()> {
        writer.write(&self.0)
    }
}

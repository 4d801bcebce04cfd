//! `der`'s traits for our types, so that they can be fields of a user's `#[derive(Sequence)]`.

use der::asn1::AnyRef;
use der::{
    Choice, Decode, DecodeValue, EncodeValue, FixedTag, Header, Length, Reader, Tag, Tagged, Writer,
};

use crate::algebra::Secret;
use crate::encoding::ber::{self, Element};
use crate::encoding::{decode, encode, wrap};
use crate::load::Load;
use crate::roles::{PendingRequest, Record};
use crate::x509::EncodedRights;
use crate::{
    Authority, Certificate, Crl, ExpansionSeed, Filter, Id, Message, Name, Oid, Order, PrivateKey,
    PublicKey, Result, Rights, Serial, Time,
};

fn whole(der: &[u8]) -> Result<Element<'_>> {
    ber::Reader::new(der).next("a value")
}

/// `$encoding` gives a value's whole encoding, and `$read` takes one.
macro_rules! der_traits {
    ($($type:ty: $tag:ident, $value:ident => $encoding:expr, $read:expr;)+) => {$(
        impl FixedTag for $type {
            const TAG: Tag = Tag::$tag;
        }

        impl EncodeValue for $type {
            fn value_len(&self) -> der::Result<Length> {
                let $value = self;
                with_content(Self::TAG, $encoding, |content| content.len().try_into())
            }

            fn encode_value(&self, writer: &mut impl Writer) -> der::Result<()> {
                let $value = self;
                with_content(Self::TAG, $encoding, |content| writer.write(content))
            }
        }

        impl<'a> DecodeValue<'a> for $type {
            type Error = der::Error;

            fn decode_value<R: Reader<'a>>(reader: &mut R, header: Header) -> der::Result<Self> {
                let content = Secret::from(reader.read_vec(header.length())?);
                let encoding = AnyRef::new(Self::TAG, &content).ok().and_then(|any| encode(&any).ok());
                let value = encoding.and_then(|der| ($read)(&Secret::from(der)).ok());
                value.ok_or_else(|| reader.error(Self::TAG.value_error()))
            }
        }
    )+};
}

fn with_content<T>(
    tag: Tag,
    encoding: Result<impl AsRef<[u8]>>,
    action: impl FnOnce(&[u8]) -> der::Result<T>,
) -> der::Result<T> {
    let encoding = encoding.map_err(|_| tag.value_error())?;
    action(whole(encoding.as_ref()).map_err(|_| tag.value_error())?.content)
}

fn read_serial(der: &[u8]) -> Result<Serial> {
    decode::<der::asn1::IntRef<'_>>("a serial number", der)
        .map(|number| Serial::from_bytes(number.as_bytes()))
}

fn read_id(der: &[u8]) -> Result<Id> {
    crate::encoding::fixed("an id", decode("an id", der)?).map(Id)
}

der_traits! {
    Certificate: Sequence, value => Ok(value.as_der()), Certificate::from_der;
    Crl: Sequence, value => Ok(value.as_der()), Crl::from_der;
    Filter: Sequence, value => Ok(value.as_der()), Filter::from_der;
    Name: Sequence, value => Ok(value.as_der()), Name::read_der;
    PublicKey: Sequence, value => Ok(value.as_der()), PublicKey::from_der;
    Message: Sequence, value => Ok(value.as_der()), Message::from_der;
    Authority: Sequence, value => Ok(value.as_der()), Authority::from_der;
    PrivateKey: Sequence, value => Ok(value.to_der()), PrivateKey::from_der;
    ExpansionSeed: Sequence, value => Ok(value.to_der()), ExpansionSeed::from_der;
    Order: Sequence, value => value.to_der(), Order::from_der;
    PendingRequest: Sequence, value => value.to_der(), PendingRequest::from_der;
    Record: Sequence, value => value.to_der(), Record::from_der;
    Rights: Sequence, value => EncodedRights::new(value).and_then(|rights| encode(&rights)), |der| decode::<EncodedRights>("the rights", der)?.read();
    Serial: Integer, value => wrap(ber::tag::INTEGER, value.as_bytes()), read_serial;
    Oid: ObjectIdentifier, value => wrap(ber::tag::OID, value.content()), |der| whole(der)?.oid();
    Id: OctetString, value => wrap(ber::tag::OCTET_STRING, &value.0), read_id;
}

/// So that the name means one thing to a program that imports both `Load` and `der::Decode`.
macro_rules! inherent_from_der {
    ($($type:ty),+) => {$(
        impl $type {
            /// Reads exactly one binary encoding. [`Load`] also reads PEM and much else.
            pub fn from_der(der: &[u8]) -> Result<Self> {
                <Self as Load>::from_der(der)
            }
        }
    )+};
}

inherent_from_der!(
    Certificate,
    Crl,
    Filter,
    PublicKey,
    Message,
    Authority,
    PrivateKey,
    ExpansionSeed,
    PendingRequest
);

/// A time before 1970 cannot be written.
impl Tagged for Time {
    fn tag(&self) -> Tag {
        self.to_x509().map_or(Tag::GeneralizedTime, |time| time.tag())
    }
}

impl EncodeValue for Time {
    fn value_len(&self) -> der::Result<Length> {
        self.to_x509().map_err(|_| der::ErrorKind::DateTime)?.value_len()
    }

    fn encode_value(&self, writer: &mut impl Writer) -> der::Result<()> {
        self.to_x509().map_err(|_| der::ErrorKind::DateTime)?.encode_value(writer)
    }
}

impl<'a> Decode<'a> for Time {
    type Error = der::Error;

    fn decode<R: Reader<'a>>(reader: &mut R) -> der::Result<Self> {
        x509_cert::time::Time::decode(reader).map(|time| time.to_system_time().into())
    }
}

impl Choice<'_> for Time {
    fn can_decode(tag: Tag) -> bool {
        matches!(tag, Tag::UtcTime | Tag::GeneralizedTime)
    }
}

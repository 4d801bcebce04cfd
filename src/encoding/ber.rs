//! A cursor over BER that names the field and offset of whatever it cannot read.

use super::extent::{Fault, Lengths};
use crate::{Error, Oid, Result, limits};

/// Identifier octets.
pub(crate) mod tag {
    pub(crate) const BOOLEAN: u8 = 0x01;
    pub(crate) const INTEGER: u8 = 0x02;
    pub(crate) const BIT_STRING: u8 = 0x03;
    pub(crate) const OCTET_STRING: u8 = 0x04;
    pub(crate) const NULL: u8 = 0x05;
    pub(crate) const OID: u8 = 0x06;
    pub(crate) const ENUMERATED: u8 = 0x0a;
    pub(crate) const UTF8_STRING: u8 = 0x0c;
    pub(crate) const NUMERIC_STRING: u8 = 0x12;
    pub(crate) const PRINTABLE_STRING: u8 = 0x13;
    pub(crate) const IA5_STRING: u8 = 0x16;
    pub(crate) const UTC_TIME: u8 = 0x17;
    pub(crate) const GENERALIZED_TIME: u8 = 0x18;
    pub(crate) const SEQUENCE: u8 = 0x30;
    pub(crate) const SET: u8 = 0x31;

    /// `[number]` on a primitive value.
    pub(crate) const fn primitive(number: u8) -> u8 {
        0x80 | number
    }

    /// `[number]` on a constructed value.
    pub(crate) const fn constructed(number: u8) -> u8 {
        0xa0 | number
    }
}

/// One encoded value.
#[derive(Clone, Copy)]
pub(crate) struct Element<'a> {
    /// Header and content, as received.
    pub(crate) raw: &'a [u8],
    pub(crate) content: &'a [u8],
    pub(crate) offset: usize,
    content_offset: usize,
    field: &'static str,
}

impl<'a> Element<'a> {
    /// Reads a value with the given tag that fills `bytes`.
    pub(crate) fn whole(bytes: &'a [u8], tag: u8, field: &'static str) -> Result<Self> {
        Reader::new(bytes).only(tag, field)
    }

    pub(crate) fn tag(&self) -> u8 {
        self.raw[0]
    }

    pub(crate) fn is_constructed(&self) -> bool {
        self.tag() & 0x20 != 0
    }

    pub(crate) fn range(&self) -> std::ops::Range<usize> {
        self.offset..self.offset + self.raw.len()
    }

    pub(crate) fn content_range(&self) -> std::ops::Range<usize> {
        self.content_offset..self.content_offset + self.content.len()
    }

    pub(crate) fn children(&self) -> Reader<'a> {
        Reader { rest: self.content, offset: self.content_offset }
    }

    pub(crate) fn malformed(&self, cause: impl Into<String>) -> Error {
        Error::Malformed { field: self.field, offset: self.offset, cause: cause.into() }
    }

    pub(crate) fn expecting(self, tag: u8) -> Result<Self> {
        if self.tag() == tag {
            Ok(self)
        } else {
            Err(self.malformed(format!(
                "found {} where {} belongs",
                tag_name(self.tag()),
                tag_name(tag)
            )))
        }
    }

    /// Whether the length is written as DER demands.
    pub(crate) fn has_der_length(&self) -> bool {
        let length_bytes = match self.content.len() {
            0..128 => 1,
            long => 2 + long.ilog2() as usize / 8,
        };
        self.raw.len() == 1 + length_bytes + self.content.len() && self.raw[1] != 0x80
    }

    /// Reads each child of a SEQUENCE OF or SET OF.
    pub(crate) fn list<T>(&self, mut read: impl FnMut(Element<'a>) -> Result<T>) -> Result<Vec<T>> {
        let mut children = self.children();
        let mut members = Vec::new();
        while !children.is_empty() {
            Error::check_limit("members in one list", limits::LIST_MEMBERS, members.len() + 1)?;
            members.push(read(children.next(self.field)?)?);
        }
        Ok(members)
    }

    pub(crate) fn oid(&self) -> Result<Oid> {
        Error::check_limit("bytes in an object identifier", limits::OID_BYTES, self.content.len())?;
        Oid::from_content(self.content)
            .ok_or_else(|| self.malformed("this is no object identifier"))
    }

    pub(crate) fn boolean(&self) -> Result<bool> {
        match self.content {
            [value] => Ok(*value != 0),
            _ => Err(self.malformed("a BOOLEAN has one byte")),
        }
    }

    /// The two's complement bytes of an INTEGER, without padding.
    pub(crate) fn integer(&self) -> Result<&'a [u8]> {
        let mut bytes = self.content;
        while let [0x00, 0x00..0x80, ..] | [0xff, 0x80..=0xff, ..] = bytes {
            bytes = &bytes[1..];
        }
        if bytes.is_empty() { Err(self.malformed("an INTEGER has no bytes")) } else { Ok(bytes) }
    }

    /// A count, which saturates.
    pub(crate) fn count(&self) -> Result<u32> {
        match self.integer()? {
            [0x80..=0xff, ..] => Err(self.malformed("the number is negative")),
            bytes => Ok(bytes
                .iter()
                .fold(0u32, |sum, &byte| sum.saturating_mul(256).saturating_add(byte.into()))),
        }
    }

    /// The first sixteen named bits of a BIT STRING, bit 0 lowest.
    pub(crate) fn flags(&self) -> Result<u16> {
        let [unused @ 0..8, bytes @ ..] = self.content else {
            return Err(self.malformed("the count of unused bits is missing or above 7"));
        };
        let length = (8 * bytes.len()).saturating_sub(usize::from(*unused)).min(16);
        Ok((0..length).map(|bit| u16::from(bytes[bit / 8] >> (7 - bit % 8) & 1) << bit).sum())
    }
}

/// What is left of a constructed value.
#[derive(Clone)]
pub(crate) struct Reader<'a> {
    rest: &'a [u8],
    offset: usize,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self::at(bytes, 0)
    }

    /// Starts at `offset`, which is within `bytes`.
    pub(crate) fn at(bytes: &'a [u8], offset: usize) -> Self {
        Self { rest: &bytes[offset..], offset }
    }

    pub(crate) fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub(crate) fn peek(&self) -> Option<u8> {
        self.rest.first().copied()
    }

    #[inline]
    pub(crate) fn next(&mut self, field: &'static str) -> Result<Element<'a>> {
        let Lengths { header, content, total } = match *self.rest {
            [] if self.offset > 0 => Err(Fault::Malformed("it is missing")),
            _ => Lengths::of(self.rest, 0),
        }
        .map_err(|fault| match fault {
            Fault::Needs(needed) => Error::Truncated { field, needed, found: self.rest.len() },
            Fault::Malformed(cause) => {
                Error::Malformed { field, offset: self.offset, cause: cause.into() }
            }
            Fault::TooDeep => too_deep(),
        })?;
        let element = Element {
            raw: &self.rest[..total],
            content: &self.rest[header..header + content],
            offset: self.offset,
            content_offset: self.offset + header,
            field,
        };
        *self = Self { rest: &self.rest[total..], offset: self.offset + total };
        Ok(element)
    }

    pub(crate) fn expect(&mut self, tag: u8, field: &'static str) -> Result<Element<'a>> {
        self.next(field)?.expecting(tag)
    }

    pub(crate) fn optional(&mut self, tag: u8, field: &'static str) -> Result<Option<Element<'a>>> {
        (self.peek() == Some(tag)).then(|| self.next(field)).transpose()
    }

    /// A BOOLEAN DEFAULT FALSE, whether or not the default is written out.
    pub(crate) fn flag(&mut self, tag: u8, field: &'static str) -> Result<bool> {
        self.optional(tag, field)?.map_or(Ok(false), |element| element.boolean())
    }

    /// The last value that is left.
    pub(crate) fn only(mut self, tag: u8, field: &'static str) -> Result<Element<'a>> {
        let element = self.expect(tag, field)?;
        self.finish(field)?;
        Ok(element)
    }

    pub(crate) fn finish(self, field: &'static str) -> Result<()> {
        match self.rest.len() {
            0 => Ok(()),
            extra => Err(Error::Malformed {
                field,
                offset: self.offset,
                cause: format!("{extra} bytes follow its end"),
            }),
        }
    }
}

/// The OID and the parameters of an AlgorithmIdentifier.
pub(crate) fn split_identifier(element: Element<'_>) -> Result<(Oid, Option<Element<'_>>)> {
    let mut fields = element.expecting(tag::SEQUENCE)?.children();
    let oid = fields.expect(tag::OID, "an algorithm's identifier")?.oid()?;
    let parameters =
        (!fields.is_empty()).then(|| fields.next("an algorithm's parameters")).transpose()?;
    fields.finish("an algorithm")?;
    Ok((oid, parameters))
}

pub(crate) fn too_deep() -> Error {
    Error::Limit { what: "levels of ASN.1 nesting", limit: limits::NESTING }
}

pub(crate) fn tag_name(tag: u8) -> String {
    let number = tag & 0x1f;
    let universal = match number {
        0x01 => "BOOLEAN",
        0x02 => "INTEGER",
        0x03 => "BIT STRING",
        0x04 => "OCTET STRING",
        0x05 => "NULL",
        0x06 => "OBJECT IDENTIFIER",
        0x0a => "ENUMERATED",
        0x0c => "UTF8String",
        0x10 => "SEQUENCE",
        0x11 => "SET",
        0x12 => "NumericString",
        0x13 => "PrintableString",
        0x14 => "T61String",
        0x16 => "IA5String",
        0x17 => "UTCTime",
        0x18 => "GeneralizedTime",
        0x1a => "VisibleString",
        0x1c => "UniversalString",
        0x1e => "BMPString",
        _ => "",
    };
    match tag >> 6 {
        0 if !universal.is_empty() => universal.into(),
        2 if number != 0x1f => format!("[{number}]"),
        _ => format!("tag {tag:#04x}"),
    }
}

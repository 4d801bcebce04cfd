//! DER (X.690 §10 and §11), and the forms of time.

use super::{Checked, Section};
use crate::encoding::ber::{Element, Reader, tag, tag_name};
use crate::encoding::text::fits_its_type;
use crate::{Time, limits};

/// The most octets of a serial number or a CRL number: RFC 5280 §4.1.2.2 and §5.2.3.
pub(super) const MOST_NUMBER_OCTETS: usize = 20;
/// The bits of a tag's first octet that hold its number. With all set, more octets follow.
const TAG_NUMBER_BITS: u8 = 0x1f;
/// The bits of a tag that hold its class. With none set, it is universal.
const TAG_CLASS_BITS: u8 = 0xc0;
/// The only way to write TRUE in DER.
const TRUE: u8 = 0xff;
/// The first second of 2050, in Unix time.
const YEAR_2050: i64 = 2_524_608_000;

impl Section {
    /// Checks that `bytes` are one value in DER, as far as that shows without its schema.
    pub(super) fn der(self, bytes: &[u8]) -> Checked<Element<'_>> {
        let mut reader = Reader::new(bytes);
        let element = self.syntax(reader.next("a value"))?;
        self.syntax(reader.finish("a value"))?;
        self.nested_der(element, 0)?;
        Ok(element)
    }

    /// Checks that a certificate or a CRL is in DER, and gives the part that is signed.
    pub(super) fn signed_body(self, bytes: &[u8]) -> Checked<Element<'_>> {
        let parts = self.members(self.der(bytes)?)?;
        Ok(parts[0])
    }

    /// Checks that `element`, which is `depth` levels down, is in DER with all that it holds.
    fn nested_der(self, element: Element<'_>, depth: usize) -> Checked {
        let has_long_tag = element.tag() & TAG_NUMBER_BITS == TAG_NUMBER_BITS;
        self.require(
            has_long_tag || element.has_der_length(),
            "lengths must be definite and shortest, as in DER",
        )?;
        if !element.is_constructed() {
            return self.primitive(element.tag(), element);
        }
        // Only the schema can tell what a tag of another class stands for.
        let is_universal = element.tag() & TAG_CLASS_BITS == 0;
        let may_be_constructed = !is_universal || matches!(element.tag(), tag::SEQUENCE | tag::SET);
        self.require(may_be_constructed, "strings must be in one piece, as in DER")?;
        self.require(depth < limits::NESTING, "values are nested too deeply to check")?;
        let mut children = element.children();
        let mut previous: &[u8] = &[];
        while !children.is_empty() {
            let child = self.syntax(children.next("a value"))?;
            self.require(
                element.tag() != tag::SET || previous <= child.raw,
                "sets must be sorted, as in DER",
            )?;
            self.nested_der(child, depth + 1)?;
            previous = child.raw;
        }
        Ok(())
    }

    /// Checks `element` as a value of the type `tag`, which an implicit tag may hide.
    pub(super) fn primitive(self, tag: u8, element: Element<'_>) -> Checked {
        let content = element.content;
        let is_der = match tag {
            tag::BOOLEAN => matches!(content, [0 | TRUE]),
            tag::INTEGER | tag::ENUMERATED => element.integer().is_ok_and(|bytes| bytes == content),
            // The first octet counts the unused bits of the last, which must be zero.
            tag::BIT_STRING => match content {
                [unused @ 0..8, .., last] => last.trailing_zeros() >= u32::from(*unused),
                _ => content == [0],
            },
            tag::NULL => content.is_empty(),
            tag::OID => element.oid().is_ok(),
            _ => fits_its_type(tag, content),
        };
        if is_der {
            Ok(())
        } else {
            Err(self.breach(format!("each {} must be well formed, as in DER", tag_name(tag))))
        }
    }

    /// Checks a BOOLEAN DEFAULT FALSE, and gives its value.
    pub(super) fn flag(self, flag: Option<Element<'_>>) -> Checked<bool> {
        self.require(
            flag.is_none_or(|flag| flag.content == [TRUE]),
            "a default must be left out, as in DER",
        )?;
        Ok(flag.is_some())
    }

    /// Checks a BIT STRING of named bits, which must end with the last bit that is set.
    pub(super) fn named_bits(self, bits: Element<'_>) -> Checked {
        let is_shortest = match bits.content {
            [unused, .., last] => last.trailing_zeros() == u32::from(*unused) && *unused < 8,
            content => content == [0],
        };
        self.require(is_shortest, "named bits must have no trailing zeros, as in DER")
    }

    /// Checks that a time has the type that its year calls for, in the one allowed form.
    pub(super) fn time(self, element: Element<'_>) -> Checked {
        let is_late = self.syntax(Time::read(element))?.unix() >= YEAR_2050;
        let is_generalized = element.tag() == tag::GENERALIZED_TIME;
        self.require(
            is_late == is_generalized,
            "a time must be UTCTime through 2049, and GeneralizedTime after",
        )?;
        self.zulu(element)
    }

    /// Checks that a time is in UTC, and to the second.
    pub(super) fn zulu(self, element: Element<'_>) -> Checked {
        let is_generalized = element.tag() == tag::GENERALIZED_TIME;
        let form = if is_generalized { "YYYYMMDDHHMMSSZ" } else { "YYMMDDHHMMSSZ" };
        let is_plain = element.content.len() == form.len()
            && element.content.ends_with(b"Z")
            && !element.content.contains(&b'.');
        self.require(is_plain, "a time must be in Zulu, with seconds and no fraction")
    }

    /// Checks the sign and the size of a serial number.
    pub(super) fn serial(self, serial: Element<'_>) -> Checked {
        // A first octet from 0x80 makes it negative, and a lone 0 is zero.
        let is_positive = matches!(serial.content, [1..0x80, ..] | [0, _, ..]);
        self.require(is_positive, "a serial number must be positive")?;
        self.require(
            serial.content.len() <= MOST_NUMBER_OCTETS,
            "a serial number must have 20 octets at most",
        )
    }
}

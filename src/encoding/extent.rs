//! Where a BER value ends, X.690 §8.1.
//!
//! `der` refuses the tags and lengths that old encoders wrote, so asn1-rs reads them.

use asn1_rs::{FromBer, Header, Length, Needed};

use crate::limits;

/// In the first byte of a tag, these bits say that its number follows in more bytes.
const LONG_TAG: u8 = 0x1f;
/// The most bytes that asn1-rs reads as one tag.
const TAG_BYTES: usize = 6;
/// What ends a value of indefinite length.
const END_OF_CONTENTS: &[u8] = &[0, 0];

/// The lengths of a value's parts.
#[derive(Debug, PartialEq)]
pub(super) struct Lengths {
    pub(super) header: usize,
    pub(super) content: usize,
    /// With the two zeros that end a value of indefinite length.
    pub(super) total: usize,
}

/// Why a value could not be measured.
#[derive(Debug, PartialEq)]
pub(super) enum Fault {
    /// The input is cut short, and would need at least so many bytes.
    Needs(usize),
    Malformed(&'static str),
    TooDeep,
}

impl Lengths {
    /// Measures the value that `bytes` start with, inside `depth` others of indefinite length.
    #[inline]
    pub(super) fn of(bytes: &[u8], depth: usize) -> Result<Self, Fault> {
        // Most values have a tag of one byte and a length of one.
        if let [tag, length @ 0..0x80, ..] = *bytes
            && tag & LONG_TAG != LONG_TAG
        {
            return Self::definite(bytes, 2, length.into());
        }
        Self::of_long_form(bytes, depth)
    }

    fn of_long_form(bytes: &[u8], depth: usize) -> Result<Self, Fault> {
        let (rest, header) = Header::from_ber(bytes).map_err(|error| fault(error, bytes.len()))?;
        let header_len = bytes.len() - rest.len();
        match header.length() {
            Length::Definite(content) => Self::definite(bytes, header_len, content),
            Length::Indefinite => Self::indefinite(bytes, header_len, depth),
        }
    }

    fn definite(bytes: &[u8], header: usize, content: usize) -> Result<Self, Fault> {
        let total = content.saturating_add(header);
        if total > bytes.len() {
            return Err(Fault::Needs(total));
        }
        Ok(Self { header, content, total })
    }

    /// Steps over the children itself, since `asn1_rs::Any` takes an empty `[0]` for the end.
    fn indefinite(bytes: &[u8], header: usize, depth: usize) -> Result<Self, Fault> {
        if depth == limits::NESTING {
            return Err(Fault::TooDeep);
        }
        let mut end = header;
        while !bytes[end..].starts_with(END_OF_CONTENTS) {
            match Self::of(&bytes[end..], depth + 1) {
                Ok(child) => end += child.total,
                Err(Fault::Needs(needed)) => return Err(Fault::Needs(needed.saturating_add(end))),
                Err(fault) => return Err(fault),
            }
        }
        Ok(Self { header, content: end - header, total: end + END_OF_CONTENTS.len() })
    }
}

/// What asn1-rs's error means for a header that has `found` bytes to be read from.
fn fault(error: asn1_rs::Err<asn1_rs::Error>, found: usize) -> Fault {
    match error {
        asn1_rs::Err::Incomplete(Needed::Size(more)) => Fault::Needs(found + more.get()),
        asn1_rs::Err::Incomplete(Needed::Unknown) => Fault::Needs(found + 1),
        // It has one error for a tag that is cut short and for one that is too long.
        asn1_rs::Err::Error(asn1_rs::Error::InvalidTag) if found <= TAG_BYTES => {
            Fault::Needs(found + 1)
        }
        _ => Fault::Malformed("the tag or length is not BER"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_tag_and_length_is_measured_and_no_prefix_of_it() {
        for (bytes, header, content) in [
            (&[4, 1, 9][..], 2, 1),
            (&[4, 0x83, 0, 0, 1, 9], 5, 1),
            (&[0x9f, 0x81, 0x00, 1, 9], 4, 1),
            (&[0x30, 0x80, 4, 2, 0, 0, 0x30, 0x80, 0, 0, 0, 0], 2, 8),
            (&[0x30, 0x80, 0xa0, 0, 0x80, 0, 5, 0, 0, 0], 2, 6),
        ] {
            let followed = [bytes, &[5, 0]].concat();
            assert_eq!(
                Lengths::of(&followed, 0),
                Ok(Lengths { header, content, total: bytes.len() })
            );
            assert!(
                (0..bytes.len())
                    .all(|end| matches!(Lengths::of(&bytes[..end], 0), Err(Fault::Needs(_))))
            );
        }
        for bytes in [
            &[4, 0x80, 0, 0][..],
            &[4, 0xff],
            &[0x1f, 0x81, 0x81, 0x81, 0x81, 0x81, 0, 0],
            &[4, 0x89, 1, 0, 0, 0, 0, 0, 0, 0, 0],
        ] {
            assert!(matches!(Lengths::of(bytes, 0), Err(Fault::Malformed(_))), "{bytes:?}");
        }
    }
}

//! Where a BER value ends, X.690 §8.1. `der` refuses the tags and lengths that old encoders wrote.

use crate::limits;

/// The lengths of a value's parts.
#[derive(Debug, PartialEq)]
pub(super) struct Lengths {
    pub(super) header: usize,
    pub(super) content: usize,
    /// With the two zeros that end a value of indefinite length.
    pub(super) total: usize,
}

#[derive(Debug, PartialEq)]
pub(super) enum Fault {
    /// At least so many bytes.
    Needs(usize),
    Malformed(&'static str),
    TooDeep,
}

impl Lengths {
    /// Of the value that `bytes` start with, inside `depth` others of indefinite length.
    #[inline]
    pub(super) fn of(bytes: &[u8], depth: usize) -> Result<Self, Fault> {
        match *bytes {
            [tag, length @ 0..0x80, ..] if tag & 0x1f != 0x1f => {
                Self::definite(bytes, 2, length.into())
            }
            _ => Self::of_long_form(bytes, depth),
        }
    }

    fn definite(bytes: &[u8], header: usize, content: usize) -> Result<Self, Fault> {
        let total = content.saturating_add(header);
        if total <= bytes.len() {
            Ok(Self { header, content, total })
        } else {
            Err(Fault::Needs(total))
        }
    }

    fn of_long_form(bytes: &[u8], depth: usize) -> Result<Self, Fault> {
        const NOT_BER: Fault = Fault::Malformed("the tag or length is not BER");
        let byte = |index: usize| bytes.get(index).copied().ok_or(Fault::Needs(bytes.len() + 1));
        let mut tag_len = 1;
        if byte(0)? & 0x1f == 0x1f {
            tag_len += 1 + bytes[1..].iter().take(5).take_while(|&&digit| digit >= 0x80).count();
        }
        let header = tag_len + 1;
        match byte(tag_len)? {
            _ if tag_len > 6 => Err(NOT_BER),
            length @ 0..0x80 => Self::definite(bytes, header, length.into()),
            0x80 if bytes[0] & 0x20 != 0 => Self::indefinite(bytes, header, depth),
            0x80 | 0xff => Err(NOT_BER),
            long => {
                let end = header + usize::from(long & 0x7f);
                let mut digits = bytes.get(header..end).ok_or(Fault::Needs(end))?.iter();
                let length = digits.try_fold(0usize, |sum, &digit| {
                    Some(sum.checked_mul(256)? | usize::from(digit))
                });
                Self::definite(bytes, end, length.ok_or(NOT_BER)?)
            }
        }
    }

    fn indefinite(bytes: &[u8], header: usize, depth: usize) -> Result<Self, Fault> {
        if depth == limits::NESTING {
            return Err(Fault::TooDeep);
        }
        let mut end = header;
        while !bytes[end..].starts_with(&[0, 0]) {
            end += match Self::of(&bytes[end..], depth + 1) {
                Err(Fault::Needs(needed)) => return Err(Fault::Needs(needed.saturating_add(end))),
                child => child?.total,
            };
        }
        Ok(Self { header, content: end - header, total: end + 2 })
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

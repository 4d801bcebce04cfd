//! Object identifiers with arcs of any size up to [`limits::OID_BYTES`](crate::limits::OID_BYTES), which `const-oid` cannot hold.

use std::fmt;
use std::str::FromStr;

use const_oid::ObjectIdentifier;
use num_bigint::BigUint;

use crate::{Error, Result};

/// An object identifier. It prints and parses in dotted form.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Oid(Vec<u8>);

impl Oid {
    /// From the content octets. Padded arcs are refused: they would give one identifier two forms.
    pub(crate) fn from_content(content: &[u8]) -> Option<Self> {
        let padded = content.split_inclusive(|byte| byte & 0x80 == 0).any(|arc| arc[0] == 0x80);
        (content.last()? & 0x80 == 0 && !padded).then(|| Self(content.to_vec()))
    }

    pub(crate) fn content(&self) -> &[u8] {
        &self.0
    }

    /// The same identifier as `const-oid` holds it, if it can.
    pub(crate) fn short(&self) -> Option<ObjectIdentifier> {
        let small = self.0.split_inclusive(|byte| byte & 0x80 == 0).all(|arc| arc.len() < 5);
        ObjectIdentifier::from_bytes(&self.0).ok().filter(|_| small)
    }

    /// Its usual name if one is known, and else its dotted form.
    pub fn name(&self) -> String {
        self.short().and_then(super::ids::name).map_or_else(|| self.to_string(), str::to_owned)
    }
}

impl From<ObjectIdentifier> for Oid {
    fn from(oid: ObjectIdentifier) -> Self {
        Self(oid.as_bytes().to_vec())
    }
}

impl PartialEq<ObjectIdentifier> for Oid {
    fn eq(&self, other: &ObjectIdentifier) -> bool {
        self.0 == other.as_bytes()
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, bytes) in self.0.split_inclusive(|byte| byte & 0x80 == 0).enumerate() {
            // Nine digits of seven bits fit a machine word.
            if index > 0 && bytes.len() <= 9 {
                let arc = bytes.iter().fold(0, |arc, byte| arc << 7 | u64::from(byte & 0x7f));
                write!(f, ".{arc}")?;
                continue;
            }
            let digits: Vec<u8> = bytes.iter().map(|byte| byte & 0x7f).collect();
            let mut arc = BigUint::from_radix_be(&digits, 128).ok_or(fmt::Error)?;
            if index == 0 {
                let root = u8::try_from(&arc).map_or(2, |both| (both / 40).min(2));
                arc -= 40 * root;
                write!(f, "{root}")?;
            }
            // Decimal conversion is quadratic, which would let one absurd arc stall a listing.
            if bytes.len() > 4096 { write!(f, ".{arc:#x}")? } else { write!(f, ".{arc}")? }
        }
        Ok(())
    }
}

impl fmt::Debug for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Oid {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let invalid =
            || Error::invalid("object identifier", format!("{text:?} is not like 2.5.29.32.0"));
        let arc = |digits: &str| {
            digits.parse().ok().filter(|_| digits.bytes().all(|byte| byte.is_ascii_digit()))
        };
        let arcs: Vec<BigUint> =
            text.split('.').map(arc).collect::<Option<_>>().ok_or_else(invalid)?;
        let [root, second, rest @ ..] = &arcs[..] else { return Err(invalid()) };
        if *root > 2u8.into() || *root < 2u8.into() && *second > 39u8.into() {
            return Err(invalid());
        }
        let mut content = Vec::new();
        for arc in [&(root * 40u8 + second)].into_iter().chain(rest) {
            let digits = arc.to_radix_be(128);
            let last = digits.len() - 1;
            content.extend(
                digits.iter().enumerate().map(|(index, digit)| digit | u8::from(index < last) << 7),
            );
        }
        Ok(Self(content))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dotted_form_round_trips_at_any_size() {
        for text in [
            "0.0",
            "1.2.840.113549.1.1.11",
            "2.999.3",
            "2.25.329800735698586629295641978511506172918",
        ] {
            assert_eq!(text.parse::<Oid>().unwrap().to_string(), text);
        }
        assert_eq!("2.999.3".parse::<Oid>().unwrap().content(), [0x88, 0x37, 0x03]);
    }

    #[test]
    fn bad_forms_are_refused() {
        for text in ["", "1", "3.1", "1.40", "1..2", "1.+2", "1.2_0", "a.b"] {
            assert!(text.parse::<Oid>().is_err(), "{text}");
        }
        for content in [&[][..], &[0x2a, 0x86], &[0x2a, 0x80, 0x01]] {
            assert_eq!(Oid::from_content(content), None);
        }
    }
}

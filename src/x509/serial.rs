//! Serial numbers.

use std::fmt;
use std::str::FromStr;

use num_bigint::{BigInt, Sign};
use rand_core::CryptoRng;

use crate::encoding::ber::Element;
use crate::encoding::text::as_pasted;
use crate::{Error, Result, limits};

/// A serial number of either sign. It prints in hex, as OpenSSL does: `01AF`, `-05`.
///
/// ```text
/// -- RFC 5280 §4.1.2.2
/// CertificateSerialNumber ::= INTEGER
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Serial(Vec<u8>);

fn check_size(bytes: &[u8]) -> Result<()> {
    Error::check_limit("bytes in a serial number", limits::SERIAL_BYTES, bytes.len())
}

impl Serial {
    /// The shortest bytes of the serial in a certificate or a CRL's entry.
    pub(super) fn bytes_in(integer: Element<'_>) -> Result<&[u8]> {
        check_size(integer.content)?;
        integer.integer()
    }

    /// From big-endian two's complement bytes, as DER holds them.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(BigInt::from_signed_bytes_be(bytes).to_signed_bytes_be())
    }

    /// Its shortest two's complement bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// 126 random bits, always in 16 bytes, so that a certificate's size tells nothing.
    pub(crate) fn generate(rng: &mut dyn CryptoRng) -> Self {
        let mut bytes = vec![0; 16];
        rng.fill_bytes(&mut bytes);
        bytes[0] = bytes[0] & 0x3f | 0x40;
        Self(bytes)
    }
}

impl From<u64> for Serial {
    fn from(number: u64) -> Self {
        Self(BigInt::from(number).to_signed_bytes_be())
    }
}

impl fmt::Display for Serial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, magnitude) = BigInt::from_signed_bytes_be(&self.0).to_bytes_be();
        write!(f, "{}{}", if sign == Sign::Minus { "-" } else { "" }, hex::encode_upper(magnitude))
    }
}

impl fmt::Debug for Serial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Hex in either case, with or without `0x`, colons and spaces. Also as OpenSSL prints it:
/// `serial=1234`, `4660 (0x1234)`, `(Negative)12:34`.
impl FromStr for Serial {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let typed = as_pasted(text)
            .to_ascii_lowercase()
            .replace(char::is_whitespace, "")
            .replace("(negative)", "-");
        let bare = ["serial=", "serialnumber:"]
            .iter()
            .find_map(|label| typed.strip_prefix(label))
            .unwrap_or(&typed);
        let in_hex = bare
            .strip_suffix(')')
            .and_then(|both| both.split_once('('))
            .map_or(bare, |(_, hex)| hex);
        let (sign, magnitude) = in_hex.split_at(usize::from(in_hex.starts_with('-')));
        let digits = sign.to_owned() + &magnitude.trim_start_matches("0x").replace(':', "");
        let Some(number) = BigInt::parse_bytes(digits.as_bytes(), 16) else {
            let cause = format!("{text:?} is not hex");
            return Err(Error::invalid("serial", cause));
        };
        let bytes = number.to_signed_bytes_be();
        check_size(&bytes)?;
        Ok(Self(bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn serials_as_tools_print_them() {
        for text in [
            "12AF",
            "0X12af",
            "serial=12AF\n",
            "Serial Number:\n 12:af",
            "4783 (0x12af)",
            "\u{200e}00 12 af",
        ] {
            assert_eq!(text.parse::<Serial>().unwrap().as_bytes(), [0x12, 0xaf], "{text}");
        }
        for text in ["-05", "-5 (-0x5)", "(Negative)05"] {
            assert_eq!(text.parse::<Serial>().unwrap().as_bytes(), [0xfb], "{text}");
        }
        assert!(["", "serial=", "12g"].iter().all(|text| text.parse::<Serial>().is_err()));
        let too_long = "12".repeat(limits::SERIAL_BYTES + 1);
        assert_eq!(too_long.parse::<Serial>().unwrap_err().code(), "limit");
    }
}

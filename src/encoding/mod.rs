//! ASN.1: strict DER for all that we write, and tolerant BER for what others wrote.

pub(crate) mod ber;
mod extent;
pub(crate) mod ids;
pub(crate) mod octets;
pub(crate) mod oid;
pub(crate) mod text;

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurposeConfig};
use der::asn1::{AnyRef, OctetStringRef};
use der::{Decode, Encode, ErrorKind};
use zeroize::Zeroizing;

use crate::{Error, Result};

/// Equality and hashing by `as_der`, whatever a value has cached.
macro_rules! identified_by_der {
    ($type:ty) => {
        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                self.as_der() == other.as_der()
            }
        }

        impl Eq for $type {}

        impl std::hash::Hash for $type {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                self.as_der().hash(state);
            }
        }
    };
}

pub(crate) use identified_by_der;

/// Decodes strict DER, naming `field` in any error.
pub(crate) fn decode<'a, T: Decode<'a, Error = der::Error>>(
    field: &'static str,
    der: &'a [u8],
) -> Result<T> {
    T::from_der(der).map_err(|error| match error.kind() {
        ErrorKind::Incomplete { expected_len, actual_len } => Error::Truncated {
            field,
            needed: u32::from(expected_len) as usize,
            found: u32::from(actual_len) as usize,
        },
        kind => Error::Malformed {
            field,
            offset: error.position().map_or(0, |position| u32::from(position) as usize),
            cause: kind.to_string(),
        },
    })
}

/// Turns a failure to write DER into an error. Only sizes beyond DER's reach cause one.
pub(crate) fn unwritable(error: der::Error) -> Error {
    Error::invalid("value to encode", error.to_string())
}

/// Encodes into a buffer of the final size, so that no partial copy of a secret is left.
pub(crate) fn encode(value: &impl Encode) -> Result<Vec<u8>> {
    // `to_der` would first zero the buffer.
    let mut der = Vec::with_capacity(u32::from(value.encoded_len().map_err(unwritable)?) as usize);
    value.encode(&mut der).map(|()| der).map_err(unwritable)
}

pub(crate) fn octets(bytes: &[u8]) -> Result<&OctetStringRef> {
    OctetStringRef::new(bytes).map_err(unwritable)
}

/// Embeds an encoded value as it is.
pub(crate) fn embed(der: &[u8]) -> Result<AnyRef<'_>> {
    decode("an embedded value", der)
}

/// A value from its tag and content.
pub(crate) fn wrap(tag: u8, content: &[u8]) -> Result<Vec<u8>> {
    let length = der::Length::try_from(content.len()).map_err(unwritable)?;
    Ok([&[tag], &encode(&length)?[..], content].concat())
}

/// An OCTET STRING of fixed size.
pub(crate) fn fixed<const N: usize>(
    what: &'static str,
    octets: &OctetStringRef,
) -> Result<[u8; N]> {
    let bytes = octets.as_bytes();
    bytes.try_into().map_err(|_| Error::WrongSize { what, expected: N, found: bytes.len() })
}

pub(crate) fn check_version(what: &'static str, version: u64) -> Result<()> {
    if version == 0 { Ok(()) } else { Err(Error::UnknownVersion { what, version }) }
}

/// The fastest base64 that the processor has. It takes input with or without padding.
pub(crate) fn base64() -> &'static impl Engine {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    type Fastest = base64::engine::Simd;
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    type Fastest = base64::engine::GeneralPurpose;
    static ENGINE: LazyLock<Fastest> = LazyLock::new(|| {
        let config =
            GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        return Fastest::standard(config);
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        return Fastest::new(&base64::alphabet::STANDARD, config);
    });
    &*ENGINE
}

/// RFC 7468 text for public data. On a key table the constant-time encoder takes ten times as long.
pub(crate) fn pem(label: &str, der: &[u8]) -> String {
    let digits = base64().encode(der);
    let mut text = format!("-----BEGIN {label}-----\n");
    text.reserve(digits.len() + digits.len() / 64 + text.len());
    for start in (0..digits.len()).step_by(64) {
        text.extend([&digits[start..digits.len().min(start + 64)], "\n"]);
    }
    text + "-----END " + label + "-----\n"
}

/// The same text, made in constant time.
#[allow(clippy::expect_used, reason = "labels are constants, and anything in memory fits")]
pub(crate) fn secret_pem(label: &str, der: &[u8]) -> Zeroizing<String> {
    pem_rfc7468::encode_string(label, pem_rfc7468::LineEnding::LF, der)
        .expect("a valid PEM label")
        .into()
}

#[cfg(test)]
mod tests {
    #[test]
    fn both_pem_writers_give_the_same_text() {
        for length in [1, 2, 47, 48, 49, 96, 1000] {
            let der: Vec<u8> = (0..length).map(|index| (index * 7) as u8).collect();
            assert_eq!(super::pem("X509 CRL", &der), *super::secret_pem("X509 CRL", &der));
        }
    }
}

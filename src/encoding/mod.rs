//! ASN.1: strict DER for all that we write, and tolerant BER for what others wrote.

pub(crate) mod ber;
pub(crate) mod ids;
pub(crate) mod oid;
pub(crate) mod text;

use der::asn1::{AnyRef, OctetStringRef};
use der::{Decode, Encode, ErrorKind};
use zeroize::Zeroizing;

use crate::{Error, Result};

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
    value.to_der().map_err(unwritable)
}

pub(crate) fn octets(bytes: &[u8]) -> Result<&OctetStringRef> {
    OctetStringRef::new(bytes).map_err(unwritable)
}

/// Embeds an encoded value as it is.
pub(crate) fn embed(der: &[u8]) -> Result<AnyRef<'_>> {
    decode("an embedded value", der)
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

/// RFC 7468 text, with lines of 64 characters.
#[allow(clippy::expect_used, reason = "labels are constants, and anything in memory fits")]
pub(crate) fn pem(label: &str, der: &[u8]) -> String {
    pem_rfc7468::encode_string(label, pem_rfc7468::LineEnding::LF, der).expect("a valid PEM label")
}

pub(crate) fn secret_pem(label: &str, der: &[u8]) -> Zeroizing<String> {
    Zeroizing::new(pem(label, der))
}

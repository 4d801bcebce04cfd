//! Identifiers of requests, items and batches.

use std::fmt;
use std::str::FromStr;

use rand_core::CryptoRng;

use crate::encoding::octets::Octets;
use crate::{Error, Result};

/// Sixteen bytes that name a request, an item or a batch, and say nothing about it. It prints in hex.
///
/// ```text
/// -- schemas/AnoncertMessages.asn
/// Id ::= OCTET STRING (SIZE (16))
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub [u8; 16]);

impl Id {
    /// A random one.
    pub fn generate(rng: &mut dyn CryptoRng) -> Self {
        let mut bytes = [0; 16];
        rng.fill_bytes(&mut bytes);
        Self(bytes)
    }
}

impl From<[u8; 16]> for Id {
    fn from(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Id {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        hex::FromHex::from_hex(text)
            .map(Self)
            .map_err(|_| Error::invalid("id", format!("{text:?} is not 32 hex digits")))
    }
}

impl From<Id> for Octets<16> {
    fn from(id: Id) -> Self {
        Self(id.0)
    }
}

impl From<Octets<16>> for Id {
    fn from(octets: Octets<16>) -> Self {
        Self(octets.0)
    }
}

//! GeneralName, RFC 5280 §4.2.1.6.

use std::fmt;
use std::net::IpAddr;

use sha2::{Digest, Sha256};

use super::Name;
use super::name::NameKey;
use crate::Result;
use crate::encoding::ber::{Element, tag};
use crate::encoding::text::escape;

#[derive(Clone)]
pub(crate) enum GeneralName {
    Email(String),
    Dns(String),
    Directory(Name),
    Uri(String),
    /// An address; in a name constraint, an address and a mask.
    Ip(Vec<u8>),
    /// A form with no matching rules here, with its encoding.
    Other(Vec<u8>),
}

impl GeneralName {
    pub(crate) fn read(element: Element<'_>) -> Result<Self> {
        let text = || String::from_utf8_lossy(element.content).into_owned();
        Ok(match element.tag() {
            0x81 => Self::Email(text()),
            0x82 => Self::Dns(text()),
            0xa4 => Self::Directory(Name::read(
                element.children().only(tag::SEQUENCE, "a directory name")?,
            )?),
            0x86 => Self::Uri(text()),
            0x87 => Self::Ip(element.content.to_vec()),
            0xa0 | 0xa3 | 0xa5 | 0x88 => Self::Other(element.raw.to_vec()),
            _ => return Err(element.malformed("this is no form of name")),
        })
    }

    /// As [`Name::weight`].
    pub(crate) fn weight(&self) -> usize {
        match self {
            Self::Directory(name) => name.weight(),
            Self::Email(text) | Self::Dns(text) | Self::Uri(text) => 4 + text.len(),
            Self::Ip(bytes) | Self::Other(bytes) => 4 + bytes.len(),
        }
    }

    /// Equal for names that match. Case does not count in a host or a scheme (RFC 5280 §7.2 to §7.5).
    pub(crate) fn key(&self) -> NameKey {
        match self {
            Self::Directory(name) => name.key(),
            Self::Other(bytes) => Sha256::digest(bytes).into(),
            Self::Dns(host) => hash("DNS:", host, ""),
            Self::Email(address) => {
                let (local, host) = address.rsplit_once('@').unwrap_or((address, ""));
                hash("email:", &format!("{host}@"), local)
            }
            Self::Uri(uri) => {
                let (origin, rest) = uri.split_at(caseless_length(uri));
                hash("URI:", origin, rest)
            }
            Self::Ip(_) => Sha256::digest(self.to_string()).into(),
        }
    }
}

fn hash(form: &str, caseless: &str, exact: &str) -> NameKey {
    Sha256::digest([form, &caseless.to_ascii_lowercase(), exact].concat()).into()
}

/// How much of the start of a URI is its scheme and, unless a user's name comes between, its host.
fn caseless_length(uri: &str) -> usize {
    let Some((scheme, rest)) = uri.split_once(':') else { return 0 };
    let authority = rest.strip_prefix("//").and_then(|rest| rest.split(['/', '?', '#']).next());
    match authority {
        Some(host) if !host.contains('@') => scheme.len() + "://".len() + host.len(),
        _ => scheme.len(),
    }
}

pub(super) fn address(bytes: &[u8]) -> Option<IpAddr> {
    <[u8; 4]>::try_from(bytes)
        .map(IpAddr::from)
        .or_else(|_| <[u8; 16]>::try_from(bytes).map(IpAddr::from))
        .ok()
}

impl fmt::Display for GeneralName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Email(text) => write!(f, "email:{}", escape(text)),
            Self::Dns(text) => write!(f, "DNS:{}", escape(text)),
            Self::Directory(name) => write!(f, "DN:{name}"),
            Self::Uri(text) => write!(f, "URI:{}", escape(text)),
            Self::Ip(bytes) => {
                let (base, mask) = bytes.split_at(bytes.len() / 2);
                match (address(bytes), address(base).zip(address(mask))) {
                    (Some(single), _) => write!(f, "IP:{single}"),
                    (_, Some((base, mask))) => write!(f, "IP:{base}/{mask}"),
                    _ => write!(f, "IP:#{}", hex::encode(bytes)),
                }
            }
            Self::Other(bytes) => f.write_str(match bytes.first() {
                Some(0xa0) => "otherName",
                Some(0xa3) => "x400Address",
                Some(0xa5) => "ediPartyName",
                _ => "registeredID",
            }),
        }
    }
}

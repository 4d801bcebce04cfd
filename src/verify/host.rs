//! Matching a server's name, RFC 9525 §6.

use std::fmt;
use std::net::IpAddr;
use std::str::FromStr;

use super::link::Link;
use super::rejection::list;
use super::{Reason, Rejection};
use crate::x509::general_name::GeneralName;
use crate::x509::syntax;
use crate::{Error, Result};

/// The DNS name or IP address that a certificate must be for. Parse one from text.
///
/// Only alternative names count, never the common name. A wildcard stands for one whole label, the
/// leftmost, and needs two more after it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct HostName(Reference);

/// What RFC 9525 calls a reference identifier: the name that the client set out to reach.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Reference {
    Dns(String),
    Ip(IpAddr),
}

impl HostName {
    /// Whether an alternative name of a certificate stands for this host.
    fn is_named_by(&self, presented: &GeneralName) -> bool {
        match (&self.0, presented) {
            (Reference::Dns(host), GeneralName::Dns(pattern)) => matches_pattern(host, pattern),
            (Reference::Ip(IpAddr::V4(address)), GeneralName::Ip(bytes)) => {
                *bytes == address.octets()
            }
            (Reference::Ip(IpAddr::V6(address)), GeneralName::Ip(bytes)) => {
                *bytes == address.octets()
            }
            _ => false,
        }
    }

    /// Rejects a certificate that has no alternative name for this host.
    pub(super) fn check(&self, link: &Link) -> Result<(), Rejection> {
        let names = &link.extensions.alternative_names;
        if names.iter().any(|name| self.is_named_by(name)) {
            return Ok(());
        }
        Err(link.reject(Reason::Host { wanted: self.clone(), names: list(names) }))
    }
}

/// Whether `host` is the dNSName `pattern`, which may start with a wildcard.
fn matches_pattern(host: &str, pattern: &str) -> bool {
    let Some(domain) = pattern.strip_prefix("*.") else {
        return host.eq_ignore_ascii_case(pattern);
    };
    let Some((_, parent)) = host.split_once('.') else { return false };
    // The parent needs two labels, or `*.com` would stand for a whole top-level domain.
    parent.contains('.') && parent.eq_ignore_ascii_case(domain)
}

impl From<IpAddr> for HostName {
    fn from(address: IpAddr) -> Self {
        Self(Reference::Ip(address))
    }
}

impl fmt::Display for HostName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Reference::Dns(host) => f.write_str(host),
            Reference::Ip(address) => address.fmt(f),
        }
    }
}

impl FromStr for HostName {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // A URL has an IPv6 address in brackets.
        let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
        if let Ok(address) = bare.parse::<IpAddr>() {
            return Ok(address.into());
        }
        if let Some(host) = syntax::host(text)
            && !syntax::is_numeric(&host)
        {
            return Ok(Self(Reference::Dns(host)));
        }
        let advice = if text.is_ascii() {
            "give it with no scheme, port or wildcard"
        } else {
            "give its ASCII form, with xn--"
        };
        Err(Error::invalid("host", format!("{text:?} is no DNS name or IP address; {advice}")))
    }
}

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

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Reference {
    Dns(String),
    Ip(IpAddr),
}

impl HostName {
    fn is_named_by(&self, presented: &GeneralName) -> bool {
        match (&self.0, presented) {
            (Reference::Dns(host), GeneralName::Dns(pattern)) => match pattern.strip_prefix("*.") {
                Some(domain) => host.split_once('.').is_some_and(|(_, rest)| {
                    rest.contains('.') && rest.eq_ignore_ascii_case(domain)
                }),
                None => host.eq_ignore_ascii_case(pattern),
            },
            (Reference::Ip(IpAddr::V4(address)), GeneralName::Ip(bytes)) => {
                *bytes == address.octets()
            }
            (Reference::Ip(IpAddr::V6(address)), GeneralName::Ip(bytes)) => {
                *bytes == address.octets()
            }
            _ => false,
        }
    }

    pub(super) fn check(&self, link: &Link) -> Result<(), Rejection> {
        let names = &link.extensions.alternative_names;
        if names.iter().any(|name| self.is_named_by(name)) {
            return Ok(());
        }
        Err(link.reject(Reason::Host { wanted: self.clone(), names: list(names) }))
    }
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
        let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
        if let Ok(address) = bare.parse::<IpAddr>() {
            return Ok(address.into());
        }
        let host = syntax::host(text).filter(|host| !syntax::is_numeric(host));
        host.map(|host| Self(Reference::Dns(host))).ok_or_else(|| {
            let advice = if text.is_ascii() {
                "give it with no scheme, port or wildcard"
            } else {
                "give its ASCII form, with xn--"
            };
            Error::invalid("host", format!("{text:?} is no DNS name or IP address; {advice}"))
        })
    }
}

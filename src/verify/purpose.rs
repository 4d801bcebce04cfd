//! What a certificate is wanted for, RFC 5280 §4.2.1.12.

use std::fmt;
use std::str::FromStr;

use const_oid::db::rfc5280::{
    self as id, ANY_EXTENDED_KEY_USAGE, ID_KP_CLIENT_AUTH, ID_KP_SERVER_AUTH,
};

use super::link::Link;
use super::rejection::list;
use super::{Reason, Rejection};
use crate::encoding::ids;
use crate::x509::extensions::usage;
use crate::{Error, Oid, Result};

/// An extended key usage. It prints and parses as `client`, `server`, `anonymous` or an OID.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Purpose(Oid);

impl Purpose {
    /// Authenticating a TLS client.
    pub fn client() -> Self {
        Self(ID_KP_CLIENT_AUTH.into())
    }

    /// Authenticating a TLS server.
    pub fn server() -> Self {
        Self(ID_KP_SERVER_AUTH.into())
    }

    /// Being an anonymous certificate of this crate's profile.
    pub fn anonymous() -> Self {
        Self(ids::PURPOSE_ANONYMOUS.into())
    }

    /// Its identifier.
    pub fn id(&self) -> &Oid {
        &self.0
    }

    fn named() -> [(&'static str, Self); 3] {
        [("client", Self::client()), ("server", Self::server()), ("anonymous", Self::anonymous())]
    }

    pub(super) fn refusal(&self, link: &Link, cause: impl Into<String>) -> Rejection {
        link.reject(Reason::Purpose { wanted: self.clone(), cause: cause.into() })
    }

    pub(super) fn check_leaf(&self, link: &Link) -> Result<(), Rejection> {
        // A certificate that is silent is good for anything, but it is not thereby one of ours.
        self.check_listed(link, self.0 == ids::PURPOSE_ANONYMOUS || self.0 == ids::PURPOSE_RA)?;
        if link.extensions.allows(usages_for(&self.0)) {
            Ok(())
        } else {
            Err(self.refusal(link, "its key usage does not allow that"))
        }
    }

    pub(crate) fn check_issuer(&self, link: &Link) -> Result<(), Rejection> {
        self.check_listed(link, false)
    }

    fn check_listed(&self, link: &Link, by_name: bool) -> Result<(), Rejection> {
        let held = &link.extensions.purposes;
        let is_open =
            !link.extensions.has_purposes || held.iter().any(|id| *id == ANY_EXTENDED_KEY_USAGE);
        if held.contains(&self.0) || is_open && !by_name {
            return Ok(());
        }
        Err(self.refusal(
            link,
            format!("its extended key usage is {}", list(held.iter().map(Oid::name))),
        ))
    }
}

/// The bits of keyUsage of which a certificate for `purpose` needs one.
pub(super) fn usages_for(purpose: &Oid) -> u16 {
    use usage::*;
    match purpose.short() {
        Some(id::ID_KP_CLIENT_AUTH) => DIGITAL_SIGNATURE | KEY_AGREEMENT,
        Some(id::ID_KP_SERVER_AUTH) => DIGITAL_SIGNATURE | KEY_AGREEMENT | KEY_ENCIPHERMENT,
        Some(id::ID_KP_CODE_SIGNING) => DIGITAL_SIGNATURE,
        Some(id::ID_KP_EMAIL_PROTECTION) => {
            DIGITAL_SIGNATURE | NON_REPUDIATION | KEY_AGREEMENT | KEY_ENCIPHERMENT
        }
        Some(id::ID_KP_TIME_STAMPING | id::ID_KP_OCSP_SIGNING) => {
            DIGITAL_SIGNATURE | NON_REPUDIATION
        }
        _ => u16::MAX,
    }
}

impl From<Oid> for Purpose {
    fn from(id: Oid) -> Self {
        Self(id)
    }
}

impl fmt::Display for Purpose {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::named().into_iter().find(|(_, purpose)| purpose == self) {
            Some((name, _)) => f.write_str(name),
            None => self.0.fmt(f),
        }
    }
}

impl FromStr for Purpose {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let named = Self::named().into_iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
        named.map(|(_, purpose)| purpose).or_else(|| text.parse().ok().map(Self)).ok_or_else(|| {
            Error::invalid(
                "purpose",
                format!("{text:?} is unknown; use client, server, anonymous or an OID"),
            )
        })
    }
}

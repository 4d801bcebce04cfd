//! What a certificate is wanted for, RFC 5280 §4.2.1.12.

use std::fmt;
use std::str::FromStr;

use const_oid::db::rfc5280::{ID_KP_CLIENT_AUTH, ID_KP_SERVER_AUTH};

use crate::encoding::ids;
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

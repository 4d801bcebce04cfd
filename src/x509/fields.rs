//! A certificate's extensions, typed.

use std::fmt;
use std::net::IpAddr;

use der::flagset::FlagSet;
use x509_cert::ext::pkix::KeyUsage;

use super::general_name::{GeneralName, address};
use super::purpose::Purpose;
use super::{Certificate, Name, profile};
use crate::Result;

/// One of a certificate's alternative names. It prints as `DNS:example.com`, safe for a terminal.
///
/// ```text
/// -- RFC 5280 §4.2.1.6
/// GeneralName ::= CHOICE {
///     otherName [0], rfc822Name [1], dNSName [2], x400Address [3], directoryName [4],
///     ediPartyName [5], uniformResourceIdentifier [6], iPAddress [7], registeredID [8] }
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AlternativeName {
    /// An e-mail address. Like the other texts it is as the issuer wrote it: [`escape`](crate::escape) it.
    Email(String),
    /// A DNS name, which may have a wildcard.
    Dns(String),
    /// A distinguished name.
    Directory(Name),
    /// A URI.
    Uri(String),
    /// An IP address.
    Ip(IpAddr),
    /// The encoding of a name of any other form, or of an address of no known size.
    Other(Vec<u8>),
}

impl AlternativeName {
    fn new(name: GeneralName) -> Result<Self> {
        Ok(match name {
            GeneralName::Email(text) => Self::Email(text),
            GeneralName::Dns(text) => Self::Dns(text),
            GeneralName::Directory(name) => Self::Directory(name),
            GeneralName::Uri(text) => Self::Uri(text),
            GeneralName::Ip(bytes) => match address(&bytes) {
                Some(address) => Self::Ip(address),
                None => Self::Other(crate::encoding::wrap(0x87, &bytes)?),
            },
            GeneralName::Other(der) => Self::Other(der),
        })
    }
}

impl fmt::Display for AlternativeName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.clone() {
            Self::Email(text) => GeneralName::Email(text).fmt(f),
            Self::Dns(text) => GeneralName::Dns(text).fmt(f),
            Self::Directory(name) => GeneralName::Directory(name).fmt(f),
            Self::Uri(text) => GeneralName::Uri(text).fmt(f),
            Self::Ip(address) => write!(f, "IP:{address}"),
            Self::Other(der) => write!(f, "#{}", hex::encode(der)),
        }
    }
}

/// These fail if an extension that verification acts on is malformed, or any is there twice.
impl Certificate {
    /// Its subjectAltName; nothing when it has none.
    pub fn alternative_names(&self) -> Result<Vec<AlternativeName>> {
        self.read_extensions()?.alternative_names.into_iter().map(AlternativeName::new).collect()
    }

    /// Its keyUsage; `None` when it has none, which allows any.
    pub fn key_usage(&self) -> Result<Option<KeyUsage>> {
        Ok(self.read_extensions()?.key_usage.map(|bits| KeyUsage(FlagSet::new_truncated(bits))))
    }

    /// Its extKeyUsage; `None` when it has none, which allows any.
    pub fn purposes(&self) -> Result<Option<Vec<Purpose>>> {
        let extensions = self.read_extensions()?;
        Ok(extensions
            .has_purposes
            .then(|| extensions.purposes.into_iter().map(Purpose::from).collect()))
    }

    /// The keyIdentifier of its authorityKeyIdentifier.
    pub fn authority_key_id(&self) -> Result<Option<Vec<u8>>> {
        Ok(self.read_extensions()?.authority_key_id)
    }

    /// Its pathLenConstraint: how many CAs may be below it.
    pub fn path_length(&self) -> Result<Option<u32>> {
        Ok(self.read_extensions()?.path_length)
    }
}

impl Certificate {
    /// Whether it has the profile of an anonymous certificate, and nothing more. Only a
    /// [`Verifier`](crate::verify::Verifier) shows that a CA signed it.
    pub fn is_anonymous(&self) -> bool {
        self.read_extensions().is_ok_and(|extensions| {
            profile::is_anonymous(&extensions) && profile::departure(self, &extensions).is_none()
        })
    }

    /// The `tbsCertificate`, as received.
    pub fn signed_bytes(&self) -> &[u8] {
        self.signed().body()
    }

    /// The signature over those bytes.
    pub fn signature(&self) -> &[u8] {
        self.signed().signature()
    }
}

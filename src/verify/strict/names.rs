//! Names of every form: RFC 5280 §4.1.2.4, §4.2.1.6 and §4.2.1.10.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::{Checked, Section};
use crate::Name;
use crate::encoding::ber::{Element, tag};
use crate::x509::general_name::GeneralName;
use crate::x509::syntax::{self, Mailbox, is_preferred_name};

// The tags of some choices of GeneralName.
const OTHER_NAME: u8 = tag::constructed(0);
pub(super) const DIRECTORY_NAME: u8 = tag::constructed(4);
pub(super) const URI: u8 = tag::primitive(6);
const REGISTERED_ID: u8 = tag::primitive(8);

/// The reserved and unreserved marks of RFC 3986 §2, and the one that starts an escape.
const URI_MARKS: &[u8] = b"-._~:/?#[]@!$&'()*+,;=%";

/// Whether `uri` has only the characters of RFC 3986, and two hex digits after each `%`.
fn is_uri_encoded(uri: &[u8]) -> bool {
    let is_allowed = |byte: &u8| byte.is_ascii_alphanumeric() || URI_MARKS.contains(byte);
    let is_escape =
        |rest: &[u8]| rest.get(..2).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit));
    uri.iter().all(is_allowed) && uri.split(|&byte| byte == b'%').skip(1).all(is_escape)
}

/// Whether the host of `uri` is a fully qualified domain name or an IP address.
fn has_proper_host(uri: &str) -> bool {
    let Some(host) = syntax::uri_host(uri) else { return false };
    if let Some(literal) = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        return literal.parse::<Ipv6Addr>().is_ok();
    }
    // §4.2.1.13 lets an LDAP URI leave out its host.
    if host.is_empty() {
        return uri.to_ascii_lowercase().starts_with("ldap:");
    }
    let is_qualified = is_preferred_name(host) && host.contains('.');
    is_qualified || host.parse::<Ipv4Addr>().is_ok()
}

/// Whether a constraint is a host name, or a domain with a leading dot.
fn is_host_or_domain(text: &str) -> bool {
    is_preferred_name(text.strip_prefix('.').unwrap_or(text))
}

/// Whether a constraint is an address and a mask, with no bit of the address outside the mask.
fn is_cidr_range(bytes: &[u8]) -> bool {
    let Some((base, mask)) = syntax::network(bytes) else { return false };
    base.iter().zip(mask).all(|(base, mask)| base & !mask == 0)
}

impl Section {
    /// Checks a distinguished name.
    pub(super) fn name(self, name: &Name) -> Checked {
        match name.fault() {
            Some(fault) => Err(self.breach(format!("in a name, {fault}"))),
            None => Ok(()),
        }
    }

    /// Checks GeneralNames that have their own tag, which is SEQUENCE.
    pub(super) fn sequence_of_names(self, value: Element<'_>) -> Checked {
        self.general_names(self.syntax(value.expecting(tag::SEQUENCE))?)
    }

    /// Checks GeneralNames under any tag.
    pub(super) fn general_names(self, list: Element<'_>) -> Checked {
        for name in self.members(list)? {
            self.general_name(name)?;
        }
        Ok(())
    }

    /// Checks that a GeneralName has the syntax of its form.
    pub(super) fn general_name(self, element: Element<'_>) -> Checked {
        self.require(!element.content.is_empty(), "no name may be empty")?;
        match self.syntax(GeneralName::read(element))? {
            GeneralName::Email(text) => {
                self.require(Mailbox::is_well_formed(&text), "an rfc822Name must be a mailbox")
            }
            // The section leaves wildcards to applications.
            GeneralName::Dns(text) => self.require(
                is_preferred_name(text.strip_prefix("*.").unwrap_or(&text)),
                "a dNSName must be in the preferred name syntax",
            ),
            GeneralName::Uri(_) => self.uri(element.content),
            GeneralName::Ip(bytes) => {
                self.require(matches!(bytes.len(), 4 | 16), "an iPAddress must have 4 or 16 octets")
            }
            GeneralName::Directory(name) => {
                self.require(!name.rdns().is_empty(), "no name may be empty")?;
                self.name(&name)
            }
            GeneralName::Other(_) if element.tag() == OTHER_NAME => {
                let mut fields = element.children();
                self.syntax(fields.expect(tag::OID, "otherName"))?;
                let value = self.syntax(fields.only(tag::constructed(0), "otherName"))?;
                self.der(value.content)?;
                Ok(())
            }
            GeneralName::Other(_) if element.tag() == REGISTERED_ID => {
                self.primitive(tag::OID, element)
            }
            GeneralName::Other(_) => Ok(()),
        }
    }

    /// Checks that a URI is absolute, properly encoded, and has a proper host if it has any.
    pub(super) fn uri(self, bytes: &[u8]) -> Checked {
        self.require(is_uri_encoded(bytes), "a URI must be encoded as RFC 3986 has it")?;
        let uri = String::from_utf8_lossy(bytes);
        let rest = syntax::after_scheme(&uri).unwrap_or_default();
        self.require(!rest.is_empty(), "a URI must have a scheme, and something after it")?;
        let has_authority = rest.starts_with("//");
        self.require(
            !has_authority || has_proper_host(&uri),
            "a URI's host must be a fully qualified domain name or an IP address",
        )
    }

    /// Checks a nameConstraints extension.
    pub(super) fn name_constraints(self, value: Element<'_>) -> Checked {
        for list in self.members(value)? {
            for subtree in self.members(list)? {
                let [base] = self.members(subtree)?[..] else {
                    return Err(self.breach("a subtree must have no minimum or maximum"));
                };
                self.subtree(base)?;
            }
        }
        Ok(())
    }

    /// Checks the name that stands for a permitted or an excluded subtree.
    fn subtree(self, base: Element<'_>) -> Checked {
        // An empty constraint stands for all names of its form.
        match self.syntax(GeneralName::read(base))? {
            GeneralName::Dns(text) => self.require(
                text.is_empty() || is_preferred_name(&text),
                "a dNSName constraint must be a host name",
            ),
            GeneralName::Uri(text) => {
                self.require(is_host_or_domain(&text), "a URI constraint must be a domain name")
            }
            GeneralName::Email(text) => self.require(
                text.is_empty() || Mailbox::is_well_formed(&text) || is_host_or_domain(&text),
                "an rfc822Name constraint must be a mailbox, a host or a domain",
            ),
            GeneralName::Ip(bytes) => {
                self.require(is_cidr_range(&bytes), "an iPAddress constraint must be a CIDR range")
            }
            GeneralName::Directory(name) => self.name(&name),
            GeneralName::Other(_) => Ok(()),
        }
    }
}

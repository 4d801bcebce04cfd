//! When a name lies within a constraint, for each form of name.

use const_oid::ObjectIdentifier;

use crate::Oid;
use crate::encoding::ber::{Element, Reader, tag};
use crate::x509::general_name::GeneralName;
use crate::x509::name::NameKey;
use crate::x509::syntax::{self, Mailbox};

/// The type of the otherName for an e-mail address beyond ASCII, RFC 9598.
const SMTP_UTF8_MAILBOX: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.6.1.5.5.7.8.9");
/// The tag of the choice otherName in a GeneralName.
const OTHER_NAME: u8 = tag::constructed(0);
/// What comes before an IPv4 address that is mapped into IPv6.
const IPV4_IN_IPV6: &[u8] = &[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff];

/// The kind of a name. A constraint binds only the names of its own form.
#[derive(PartialEq)]
pub(super) enum Form {
    Email,
    Dns,
    Directory,
    Uri,
    Ip,
    /// An otherName of this type.
    Typed(Oid),
    /// Any other choice of GeneralName, by its tag.
    Tagged(u8),
}

/// The type of an otherName, and the fields after it.
fn other_name(der: &[u8]) -> Option<(Oid, Reader<'_>)> {
    let mut fields = Element::whole(der, OTHER_NAME, "").ok()?.children();
    let id = fields.expect(tag::OID, "").ok()?.oid().ok()?;
    Some((id, fields))
}

impl Form {
    /// The form of `name`; `None` for an otherName whose type cannot be read.
    pub(super) fn of(name: &GeneralName) -> Option<Self> {
        Some(match name {
            GeneralName::Email(_) => Self::Email,
            GeneralName::Dns(_) => Self::Dns,
            GeneralName::Directory(_) => Self::Directory,
            GeneralName::Uri(_) => Self::Uri,
            GeneralName::Ip(_) => Self::Ip,
            GeneralName::Other(der) if der[0] == OTHER_NAME => {
                let (id, _) = other_name(der)?;
                Self::Typed(id)
            }
            GeneralName::Other(der) => Self::Tagged(der[0]),
        })
    }

    pub(super) fn is_utf8_mailbox(&self) -> bool {
        matches!(self, Self::Typed(id) if *id == SMTP_UTF8_MAILBOX)
    }
}

/// A name, ready to be compared.
pub(super) enum Place {
    Host(String),
    /// Every host one label below this domain.
    Wildcard(String),
    Mailbox(Mailbox),
    /// A mailbox at this host, with a local part that no constraint can spell.
    Utf8Mailbox(String),
    Ip(Vec<u8>),
    /// The relative names of a distinguished name; `None` for one that cannot be prepared.
    Directory(Vec<Option<NameKey>>),
}

impl Place {
    /// Prepares `name`; `None` if it is malformed, or its form has no rules for matching.
    pub(super) fn read(name: &GeneralName) -> Option<Self> {
        Some(match name {
            GeneralName::Dns(text) => match text.split_once('.') {
                Some((first, domain)) if first.contains('*') => {
                    Self::Wildcard(syntax::host(domain)?)
                }
                _ => Self::Host(syntax::host(text)?),
            },
            GeneralName::Email(text) if text.is_ascii() => Self::Mailbox(Mailbox::read(text)?),
            GeneralName::Uri(text) => {
                let host = syntax::host(syntax::uri_host(text)?)?;
                // Constraints on URIs are domains, and say nothing about an IP address.
                if syntax::is_numeric(&host) {
                    return None;
                }
                Self::Host(host)
            }
            GeneralName::Ip(bytes) if matches!(bytes.len(), 4 | 16) => Self::Ip(bytes.clone()),
            GeneralName::Directory(name) => Self::Directory(name.rdn_keys()?),
            GeneralName::Email(_) | GeneralName::Ip(_) | GeneralName::Other(_) => return None,
        })
    }

    /// Prepares an SmtpUTF8Mailbox to be compared with constraints on e-mail addresses.
    pub(super) fn read_utf8_mailbox(name: &GeneralName) -> Option<Self> {
        let GeneralName::Other(der) = name else { return None };
        let (_, fields) = other_name(der)?;
        let wrapper = fields.only(tag::constructed(0), "").ok()?;
        let text = wrapper.children().only(tag::UTF8_STRING, "").ok()?.content;
        let mailbox = Mailbox::read(str::from_utf8(text).ok()?)?;
        Some(Self::Utf8Mailbox(mailbox.host))
    }
}

/// The hosts that a constraint names.
pub(super) struct Hosts {
    /// The domain that the constraint names. It is empty for the root of all domains.
    domain: String,
    /// Whether the domain itself is among the hosts.
    itself: bool,
    /// Whether every host below the domain is among the hosts.
    below: bool,
}

/// What a constraint with no leading dot stands for, which depends on its form.
#[derive(PartialEq)]
enum Undotted {
    OneHost,
    HostAndBelow,
}

impl Hosts {
    /// Reads a constraint on hosts. With a leading dot, it stands for those below a domain.
    fn read(text: &str, undotted: Undotted) -> Option<Self> {
        if text.is_empty() || text == "." {
            return Some(Self { domain: String::new(), itself: false, below: true });
        }
        if let Some(domain) = text.strip_prefix('.') {
            return Some(Self { domain: syntax::host(domain)?, itself: false, below: true });
        }
        let below = undotted == Undotted::HostAndBelow;
        Some(Self { domain: syntax::host(text)?, itself: true, below })
    }

    /// Whether `host` is among these hosts.
    fn hold(&self, host: &str) -> bool {
        match host.strip_suffix(&self.domain) {
            Some("") => self.itself,
            // The dot keeps `badexample.com` out of `example.com`.
            Some(labels) => self.below && (labels.ends_with('.') || self.domain.is_empty()),
            None => false,
        }
    }
}

/// A constraint, ready to be compared.
pub(super) enum Subtree {
    Hosts(Hosts),
    Mailbox(Mailbox),
    Network {
        base: Vec<u8>,
        mask: Vec<u8>,
    },
    Directory(Vec<NameKey>),
    /// A form with no rules for matching.
    Opaque,
}

impl Subtree {
    /// Prepares the constraint `base`; `None` if it is malformed.
    pub(super) fn read(base: &GeneralName) -> Option<Self> {
        Some(match base {
            GeneralName::Dns(text) => Self::Hosts(Hosts::read(text, Undotted::HostAndBelow)?),
            GeneralName::Uri(text) => Self::Hosts(Hosts::read(text, Undotted::OneHost)?),
            GeneralName::Email(text) => Self::read_email(text)?,
            GeneralName::Ip(bytes) => {
                let (base, mask) = syntax::network(bytes)?;
                Self::Network { base: base.to_vec(), mask: mask.to_vec() }
            }
            GeneralName::Directory(name) => {
                Self::Directory(name.rdn_keys()?.into_iter().collect::<Option<_>>()?)
            }
            GeneralName::Other(_) => Self::Opaque,
        })
    }

    /// Prepares a constraint on e-mail addresses, which is one mailbox or some hosts.
    fn read_email(text: &str) -> Option<Self> {
        // OpenSSL reads `@host` as that host.
        let text = text.strip_prefix('@').unwrap_or(text);
        if !text.contains('@') {
            return Some(Self::Hosts(Hosts::read(text, Undotted::OneHost)?));
        }
        if !text.is_ascii() {
            return None;
        }
        Some(Self::Mailbox(Mailbox::read(text)?))
    }

    /// Whether all that a name stands for lies within this subtree, as it must to be permitted.
    pub(super) fn holds(&self, place: &Place) -> bool {
        match (self, place) {
            (
                Self::Hosts(hosts),
                Place::Host(host) | Place::Mailbox(Mailbox { host, .. }) | Place::Utf8Mailbox(host),
            ) => hosts.hold(host),
            (Self::Hosts(hosts), Place::Wildcard(domain)) => {
                hosts.domain == *domain || hosts.hold(domain)
            }
            (Self::Mailbox(own), Place::Mailbox(mailbox)) => own == mailbox,
            (Self::Network { base, mask }, Place::Ip(address)) => {
                address.len() == base.len()
                    && base.iter().zip(address).zip(mask).all(|((a, b), mask)| (a ^ b) & mask == 0)
            }
            (Self::Directory(own), Place::Directory(rdns)) => {
                own.len() <= rdns.len() && own.iter().zip(rdns).all(|(own, rdn)| Some(*own) == *rdn)
            }
            _ => false,
        }
    }

    /// Whether anything that a name may stand for lies within this subtree, which is enough to
    /// exclude it.
    pub(super) fn may_hold(&self, place: &Place) -> bool {
        if self.holds(place) {
            return true;
        }
        match (self, place) {
            // `*.example.com` may stand for `www.example.com`.
            (Self::Hosts(hosts), Place::Wildcard(domain)) => {
                hosts.itself
                    && hosts.domain.split_once('.').is_some_and(|(_, parent)| parent == domain)
            }
            (Self::Mailbox(own), Place::Utf8Mailbox(host)) => own.host == *host,
            // An excluded IPv4 address must not get through in its IPv6 form.
            (Self::Network { .. }, Place::Ip(address)) => {
                match address.strip_prefix(IPV4_IN_IPV6) {
                    Some(ipv4) => self.holds(&Place::Ip(ipv4.to_vec())),
                    None => false,
                }
            }
            // A relative name that cannot be prepared may be any.
            (Self::Directory(own), Place::Directory(rdns)) => {
                own.len() <= rdns.len()
                    && own.iter().zip(rdns).all(|(own, rdn)| rdn.is_none_or(|rdn| rdn == *own))
            }
            _ => false,
        }
    }
}

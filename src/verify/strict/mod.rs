//! Each MUST that RFC 5280 §4 and §5 lay on issuers, as far as a path and its CRLs can show it.
//!
//! `docs/verifying.md` lists the rules by section.

mod certificate;
mod crl;
mod der;
mod extensions;
mod names;
mod points;

use super::link::Link;
use super::{Reason, Rejection};
use crate::Error;
use crate::encoding::ber::{Element, tag};
use points::Target;

pub(super) use crl::{check_crl, check_crl_use};

/// A rule that is broken.
#[derive(Clone)]
pub(super) struct Breach {
    section: &'static str,
    rule: String,
}

/// The outcome of a strict check.
pub(super) type Checked<T = ()> = Result<T, Breach>;

impl Breach {
    /// The rejection of a certificate that breaks the rule itself.
    pub(super) fn reject(self, link: &Link) -> Rejection {
        link.reject(Reason::Nonconforming { section: self.section, rule: self.rule })
    }

    /// The rejection of a certificate whose CRL breaks the rule.
    pub(super) fn reject_crl_of(self, link: &Link) -> Rejection {
        Self { rule: format!("in its CRL, {}", self.rule), ..self }.reject(link)
    }
}

/// A section of RFC 5280. Checks are its methods, so that each breach names the section.
#[derive(Clone, Copy)]
struct Section(&'static str);

impl Section {
    fn breach(self, rule: impl Into<String>) -> Breach {
        Breach { section: self.0, rule: rule.into() }
    }

    /// Fails with `rule` unless it `holds`.
    fn require(self, holds: bool, rule: &str) -> Checked {
        if holds { Ok(()) } else { Err(self.breach(rule)) }
    }

    /// Turns a failure to read into a breach, as the section's ASN.1 is a rule too.
    fn syntax<T>(self, read: Result<T, Error>) -> Checked<T> {
        read.map_err(|error| match error {
            Error::Malformed { field, cause, .. } => {
                self.breach(format!("{field} must follow its ASN.1, and {cause}"))
            }
            other => self.breach(other.to_string()),
        })
    }

    /// The members of a list of SIZE (1..MAX).
    fn members(self, list: Element<'_>) -> Checked<Vec<Element<'_>>> {
        self.require(!list.content.is_empty(), "a list must have at least one member")?;
        self.syntax(list.list(Ok))
    }

    /// The members of a SEQUENCE SIZE (1..MAX), whose tag is checked too.
    fn sequence_members(self, sequence: Element<'_>) -> Checked<Vec<Element<'_>>> {
        self.members(self.syntax(sequence.expecting(tag::SEQUENCE))?)
    }

    /// The fields of a SEQUENCE whose fields are all optional, with these tags.
    fn optional_fields<const N: usize>(
        self,
        sequence: Element<'_>,
        tags: [u8; N],
    ) -> Checked<[Option<Element<'_>>; N]> {
        let mut fields = self.syntax(sequence.expecting(tag::SEQUENCE))?.children();
        let mut found = [None; N];
        for (field, tag) in found.iter_mut().zip(tags) {
            *field = self.syntax(fields.optional(tag, "a field"))?;
        }
        self.syntax(fields.finish("a sequence"))?;
        Ok(found)
    }
}

/// Holds each certificate to the strict rules. `path` ends with the anchor.
pub(super) fn check_path(path: &[Link]) -> Result<(), Rejection> {
    for (index, link) in path.iter().enumerate() {
        let issues = index > 0;
        let issuer = path.get(index + 1);
        certificate::check(link, issues, issuer).map_err(|breach| breach.reject(link))?;
    }
    Ok(())
}

/// Rewords a rejection to name its section, where it has one. Some rules are enforced even without
/// strictness, and before a path is whole, so the strict checks never get to see them broken.
pub(super) fn with_section(rejection: Rejection) -> Rejection {
    let certificate = rejection.certificate();
    let breach = match rejection.reason() {
        Reason::SignatureAlgorithm(_) if !certificate.signed().algorithms_agree() => {
            Some(Section("4.1.1.2").breach("both signature algorithm fields must be the same"))
        }
        Reason::Malformed(_) => extensions::unreadable(certificate),
        _ => None,
    };
    match breach {
        Some(Breach { section, rule }) => {
            Rejection::new(certificate, Reason::Nonconforming { section, rule })
        }
        None => rejection,
    }
}

/// Checks a URL that is to be our own distribution point.
pub(crate) fn check_crl_url(url: &str) -> crate::Result<()> {
    let name = crate::encoding::wrap(names::URI, url.as_bytes())?;
    let name = Element::whole(&name, names::URI, "the URL")?;
    let checked = Section("4.2.1.13").location(name, Target::Crl);
    checked.map_err(|breach| {
        Error::invalid("CRL URL", format!("{}, as in http://pki.example.com/ca.crl", breach.rule))
    })
}

//! Each MUST that RFC 5280 §4 and §5 lay on issuers, as far as a path and its CRLs can show it.
//!
//! `docs/strict.md` lists the rules by section.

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

pub(super) use crl::{check_crl, check_crl_use};

/// A rule that is broken.
#[derive(Clone)]
pub(super) struct Breach {
    section: &'static str,
    rule: String,
}

pub(super) type Checked<T = ()> = Result<T, Breach>;

impl Breach {
    pub(super) fn reject(self, link: &Link) -> Rejection {
        link.reject(Reason::Nonconforming { section: self.section, rule: self.rule })
    }

    pub(super) fn reject_crl_of(self, link: &Link) -> Rejection {
        Self { rule: format!("in its CRL, {}", self.rule), ..self }.reject(link)
    }
}

/// The section that rules are being checked for.
#[derive(Clone, Copy)]
struct Section(&'static str);

impl Section {
    fn breach(self, rule: impl Into<String>) -> Breach {
        Breach { section: self.0, rule: rule.into() }
    }

    fn require(self, holds: bool, rule: &str) -> Checked {
        if holds { Ok(()) } else { Err(self.breach(rule)) }
    }

    /// The section's ASN.1 is a rule too.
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
        self.syntax(fields.finish("a sequence")).map(|()| found)
    }
}

/// `path` starts with the certificate and ends with its anchor.
pub(super) fn check_path(path: &[Link]) -> Result<(), Rejection> {
    for (index, link) in path.iter().enumerate() {
        certificate::check(link, index > 0, path.get(index + 1))
            .map_err(|breach| breach.reject(link))?;
    }
    Ok(())
}

/// Some rules are enforced even without strictness, and before a path is whole. This adds their section.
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
    let name = crate::encoding::wrap(tag::primitive(6), url.as_bytes())?;
    let checked =
        Section("4.2.1.13").location(Element::whole(&name, tag::primitive(6), "the URL")?, true);
    checked.map_err(|breach| {
        Error::invalid("CRL URL", format!("{}, as in http://pki.example.com/ca.crl", breach.rule))
    })
}

//! Pointers to CRLs and other services: RFC 5280 §4.2.1.13 and §4.2.2.

use super::names::URI;
use super::{Checked, Section};
use crate::encoding::ber::{Element, tag};
use crate::verify::revocation::ALL_REASONS;
use crate::x509::general_name::GeneralName;
use crate::{Name, Oid};

/// The tags of the fields of a DistributionPoint.
const POINT_FIELDS: [u8; 3] = [tag::constructed(0), tag::primitive(1), tag::constructed(2)];

// The tags of the two choices of DistributionPointName.
const FULL_NAME: u8 = tag::constructed(0);
const RELATIVE_NAME: u8 = tag::constructed(1);

/// The fields of a DistributionPoint, not yet checked.
pub(super) struct Point<'a> {
    pub(super) name: Option<Element<'a>>,
    pub(super) reasons: Option<Element<'a>>,
    pub(super) crl_issuer: Option<Element<'a>>,
}

impl Point<'_> {
    fn covers_all_reasons(&self) -> bool {
        let Some(reasons) = self.reasons else { return true };
        // Bit 0 stands for no reason, so it may have either value.
        reasons.flags().is_ok_and(|bits| bits & !1 == ALL_REASONS)
    }
}

/// What a location leads to.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Target {
    Crl,
    /// What an access description names, such as the issuer's certificates.
    Other,
}

impl Section {
    /// Reads a list of distribution points.
    pub(super) fn points(self, value: Element<'_>) -> Checked<Vec<Point<'_>>> {
        let mut points = Vec::new();
        for point in self.sequence_members(value)? {
            let [name, reasons, crl_issuer] = self.optional_fields(point, POINT_FIELDS)?;
            points.push(Point { name, reasons, crl_issuer });
        }
        Ok(points)
    }

    /// Checks the distribution points of a certificate from `issuer`.
    pub(super) fn distribution_points(self, value: Element<'_>, issuer: &Name) -> Checked {
        let points = self.points(value)?;
        for &Point { name, reasons, crl_issuer } in &points {
            self.require(
                name.is_some() || crl_issuer.is_some(),
                "a distribution point must have a name or a cRLIssuer",
            )?;
            if let Some(name) = name {
                self.point_name(name)?;
            }
            if let Some(reasons) = reasons {
                self.named_bits(reasons)?;
            }
            if let Some(names) = crl_issuer {
                self.crl_issuer(names, issuer)?;
            }
        }
        self.require(
            points.iter().any(Point::covers_all_reasons),
            "one distribution point must cover all reasons",
        )
    }

    /// Checks a cRLIssuer field in a certificate from `issuer`.
    fn crl_issuer(self, names: Element<'_>, issuer: &Name) -> Checked {
        self.general_names(names)?;
        let names = self.syntax(names.list(GeneralName::read))?;
        let [GeneralName::Directory(name)] = &names[..] else {
            return Err(self.breach("cRLIssuer must be one distinguished name"));
        };
        self.require(!name.matches(issuer), "cRLIssuer must be left out when it is the issuer")
    }

    /// Checks the DistributionPointName inside the explicit tag `wrapper`.
    pub(super) fn point_name(self, wrapper: Element<'_>) -> Checked {
        match self.members(wrapper)?[..] {
            [full] if full.tag() == FULL_NAME => {
                for name in self.members(full)? {
                    self.location(name, Target::Crl)?;
                }
            }
            [relative] if relative.tag() == RELATIVE_NAME => {
                self.members(relative)?;
            }
            _ => return Err(self.breach("a distribution point's name must be full or relative")),
        }
        Ok(())
    }

    /// Checks a list of access descriptions, and gives their methods.
    pub(super) fn access(self, value: Element<'_>) -> Checked<Vec<Oid>> {
        let mut methods = Vec::new();
        for description in self.sequence_members(value)? {
            let mut fields = self.syntax(description.expecting(tag::SEQUENCE))?.children();
            let method = self.syntax(fields.expect(tag::OID, "accessMethod"))?;
            methods.push(self.syntax(method.oid())?);
            let location = self.syntax(fields.next("accessLocation"))?;
            self.location(location, Target::Other)?;
            self.syntax(fields.finish("an access description"))?;
        }
        Ok(methods)
    }

    /// Checks a GeneralName that says where to fetch something.
    pub(super) fn location(self, name: Element<'_>, target: Target) -> Checked {
        self.general_name(name)?;
        if name.tag() != URI {
            return Ok(());
        }
        let uri = String::from_utf8_lossy(name.content).to_ascii_lowercase();
        let Some(rest) = uri.strip_prefix("ldap://") else { return Ok(()) };

        // The rest is HOST/ENTRY?ATTRIBUTES, and a CRL is in just one attribute.
        let (_host, path) = rest.split_once('/').unwrap_or_default();
        let mut parts = path.split('?');
        let entry = parts.next().unwrap_or_default();
        let attributes = parts.next().unwrap_or_default();
        let has_too_many = target == Target::Crl && attributes.contains(',');
        let is_complete = !entry.is_empty() && !attributes.is_empty() && !has_too_many;
        self.require(is_complete, "an LDAP URI must name an entry, and the attribute to read")
    }
}

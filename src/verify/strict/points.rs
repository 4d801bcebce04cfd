//! Pointers to CRLs and other services: §4.2.1.13 and §4.2.2.

use super::{Checked, Section};
use crate::encoding::ber::{Element, tag};
use crate::x509::general_name::GeneralName;
use crate::{Name, Oid};

const POINT_FIELDS: [u8; 3] = [tag::constructed(0), tag::primitive(1), tag::constructed(2)];

impl Section {
    /// The name, reasons and CRL issuer of each point.
    pub(super) fn points(self, value: Element<'_>) -> Checked<Vec<[Option<Element<'_>>; 3]>> {
        let points = self.members(self.syntax(value.expecting(tag::SEQUENCE))?)?;
        points.into_iter().map(|point| self.optional_fields(point, POINT_FIELDS)).collect()
    }

    pub(super) fn distribution_points(self, value: Element<'_>, issuer: &Name) -> Checked {
        let points = self.points(value)?;
        for &[name, reasons, crl_issuer] in &points {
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
                self.general_names(names)?;
                let [GeneralName::Directory(name)] =
                    &self.syntax(names.list(GeneralName::read))?[..]
                else {
                    return Err(self.breach("cRLIssuer must be one distinguished name"));
                };
                self.require(
                    !name.matches(issuer),
                    "cRLIssuer must be left out when it is the issuer",
                )?;
            }
        }
        let is_for_all = |reasons: Element<'_>| reasons.flags().is_ok_and(|bits| bits | 1 == 0x1ff);
        self.require(
            points.iter().any(|[_, reasons, _]| reasons.is_none_or(is_for_all)),
            "one distribution point must cover all reasons",
        )
    }

    pub(super) fn point_name(self, wrapper: Element<'_>) -> Checked {
        match self.members(wrapper)?[..] {
            [full] if full.tag() == tag::constructed(0) => {
                self.members(full)?.into_iter().try_for_each(|name| self.location(name, true))
            }
            [relative] if relative.tag() == tag::constructed(1) => self.members(relative).map(drop),
            _ => Err(self.breach("a distribution point's name must be full or relative")),
        }
    }

    /// Checks a list of access descriptions, and gives their methods.
    pub(super) fn access(self, value: Element<'_>) -> Checked<Vec<Oid>> {
        let check = |description: Element<'_>| {
            let mut fields = self.syntax(description.expecting(tag::SEQUENCE))?.children();
            let method =
                self.syntax(fields.expect(tag::OID, "accessMethod").and_then(|id| id.oid()))?;
            self.location(self.syntax(fields.next("accessLocation"))?, false)?;
            self.syntax(fields.finish("an access description")).map(|()| method)
        };
        self.members(self.syntax(value.expecting(tag::SEQUENCE))?)?.into_iter().map(check).collect()
    }

    pub(super) fn location(self, name: Element<'_>, is_of_crl: bool) -> Checked {
        self.general_name(name)?;
        let text = String::from_utf8_lossy(name.content).to_ascii_lowercase();
        let Some(rest) = text.strip_prefix("ldap://").filter(|_| name.tag() == tag::primitive(6))
        else {
            return Ok(());
        };
        let mut parts = rest.split_once('/').map_or("", |(_, path)| path).split('?');
        let entry = parts.next().unwrap_or_default();
        let attributes = parts.next().unwrap_or_default();
        let is_complete =
            !(entry.is_empty() || attributes.is_empty() || is_of_crl && attributes.contains(','));
        self.require(is_complete, "an LDAP URI must name an entry, and the attribute to read")
    }
}

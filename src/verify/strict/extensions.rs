//! The value and the criticality of each certificate extension: §4.2.

use std::collections::HashSet;

use const_oid::db::rfc5280 as id;

use super::{Breach, Checked, Section};
use crate::encoding::ber::{Element, tag};
use crate::encoding::text::read_string;
use crate::verify::link::Link;
use crate::x509::extensions::Extensions;
use crate::{Certificate, Extension};

pub(super) fn check_all(link: &Link) -> Checked {
    link.certificate.extensions().iter().try_for_each(|extension| check(extension, link))
}

/// The section that defines an extension, and the criticality that it demands, if any.
fn definition(extension: &Extension<'_>) -> (Section, Option<bool>) {
    let (section, critical) = match extension.id.short() {
        Some(id::ID_CE_AUTHORITY_KEY_IDENTIFIER) => ("4.2.1.1", Some(false)),
        Some(id::ID_CE_SUBJECT_KEY_IDENTIFIER) => ("4.2.1.2", Some(false)),
        Some(id::ID_CE_KEY_USAGE) => ("4.2.1.3", None),
        Some(id::ID_CE_CERTIFICATE_POLICIES) => ("4.2.1.4", None),
        Some(id::ID_CE_POLICY_MAPPINGS) => ("4.2.1.5", None),
        Some(id::ID_CE_SUBJECT_ALT_NAME) => ("4.2.1.6", None),
        Some(id::ID_CE_ISSUER_ALT_NAME) => ("4.2.1.7", None),
        Some(id::ID_CE_SUBJECT_DIRECTORY_ATTRIBUTES) => ("4.2.1.8", Some(false)),
        Some(id::ID_CE_BASIC_CONSTRAINTS) => ("4.2.1.9", None),
        Some(id::ID_CE_NAME_CONSTRAINTS) => ("4.2.1.10", Some(true)),
        Some(id::ID_CE_POLICY_CONSTRAINTS) => ("4.2.1.11", Some(true)),
        Some(id::ID_CE_EXT_KEY_USAGE) => ("4.2.1.12", None),
        Some(id::ID_CE_CRL_DISTRIBUTION_POINTS) => ("4.2.1.13", None),
        Some(id::ID_CE_INHIBIT_ANY_POLICY) => ("4.2.1.14", Some(true)),
        Some(id::ID_CE_FRESHEST_CRL) => ("4.2.1.15", Some(false)),
        Some(id::ID_PE_AUTHORITY_INFO_ACCESS) => ("4.2.2.1", Some(false)),
        Some(id::ID_PE_SUBJECT_INFO_ACCESS) => ("4.2.2.2", Some(false)),
        _ => ("4.2", None),
    };
    (Section(section), critical)
}

/// Why the extensions of `certificate` cannot even be read.
pub(super) fn unreadable(certificate: &Certificate) -> Option<Breach> {
    let all = certificate.extensions();
    let alone = |one| definition(one).0.syntax(Extensions::read(std::slice::from_ref(one))).err();
    all.iter().find_map(alone).or_else(|| Section("4.2").syntax(Extensions::read(&all)).err())
}

fn check(extension: &Extension<'_>, link: &Link) -> Checked {
    let (section, critical) = definition(extension);
    critical.map(|critical| section.marked(extension, critical)).transpose()?;
    let value = section.der(extension.value())?;
    let issuer = link.certificate.issuer();
    match extension.id.short() {
        Some(id::ID_CE_AUTHORITY_KEY_IDENTIFIER) => section.authority_key_id(value).map(drop),
        Some(id::ID_CE_KEY_USAGE) => section.named_bits(value),
        Some(id::ID_CE_CERTIFICATE_POLICIES) => section.policies(value),
        Some(id::ID_CE_POLICY_MAPPINGS) => section.mappings(value),
        Some(id::ID_CE_SUBJECT_ALT_NAME | id::ID_CE_ISSUER_ALT_NAME) => {
            section.sequence_of_names(value)
        }
        Some(id::ID_CE_SUBJECT_DIRECTORY_ATTRIBUTES) => section.attributes(value),
        Some(id::ID_CE_BASIC_CONSTRAINTS) => {
            section.flag(section.optional_fields(value, [tag::BOOLEAN, tag::INTEGER])?[0]).map(drop)
        }
        Some(id::ID_CE_NAME_CONSTRAINTS) => section.name_constraints(value),
        Some(id::ID_CE_POLICY_CONSTRAINTS) => section
            .members(value)?
            .into_iter()
            .try_for_each(|count| section.primitive(tag::INTEGER, count)),
        Some(id::ID_CE_EXT_KEY_USAGE) => section.purposes(value, link),
        Some(id::ID_CE_CRL_DISTRIBUTION_POINTS | id::ID_CE_FRESHEST_CRL) => {
            section.distribution_points(value, issuer)
        }
        Some(id::ID_PE_AUTHORITY_INFO_ACCESS | id::ID_PE_SUBJECT_INFO_ACCESS) => {
            section.access(value).map(drop)
        }
        _ => Ok(()),
    }
}

impl Section {
    pub(super) fn extension_list(self, list: Element<'_>) -> Checked<Vec<Extension<'_>>> {
        for extension in self.members(list)? {
            self.flag(
                self.optional_fields(extension, [tag::OID, tag::BOOLEAN, tag::OCTET_STRING])?[1],
            )?;
        }
        let all = self.syntax(Extension::read_all(list))?;
        let is_distinct = all.len() == 1
            || all.iter().map(Extension::id).collect::<HashSet<_>>().len() == all.len();
        Section("4.2").require(is_distinct, "no extension may appear twice").map(|()| all)
    }

    pub(super) fn marked(self, extension: &Extension<'_>, critical: bool) -> Checked<Self> {
        if extension.critical == critical {
            return Ok(self);
        }
        Err(self.breach(format!(
            "{} must be {}critical",
            extension.id.name(),
            if critical { "" } else { "non-" }
        )))
    }

    /// Gives the keyIdentifier.
    pub(super) fn authority_key_id(self, value: Element<'_>) -> Checked<Option<&[u8]>> {
        let [key_id, issuer, serial] = self
            .optional_fields(value, [tag::primitive(0), tag::constructed(1), tag::primitive(2)])?;
        self.require(
            issuer.is_some() == serial.is_some(),
            "authorityCertIssuer and its serial must come together",
        )?;
        if let Some(names) = issuer {
            self.general_names(names)?;
        }
        if let Some(serial) = serial {
            self.primitive(tag::INTEGER, serial)?;
        }
        Ok(key_id.map(|key_id| key_id.content))
    }

    fn policies(self, value: Element<'_>) -> Checked {
        let mut seen = HashSet::new();
        for policy in self.members(value)? {
            let [id, qualifiers] = self.optional_fields(policy, [tag::OID, tag::SEQUENCE])?;
            let id = id.map(|id| id.content);
            self.require(seen.insert(id), "no policy may appear twice")?;
            for qualifier in qualifiers.map_or(Ok(Vec::new()), |list| self.members(list))? {
                self.qualifier(qualifier, id == Some(id::ANY_POLICY.as_bytes()))?;
            }
        }
        Ok(())
    }

    fn qualifier(self, qualifier: Element<'_>, is_for_any: bool) -> Checked {
        let [id, value] = self.members(self.syntax(qualifier.expecting(tag::SEQUENCE))?)?[..]
        else {
            return Err(self.breach("a qualifier must have an identifier and a value"));
        };
        match self.syntax(id.expecting(tag::OID).and_then(|id| id.oid()))?.short() {
            Some(id::ID_QT_CPS) => self.uri(self.syntax(value.expecting(tag::IA5_STRING))?.content),
            Some(id::ID_QT_UNOTICE) => self.notice(value),
            _ => self
                .require(!is_for_any, "anyPolicy may have only the CPS and user notice qualifiers"),
        }
    }

    fn notice(self, notice: Element<'_>) -> Checked {
        let display_text = |text: Element<'_>| {
            let length = read_string(&text).map_or(0, |text| text.chars().count());
            let fits = matches!(text.tag(), tag::UTF8_STRING | tag::IA5_STRING | 0x1a | 0x1e)
                && (1..=200).contains(&length);
            self.require(fits, "a notice must be a DisplayText of 1 to 200 characters")
        };
        let mut fields = self.syntax(notice.expecting(tag::SEQUENCE))?.children();
        if let Some(reference) = self.syntax(fields.optional(tag::SEQUENCE, "noticeRef"))? {
            let mut parts = reference.children();
            display_text(self.syntax(parts.next("noticeRef"))?)?;
            let numbers = self.syntax(parts.only(tag::SEQUENCE, "noticeNumbers"))?;
            self.syntax(numbers.list(|number| number.expecting(tag::INTEGER)))?;
        }
        if !fields.is_empty() {
            let text = self.syntax(fields.next("explicitText"))?;
            // RFC 6818 §3 replaced the rule, which first forbade VisibleString and BMPString.
            self.require(
                text.tag() != tag::IA5_STRING,
                "explicitText must not be an IA5String (RFC 6818)",
            )?;
            display_text(text)?;
        }
        self.syntax(fields.finish("a user notice"))
    }

    fn mappings(self, value: Element<'_>) -> Checked {
        for mapping in self.members(value)? {
            let pair = self.optional_fields(mapping, [tag::OID; 2])?;
            self.require(
                pair.iter().flatten().all(|id| id.content != id::ANY_POLICY.as_bytes()),
                "anyPolicy must not be mapped",
            )?;
        }
        Ok(())
    }

    fn attributes(self, value: Element<'_>) -> Checked {
        for attribute in self.members(self.syntax(value.expecting(tag::SEQUENCE))?)? {
            let [Some(_), Some(values)] = self.optional_fields(attribute, [tag::OID, tag::SET])?
            else {
                return Err(self.breach("an attribute must have a type and values"));
            };
            self.members(values)?;
        }
        Ok(())
    }

    fn purposes(self, value: Element<'_>, link: &Link) -> Checked {
        self.members(value)?;
        let is_consistent = |purpose: &crate::Oid| {
            link.extensions.allows(crate::verify::purpose::usages_for(purpose))
        };
        // In a CA, the extension limits what is issued, and not the CA's own key.
        let is_usable = link.extensions.is_ca == Some(true)
            || link.extensions.purposes.iter().any(is_consistent);
        self.require(is_usable, "some purpose must be consistent with keyUsage")
    }
}

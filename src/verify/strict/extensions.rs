//! The value and the criticality of each certificate extension: RFC 5280 §4.2.

use std::collections::HashSet;

use const_oid::db::rfc5280 as id;

use super::{Breach, Checked, Section};
use crate::encoding::ber::{Element, tag};
use crate::encoding::text::read_string;
use crate::verify::link::Link;
use crate::verify::purpose::usages_for;
use crate::x509::extensions::Extensions;
use crate::{Certificate, Extension};

// The tags of two string types that a DisplayText may have.
const VISIBLE_STRING: u8 = 0x1a;
const BMP_STRING: u8 = 0x1e;

/// The most characters of a DisplayText, §4.2.1.4.
const MOST_DISPLAYED: usize = 200;

/// How an extension must be marked.
#[derive(Clone, Copy)]
pub(super) enum Criticality {
    Critical,
    NonCritical,
    Either,
}

/// Checks each extension of a certificate.
pub(super) fn check_all(link: &Link) -> Checked {
    for extension in &link.certificate.extensions() {
        check(extension, link)?;
    }
    Ok(())
}

/// The section that defines an extension, and the criticality that it demands.
fn definition(extension: &Extension<'_>) -> (Section, Criticality) {
    use Criticality::{Critical, Either, NonCritical};
    let (section, criticality) = match extension.id.short() {
        Some(id::ID_CE_AUTHORITY_KEY_IDENTIFIER) => ("4.2.1.1", NonCritical),
        Some(id::ID_CE_SUBJECT_KEY_IDENTIFIER) => ("4.2.1.2", NonCritical),
        Some(id::ID_CE_KEY_USAGE) => ("4.2.1.3", Either),
        Some(id::ID_CE_CERTIFICATE_POLICIES) => ("4.2.1.4", Either),
        Some(id::ID_CE_POLICY_MAPPINGS) => ("4.2.1.5", Either),
        Some(id::ID_CE_SUBJECT_ALT_NAME) => ("4.2.1.6", Either),
        Some(id::ID_CE_ISSUER_ALT_NAME) => ("4.2.1.7", Either),
        Some(id::ID_CE_SUBJECT_DIRECTORY_ATTRIBUTES) => ("4.2.1.8", NonCritical),
        Some(id::ID_CE_BASIC_CONSTRAINTS) => ("4.2.1.9", Either),
        Some(id::ID_CE_NAME_CONSTRAINTS) => ("4.2.1.10", Critical),
        Some(id::ID_CE_POLICY_CONSTRAINTS) => ("4.2.1.11", Critical),
        Some(id::ID_CE_EXT_KEY_USAGE) => ("4.2.1.12", Either),
        Some(id::ID_CE_CRL_DISTRIBUTION_POINTS) => ("4.2.1.13", Either),
        Some(id::ID_CE_INHIBIT_ANY_POLICY) => ("4.2.1.14", Critical),
        Some(id::ID_CE_FRESHEST_CRL) => ("4.2.1.15", NonCritical),
        Some(id::ID_PE_AUTHORITY_INFO_ACCESS) => ("4.2.2.1", NonCritical),
        Some(id::ID_PE_SUBJECT_INFO_ACCESS) => ("4.2.2.2", NonCritical),
        _ => ("4.2", Either),
    };
    (Section(section), criticality)
}

/// Why the extensions of `certificate` cannot even be read.
pub(super) fn unreadable(certificate: &Certificate) -> Option<Breach> {
    let all = certificate.extensions();
    // Each is read alone first, so that the breach names its section.
    for extension in &all {
        let (section, _) = definition(extension);
        if let Err(breach) = section.syntax(Extensions::read(std::slice::from_ref(extension))) {
            return Some(breach);
        }
    }
    Section("4.2").syntax(Extensions::read(&all)).err()
}

/// Checks the criticality and the value of one extension of `link`.
fn check(extension: &Extension<'_>, link: &Link) -> Checked {
    let (section, criticality) = definition(extension);
    section.marked(extension, criticality)?;
    let value = section.der(extension.value())?;
    match extension.id.short() {
        Some(id::ID_CE_AUTHORITY_KEY_IDENTIFIER) => {
            section.authority_key_id(value)?;
        }
        Some(id::ID_CE_KEY_USAGE) => section.named_bits(value)?,
        Some(id::ID_CE_CERTIFICATE_POLICIES) => section.policies(value)?,
        Some(id::ID_CE_POLICY_MAPPINGS) => section.mappings(value)?,
        Some(id::ID_CE_SUBJECT_ALT_NAME | id::ID_CE_ISSUER_ALT_NAME) => {
            section.sequence_of_names(value)?;
        }
        Some(id::ID_CE_SUBJECT_DIRECTORY_ATTRIBUTES) => section.attributes(value)?,
        Some(id::ID_CE_BASIC_CONSTRAINTS) => {
            let [is_ca, _] = section.optional_fields(value, [tag::BOOLEAN, tag::INTEGER])?;
            section.flag(is_ca)?;
        }
        Some(id::ID_CE_NAME_CONSTRAINTS) => section.name_constraints(value)?,
        Some(id::ID_CE_POLICY_CONSTRAINTS) => {
            for count in section.members(value)? {
                section.primitive(tag::INTEGER, count)?;
            }
        }
        Some(id::ID_CE_EXT_KEY_USAGE) => section.purposes(value, link)?,
        Some(id::ID_CE_CRL_DISTRIBUTION_POINTS | id::ID_CE_FRESHEST_CRL) => {
            section.distribution_points(value, link.certificate.issuer())?;
        }
        Some(id::ID_PE_AUTHORITY_INFO_ACCESS | id::ID_PE_SUBJECT_INFO_ACCESS) => {
            section.access(value)?;
        }
        _ => {}
    }
    Ok(())
}

impl Section {
    /// Checks a list of extensions, apart from their values, and gives them.
    pub(super) fn extension_list(self, list: Element<'_>) -> Checked<Vec<Extension<'_>>> {
        for extension in self.members(list)? {
            let [_, critical, _] =
                self.optional_fields(extension, [tag::OID, tag::BOOLEAN, tag::OCTET_STRING])?;
            self.flag(critical)?;
        }
        let all = self.syntax(Extension::read_all(list))?;
        // Most CRL entries have one extension, and are spared the set.
        let is_distinct = all.len() == 1
            || all.iter().map(Extension::id).collect::<HashSet<_>>().len() == all.len();
        Section("4.2").require(is_distinct, "no extension may appear twice")?;
        Ok(all)
    }

    /// Checks that `extension` is marked as `demanded`, and gives this section for further checks.
    pub(super) fn marked(self, extension: &Extension<'_>, demanded: Criticality) -> Checked<Self> {
        let wanted = match demanded {
            Criticality::Critical if !extension.critical => "critical",
            Criticality::NonCritical if extension.critical => "non-critical",
            _ => return Ok(self),
        };
        Err(self.breach(format!("{} must be {wanted}", extension.id.name())))
    }

    /// Checks an authorityKeyIdentifier, and gives its keyIdentifier.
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

    /// Checks a certificatePolicies extension.
    fn policies(self, value: Element<'_>) -> Checked {
        let mut seen = HashSet::new();
        for policy in self.members(value)? {
            let [id, qualifiers] = self.optional_fields(policy, [tag::OID, tag::SEQUENCE])?;
            let id = id.map(|id| id.content);
            self.require(seen.insert(id), "no policy may appear twice")?;
            let Some(qualifiers) = qualifiers else { continue };
            let is_for_any = id == Some(id::ANY_POLICY.as_bytes());
            for qualifier in self.members(qualifiers)? {
                self.qualifier(qualifier, is_for_any)?;
            }
        }
        Ok(())
    }

    /// Checks a policy's qualifier. `is_for_any` is whether the policy is anyPolicy.
    fn qualifier(self, qualifier: Element<'_>, is_for_any: bool) -> Checked {
        let [id, value] = self.sequence_members(qualifier)?[..] else {
            return Err(self.breach("a qualifier must have an identifier and a value"));
        };
        match self.syntax(id.expecting(tag::OID).and_then(|id| id.oid()))?.short() {
            Some(id::ID_QT_CPS) => self.uri(self.syntax(value.expecting(tag::IA5_STRING))?.content),
            Some(id::ID_QT_UNOTICE) => self.notice(value),
            _ => self
                .require(!is_for_any, "anyPolicy may have only the CPS and user notice qualifiers"),
        }
    }

    /// Checks the text of a user notice, or the name of its organization.
    fn display_text(self, text: Element<'_>) -> Checked {
        let has_type =
            matches!(text.tag(), tag::UTF8_STRING | tag::IA5_STRING | VISIBLE_STRING | BMP_STRING);
        let has_length = read_string(&text)
            .is_some_and(|text| (1..=MOST_DISPLAYED).contains(&text.chars().count()));
        self.require(
            has_type && has_length,
            "a notice must be a DisplayText of 1 to 200 characters",
        )
    }

    /// Checks the UserNotice qualifier of a policy.
    fn notice(self, notice: Element<'_>) -> Checked {
        let mut fields = self.syntax(notice.expecting(tag::SEQUENCE))?.children();
        if let Some(reference) = self.syntax(fields.optional(tag::SEQUENCE, "noticeRef"))? {
            let mut parts = reference.children();
            self.display_text(self.syntax(parts.next("noticeRef"))?)?;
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
            self.display_text(text)?;
        }
        self.syntax(fields.finish("a user notice"))
    }

    /// Checks a policyMappings extension.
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

    /// Checks a subjectDirectoryAttributes extension.
    fn attributes(self, value: Element<'_>) -> Checked {
        for attribute in self.sequence_members(value)? {
            let [Some(_), Some(values)] = self.optional_fields(attribute, [tag::OID, tag::SET])?
            else {
                return Err(self.breach("an attribute must have a type and values"));
            };
            self.members(values)?;
        }
        Ok(())
    }

    /// Checks an extKeyUsage extension, and that the keyUsage of `link` lets it be used.
    fn purposes(self, value: Element<'_>, link: &Link) -> Checked {
        self.members(value)?;
        let is_consistent = |purpose| link.extensions.allows(usages_for(purpose));
        // In a CA, the extension limits what is issued, and not the CA's own key.
        let is_usable = link.extensions.is_ca == Some(true)
            || link.extensions.purposes.iter().any(is_consistent);
        self.require(is_usable, "some purpose must be consistent with keyUsage")
    }
}

//! The strict rules for CRLs: RFC 5280 §5.

use const_oid::db::rfc5280 as id;

use super::der::MOST_NUMBER_OCTETS;
use super::extensions::Criticality::{Critical, NonCritical};
use super::names::DIRECTORY_NAME;
use super::points::Point;
use super::{Checked, Section};
use crate::encoding::ber::{Element, tag};
use crate::x509::general_name::GeneralName;
use crate::{Certificate, Crl, Extension};

/// The version field of a version 2 CRL, which holds the number 1.
const VERSION_2: [u8; 3] = [tag::INTEGER, 1, 1];

// The places of the fields in a TBSCertList that has a version and a nextUpdate.
const VERSION: usize = 0;
const THIS_UPDATE: usize = 3;
const NEXT_UPDATE: usize = 4;

// The values of CRLReason that have rules of their own.
const UNSPECIFIED: u8 = 0;
const REMOVE_FROM_CRL: u8 = 8;

/// The tags of the fields of an IssuingDistributionPoint.
const SCOPE_FIELDS: [u8; 6] = [
    tag::constructed(0),
    tag::primitive(1),
    tag::primitive(2),
    tag::primitive(3),
    tag::primitive(4),
    tag::primitive(5),
];

/// Checks what a CRL must be in itself.
pub(in crate::verify) fn check_crl(crl: &Crl) -> Checked {
    let basic = Section("5.1");
    let fields = basic.members(basic.signed_body(crl.as_der())?)?;
    Section("5.1.2.1").require(fields[VERSION].raw == VERSION_2, "the version must be 2")?;
    Section("5.1.2.3").require(!crl.issuer().rdns().is_empty(), "the issuer must not be empty")?;
    Section("5.1.2.3").name(crl.issuer())?;
    Section("5.1.2.5").require(crl.next_update().is_some(), "there must be a nextUpdate")?;
    // Reading the CRL has shown that these fields are there.
    Section("5.1.2.4").time(fields[THIS_UPDATE])?;
    Section("5.1.2.5").time(fields[NEXT_UPDATE])?;
    // The entries and the extensions follow, and either may be left out.
    let mut extensions = Vec::new();
    for &field in &fields[NEXT_UPDATE + 1..] {
        if field.tag() == tag::SEQUENCE {
            check_entries(field, crl)?;
        } else {
            extensions = Section("5.1.2.7").extension_list(basic.members(field)?[0])?;
        }
    }
    Section("5.2.1").require(
        extensions.iter().any(|one| one.id == id::ID_CE_AUTHORITY_KEY_IDENTIFIER),
        "there must be an authorityKeyIdentifier",
    )?;
    Section("5.2.3").require(crl.number().is_some(), "there must be a cRLNumber")?;
    for extension in &extensions {
        check_extension(extension, crl)?;
    }
    Ok(())
}

/// Checks the value and the criticality of one extension of the whole CRL: §5.2.
fn check_extension(extension: &Extension<'_>, crl: &Crl) -> Checked {
    let value = Section("5.2").der(extension.value())?;
    let marked = |section, criticality| Section(section).marked(extension, criticality);
    match extension.id.short() {
        Some(id::ID_CE_AUTHORITY_KEY_IDENTIFIER) => {
            let section = marked("5.2.1", NonCritical)?;
            section.require(
                section.authority_key_id(value)?.is_some(),
                "there must be a keyIdentifier",
            )
        }
        Some(id::ID_CE_ISSUER_ALT_NAME) => Section("5.2.2").sequence_of_names(value),
        Some(id::ID_CE_CRL_NUMBER) => check_number(marked("5.2.3", NonCritical)?, value),
        Some(id::ID_CE_DELTA_CRL_INDICATOR) => check_number(marked("5.2.4", Critical)?, value),
        Some(id::ID_CE_ISSUING_DISTRIBUTION_POINT) => {
            check_scope(marked("5.2.5", Critical)?, value)
        }
        Some(id::ID_CE_FRESHEST_CRL) => {
            let section = marked("5.2.6", NonCritical)?;
            section.require(!crl.is_delta(), "a delta CRL must not have freshestCRL")?;
            check_delta_points(section, value)
        }
        Some(id::ID_PE_AUTHORITY_INFO_ACCESS) => {
            let section = marked("5.2.7", NonCritical)?;
            section.require(
                section.access(value)?.iter().all(|method| *method == id::ID_AD_CA_ISSUERS),
                "the only access method must be caIssuers",
            )
        }
        _ => Ok(()),
    }
}

/// Checks a CRL's own number, or that of a delta's base.
fn check_number(section: Section, number: Element<'_>) -> Checked {
    const SIGN_BIT: u8 = 0x80;
    section.require(
        number.content.len() <= MOST_NUMBER_OCTETS && number.content[0] & SIGN_BIT == 0,
        "a CRL number must not be negative or above 20 octets",
    )
}

/// Checks the distribution points of a CRL's freshestCRL.
fn check_delta_points(section: Section, value: Element<'_>) -> Checked {
    for point in section.points(value)? {
        let Point { name: Some(name), reasons: None, crl_issuer: None } = point else {
            return Err(section.breach("freshestCRL must have names, and no reasons or cRLIssuer"));
        };
        section.point_name(name)?;
    }
    Ok(())
}

/// Checks an issuingDistributionPoint.
fn check_scope(section: Section, value: Element<'_>) -> Checked {
    section.require(!value.content.is_empty(), "issuingDistributionPoint must not be empty")?;
    let [name, users, cas, reasons, indirect, attributes] =
        section.optional_fields(value, SCOPE_FIELDS)?;
    if let Some(name) = name {
        section.point_name(name)?;
    }
    if let Some(reasons) = reasons {
        section.named_bits(reasons)?;
    }
    section.flag(indirect)?;
    let only_users = section.flag(users)?;
    let only_cas = section.flag(cas)?;
    let is_for_nobody = only_users && only_cas;
    section.require(!is_for_nobody, "a CRL must not be for users only and for CAs only")?;
    let only_attributes = section.flag(attributes)?;
    section.require(!only_attributes, "onlyContainsAttributeCerts must be false")
}

/// Checks the list of revoked certificates. It is read in place, as it can have millions.
fn check_entries(list: Element<'_>, crl: &Crl) -> Checked {
    let section = Section("5.1.2.6");
    section.require(
        !list.content.is_empty(),
        "an empty list of revoked certificates must be left out",
    )?;
    let mut entries = list.children();
    let mut checked: &[u8] = &[];
    while !entries.is_empty() {
        let mut fields = section.syntax(entries.next("an entry"))?.children();
        section.serial(section.syntax(fields.next("an entry's serial"))?)?;
        section.time(section.syntax(fields.next("an entry's date"))?)?;
        // Most entries have the extensions of the one before, which need no second check.
        if !fields.is_empty() && fields.rest() != checked {
            checked = fields.rest();
            let extensions = Section("5.3")
                .extension_list(section.syntax(fields.next("an entry's extensions"))?)?;
            for extension in &extensions {
                check_entry_extension(extension, crl)?;
            }
        }
    }
    Ok(())
}

/// Checks the value and the criticality of one extension of an entry: §5.3.
fn check_entry_extension(extension: &Extension<'_>, crl: &Crl) -> Checked {
    let value = Section("5.3").der(extension.value())?;
    let marked = |section, criticality| Section(section).marked(extension, criticality);
    match extension.id.short() {
        Some(id::ID_CE_CRL_REASONS) => {
            let section = marked("5.3.1", NonCritical)?;
            // CRLReason runs from 0 to 10, and leaves out 7.
            section.require(
                matches!(value.content, [0..=6 | 8..=10]),
                "the reason code must be a defined one",
            )?;
            section.require(
                value.content != [REMOVE_FROM_CRL] || crl.is_delta(),
                "removeFromCRL must be in delta CRLs only",
            )?;
            let is_by_reason = crl.body().scope.only_reasons.is_some();
            Section("5.2.5").require(
                value.content != [UNSPECIFIED] || !is_by_reason,
                "with onlySomeReasons, no reason may be unspecified",
            )
        }
        Some(id::ID_CE_INVALIDITY_DATE) => {
            let section = marked("5.3.2", NonCritical)?;
            section.syntax(value.expecting(tag::GENERALIZED_TIME).and_then(crate::Time::read))?;
            section.zulu(value)
        }
        Some(id::ID_CE_CERTIFICATE_ISSUER) => {
            let section = marked("5.3.3", Critical)?;
            section.sequence_of_names(value)?;
            section.require(
                section.members(value)?.iter().any(|name| name.tag() == DIRECTORY_NAME),
                "certificateIssuer must have a distinguished name",
            )
        }
        _ => Ok(()),
    }
}

/// Checks what a CRL must have in common with its signer, and with the certificate that it is used
/// for. `crl_issuers` is the cRLIssuer field of that certificate which led to the CRL.
pub(in crate::verify) fn check_crl_use(
    crl: &Crl,
    signer: &Certificate,
    certificate: &Certificate,
    crl_issuers: &[GeneralName],
) -> Checked {
    Section("4.1.2.6").require(
        crl.issuer() == signer.subject(),
        "the issuer must be encoded as its signer's subject is",
    )?;
    if let Some(named) = crl.body().key_id.as_deref()
        && let Some(own) = signer.subject_key_id()
    {
        Section("5.2.1")
            .require(named == own, "the keyIdentifier must be its signer's subjectKeyIdentifier")?;
    }
    let is_as_named =
        |name: &GeneralName| matches!(name, GeneralName::Directory(name) if name == crl.issuer());
    Section("4.2.1.13").require(
        crl_issuers.iter().all(is_as_named),
        "the issuer must be encoded as in cRLIssuer",
    )?;
    let scope = &crl.body().scope;
    Section("5.2.5").require(
        certificate.version() == 3 || !(scope.only_users || scope.only_cas),
        "a scope of users or CAs must not cover versions 1 and 2",
    )
}

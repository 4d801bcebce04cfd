//! CRLs: §5.

use const_oid::db::rfc5280 as id;

use super::{Checked, Section};
use crate::encoding::ber::{Element, tag};
use crate::x509::general_name::GeneralName;
use crate::{Certificate, Crl, Extension};

/// What a CRL must be in itself.
pub(in crate::verify) fn check_crl(crl: &Crl) -> Checked {
    let basic = Section("5.1");
    let fields = basic.members(basic.members(basic.der(crl.as_der())?)?[0])?;
    Section("5.1.2.1").require(fields[0].raw == [tag::INTEGER, 1, 1], "the version must be 2")?;
    Section("5.1.2.3").require(!crl.issuer().rdns().is_empty(), "the issuer must not be empty")?;
    Section("5.1.2.3").name(crl.issuer())?;
    Section("5.1.2.5").require(crl.next_update().is_some(), "there must be a nextUpdate")?;
    // Reading the CRL has shown that these fields are there.
    Section("5.1.2.4").time(fields[3])?;
    Section("5.1.2.5").time(fields[4])?;
    let mut extensions = Vec::new();
    for &field in &fields[5..] {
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
    extensions.iter().try_for_each(|extension| check_extension(extension, crl))
}

fn check_extension(extension: &Extension<'_>, crl: &Crl) -> Checked {
    let value = Section("5.2").der(extension.value())?;
    let marked = |section, critical| Section(section).marked(extension, critical);
    let number = |section: Section| {
        section.require(
            value.content.len() <= 20 && value.content[0] < 0x80,
            "a CRL number must not be negative or above 20 octets",
        )
    };
    match extension.id.short() {
        Some(id::ID_CE_AUTHORITY_KEY_IDENTIFIER) => {
            let section = marked("5.2.1", false)?;
            section.require(
                section.authority_key_id(value)?.is_some(),
                "there must be a keyIdentifier",
            )
        }
        Some(id::ID_CE_ISSUER_ALT_NAME) => Section("5.2.2").sequence_of_names(value),
        Some(id::ID_CE_CRL_NUMBER) => number(marked("5.2.3", false)?),
        Some(id::ID_CE_DELTA_CRL_INDICATOR) => number(marked("5.2.4", true)?),
        Some(id::ID_CE_ISSUING_DISTRIBUTION_POINT) => check_scope(marked("5.2.5", true)?, value),
        Some(id::ID_CE_FRESHEST_CRL) => {
            let section = marked("5.2.6", false)?;
            section.require(!crl.is_delta(), "a delta CRL must not have freshestCRL")?;
            section.points(value)?.into_iter().try_for_each(|point| match point {
                [Some(name), None, None] => section.point_name(name),
                _ => {
                    Err(section.breach("freshestCRL must have names, and no reasons or cRLIssuer"))
                }
            })
        }
        Some(id::ID_PE_AUTHORITY_INFO_ACCESS) => {
            let section = marked("5.2.7", false)?;
            section.require(
                section.access(value)?.iter().all(|method| *method == id::ID_AD_CA_ISSUERS),
                "the only access method must be caIssuers",
            )
        }
        _ => Ok(()),
    }
}

fn check_scope(section: Section, value: Element<'_>) -> Checked {
    section.require(!value.content.is_empty(), "issuingDistributionPoint must not be empty")?;
    let tags = [0, 1, 2, 3, 4, 5]
        .map(|number| if number == 0 { tag::constructed(0) } else { tag::primitive(number) });
    let [name, users, cas, reasons, indirect, attributes] = section.optional_fields(value, tags)?;
    if let Some(name) = name {
        section.point_name(name)?;
    }
    if let Some(reasons) = reasons {
        section.named_bits(reasons)?;
    }
    section.flag(indirect)?;
    section.require(
        !(section.flag(users)? & section.flag(cas)?),
        "a CRL must not be for users only and for CAs only",
    )?;
    section.require(!section.flag(attributes)?, "onlyContainsAttributeCerts must be false")
}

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
        // Most entries have the extensions of the one before.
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

fn check_entry_extension(extension: &Extension<'_>, crl: &Crl) -> Checked {
    let value = Section("5.3").der(extension.value())?;
    let marked = |section, critical| Section(section).marked(extension, critical);
    match extension.id.short() {
        Some(id::ID_CE_CRL_REASONS) => {
            let section = marked("5.3.1", false)?;
            section.require(
                matches!(value.content, [0..=6 | 8..=10]),
                "the reason code must be a defined one",
            )?;
            section.require(
                value.content != [8] || crl.is_delta(),
                "removeFromCRL must be in delta CRLs only",
            )?;
            let is_by_reason = crl.body().scope.only_reasons.is_some();
            Section("5.2.5").require(
                value.content != [0] || !is_by_reason,
                "with onlySomeReasons, no reason may be unspecified",
            )
        }
        Some(id::ID_CE_INVALIDITY_DATE) => {
            let section = marked("5.3.2", false)?;
            section.syntax(value.expecting(tag::GENERALIZED_TIME).and_then(crate::Time::read))?;
            section.zulu(value)
        }
        Some(id::ID_CE_CERTIFICATE_ISSUER) => {
            let section = marked("5.3.3", true)?;
            section.sequence_of_names(value)?;
            section.require(
                section.members(value)?.iter().any(|name| name.tag() == tag::constructed(4)),
                "certificateIssuer must have a distinguished name",
            )
        }
        _ => Ok(()),
    }
}

/// What a CRL must have in common with its signer, and with the certificate that it is used for.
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
    let key_ids = crl.body().key_id.as_deref().zip(signer.subject_key_id());
    Section("5.2.1").require(
        key_ids.is_none_or(|(named, own)| named == own),
        "the keyIdentifier must be its signer's subjectKeyIdentifier",
    )?;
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

//! A certificate's fields, and what they must agree with: RFC 5280 §4.1.

use std::collections::HashSet;

use const_oid::db::rfc5280 as id;

use super::{Checked, Section, extensions};
use crate::Error;
use crate::encoding::ber::tag;
use crate::verify::link::Link;
use crate::x509::extensions::usage;
use crate::x509::general_name::GeneralName;

// The places of the fields in a TBSCertificate, counted without the optional version.
const SERIAL: usize = 0;
const VALIDITY: usize = 3;
const PUBLIC_KEY: usize = 5;
/// The place of the extensions, in a certificate with no unique identifiers.
const EXTENSIONS: usize = 6;

/// Holds one certificate of a path to the strict rules. `issues` is whether it signed the one
/// before it, and `issuer` is the one after it.
pub(super) fn check(link: &Link, issues: bool, issuer: Option<&Link>) -> Checked {
    check_fields(link)?;
    extensions::check_all(link)?;
    check_subject(link)?;
    check_rights(link, issues)?;
    check_key_ids(link, issuer)
}

/// Checks the encoding of the certificate, and each field but the subject.
fn check_fields(Link { certificate, .. }: &Link) -> Checked {
    let basic = Section("4.1");
    let body = basic.signed_body(certificate.as_der())?;
    let mut fields = basic.members(body)?;
    if fields[0].tag() == tag::constructed(0) {
        Section("4.1.2.1")
            .require(certificate.version() > 1, "version 1 must be left out, as in DER")?;
        fields.remove(0);
    }
    // Reading the certificate has shown that these fields are there.
    Section("4.1.2.2").serial(fields[SERIAL])?;
    let issuer = Section("4.1.2.4");
    issuer.require(!certificate.issuer().rdns().is_empty(), "the issuer must not be empty")?;
    issuer.name(certificate.issuer())?;
    for time in basic.members(fields[VALIDITY])? {
        Section("4.1.2.5").time(time)?;
    }
    let key_info = Section("4.1.2.7");
    let [_, key] =
        key_info.optional_fields(fields[PUBLIC_KEY], [tag::SEQUENCE, tag::BIT_STRING])?;
    key_info.require(key.is_some(), "there must be a key")?;
    Section("4.1.2.8")
        .require(!certificate.has_unique_id(), "there must be no unique identifier")?;
    if let Some(&wrapper) = fields.get(EXTENSIONS) {
        let section = Section("4.1.2.9");
        section.require(certificate.version() == 3, "extensions must be in version 3 only")?;
        section.extension_list(section.members(wrapper)?[0])?;
    }
    Ok(())
}

/// Whether the certificate has the extension `id`, marked as critical.
fn is_critical(link: &Link, id: const_oid::ObjectIdentifier) -> bool {
    link.certificate.extensions().iter().any(|one| one.id == id && one.critical)
}

/// Checks the subject, and that the alternative names make up for what it lacks.
fn check_subject(link: &Link) -> Checked {
    let Link { certificate, extensions } = link;
    let section = Section("4.1.2.6");
    section.name(certificate.subject())?;
    if certificate.subject().rdns().is_empty() {
        let signs_crls = extensions.key_usage.is_some_and(|bits| bits & usage::CRL_SIGN != 0);
        section.require(
            extensions.is_ca != Some(true) && !signs_crls,
            "a CA or CRL issuer must have a subject",
        )?;
        Section("4.2.1.6").require(
            is_critical(link, id::ID_CE_SUBJECT_ALT_NAME),
            "an empty subject must come with a critical subjectAltName",
        )?;
    }
    let mut listed = HashSet::new();
    for name in &extensions.alternative_names {
        if let GeneralName::Email(address) = name {
            listed.insert(address.to_ascii_lowercase());
        }
    }
    let addresses = certificate.subject().mail_addresses();
    section.require(
        addresses.iter().all(|address| listed.contains(&address.to_ascii_lowercase())),
        "an emailAddress must also be an rfc822Name in subjectAltName",
    )
}

/// Checks that keyUsage, basicConstraints and nameConstraints agree on whether this is a CA.
fn check_rights(link: &Link, issues: bool) -> Checked {
    let extensions = &link.extensions;
    let is_ca = extensions.is_ca == Some(true);
    let signs_certificates =
        extensions.key_usage.is_some_and(|bits| bits & usage::KEY_CERT_SIGN != 0);
    let usage = Section("4.2.1.3");
    usage.require(extensions.key_usage != Some(0), "keyUsage must have a bit set")?;
    if issues || is_ca {
        usage.require(extensions.key_usage.is_some(), "a CA must have keyUsage")?;
    }
    let basic = Section("4.2.1.9");
    if signs_certificates {
        basic.require(is_ca, "keyCertSign must come with the cA flag")?;
    }
    if issues || signs_certificates {
        basic.require(
            is_critical(link, id::ID_CE_BASIC_CONSTRAINTS),
            "a CA must have a critical basicConstraints",
        )?;
    }
    if extensions.path_length.is_some() {
        basic.require(
            is_ca && signs_certificates,
            "a path length must come with the cA flag and keyCertSign",
        )?;
    }
    if !extensions.permitted.is_empty() || !extensions.excluded.is_empty() {
        Section("4.2.1.10").require(is_ca, "only a CA may have nameConstraints")?;
    }
    Ok(())
}

/// Checks the key identifiers, and that the certificate spells its issuer as that CA does.
fn check_key_ids(Link { certificate, extensions }: &Link, issuer: Option<&Link>) -> Checked {
    let subject_id = Section("4.2.1.2");
    if extensions.is_ca == Some(true) {
        subject_id.require(
            certificate.subject_key_id().is_some(),
            "a CA must have a subjectKeyIdentifier",
        )?;
    }
    // A signature that we cannot check gets the benefit of the doubt.
    let is_self_signed = || {
        let verdict = certificate.public_key().and_then(|key| certificate.check_signature(key));
        certificate.is_self_issued() && verdict != Err(Error::BadSignature)
    };
    let named = extensions.authority_key_id.as_deref();
    Section("4.2.1.1").require(
        named.is_some() || is_self_signed(),
        "there must be an authorityKeyIdentifier with a keyIdentifier",
    )?;
    let Some(Link { certificate: issuer, .. }) = issuer else { return Ok(()) };
    if let Some(named) = named
        && let Some(own) = issuer.subject_key_id()
    {
        subject_id.require(
            named == own,
            "the authorityKeyIdentifier must be the issuer's subjectKeyIdentifier",
        )?;
    }
    Section("4.1.2.6").require(
        certificate.issuer() == issuer.subject(),
        "the issuer must be encoded as the CA's subject is",
    )
}

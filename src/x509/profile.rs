//! What goes into the certificates that we issue, and the check that an anonymous one has no more.

use const_oid::ObjectIdentifier;
use const_oid::db::rfc5280 as id;
use der::asn1::OctetString;
use sha2::{Digest, Sha256};
use x509_cert::ext::Extension;
use x509_cert::ext::pkix::{
    BasicConstraints, ExtendedKeyUsage, KeyUsage, KeyUsages, SubjectKeyIdentifier,
};

use super::extensions::{Extensions, PointName, usage};
use super::general_name::GeneralName;
use super::write::{extension, raw_extension};
use super::{Certificate, EncodedRights, Name, Rights};
use crate::encoding::ber::tag;
use crate::encoding::{ids, unwritable, wrap};
use crate::{PublicKey, Result};

/// `CN=anonymous`, the subject of every anonymous certificate.
pub(crate) const SUBJECT: &[u8] = b"\x30\x14\x31\x12\x30\x10\x06\x03\x55\x04\x03\x0c\x09anonymous";

/// Every grid has its lines on whole hours.
pub(crate) const GRID_UNIT: i64 = 3600;

/// RFC 7093 §2, method 1.
pub(super) fn key_id(key: &PublicKey) -> Result<OctetString> {
    OctetString::new(&Sha256::digest(key.as_raw())[..20]).map_err(unwritable)
}

/// A root that signs certificates, CRLs and messages, and has no CA below it.
pub(super) fn root_extensions(name: &Name, key: &PublicKey) -> Result<Vec<Extension>> {
    for_subject(
        name,
        vec![
            extension(true, &BasicConstraints { ca: true, path_len_constraint: Some(0) })?,
            extension(
                true,
                &KeyUsage(
                    KeyUsages::DigitalSignature | KeyUsages::KeyCertSign | KeyUsages::CRLSign,
                ),
            )?,
            extension(false, &SubjectKeyIdentifier(key_id(key)?))?,
        ],
    )
}

/// Whether a certificate is made as our roots are.
#[cfg(feature = "store")]
pub(crate) fn is_our_root(certificate: &Certificate) -> bool {
    let key_id = certificate.public_key().and_then(key_id).ok();
    certificate.is_self_issued()
        && key_id.is_some_and(|ours| Some(ours.as_bytes()) == certificate.subject_key_id())
}

fn leaf_extensions(key: &PublicKey, purposes: Vec<ObjectIdentifier>) -> Result<Vec<Extension>> {
    Ok(vec![
        extension(true, &BasicConstraints { ca: false, path_len_constraint: None })?,
        extension(true, &KeyUsage(KeyUsages::DigitalSignature.into()))?,
        extension(false, &ExtendedKeyUsage(purposes))?,
        extension(false, &SubjectKeyIdentifier(key_id(key)?))?,
    ])
}

pub(crate) fn ra_extensions(name: &Name, key: &PublicKey) -> Result<Vec<Extension>> {
    for_subject(name, leaf_extensions(key, vec![ids::PURPOSE_RA])?)
}

/// A device's enrolment certificate: an ordinary TLS client's, with none of our own purposes.
#[cfg(feature = "store")]
pub(crate) fn enrolment_extensions(subject: &Name, key: &PublicKey) -> Result<Vec<Extension>> {
    for_subject(subject, leaf_extensions(key, vec![id::ID_KP_CLIENT_AUTH])?)
}

/// Checks a subject, and repeats its e-mail addresses as alternative names (RFC 5280 §4.1.2.6).
fn for_subject(name: &Name, mut extensions: Vec<Extension>) -> Result<Vec<Extension>> {
    name.check_writable()?;
    let addresses = name
        .mail_addresses()
        .into_iter()
        .map(|address| wrap(tag::primitive(1), address.as_bytes()));
    let names = addresses.collect::<Result<Vec<_>>>()?.concat();
    if !names.is_empty() {
        extensions.push(raw_extension(
            id::ID_CE_SUBJECT_ALT_NAME,
            false,
            wrap(tag::SEQUENCE, &names)?,
        )?);
    }
    Ok(extensions)
}

/// There is always an extKeyUsage: TLS servers take a certificate without one as good for anything.
pub(crate) fn anonymous_extensions(key: &PublicKey, rights: &Rights) -> Result<Vec<Extension>> {
    let purposes = [ids::PURPOSE_ANONYMOUS]
        .into_iter()
        .chain(rights.tls_client.then_some(id::ID_KP_CLIENT_AUTH));
    let mut extensions = leaf_extensions(key, purposes.collect())?;
    extensions.push(raw_extension(
        ids::PERMISSIONS,
        false,
        EncodedRights::new(rights)?.extension_value()?,
    )?);
    Ok(extensions)
}

/// The `distributionPoint` field that names these URLs, in a SEQUENCE.
fn point(urls: &[&str]) -> Result<Vec<u8>> {
    let names = urls.iter().map(|url| wrap(tag::primitive(6), url.as_bytes()));
    let full_name = wrap(tag::constructed(0), &names.collect::<Result<Vec<_>>>()?.concat())?;
    wrap(tag::SEQUENCE, &wrap(tag::constructed(0), &full_name)?)
}

pub(crate) fn distribution_point(url: &str) -> Result<Extension> {
    raw_extension(id::ID_CE_CRL_DISTRIBUTION_POINTS, false, wrap(tag::SEQUENCE, &point(&[url])?)?)
}

/// Limits a CRL to the certificates that name one of these URLs.
pub(super) fn crl_scope(urls: &[&str]) -> Result<Extension> {
    raw_extension(id::ID_CE_ISSUING_DISTRIBUTION_POINT, true, point(urls)?)
}

/// Whether a certificate has no distribution point, or one URL and nothing else.
fn has_plain_point(certificate: &Certificate, extensions: &Extensions) -> bool {
    let all = certificate.extensions();
    let Some(found) = all.iter().find(|one| one.id == id::ID_CE_CRL_DISTRIBUTION_POINTS) else {
        return true;
    };
    let Some(Some(PointName::Full(names))) =
        extensions.distribution_points.first().map(|point| &point.name)
    else {
        return false;
    };
    matches!(&names[..], [GeneralName::Uri(url)] if distribution_point(url).is_ok_and(|plain| plain.extn_value.as_bytes() == found.value()))
}

pub(crate) fn is_anonymous(extensions: &Extensions) -> bool {
    extensions.permissions.is_some() || extensions.purposes.contains(&ids::PURPOSE_ANONYMOUS.into())
}

/// The first way in which an anonymous certificate departs from the profile.
pub(crate) fn departure(certificate: &Certificate, extensions: &Extensions) -> Option<String> {
    const ALLOWED: [ObjectIdentifier; 7] = [
        id::ID_CE_CRL_DISTRIBUTION_POINTS,
        id::ID_CE_BASIC_CONSTRAINTS,
        id::ID_CE_KEY_USAGE,
        id::ID_CE_EXT_KEY_USAGE,
        id::ID_CE_SUBJECT_KEY_IDENTIFIER,
        id::ID_CE_AUTHORITY_KEY_IDENTIFIER,
        ids::PERMISSIONS,
    ];
    let all = certificate.extensions();
    let validity = certificate.validity();
    if let Some(other) = all.iter().find(|one| !ALLOWED.iter().any(|allowed| one.id == *allowed)) {
        return Some(format!(
            "it has the extension {}, which could mark its holder",
            other.id.name()
        ));
    }
    let key = certificate.public_key().ok().filter(|key| key.algorithm().is_final_form());

    let purposes_fit = match &extensions.purposes[..] {
        [first, rest @ ..] => {
            *first == ids::PURPOSE_ANONYMOUS
                && (rest.is_empty() || *rest == [id::ID_KP_CLIENT_AUTH])
        }
        [] => false,
    };
    let rules = [
        (extensions.is_ca != Some(true), "it is a CA certificate"),
        (
            extensions.key_usage == Some(usage::DIGITAL_SIGNATURE),
            "its key usage is not digitalSignature alone",
        ),
        (purposes_fit, "its extended key usage is not id-kp-anonymous, with or without clientAuth"),
        (
            all.iter().any(|one| one.id == ids::PERMISSIONS && !one.critical),
            "its permissions extension is missing or critical",
        ),
        (
            certificate.subject().as_der() == SUBJECT && !certificate.has_unique_id(),
            "it names another subject than CN=anonymous",
        ),
        (
            matches!(certificate.serial().as_bytes(), bytes @ [0..0x80, ..] if (8..=20).contains(&bytes.len())),
            "its serial is not a positive number of 8 to 20 bytes",
        ),
        (
            [validity.not_before.unix(), validity.not_after.unix() + 1]
                .iter()
                .all(|line| line % GRID_UNIT == 0),
            "its validity is not on whole hours",
        ),
        (key.is_some(), "its key belongs to no suite, or is not in its final form"),
        (has_plain_point(certificate, extensions), "its distribution point is more than one URL"),
        (certificate.signed().is_der(), "it is not DER"),
    ];
    rules.into_iter().find(|(holds, _)| !holds).map(|(_, departure)| departure.into())
}

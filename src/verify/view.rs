//! Stand-ins for certificates, in the strict form that certval reads.
//!
//! certval parses with `x509-cert`, which refuses dates before 1970, large OID arcs and some
//! strings, and it copies each certificate several times. A stand-in has only the names,
//! constraints and policies, rewritten so that they compare as the originals do. It has no
//! signature: those are checked on the bytes received.

use certval::PDVCertificate;
use const_oid::ObjectIdentifier;
use const_oid::db::{rfc3280::EMAIL_ADDRESS, rfc4519::COMMON_NAME, rfc5280::ANY_POLICY};
use der::Tag;
use der::asn1::{Any, Ia5String, OctetString, SetOfVec};
use sha2::{Digest, Sha256};
use x509_cert::attr::AttributeTypeAndValue;
use x509_cert::ext::Extension;
use x509_cert::ext::pkix::constraints::name::GeneralSubtree;
use x509_cert::ext::pkix::{self, certpolicy::PolicyInformation};
use x509_cert::name::{RdnSequence, RelativeDistinguishedName};

use super::path::Link;
use crate::encoding::encode;
use crate::x509::general_name::GeneralName;
use crate::x509::write::{Draft, attach_signature, extension};
use crate::{Error, Name, Oid, Result, Serial, Time, Validity};

/// An AlgorithmIdentifier for Ed25519, and a SubjectPublicKeyInfo with it and no key.
const NO_ALGORITHM: &[u8] = b"\x30\x05\x06\x03\x2b\x65\x70";
const NO_KEY: &[u8] = b"\x30\x0a\x30\x05\x06\x03\x2b\x65\x70\x03\x01\x00";

pub(super) fn failed(error: impl std::fmt::Display) -> Error {
    Error::invalid("name or constraint", error.to_string())
}

/// Stand-ins for `path`, from the anchor down. The anchor's is self-issued.
pub(super) fn certificates(path: &[Link]) -> Result<Vec<PDVCertificate>> {
    let epoch = Time::from_unix(0)?;
    let mut issuer = None;
    let stand_ins = (0..path.len()).rev().map(|index| {
        let subject = encode(&name(path[index].certificate.subject())?)?;
        let draft = Draft {
            serial: &Serial::from_bytes(&[1]),
            // The search has matched each issuer name with the subject above it.
            issuer: &issuer.replace(subject.clone()).unwrap_or_else(|| subject.clone()),
            validity: Validity { not_before: epoch, not_after: epoch },
            subject: &subject,
            key: NO_KEY,
            extensions: extensions(&path[index], &path[index + 1..])?,
        };
        PDVCertificate::try_from(
            attach_signature(&draft.body(NO_ALGORITHM)?, NO_ALGORITHM, &[])?.as_slice(),
        )
        .map_err(failed)
    });
    stand_ins.collect()
}

/// `x509-cert` holds a path length in a byte, which is more than any path has.
pub(super) fn path_length(link: &Link) -> Option<u8> {
    link.extensions.path_length.map(|length| length.try_into().unwrap_or(u8::MAX))
}

fn extensions(link: &Link, issuers: &[Link]) -> Result<Vec<Extension>> {
    let own = &link.extensions;
    let mut all = vec![extension(
        false,
        &pkix::BasicConstraints {
            ca: own.is_ca == Some(true),
            path_len_constraint: path_length(link),
        },
    )?];
    let is_constrained = issuers.iter().any(|issuer| {
        !issuer.extensions.permitted.is_empty() || !issuer.extensions.excluded.is_empty()
    });
    if is_constrained && !own.alternative_names.is_empty() {
        let names = own.alternative_names.iter().chain(excluded_under_wildcards(link, issuers));
        all.push(extension(
            false,
            &pkix::SubjectAltName(names.map(general_name).collect::<Result<_>>()?),
        )?);
    }
    if !own.permitted.is_empty() || !own.excluded.is_empty() {
        let constraints = pkix::NameConstraints {
            permitted_subtrees: subtrees(&own.permitted)?,
            excluded_subtrees: subtrees(&own.excluded)?,
        };
        all.push(extension(false, &constraints)?);
    }
    if !own.policies.is_empty() {
        let policy = |id| {
            Ok(PolicyInformation { policy_identifier: policy_id(id)?, policy_qualifiers: None })
        };
        all.push(extension(
            false,
            &pkix::CertificatePolicies(own.policies.iter().map(policy).collect::<Result<_>>()?),
        )?);
    }
    if !own.policy_mappings.is_empty() {
        let mapping = |(from, to): &(Oid, Oid)| {
            Ok(pkix::PolicyMapping {
                issuer_domain_policy: policy_id(from)?,
                subject_domain_policy: policy_id(to)?,
            })
        };
        all.push(extension(
            false,
            &pkix::PolicyMappings(own.policy_mappings.iter().map(mapping).collect::<Result<_>>()?),
        )?);
    }
    if own.require_explicit_policy.or(own.inhibit_policy_mapping).is_some() {
        let constraints = pkix::PolicyConstraints {
            require_explicit_policy: own.require_explicit_policy,
            inhibit_policy_mapping: own.inhibit_policy_mapping,
        };
        all.push(extension(false, &constraints)?);
    }
    all.extend(
        own.inhibit_any_policy
            .map(|count| extension(false, &pkix::InhibitAnyPolicy(count)))
            .transpose()?,
    );
    Ok(all)
}

/// `*.example.com` serves `bad.example.com` too, so it must fail where that host is excluded.
fn excluded_under_wildcards<'a>(
    link: &'a Link,
    issuers: &'a [Link],
) -> impl Iterator<Item = &'a GeneralName> {
    let parent = |name: &'a GeneralName| match name {
        GeneralName::Dns(host) => host.split_once('.').filter(|(first, _)| !first.is_empty()),
        _ => None,
    };
    let wildcards = link
        .extensions
        .alternative_names
        .iter()
        .filter_map(parent)
        .filter(|(first, _)| *first == "*");
    issuers.iter().flat_map(|issuer| &issuer.extensions.excluded).filter(move |excluded| {
        parent(excluded).is_some_and(|(_, domain)| {
            wildcards.clone().any(|(_, served)| served.eq_ignore_ascii_case(domain))
        })
    })
}

/// Each policy but anyPolicy becomes a hash, which has a size that `const-oid` can hold.
pub(super) fn policy_id(id: &Oid) -> Result<ObjectIdentifier> {
    if *id == ANY_POLICY {
        return Ok(ANY_POLICY);
    }
    let arcs = Sha256::digest(id.content()).map(|byte| byte & 0x7f);
    ObjectIdentifier::from_bytes(&[&[0x2b], &arcs[..]].concat()).map_err(failed)
}

/// Each attribute becomes its matching key. E-mail addresses stay, as constraints apply to them.
fn name(name: &Name) -> Result<x509_cert::name::Name> {
    let mut rdns = RdnSequence::default();
    for rdn in name.rdns() {
        let mut attributes = Vec::new();
        for attribute in rdn {
            let (oid, text) = match attribute.prepared().filter(|_| attribute.id == EMAIL_ADDRESS) {
                Some(address) => (EMAIL_ADDRESS, ascii(&address)),
                None => (COMMON_NAME, hex::encode(attribute.key())),
            };
            attributes.push(AttributeTypeAndValue {
                oid,
                value: Any::new(Tag::Ia5String, text.into_bytes()).map_err(failed)?,
            });
        }
        rdns.push(RelativeDistinguishedName::from(SetOfVec::try_from(attributes).map_err(failed)?));
    }
    Ok(x509_cert::name::Name::hazmat_from_rdn_sequence(rdns))
}

fn ascii(text: &str) -> String {
    text.bytes()
        .map(
            |byte| {
                if byte.is_ascii() { char::from(byte).to_string() } else { format!("%{byte:02x}") }
            },
        )
        .collect()
}

/// Puts a marker label after every label, and a root label at the end.
///
/// certval knows only "this host and all below it". With markers that can also say "only below"
/// (`.example.com`, as OpenSSL and Go read it) and "all hosts" (the empty constraint).
fn host(text: &str) -> String {
    let labels = text.trim_end_matches('.').split_terminator('.').enumerate();
    let marked = labels.map(|(index, label)| {
        if index == 0 && label.is_empty() { "x.".into() } else { format!("{label}.x.") }
    });
    marked.chain(["root".into()]).collect()
}

fn general_name(original: &GeneralName) -> Result<pkix::name::GeneralName> {
    use pkix::name::GeneralName as Strict;
    let ia5 = |text: &str| Ia5String::new(&ascii(text)).map_err(failed);
    Ok(match original {
        GeneralName::Email(address) => Strict::Rfc822Name(ia5(address)?),
        GeneralName::Dns(text) => Strict::DnsName(ia5(&host(text))?),
        GeneralName::Directory(directory) => Strict::DirectoryName(name(directory)?),
        GeneralName::Uri(uri) => Strict::UniformResourceIdentifier(ia5(uri)?),
        GeneralName::Ip(bytes) => {
            Strict::IpAddress(OctetString::new(bytes.as_slice()).map_err(failed)?)
        }
        // certval refuses any name of this form below any constraint of this form.
        GeneralName::Other(_) => Strict::RegisteredId(COMMON_NAME),
    })
}

fn subtrees(bases: &[GeneralName]) -> Result<Option<Vec<GeneralSubtree>>> {
    let subtree =
        |base| Ok(GeneralSubtree { base: general_name(base)?, minimum: 0, maximum: None });
    (!bases.is_empty()).then(|| bases.iter().map(subtree).collect()).transpose()
}

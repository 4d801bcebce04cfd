//! Certificate extensions, RFC 5280 §4.2.

use std::collections::HashSet;

use const_oid::db::rfc5280 as id;

use super::general_name::GeneralName;
use super::name::NameKey;
use super::{Name, Permission, rights};
use crate::encoding::ber::{Element, Reader, tag};
use crate::encoding::ids;
use crate::{Error, Oid, Result, limits};

/// Bits of keyUsage.
pub(crate) mod usage {
    pub(crate) const DIGITAL_SIGNATURE: u16 = 1;
    pub(crate) const NON_REPUDIATION: u16 = 1 << 1;
    pub(crate) const KEY_ENCIPHERMENT: u16 = 1 << 2;
    pub(crate) const KEY_AGREEMENT: u16 = 1 << 4;
    pub(crate) const KEY_CERT_SIGN: u16 = 1 << 5;
    pub(crate) const CRL_SIGN: u16 = 1 << 6;
}

/// One extension of a certificate, whether or not its value can be read.
///
/// ```text
/// -- RFC 5280 §4.1 and §4.2
/// Extension ::= SEQUENCE {
///     extnID OBJECT IDENTIFIER, critical BOOLEAN DEFAULT FALSE, extnValue OCTET STRING }
/// ```
#[derive(Clone)]
pub struct Extension<'a> {
    pub(crate) id: Oid,
    pub(crate) critical: bool,
    pub(crate) value: Element<'a>,
}

impl<'a> Extension<'a> {
    pub(crate) fn read_all(list: Element<'a>) -> Result<Vec<Self>> {
        Error::check_limit("bytes of extensions", limits::FIELD_BYTES, list.content.len())?;
        list.expecting(tag::SEQUENCE)?.list(|extension| {
            let mut fields = extension.expecting(tag::SEQUENCE)?.children();
            Ok(Self {
                id: fields.expect(tag::OID, "an extension's identifier")?.oid()?,
                critical: fields.flag(tag::BOOLEAN, "an extension's critical flag")?,
                value: fields.only(tag::OCTET_STRING, "an extension's value")?,
            })
        })
    }

    /// Its identifier.
    pub fn id(&self) -> &Oid {
        &self.id
    }

    /// Whether a verifier that does not know it must refuse the certificate.
    pub fn is_critical(&self) -> bool {
        self.critical
    }

    /// The content of its OCTET STRING.
    pub fn value(&self) -> &'a [u8] {
        self.value.content
    }

    pub(crate) fn inner(&self, tag: u8, field: &'static str) -> Result<Element<'a>> {
        self.value.children().only(tag, field)
    }
}

impl std::fmt::Debug for Extension<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Extension({})", self.id)
    }
}

/// The extensions that verification acts on. They are read only when needed, so that a
/// certificate with a bad one can still be shown.
#[derive(Default)]
pub(crate) struct Extensions {
    /// `None` without basicConstraints.
    pub(crate) is_ca: Option<bool>,
    pub(crate) path_length: Option<u32>,
    pub(crate) key_usage: Option<u16>,
    /// An empty extKeyUsage allows nothing, and an absent one all.
    pub(crate) has_purposes: bool,
    pub(crate) purposes: Vec<Oid>,
    pub(crate) subject_key_id: Option<Vec<u8>>,
    pub(crate) authority_key_id: Option<Vec<u8>>,
    pub(crate) has_critical_key_id: bool,
    pub(crate) alternative_names: Vec<GeneralName>,
    pub(crate) permitted: Vec<GeneralName>,
    pub(crate) excluded: Vec<GeneralName>,
    pub(crate) policies: Vec<Oid>,
    pub(crate) policy_mappings: Vec<(Oid, Oid)>,
    pub(crate) require_explicit_policy: Option<u32>,
    pub(crate) inhibit_policy_mapping: Option<u32>,
    pub(crate) inhibit_any_policy: Option<u32>,
    pub(crate) distribution_points: Vec<DistributionPoint>,
    pub(crate) permissions: Option<Vec<Permission>>,
    pub(crate) unknown_critical: Option<Oid>,
}

impl Extensions {
    pub(crate) fn read(all: &[Extension<'_>]) -> Result<Self> {
        let mut read = Self::default();
        let mut seen = HashSet::new();
        for extension in all {
            if !seen.insert(&extension.id) {
                return Err(extension
                    .value
                    .malformed(format!("{} appears twice", extension.id.name())));
            }
            read.add(extension)?;
        }
        Ok(read)
    }

    /// Whether keyUsage is absent or has `bit`.
    pub(crate) fn allows(&self, bit: u16) -> bool {
        self.key_usage.is_none_or(|bits| bits & bit != 0)
    }

    fn add(&mut self, extension: &Extension<'_>) -> Result<()> {
        let sequence = |field| extension.inner(tag::SEQUENCE, field);
        match extension.id.short() {
            Some(id::ID_CE_BASIC_CONSTRAINTS) => {
                let mut fields = sequence("basicConstraints")?.children();
                self.is_ca = Some(fields.flag(tag::BOOLEAN, "basicConstraints")?);
                self.path_length = optional_count(&mut fields, tag::INTEGER, "pathLenConstraint")?;
                fields.finish("basicConstraints")?;
            }
            Some(id::ID_CE_KEY_USAGE) => {
                self.key_usage = Some(extension.inner(tag::BIT_STRING, "keyUsage")?.flags()?)
            }
            Some(id::ID_CE_EXT_KEY_USAGE) => {
                self.has_purposes = true;
                self.purposes =
                    sequence("extKeyUsage")?.list(|oid| oid.expecting(tag::OID)?.oid())?
            }
            Some(id::ID_CE_SUBJECT_KEY_IDENTIFIER) => {
                self.has_critical_key_id |= extension.critical;
                self.subject_key_id = Some(
                    extension.inner(tag::OCTET_STRING, "subjectKeyIdentifier")?.content.to_vec(),
                );
            }
            Some(id::ID_CE_AUTHORITY_KEY_IDENTIFIER) => {
                self.has_critical_key_id |= extension.critical;
                let key_id = sequence("authorityKeyIdentifier")?
                    .children()
                    .optional(tag::primitive(0), "keyIdentifier")?;
                self.authority_key_id = key_id.map(|key_id| key_id.content.to_vec());
            }
            Some(id::ID_CE_SUBJECT_ALT_NAME) => {
                self.alternative_names = sequence("subjectAltName")?.list(GeneralName::read)?
            }
            Some(id::ID_CE_NAME_CONSTRAINTS) => {
                let mut fields = sequence("nameConstraints")?.children();
                for (number, list) in [(0, &mut self.permitted), (1, &mut self.excluded)] {
                    if let Some(subtrees) =
                        fields.optional(tag::constructed(number), "nameConstraints")?
                    {
                        *list = subtrees.list(read_subtree)?;
                        if list.is_empty() {
                            return Err(subtrees.malformed("a list of subtrees is empty"));
                        }
                    }
                }
                fields.finish("nameConstraints")?;
            }
            Some(id::ID_CE_CERTIFICATE_POLICIES) => {
                self.policies = sequence("certificatePolicies")?
                    .list(|policy| next_oid(&mut policy.expecting(tag::SEQUENCE)?.children()))?;
            }
            Some(id::ID_CE_POLICY_MAPPINGS) => {
                self.policy_mappings = sequence("policyMappings")?.list(|mapping| {
                    let mut fields = mapping.expecting(tag::SEQUENCE)?.children();
                    Ok((next_oid(&mut fields)?, next_oid(&mut fields)?))
                })?;
            }
            Some(id::ID_CE_POLICY_CONSTRAINTS) => {
                let mut fields = sequence("policyConstraints")?.children();
                self.require_explicit_policy =
                    optional_count(&mut fields, tag::primitive(0), "requireExplicitPolicy")?;
                self.inhibit_policy_mapping =
                    optional_count(&mut fields, tag::primitive(1), "inhibitPolicyMapping")?;
                fields.finish("policyConstraints")?;
            }
            Some(id::ID_CE_INHIBIT_ANY_POLICY) => {
                self.inhibit_any_policy =
                    Some(extension.inner(tag::INTEGER, "inhibitAnyPolicy")?.count()?)
            }
            Some(id::ID_CE_CRL_DISTRIBUTION_POINTS) => {
                self.distribution_points = read_points(sequence("cRLDistributionPoints")?)?;
            }
            Some(ids::PERMISSIONS) => {
                self.permissions = Some(rights::decode_permissions(extension.value())?)
            }
            _ if extension.critical => self.unknown_critical = Some(extension.id.clone()),
            _ => {}
        }
        Ok(())
    }
}

fn next_oid(fields: &mut Reader<'_>) -> Result<Oid> {
    fields.expect(tag::OID, "a policy identifier")?.oid()
}

fn optional_count(fields: &mut Reader<'_>, tag: u8, field: &'static str) -> Result<Option<u32>> {
    fields.optional(tag, field)?.map(|count| count.count()).transpose()
}

fn read_subtree(subtree: Element<'_>) -> Result<GeneralName> {
    let mut fields = subtree.expecting(tag::SEQUENCE)?.children();
    let base = GeneralName::read(fields.next("a name constraint")?)?;
    match optional_count(&mut fields, tag::primitive(0), "a name constraint's minimum")? {
        None | Some(0) if fields.is_empty() => Ok(base),
        _ => Err(subtree.malformed("RFC 5280 allows no minimum or maximum")),
    }
}

/// Points are lists within a list, so their names have a limit together too.
fn read_points(list: Element<'_>) -> Result<Vec<DistributionPoint>> {
    let mut names = 0;
    list.list(|point| {
        let point = DistributionPoint::read(point)?;
        names += point.crl_issuers.len();
        if let Some(PointName::Full(full)) = &point.name {
            names += full.len();
        }
        Error::check_limit("names in distribution points", limits::LIST_MEMBERS, names)?;
        Ok(point)
    })
}

/// The names of one distribution point, or of its CRL issuer.
fn read_point_names(list: Element<'_>) -> Result<Vec<GeneralName>> {
    let mut names = list.list(GeneralName::read)?;
    Error::check_limit("names of one distribution point", limits::POINT_NAMES, names.len())?;
    names.shrink_to_fit();
    Ok(names)
}

/// DistributionPoint, RFC 5280 §4.2.1.13.
#[derive(Default)]
pub(crate) struct DistributionPoint {
    pub(crate) name: Option<PointName>,
    pub(crate) reasons: Option<u16>,
    pub(crate) crl_issuers: Vec<GeneralName>,
}

impl DistributionPoint {
    fn read(point: Element<'_>) -> Result<Self> {
        let mut fields = point.expecting(tag::SEQUENCE)?.children();
        let name = PointName::read(&mut fields)?;
        let reasons = fields.optional(tag::primitive(1), "a distribution point's reasons")?;
        let issuers = fields.optional(tag::constructed(2), "a distribution point's CRL issuer")?;
        fields.finish("a distribution point")?;
        Ok(Self {
            name,
            reasons: reasons.map(|reasons| reasons.flags()).transpose()?,
            crl_issuers: issuers.map_or(Ok(Vec::new()), read_point_names)?,
        })
    }
}

pub(crate) enum PointName {
    Full(Vec<GeneralName>),
    /// The content of an RDN that extends the CRL issuer's name.
    Relative(Vec<u8>),
}

impl PointName {
    pub(crate) fn read(fields: &mut Reader<'_>) -> Result<Option<Self>> {
        let Some(wrapper) = fields.optional(tag::constructed(0), "a distribution point's name")?
        else {
            return Ok(None);
        };
        let choice = wrapper.children().next("a distribution point's name")?;
        Ok(Some(if choice.tag() == tag::constructed(1) {
            Self::Relative(choice.content.to_vec())
        } else {
            Self::Full(read_point_names(choice.expecting(tag::constructed(0))?)?)
        }))
    }

    /// As [`Name::weight`].
    pub(crate) fn weight(&self, crl_issuer: &Name) -> usize {
        match self {
            Self::Full(names) => names.iter().map(|name| 32 + name.weight()).sum(),
            Self::Relative(rdn) => crl_issuer.weight() + 16 * rdn.len(),
        }
    }

    /// A malformed relative name gives no key, and so matches nothing.
    pub(crate) fn keys(&self, crl_issuer: &Name) -> HashSet<NameKey> {
        match self {
            Self::Full(names) => names.iter().map(GeneralName::key).collect(),
            Self::Relative(rdn) => crl_issuer.extended(rdn).iter().map(Name::key).collect(),
        }
    }
}

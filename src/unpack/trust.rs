//! The settings that follow a certificate in OpenSSL's `TRUSTED CERTIFICATE`.

use const_oid::ObjectIdentifier;
use const_oid::db::rfc5280::{self as id, ANY_EXTENDED_KEY_USAGE};

use crate::encoding::ber::{Element, tag};
use crate::{Error, Oid, Result, limits};

/// p11-kit writes a blocklisted certificate with no trusted list, and rejects every use that it knows.
const BLOCKLISTED_USES: [ObjectIdentifier; 8] = [
    id::ID_KP_SERVER_AUTH,
    id::ID_KP_CLIENT_AUTH,
    id::ID_KP_CODE_SIGNING,
    id::ID_KP_EMAIL_PROTECTION,
    ObjectIdentifier::new_unwrap("1.3.6.1.5.5.7.3.5"), // IPsec end system
    ObjectIdentifier::new_unwrap("1.3.6.1.5.5.7.3.6"), // IPsec tunnel
    ObjectIdentifier::new_unwrap("1.3.6.1.5.5.7.3.7"), // IPsec user
    id::ID_KP_TIME_STAMPING,
];

/// What a trust store allows one certificate to be used for.
///
/// ```text
/// -- OpenSSL's X509_CERT_AUX
/// SEQUENCE {
///     trust SEQUENCE OF OBJECT IDENTIFIER OPTIONAL, reject [0] SEQUENCE OF OBJECT IDENTIFIER OPTIONAL,
///     alias UTF8String OPTIONAL, keyid OCTET STRING OPTIONAL, other [1] OPTIONAL }
/// ```
pub(crate) struct TrustSettings {
    /// The lists are read again at each use, as they take many times this room once read.
    pub(crate) der: Vec<u8>,
    /// Whether no use is left.
    pub(crate) rejects_all: bool,
}

/// The two lists of uses, each as the sorted contents of its identifiers.
struct Uses<'a> {
    /// An absent list trusts for everything, and an empty one for nothing.
    trusted: Option<Vec<&'a [u8]>>,
    rejected: Vec<&'a [u8]>,
}

fn read_list(list: Element<'_>) -> Result<Vec<&[u8]>> {
    let mut uses = list.list(|member| {
        member.expecting(tag::OID)?.oid()?;
        Ok(member.content)
    })?;
    uses.sort_unstable();
    Ok(uses)
}

/// Whether a sorted list has `wanted`, or the identifier that stands for any use.
fn covers(uses: &[&[u8]], wanted: &[u8]) -> bool {
    uses.binary_search(&wanted).is_ok()
        || uses.binary_search(&ANY_EXTENDED_KEY_USAGE.as_bytes()).is_ok()
}

impl<'a> Uses<'a> {
    fn read(settings: Element<'a>) -> Result<Self> {
        let mut fields = settings.children();
        let mut uses = Self { trusted: None, rejected: Vec::new() };
        if let Some(list) = fields.optional(tag::SEQUENCE, "the trusted uses")? {
            uses.trusted = Some(read_list(list)?);
        }
        if let Some(list) = fields.optional(tag::constructed(0), "the rejected uses")? {
            uses.rejected = read_list(list)?;
        }
        for unused in [tag::UTF8_STRING, tag::OCTET_STRING, tag::constructed(1)] {
            fields.optional(unused, "the trust settings")?;
        }
        // To pass over a list that is out of place would trust what it forbids.
        if fields.peek().is_some_and(|next| next == tag::SEQUENCE || next == tag::constructed(0)) {
            return Err(settings.malformed("a list of trusted or rejected uses is out of place"));
        }
        Ok(uses)
    }

    fn allow(&self, wanted: &[u8]) -> bool {
        let is_trusted = self.trusted.as_ref().is_none_or(|trusted| covers(trusted, wanted));
        is_trusted && !covers(&self.rejected, wanted)
    }

    fn allow_all(&self) -> bool {
        self.rejected.is_empty() && self.allow(ANY_EXTENDED_KEY_USAGE.as_bytes())
    }

    fn allow_none(&self) -> bool {
        match &self.trusted {
            Some(trusted) => !trusted.iter().any(|one| self.allow(one)),
            None => !BLOCKLISTED_USES.iter().any(|one| self.allow(one.as_bytes())),
        }
    }
}

impl TrustSettings {
    /// `None` for settings that forbid nothing.
    pub(crate) fn read(settings: Element<'_>) -> Result<Option<Box<Self>>> {
        let size = settings.raw.len();
        Error::check_limit("bytes of trust settings", limits::TRUST_SETTINGS_BYTES, size)?;
        let uses = Uses::read(settings)?;
        if uses.allow_all() {
            return Ok(None);
        }
        Ok(Some(Box::new(Self { der: settings.raw.to_vec(), rejects_all: uses.allow_none() })))
    }

    pub(crate) fn allow(&self, purpose: &Oid) -> bool {
        let settings = Element::whole(&self.der, tag::SEQUENCE, "the trust settings");
        settings.and_then(Uses::read).is_ok_and(|uses| uses.allow(purpose.content()))
    }
}

//! Certificate revocation lists, RFC 5280 §5.

use std::fmt;
use std::sync::Arc;

use const_oid::db::rfc5280 as id;
use num_bigint::BigUint;

use super::extensions::PointName;
use super::general_name::GeneralName;
use super::signed::{Layout, SignedBytes};
use super::{Extension, Name, Revocation, RevocationReason, Serial};
use crate::encoding::ber::{Element, Reader, tag};
use crate::encoding::{self, decode, encode};
use crate::unpack::{Block, Kind, sealed};
use crate::{Error, Oid, Result, Time, limits};

/// Any CRL, in the bytes that it came in. Clones share one copy.
///
/// ```text
/// -- RFC 5280 §5.1
/// CertificateList ::= SEQUENCE {
///     tbsCertList SEQUENCE {
///         version OPTIONAL, signature, issuer, thisUpdate, nextUpdate OPTIONAL,
///         revokedCertificates OPTIONAL, crlExtensions [0] OPTIONAL },
///     signatureAlgorithm AlgorithmIdentifier,
///     signatureValue     BIT STRING }
/// ```
#[derive(Clone)]
pub struct Crl(Arc<(SignedBytes, Body)>);

pub(crate) struct Body {
    issuer: Name,
    this_update: Time,
    next_update: Option<Time>,
    pub(crate) number: Option<BigUint>,
    /// The number of the base CRL, when this is a delta.
    pub(crate) delta_of: Option<BigUint>,
    pub(crate) scope: Scope,
    pub(crate) key_id: Option<Vec<u8>>,
    pub(crate) unknown_critical: Option<Oid>,
    /// Sorted by serial.
    entries: Vec<Entry>,
}

/// IssuingDistributionPoint, RFC 5280 §5.2.5.
#[derive(Default)]
pub(crate) struct Scope {
    /// Equal for CRLs of one scope.
    pub(crate) der: Vec<u8>,
    /// The [weight](PointName::weight) of its name, if it has one.
    pub(crate) name_weight: Option<usize>,
    pub(crate) only_users: bool,
    pub(crate) only_cas: bool,
    pub(crate) only_reasons: Option<u16>,
    pub(crate) indirect: bool,
    pub(crate) only_attributes: bool,
}

impl Scope {
    /// The distribution point that it is for. This is read anew, as names take much room once read.
    pub(crate) fn name(&self) -> Option<PointName> {
        let scope = Element::whole(&self.der, tag::SEQUENCE, "issuingDistributionPoint").ok()?;
        PointName::read(&mut scope.children()).ok()?
    }
}

/// Offsets and not copies, as a CRL can have millions.
struct Entry {
    serial_start: u32,
    serial_end: u32,
    /// Where the names of the certificate's issuer are; 0 for the CRL's own issuer.
    issuer_offset: u32,
    reason: RevocationReason,
    time: Time,
}

impl Entry {
    fn serial<'a>(&self, der: &'a [u8]) -> &'a [u8] {
        &der[self.serial_start as usize..self.serial_end as usize]
    }

    fn revocation(&self, der: &[u8]) -> Revocation {
        Revocation::new(Serial::from_bytes(self.serial(der)), self.time, self.reason)
    }
}

impl Body {
    fn read(body: Element<'_>) -> Result<(Self, Element<'_>)> {
        let mut fields = body.children();
        if let Some(version) = fields
            .optional(tag::INTEGER, "the CRL's version")?
            .filter(|version| version.count().map_or(true, |number| number > 1))
        {
            return Err(version.malformed("only versions 1 and 2 exist"));
        }
        let algorithm = fields.expect(tag::SEQUENCE, "the signature algorithm")?;
        let issuer = Name::read(fields.next("the CRL's issuer")?)?;
        let this_update = Time::read(fields.next("thisUpdate")?)?;
        let has_next = matches!(fields.peek(), Some(tag::UTC_TIME | tag::GENERALIZED_TIME));
        let next_update = has_next.then(|| Time::read(fields.next("nextUpdate")?)).transpose()?;
        let mut crl = Self {
            issuer,
            this_update,
            next_update,
            number: None,
            delta_of: None,
            scope: Scope::default(),
            key_id: None,
            unknown_critical: None,
            entries: Vec::new(),
        };
        let entries = fields.optional(tag::SEQUENCE, "the CRL's entries")?;
        if let Some(wrapper) = fields.optional(tag::constructed(0), "the CRL's extensions")? {
            let extensions = Extension::read_all(
                wrapper.children().only(tag::SEQUENCE, "the CRL's extensions")?,
            )?;
            extensions.iter().try_for_each(|extension| crl.add_extension(extension))?;
        }
        fields.finish("the signed part")?;
        entries.map(|list| crl.add_entries(list)).transpose()?;
        Ok((crl, algorithm))
    }

    fn add_extension(&mut self, extension: &Extension<'_>) -> Result<()> {
        let number = |field| match extension.inner(tag::INTEGER, field)? {
            long if long.content.len() > 64 => {
                Err(long.malformed("the number has more than 64 bytes"))
            }
            number => Ok(Some(BigUint::from_bytes_be(number.content))),
        };
        match extension.id.short() {
            Some(id::ID_CE_CRL_NUMBER) => self.number = number("cRLNumber")?,
            Some(id::ID_CE_DELTA_CRL_INDICATOR) => self.delta_of = number("deltaCRLIndicator")?,
            Some(id::ID_CE_ISSUING_DISTRIBUTION_POINT) => {
                const FIELD: &str = "issuingDistributionPoint";
                let mut fields = extension.inner(tag::SEQUENCE, FIELD)?.children();
                self.scope = Scope {
                    der: extension.value().to_vec(),
                    name_weight: PointName::read(&mut fields)?
                        .map(|name| name.weight(&self.issuer)),
                    only_users: fields.flag(tag::primitive(1), FIELD)?,
                    only_cas: fields.flag(tag::primitive(2), FIELD)?,
                    only_reasons: fields
                        .optional(tag::primitive(3), FIELD)?
                        .map(|bits| bits.flags())
                        .transpose()?,
                    indirect: fields.flag(tag::primitive(4), FIELD)?,
                    only_attributes: fields.flag(tag::primitive(5), FIELD)?,
                };
                fields.finish(FIELD)?;
            }
            Some(id::ID_CE_AUTHORITY_KEY_IDENTIFIER) => {
                let fields = extension.inner(tag::SEQUENCE, "").map(|value| value.children());
                let key_id = fields.and_then(|mut fields| fields.expect(tag::primitive(0), ""));
                self.key_id = key_id.ok().map(|key_id| key_id.content.to_vec());
            }
            _ if extension.critical => self.unknown_critical = Some(extension.id.clone()),
            _ => {}
        }
        Ok(())
    }

    fn add_entries(&mut self, list: Element<'_>) -> Result<()> {
        let mut counter = list.children();
        let count =
            std::iter::from_fn(|| counter.next("").ok()).take(limits::CRL_ENTRIES + 1).count();
        Error::check_limit("entries in one CRL", limits::CRL_ENTRIES, count)?;
        self.entries.reserve_exact(count);
        // A certificateIssuer extension holds for the entries after it too.
        let mut entries = list.children();
        let mut issuer_offset = 0;
        while !entries.is_empty() {
            let mut fields = entries.expect(tag::SEQUENCE, "a CRL entry")?.children();
            let serial = fields.expect(tag::INTEGER, "a CRL entry's serial")?;
            let time = Time::read(fields.next("a CRL entry's date")?)?;
            let extensions = fields.optional(tag::SEQUENCE, "a CRL entry's extensions")?;
            fields.finish("a CRL entry")?;
            let mut reason = RevocationReason::Unspecified;
            for extension in extensions.map(Extension::read_all).transpose()?.unwrap_or_default() {
                match extension.id.short() {
                    Some(id::ID_CE_CRL_REASONS) => {
                        let code = extension.inner(tag::ENUMERATED, "reasonCode")?.count()?;
                        reason = RevocationReason::from_code(code);
                    }
                    Some(id::ID_CE_CERTIFICATE_ISSUER) if self.scope.indirect => {
                        let names = extension.inner(tag::SEQUENCE, "certificateIssuer")?;
                        issuer_offset =
                            names.list(GeneralName::read).map(|_| names.offset as u32)?;
                    }
                    _ if extension.critical => self.unknown_critical = Some(extension.id),
                    _ => {}
                }
            }
            let serial_end = serial.content_range().end as u32;
            let serial_start = serial_end - Serial::bytes_in(serial)?.len() as u32;
            self.entries.push(Entry { serial_start, serial_end, issuer_offset, reason, time });
        }
        Ok(())
    }
}

impl Crl {
    pub(crate) fn from_vec(der: Vec<u8>) -> Result<Self> {
        Error::check_limit("bytes in one CRL", limits::INPUT_BYTES, der.len())?;
        let (mut body, layout) = Layout::read(&der, "the CRL", Body::read)?;
        body.entries.sort_unstable_by_key(|entry| {
            (entry.serial(&der), entry.issuer_offset, entry.reason as u8)
        });
        // Repeats would only make a lookup slow.
        body.entries.dedup_by_key(|entry| (entry.serial(&der), entry.issuer_offset, entry.reason));
        Ok(Self(Arc::new((SignedBytes::new(der, layout), body))))
    }

    /// Its encoding, as received.
    pub fn as_der(&self) -> &[u8] {
        &self.signed().der
    }

    /// PEM with the label `X509 CRL`.
    pub fn to_pem(&self) -> String {
        encoding::pem("X509 CRL", self.as_der())
    }

    /// The SHA-256 of its encoding, computed once.
    pub fn fingerprint(&self) -> [u8; 32] {
        self.signed().fingerprint()
    }

    /// Who signed it.
    pub fn issuer(&self) -> &Name {
        &self.body().issuer
    }

    /// When it was made.
    pub fn this_update(&self) -> Time {
        self.body().this_update
    }

    /// When the next one is due.
    pub fn next_update(&self) -> Option<Time> {
        self.body().next_update
    }

    /// Its cRLNumber, in decimal.
    pub fn number(&self) -> Option<String> {
        self.body().number.as_ref().map(BigUint::to_string)
    }

    /// Whether it lists only the changes since another CRL.
    pub fn is_delta(&self) -> bool {
        self.body().delta_of.is_some()
    }

    /// The algorithm that its issuer signed with.
    pub fn signature_algorithm(&self) -> &Oid {
        self.signed().algorithm_id()
    }

    /// The `tbsCertList`, as received.
    pub fn signed_bytes(&self) -> &[u8] {
        self.signed().body()
    }

    /// The signature over those bytes.
    pub fn signature(&self) -> &[u8] {
        self.signed().signature()
    }

    /// Checks only that `key` made its signature. Dates, scope and usage are the verifier's.
    pub fn check_signature(&self, key: &crate::PublicKey) -> Result<()> {
        self.signed().verify(key)
    }

    /// Its entries, sorted by the bytes of their serials.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = Revocation> + '_ {
        self.body().entries.iter().map(|entry| entry.revocation(self.as_der()))
    }

    pub(crate) fn signed(&self) -> &SignedBytes {
        &self.0.0
    }

    pub(crate) fn body(&self) -> &Body {
        &self.0.1
    }

    /// The serial of each entry, without a copy.
    pub(crate) fn serials(&self) -> impl Iterator<Item = &[u8]> {
        self.body().entries.iter().map(|entry| entry.serial(self.as_der()))
    }

    /// The entry for the certificate with this issuer and serial; of several, the gravest. It checks
    /// neither the signature, the dates nor the scope, so `None` does not show that a certificate is good.
    pub fn find(&self, issuer: &Name, serial: &Serial) -> Option<Revocation> {
        self.find_weighing(issuer, serial, &mut 0)
    }

    /// As [`find`](Self::find). It adds to `weight` that of the issuers' names which it had to read.
    pub(crate) fn find_weighing(
        &self,
        issuer: &Name,
        serial: &Serial,
        weight: &mut usize,
    ) -> Option<Revocation> {
        // Past any sane amount of other issuers' names, an entry is taken to apply.
        let most_weight = *weight + 4 * limits::FIELD_BYTES;
        let der = self.as_der();
        let entries = &self.body().entries;
        let first = entries.partition_point(|entry| entry.serial(der) < serial.as_bytes());
        let same_serial =
            entries[first..].iter().take_while(|entry| entry.serial(der) == serial.as_bytes());
        let mut found: Option<&Entry> = None;
        for entry in same_serial {
            if !(*weight > most_weight || self.is_about(entry, issuer, weight)) {
                continue;
            }
            if entry.reason.is_final() {
                return Some(entry.revocation(der));
            }
            if found.is_none() || entry.reason == RevocationReason::CertificateHold {
                found = Some(entry);
            }
        }
        found.map(|entry| entry.revocation(der))
    }

    /// Whether `entry` is about a certificate from `issuer`.
    fn is_about(&self, entry: &Entry, issuer: &Name, weight: &mut usize) -> bool {
        /// Reading a name takes as long as matching this many bytes.
        const WEIGHT_OF_READING: usize = 64;
        if entry.issuer_offset == 0 {
            return self.issuer().matches(issuer);
        }
        let list =
            Reader::at(self.as_der(), entry.issuer_offset as usize).next("certificateIssuer");
        // Reading the CRL has checked this list, so nothing is lost to the default.
        let names = list.and_then(|list| list.list(GeneralName::read)).unwrap_or_default();
        *weight += names.iter().map(|name| WEIGHT_OF_READING + name.weight()).sum::<usize>();
        names
            .iter()
            .any(|name| matches!(name, GeneralName::Directory(name) if name.matches(issuer)))
    }
}

impl sealed::Decode for Crl {
    const KIND: Kind = Kind::Crl;

    fn decode(der: &[u8]) -> Result<Self> {
        Self::from_vec(der.to_vec())
    }

    fn from_block(block: Block) -> Result<Self> {
        Self::from_vec(block.into_der()?.into_vec())
    }
}

encoding::identified_by_der!(Crl);

impl fmt::Debug for Crl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Crl({}, {})", self.issuer(), self.this_update())
    }
}

impl TryFrom<&Crl> for x509_cert::crl::CertificateList {
    type Error = Error;

    fn try_from(crl: &Crl) -> Result<Self> {
        decode("the CRL, as x509-cert reads it,", crl.as_der())
    }
}

/// This encodes anew. If the original was not DER its signature will fail; load its bytes instead.
impl TryFrom<&x509_cert::crl::CertificateList> for Crl {
    type Error = Error;

    fn try_from(crl: &x509_cert::crl::CertificateList) -> Result<Self> {
        Self::from_vec(encode(crl)?)
    }
}

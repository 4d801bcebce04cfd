//! Revocation filters: what a CRL says, in about ten bits for each revoked certificate.
//!
//! `docs/filters.md` and `schemas/AnoncertFilters.asn` define the format.

#[cfg(feature = "store")]
pub(crate) mod build;
mod ribbon;

use std::fmt;
use std::sync::{Arc, OnceLock};

use der::asn1::{AnyRef, GeneralizedTime, Ia5StringRef, OctetStringRef};
use der::{Decode, Reader, Sequence, SliceReader, Tag, Tagged};
use sha2::{Digest, Sha256};

use crate::encoding::{self, encode, fixed, ids};
use crate::frame::decode_frame;
use crate::frame::signed::Signed;
use crate::unpack::{Block, Kind, sealed};
use crate::x509::general_name::GeneralName;
use crate::x509::name::NameKey;
use crate::{Error, Name, PublicKey, Result, Serial, Time, limits};
use ribbon::{EncodedRibbon, Ribbon, Salt, SerialHash};

const MOST_PARTS: usize = 256;

/// A CA's signed, compact answer to which of its anonymous certificates are revoked.
///
/// It refuses every certificate that was revoked when it was built, and passes every other that
/// was on record. Of those issued later it refuses at most 1 in 900. Give it to
/// [`Verifier::with_filters`](crate::verify::Verifier::with_filters). Clones share one copy.
///
/// ```text
/// -- schemas/AnoncertFilters.asn
/// Filter ::= SEQUENCE { type OBJECT IDENTIFIER (id-filter), version INTEGER (0), body SignedFilter }
/// ```
#[derive(Clone)]
pub struct Filter(Arc<Inner>);

struct Inner {
    der: Vec<u8>,
    fingerprint: OnceLock<[u8; 32]>,
    body: Body,
}

struct Body {
    issuer: Name,
    key_id: Vec<u8>,
    number: u64,
    this_update: Time,
    next_update: Time,
    scope: Vec<String>,
    /// What each URL of the scope is compared by.
    scope_keys: Vec<NameKey>,
    revoked: u64,
    salt: Salt,
    /// The sieve and the exact ribbon of each part. There is at least one.
    parts: Vec<[Ribbon; 2]>,
}

/// `FilterContent`. Its lists are read one member at a time, so that their limits hold.
#[derive(Sequence)]
struct Content<'a> {
    issuer: AnyRef<'a>,
    key_id: &'a OctetStringRef,
    number: u64,
    this_update: GeneralizedTime,
    next_update: GeneralizedTime,
    scope: AnyRef<'a>,
    revoked: u64,
    salt: &'a OctetStringRef,
    parts: AnyRef<'a>,
}

/// `FilterPart ::= SEQUENCE { sieve Ribbon, exact Ribbon }`
#[derive(Sequence)]
struct EncodedPart<'a> {
    sieve: EncodedRibbon<'a>,
    exact: EncodedRibbon<'a>,
}

fn damaged(cause: &str) -> Error {
    Error::invalid("filter", format!("{cause}; get a fresh copy from its source"))
}

/// The members of a SEQUENCE OF, of which there may be `limit`.
fn members<'a, T: Decode<'a, Error = der::Error>>(
    list: AnyRef<'a>,
    what: &'static str,
    limit: usize,
) -> Result<Vec<T>> {
    let malformed = |error: der::Error| damaged(&format!("the {what} are malformed: {error}"));
    list.tag().assert_eq(Tag::Sequence).map_err(malformed)?;
    let mut reader = SliceReader::new(list.value()).map_err(malformed)?;
    let mut found = Vec::new();
    while !reader.is_finished() {
        Error::check_limit(what, limit, found.len() + 1)?;
        found.push(reader.decode().map_err(malformed)?);
    }
    Ok(found)
}

impl Body {
    fn read(der: &[u8]) -> Result<Self> {
        let content: Content<'_> = decode_frame::<Signed<'_>>(ids::FILTER, der)?.content()?;
        let key_id = content.key_id.as_bytes();
        for field in [content.issuer.value(), key_id, content.scope.value()] {
            Error::check_limit("bytes in one field of a filter", limits::FIELD_BYTES, field.len())?;
        }
        let this_update = Time::from_generalized(content.this_update);
        let next_update = Time::from_generalized(content.next_update);
        if next_update <= this_update {
            return Err(damaged("it does not end after it begins"));
        }
        let urls: Vec<Ia5StringRef<'_>> =
            members(content.scope, "URLs in a filter's scope", limits::POINT_NAMES)?;
        let scope: Vec<String> = urls.iter().map(|url| url.as_str().into()).collect();

        let mut parts = Vec::new();
        for part in members::<EncodedPart<'_>>(content.parts, "parts of a filter", MOST_PARTS)? {
            parts.push([Ribbon::read(&part.sieve)?, Ribbon::read(&part.exact)?]);
        }
        if parts.is_empty() {
            return Err(damaged("it has no parts"));
        }
        Ok(Self {
            issuer: Name::read_der(&encode(&content.issuer)?)?,
            key_id: key_id.to_vec(),
            number: content.number,
            this_update,
            next_update,
            scope_keys: scope.iter().map(|url| GeneralName::Uri(url.clone()).key()).collect(),
            scope,
            revoked: content.revoked,
            salt: fixed("the filter's salt", content.salt)?,
            parts,
        })
    }
}

impl Filter {
    fn from_vec(der: Vec<u8>) -> Result<Self> {
        let body = Body::read(&der)?;
        Ok(Self(Arc::new(Inner { der, fingerprint: OnceLock::new(), body })))
    }

    /// Its DER.
    pub fn as_der(&self) -> &[u8] {
        &self.0.der
    }

    /// PEM with the label `ANONCERT FILTER`.
    pub fn to_pem(&self) -> String {
        encoding::pem("ANONCERT FILTER", self.as_der())
    }

    /// The SHA-256 of its encoding, computed once.
    pub fn fingerprint(&self) -> [u8; 32] {
        *self.0.fingerprint.get_or_init(|| Sha256::digest(self.as_der()).into())
    }

    /// The CA whose certificates it is about.
    pub fn issuer(&self) -> &Name {
        &self.0.body.issuer
    }

    /// The identifier of that CA's key.
    pub fn key_id(&self) -> &[u8] {
        &self.0.body.key_id
    }

    /// Its number, which is higher in each filter that the CA builds later.
    pub fn number(&self) -> u64 {
        self.0.body.number
    }

    /// When it was built, which is the first second in which it holds.
    pub fn this_update(&self) -> Time {
        self.0.body.this_update
    }

    /// The last second in which it holds.
    pub fn next_update(&self) -> Time {
        self.0.body.next_update
    }

    /// The URLs of the distribution points that it is limited to; none if it has no such limit.
    pub fn scope(&self) -> &[String] {
        &self.0.body.scope
    }

    /// How many revoked serials it was built from.
    pub fn revoked(&self) -> u64 {
        self.0.body.revoked
    }

    /// Checks only that `key` made its signature. Dates, scope and usage are the verifier's.
    pub fn check_signature(&self, key: &PublicKey) -> Result<()> {
        decode_frame::<Signed<'_>>(ids::FILTER, self.as_der())?.verify(ids::FILTER, key)
    }

    /// The bare query. It checks neither the signature, the dates nor the scope, so `false` does not
    /// show that a certificate is good. For one that ended before the filter began, it means nothing.
    pub fn refuses(&self, serial: &Serial) -> bool {
        let Body { salt, parts, .. } = &self.0.body;
        let hash = SerialHash::new(salt, serial.as_bytes());
        parts[hash.part(parts.len())].iter().all(|ribbon| ribbon.holds(&hash))
    }

    /// Whether its scope holds a certificate whose distribution points have these names.
    pub(crate) fn covers(&self, points: &[NameKey]) -> bool {
        let scope = &self.0.body.scope_keys;
        scope.is_empty() || points.iter().any(|point| scope.contains(point))
    }
}

impl sealed::Decode for Filter {
    const KIND: Kind = Kind::Filter;

    fn decode(der: &[u8]) -> Result<Self> {
        Self::from_vec(der.to_vec())
    }

    fn from_block(block: Block) -> Result<Self> {
        Self::from_vec(block.into_der()?.into_vec())
    }
}

encoding::identified_by_der!(Filter);

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Filter({}, number {})", self.issuer(), self.number())
    }
}

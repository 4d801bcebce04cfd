//! The contents of the protocol's messages, field for field as the schema has them.

use der::asn1::{AnyRef, GeneralizedTime, OctetStringRef};
use der::{Sequence, Tag, Tagged};

pub(crate) use super::frame::EncodedEnvelope;
use crate::encoding::ber::Reader;
pub(crate) use crate::encoding::octets::Octets;
use crate::encoding::{embed, encode};
use crate::load::Load;
use crate::x509::EncodedRights;
use crate::{Error, Mode, PublicKey, Refusal, Result};

/// The SHA-256 of a SubjectPublicKeyInfo.
pub(crate) type KeyHash = Octets<32>;

pub(crate) fn key_hash(key: &PublicKey) -> KeyHash {
    Octets(key.fingerprint())
}

/// A signed content names its recipient, so that it cannot be sealed again for another.
pub(crate) fn check_recipient(named: KeyHash, own: &PublicKey) -> Result<()> {
    if named == key_hash(own) { Ok(()) } else { Err(Refusal::OtherRecipient.into()) }
}

/// Decodes a key, certificate or seed that a content holds.
pub(crate) fn extract<T: Load>(any: &AnyRef<'_>) -> Result<T> {
    T::from_any(any)
}

/// The DER of a SEQUENCE OF values that are encoded already.
pub(crate) fn encode_list<'a>(encodings: impl IntoIterator<Item = &'a [u8]>) -> Result<Vec<u8>> {
    encode(&encodings.into_iter().map(embed).collect::<Result<Vec<_>>>()?)
}

/// Decodes a SEQUENCE OF, and stops at `limit` members before a long one can fill the memory.
pub(crate) fn extract_list<T: Load>(
    list: &AnyRef<'_>,
    what: &'static str,
    limit: usize,
) -> Result<Vec<T>> {
    split_list(list, what, limit)?.into_iter().map(T::from_der).collect()
}

/// The encodings of the members of a SEQUENCE OF, which may have at most `limit`.
pub(crate) fn split_list<'a>(
    list: &AnyRef<'a>,
    what: &'static str,
    limit: usize,
) -> Result<Vec<&'a [u8]>> {
    if list.tag() != Tag::Sequence {
        return Err(Error::invalid("message content", format!("its {what} are no SEQUENCE")));
    }
    let mut members = Reader::new(list.value());
    let mut encodings = Vec::new();
    while !members.is_empty() {
        Error::check_limit(what, limit, encodings.len() + 1)?;
        encodings.push(members.next(what)?.raw);
    }
    Ok(encodings)
}

#[derive(Sequence)]
pub(crate) struct RequestContent<'a> {
    pub(crate) recipient: KeyHash,
    pub(crate) order: AnyRef<'a>,
    pub(crate) reply_keys: AnyRef<'a>,
    pub(crate) enrolment_chain: AnyRef<'a>,
}

#[derive(Sequence)]
pub(crate) struct ItemContent<'a> {
    pub(crate) recipient: KeyHash,
    pub(crate) signer: KeyHash,
    pub(crate) id: Octets<16>,
    pub(crate) cocoon_key: AnyRef<'a>,
    pub(crate) mode: Mode,
    pub(crate) rights: EncodedRights,
    pub(crate) not_before: GeneralizedTime,
    pub(crate) not_after: GeneralizedTime,
    pub(crate) reply_key: Option<AnyRef<'a>>,
}

#[derive(Sequence)]
pub(crate) struct PackedItemContent<'a> {
    pub(crate) id: Octets<16>,
    pub(crate) cocoon_key: AnyRef<'a>,
    pub(crate) mode: Mode,
    pub(crate) rights: EncodedRights,
    pub(crate) not_before: GeneralizedTime,
    pub(crate) not_after: GeneralizedTime,
    pub(crate) reply_key: Option<AnyRef<'a>>,
}

#[derive(Sequence)]
pub(crate) struct ItemPackContent<'a> {
    pub(crate) recipient: KeyHash,
    pub(crate) signer: KeyHash,
    pub(crate) items: AnyRef<'a>,
}

#[derive(Sequence)]
pub(crate) struct AnswerPackContent<'a> {
    pub(crate) recipient: KeyHash,
    pub(crate) answers: AnyRef<'a>,
}

#[derive(Sequence)]
pub(crate) struct ReplyContent<'a> {
    pub(crate) recipient: KeyHash,
    pub(crate) item: Octets<16>,
    pub(crate) envelope: EncodedEnvelope<'a>,
}

#[derive(Sequence)]
pub(crate) struct ReplyPlaintext<'a> {
    pub(crate) certificate: AnyRef<'a>,
    pub(crate) seed: AnyRef<'a>,
    pub(crate) padding: &'a OctetStringRef,
}

#[derive(Sequence)]
pub(crate) struct DenialContent {
    pub(crate) reason: String,
    pub(crate) item: Option<Octets<16>>,
}

#[derive(Sequence)]
pub(crate) struct ApplicationContent<'a> {
    pub(crate) subject: AnyRef<'a>,
    pub(crate) signing_key: AnyRef<'a>,
    pub(crate) sealing_key: AnyRef<'a>,
}

#[derive(Sequence)]
pub(crate) struct TraceContent {
    pub(crate) recipient: KeyHash,
    pub(crate) item: Octets<16>,
}

#[derive(Sequence)]
pub(crate) struct RevocationContent {
    pub(crate) recipient: KeyHash,
    pub(crate) signer: KeyHash,
    pub(crate) traced: Option<Octets<16>>,
    pub(crate) items: Vec<Octets<16>>,
    pub(crate) extent: Option<Extent>,
}

#[derive(Clone, Copy, PartialEq, Sequence)]
pub(crate) struct Extent {
    pub(crate) from: GeneralizedTime,
    pub(crate) total: u64,
}

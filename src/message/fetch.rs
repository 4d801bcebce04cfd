//! A device's call for its deliveries, and the RA's word on its request. Both are proved with e1.

use der::{Encode, Enumerated, Sequence};
use hmac::{Hmac, KeyInit, Mac};
use rand_core::CryptoRng;
use sha2::Sha256;

use super::delivery::shared_secret;
use super::wire::Octets;
use super::{Id, Message, MessageType, Order};
use crate::encoding::encode;
use crate::{Error, Result};

/// What a device asks for.
#[derive(Clone, Copy, Sequence)]
pub(crate) struct Fetch {
    request: Octets<16>,
    /// The number of the first certificate that it wants.
    pub(crate) from: u32,
    nonce: Octets<16>,
}

/// Whether an RA goes on with a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Enumerated)]
#[repr(u8)]
pub(crate) enum Service {
    Open = 0,
    /// It gets no more, and the device may ask anew.
    Closed = 1,
    /// It gets nothing for now.
    Held = 2,
    /// It gets nothing more, since the device is banned or its enrolment revoked.
    Stopped = 3,
}

/// Where a request stands.
#[derive(Clone, Copy, Sequence)]
pub(crate) struct Standing {
    /// That of the fetch, so that no earlier answer can pass for this one.
    nonce: Octets<16>,
    pub(crate) service: Service,
    /// The certificates below this number are not served.
    pub(crate) first: u32,
    /// Deliveries follow this message, for the numbers below this one.
    pub(crate) next: Option<u32>,
}

#[derive(Sequence)]
struct Proved<'a> {
    content: der::asn1::AnyRef<'a>,
    proof: Octets<32>,
}

/// HMAC-SHA-256 under e1, of the message's type and then its content.
///
/// The expansion uses e1 on eight bytes alone, so no proof is ever one of its keys.
fn mac(kind: MessageType, content: &impl Encode, secret: &[u8]) -> Result<Hmac<Sha256>> {
    let mac = Hmac::<Sha256>::new_from_slice(secret);
    let mac = mac.map_err(|error| Error::invalid("seed", error.to_string()))?;
    Ok(mac.chain_update(encode(&kind.oid())?).chain_update(encode(content)?))
}

fn prove(kind: MessageType, content: &impl Encode, order: &Order) -> Result<Message> {
    let proof = Octets(mac(kind, content, shared_secret(order)?)?.finalize().into_bytes().into());
    Message::new(kind, &Proved { content: crate::encoding::embed(&encode(content)?)?, proof })
}

fn is_proved(message: &Message, order: &Order) -> Result<bool> {
    let kind = message.message_type();
    let Proved { content, proof } = message.body(kind)?;
    Ok(mac(kind, &content, shared_secret(order)?)?.verify_slice(&proof.0).is_ok())
}

fn content<'a, T>(kind: MessageType, message: &'a Message) -> Result<T>
where
    T: der::Choice<'a> + der::DecodeValue<'a, Error = der::Error>,
{
    let content = message.body::<Proved<'_>>(kind)?.content.decode_as();
    content.map_err(|error: der::Error| Error::invalid("message content", error.to_string()))
}

impl Fetch {
    pub(crate) fn new(request: Id, from: u32, rng: &mut dyn CryptoRng) -> Self {
        Self { request: request.into(), from, nonce: Id::generate(rng).into() }
    }

    pub(crate) fn to_message(self, order: &Order) -> Result<Message> {
        prove(MessageType::Fetch, &self, order)
    }

    /// Reads one, which nothing vouches for until [`is_from`](Self::is_from) has said so.
    pub(crate) fn from_message(message: &Message) -> Result<Self> {
        content(MessageType::Fetch, message)
    }

    pub(crate) fn request(&self) -> Id {
        self.request.into()
    }

    /// Whether whoever made `message` knows the seed of `order`.
    pub(crate) fn is_from(message: &Message, order: &Order) -> Result<bool> {
        is_proved(message, order)
    }

    /// The RA's answer.
    pub(crate) fn answer(
        &self,
        service: Service,
        first: u32,
        next: Option<u32>,
        order: &Order,
    ) -> Result<Message> {
        prove(MessageType::Standing, &Standing { nonce: self.nonce, service, first, next }, order)
    }

    /// Reads the RA's answer, and checks that it is to this very fetch.
    pub(crate) fn read_answer(&self, message: &Message, order: &Order) -> Result<Standing> {
        let standing: Standing = content(MessageType::Standing, message)?;
        if standing.nonce != self.nonce || !is_proved(message, order)? {
            return Err(Error::invalid(
                "answer",
                "it is not the RA's answer to this fetch; check the URL",
            ));
        }
        Ok(standing)
    }
}

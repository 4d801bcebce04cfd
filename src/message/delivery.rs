//! An answer of the CA on its last leg, from the RA to the device.

use der::Sequence;
use der::asn1::AnyRef;
use rand_core::CryptoRng;

use super::wire::{DenialContent, EncodedEnvelope, Octets, extract};
use super::{Id, Message, MessageType, Order};
use crate::encoding::ber::Reader;
use crate::encoding::{decode, embed, encode};
use crate::frame::signed::Signed;
use crate::keys::{Envelope, symmetric};
use crate::{Error, Refusal, Result};

/// More than a [`SealedContent`] has around its answer.
const LABEL_BYTES: usize = 32;
/// The DER of the longest list of accepted requests.
const ACCEPTED_BYTES: usize = 2 + Delivery::MOST_ACCEPTED * 18;

/// An answer of the CA, labelled so that the device knows which key to try.
///
/// An RA should [`seal`](Self::seal) it: the CA knows the bytes of its answers, and whoever sees
/// which of them go to one device can link that device's certificates with the CA's records.
/// A wrong label makes the device refuse the answer.
///
/// ```text
/// -- schemas/AnoncertMessages.asn
/// DeliveryBody ::= SEQUENCE {
///     request Id,
///     number  INTEGER (0..4294967295),
///     answer  Message }
/// SealedDeliveryContent ::= SEQUENCE {
///     number INTEGER (0..4294967295),
///     due    INTEGER (0..4294967295),
///     answer Message }
/// AcceptedRequests ::= SEQUENCE SIZE (1..4) OF Id
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Delivery {
    /// The request's [id](crate::Order::id).
    pub request: Id,
    /// The certificate's number in the request's [`Schedule`](crate::Schedule).
    pub number: u32,
    /// A reply or a denial.
    pub answer: Message,
    /// How many of the request's certificates, from the first, the device should have by now.
    /// Only a sealed delivery carries this; in others it is 0.
    pub due: u32,
    /// Later requests of the same device that the RA has accepted, and sent nothing for yet.
    /// Only a sealed delivery carries these, and at most [`MOST_ACCEPTED`](Self::MOST_ACCEPTED).
    pub accepted: Vec<Id>,
}

#[derive(Sequence)]
struct EncodedDelivery<'a> {
    request: Octets<16>,
    number: u32,
    answer: AnyRef<'a>,
}

impl Delivery {
    /// The most requests that one delivery names as [accepted](Self::accepted).
    pub const MOST_ACCEPTED: usize = 4;

    /// A delivery with these values.
    pub fn new(request: Id, number: u32, answer: Message) -> Self {
        Self { request, number, answer, due: 0, accepted: Vec::new() }
    }

    /// Stands in for an answer that did not come. Once it is sealed, only the device can tell.
    ///
    /// Its answer is a denial with an empty signature.
    pub fn filler(request: Id, number: u32) -> Result<Self> {
        let content = encode(&DenialContent { reason: "no answer".into(), item: None })?;
        let denial = Message::new(MessageType::Denial, &Signed::by_nobody(&content)?)?;
        Ok(Self::new(request, number, denial))
    }

    /// Whether it is a [filler](Self::filler).
    pub fn is_filler(&self) -> bool {
        const DENIAL: MessageType = MessageType::Denial;
        self.answer.message_type() == DENIAL
            && self.answer.body::<Signed<'_>>(DENIAL).is_ok_and(|signed| signed.is_by_nobody())
    }

    /// Reads a message of type [`MessageType::Delivery`].
    pub fn from_message(message: &Message) -> Result<Self> {
        let EncodedDelivery { request, number, answer } = message.body(MessageType::Delivery)?;
        Ok(Self::new(request.into(), number, extract(&answer)?))
    }

    /// Reads a delivery for `order`, whether or not it is [sealed](Self::seal).
    pub fn open(message: &Message, order: &Order) -> Result<Self> {
        const KIND: MessageType = MessageType::SealedDelivery;
        if message.message_type() != KIND {
            return Self::from_message(message);
        }
        let SealedBody { request, envelope } = message.body(KIND)?;
        if request != order.id().into() {
            return Err(Refusal::OtherRecipient.into());
        }
        let plaintext = envelope.open_with_secret(KIND, shared_secret(order)?)?;
        const FIELD: &str = "the content of the delivery";
        let mut parts = Reader::new(&plaintext);
        let SealedContent { number, due, answer } = decode(FIELD, parts.next(FIELD)?.raw)?;
        // The list lies where the padding begins, so that a reader may pass over it.
        let list = parts.next(FIELD).and_then(|list| decode::<Vec<Octets<16>>>(FIELD, list.raw));
        let accepted = list.unwrap_or_default().into_iter().take(Self::MOST_ACCEPTED);
        let accepted = accepted.map(Id::from).collect();
        Ok(Self { request: request.into(), number, answer: extract(&answer)?, due, accepted })
    }

    /// It as a message of type [`MessageType::SealedDelivery`], which only the device and the RA open.
    ///
    /// Give the RA's [`longest_answer`](crate::roles::RegistrationAuthority::longest_answer), and no
    /// answer that is longer. All such deliveries then have one length, which the CA did not choose.
    pub fn seal(
        &self,
        order: &Order,
        longest_answer: usize,
        rng: &mut dyn CryptoRng,
    ) -> Result<Message> {
        const KIND: MessageType = MessageType::SealedDelivery;
        let answer = self.answer.as_der();
        let mut plaintext =
            encode(&SealedContent { number: self.number, due: self.due, answer: embed(answer)? })?;
        if !self.accepted.is_empty() {
            let named = self.accepted.iter().take(Self::MOST_ACCEPTED);
            plaintext.extend(encode(&named.map(|&id| Octets::from(id)).collect::<Vec<_>>())?);
        }
        plaintext.resize(longest_answer.max(answer.len()) + LABEL_BYTES + ACCEPTED_BYTES, 0);
        let mut salt = vec![0; 32];
        rng.fill_bytes(&mut salt);
        let ciphertext =
            symmetric::encrypt(shared_secret(order)?, &salt, &encode(&KIND.oid())?, &plaintext)?;
        let envelope = Envelope { encapsulation: salt, ciphertext };
        let envelope = EncodedEnvelope::new(&envelope)?;
        Message::new(KIND, &SealedBody { request: self.request.into(), envelope })
    }

    /// It as a message of type [`MessageType::Delivery`], which holds the answer as it is.
    pub fn to_message(&self) -> Result<Message> {
        let answer = embed(self.answer.as_der())?;
        Message::new(
            MessageType::Delivery,
            &EncodedDelivery { request: self.request.into(), number: self.number, answer },
        )
    }
}

#[derive(Sequence)]
struct SealedBody<'a> {
    request: Octets<16>,
    envelope: EncodedEnvelope<'a>,
}

#[derive(Sequence)]
struct SealedContent<'a> {
    number: u32,
    due: u32,
    answer: AnyRef<'a>,
}

/// e1, which the device and the RA share and the CA never sees.
pub(super) fn shared_secret(order: &Order) -> Result<&[u8]> {
    Ok(order.seed().ok_or(Error::from(Refusal::WrongScheme { direct: true }))?.bytes())
}

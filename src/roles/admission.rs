//! Who is let in: the checks on w1, by the RA or by a CA in the direct scheme.

use rand_core::CryptoRng;

use crate::algebra::Secret;
use crate::encoding::encode;
use crate::frame::signed::read_signed;
use crate::message::wire::{RequestContent, check_recipient, extract_list};
use crate::verify::{Verified, Verifier};
use crate::x509::extensions::usage;
use crate::x509::profile;
use crate::{
    Certificate, Error, Grid, Id, Message, MessageType, Order, PrivateKey, PublicKey, Refusal,
    Result, Time, Warning, limits,
};

/// What an authority demands of a request, beyond proof of possession.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Admission {
    /// If set, a request must be signed by an enrolment certificate that this accepts.
    pub enrolment: Option<Verifier>,
    /// The most certificates that one request may ask for.
    pub most_certificates: u32,
}

/// Anyone, for as many certificates as the format allows.
impl Default for Admission {
    fn default() -> Self {
        Self { enrolment: None, most_certificates: limits::REQUEST_CERTIFICATES as u32 }
    }
}

/// A request that has passed the checks.
///
/// ```text
/// -- schemas/AnoncertMessages.asn
/// RequestContent ::= SEQUENCE {
///     recipient      KeyHash,
///     order          Order,
///     replyKeys      SEQUENCE OF SubjectPublicKeyInfo,
///     enrolmentChain SEQUENCE OF Certificate }
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Request {
    /// What the device asks for.
    pub order: Order,
    /// One for each certificate, in order.
    pub tickets: Vec<Ticket>,
    /// The certificate whose key signed the request. It is verified only if [`Admission`] says so.
    pub enrolment: Option<Certificate>,
    /// The path from that certificate to its trust anchor; empty if it was not verified.
    pub enrolment_path: Vec<Certificate>,
    /// Reasons to doubt the request's signatures or its anonymity.
    pub warnings: Vec<Warning>,
}

/// What an authority keeps for each certificate of an order.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Ticket {
    /// A random id, under which the CA knows the item.
    pub id: Id,
    /// The certificate's number in the order's [`Schedule`](crate::Schedule).
    pub number: u32,
    /// The one-time key to seal the reply to, when the suite's own keys cannot decrypt.
    pub reply_key: Option<PublicKey>,
}

impl Ticket {
    /// A ticket from its stored values.
    pub fn new(id: Id, number: u32, reply_key: Option<PublicKey>) -> Self {
        Self { id, number, reply_key }
    }
}

/// The authority that a request has come to.
pub(super) struct Gate<'a> {
    pub(super) sealing_key: &'a PrivateKey,
    pub(super) grid: Grid,
    pub(super) direct: bool,
}

impl Admission {
    pub(super) fn open(
        &self,
        gate: Gate<'_>,
        message: &Message,
        time: Time,
        rng: &mut dyn CryptoRng,
    ) -> Result<Request> {
        let plaintext = message.open_as(MessageType::Request, gate.sealing_key)?;
        let (content, signed) = read_signed::<RequestContent<'_>>(&plaintext)?;
        let order = Order::from_der(&Secret::from(encode(&content.order)?))?;
        let chain: Vec<Certificate> =
            extract_list(&content.enrolment_chain, "enrolment certificates", limits::PATH_LENGTH)?;
        let kind = MessageType::Request.oid();
        signed
            .verify_first(kind, order.caterpillar_key())
            .map_err(|_| Refusal::NoProofOfPossession)?;
        let enrolment_key = chain.first().map(Certificate::public_key).transpose()?;
        signed.verify_second(kind, enrolment_key).map_err(|_| Refusal::EnrolmentSignature)?;
        check_recipient(content.recipient, gate.sealing_key.public_key())?;

        let schedule = order.schedule();
        let suite = order.caterpillar_key().algorithm();
        let Verified { path: enrolment_path, mut warnings } = self.check_enrolment(&chain, time)?;
        warnings.extend(
            [
                suite.warning(),
                order.mode().warning(),
                enrolment_key.and_then(|key| key.algorithm().warning()),
            ]
            .into_iter()
            .flatten(),
        );
        if order.is_direct() != gate.direct {
            return Err(Refusal::WrongScheme { direct: order.is_direct() }.into());
        } else if schedule.count() > self.most_certificates {
            return Err(Refusal::TooMany {
                asked: schedule.count(),
                allowed: self.most_certificates,
            }
            .into());
        }
        gate.grid.check(schedule.validity(0)?)?;

        let reply_keys: Vec<PublicKey> =
            extract_list(&content.reply_keys, "reply keys", limits::REQUEST_CERTIFICATES)?;
        let needed = if suite.can_decrypt() { 0 } else { schedule.count() as usize };
        // A repeated key would show the CA which items belong together.
        let distinct: std::collections::HashSet<_> =
            reply_keys.iter().map(PublicKey::as_raw).collect();
        if reply_keys.len() != needed
            || distinct.len() != needed
            || !reply_keys.iter().all(|key| key.algorithm().can_decrypt())
        {
            return Err(Error::invalid(
                "request",
                format!("it must have {needed} different reply keys that can decrypt"),
            ));
        }
        let mut reply_keys = reply_keys.into_iter();
        let tickets = (0..schedule.count())
            .map(|number| Ticket::new(Id::generate(rng), number, reply_keys.next()))
            .collect();
        Ok(Request {
            order,
            tickets,
            enrolment: chain.into_iter().next(),
            enrolment_path,
            warnings,
        })
    }

    fn check_enrolment(&self, chain: &[Certificate], time: Time) -> Result<Verified> {
        let Some(verifier) = &self.enrolment else {
            return Ok(Verified { path: Vec::new(), warnings: Vec::new() });
        };
        let (certificate, issuers) = chain.split_first().ok_or(Refusal::NotEnrolled)?;
        let verified = verifier
            .clone()
            .with_untrusted(issuers.to_vec())
            .verify(certificate, time)
            .map_err(Refusal::Enrolment)?;
        let extensions = certificate.read_extensions()?;
        // A device has thousands of anonymous certificates, and could come back with each.
        if profile::is_anonymous(&extensions) || !extensions.allows(usage::DIGITAL_SIGNATURE) {
            return Err(Refusal::UnfitEnrolment.into());
        }
        Ok(verified)
    }
}

//! The registration authority.

use std::fmt;

use rand_core::CryptoRng;

use super::admission::Gate;
use super::ca::padded_signature_length;
use super::{Admission, Item, Request, Ticket};
use crate::encoding::{embed, encode};
use crate::frame::signed::{Signed, read_signed};
use crate::message::wire::{
    ApplicationContent, DenialContent, Extent, KeyHash, ReplyContent, RevocationContent,
    TraceContent, check_recipient, key_hash,
};
use crate::x509::EncodedRights;
use crate::{
    Authority, Error, Id, Message, MessageType, Name, Order, PrivateKey, PublicKey, Refusal,
    Result, Signer, Time, escape,
};

/// Knows the devices, expands their keys into cocoon keys, and never sees a certificate.
pub struct RegistrationAuthority {
    signer: Box<dyn Signer>,
    pub(super) sealing_key: PrivateKey,
    public: Authority,
    ca: Authority,
}

/// What the RA can see of an answer by the CA.
#[derive(Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The [ticket](Ticket) that it answers; `None` if the CA could not open the item.
    pub item: Option<Id>,
    /// The CA's reason if it did not issue, safe to print.
    pub denial: Option<String>,
}

impl Answer {
    /// Reads a reply or a denial, and checks that `ca` signed it. A reply also gives its content.
    pub(super) fn read<'a>(
        message: &'a Message,
        ca: &Authority,
    ) -> Result<(Self, Option<ReplyContent<'a>>)> {
        let (answer, reply, signed) = Self::read_unchecked(message)?;
        let kind = message.message_type().oid();
        signed.verify(kind, ca.signing_key()?).map_err(|_| Refusal::NotFromCa)?;
        Ok((answer, reply))
    }

    /// Reads a reply or a denial, and leaves its signature to the caller.
    pub(super) fn read_unchecked(
        message: &Message,
    ) -> Result<(Self, Option<ReplyContent<'_>>, Signed<'_>)> {
        if message.message_type() == MessageType::Denial {
            let (content, signed) = message.signed::<DenialContent>(MessageType::Denial)?;
            let denial = Some(escape(&content.reason));
            return Ok((Self { item: content.item.map(Into::into), denial }, None, signed));
        }
        let (content, signed) = message.signed::<ReplyContent<'_>>(MessageType::Reply)?;
        Ok((Self { item: Some(content.item.into()), denial: None }, Some(content), signed))
    }
}

impl RegistrationAuthority {
    /// What a new RA sends the CA to be [certified](super::CertificateAuthority::certify_ra).
    /// It holds public keys only.
    pub fn apply(
        name: &Name,
        signer: &dyn Signer,
        sealing_key: &PublicKey,
        rng: &mut dyn CryptoRng,
    ) -> Result<Message> {
        name.check_writable()?;
        let content = ApplicationContent {
            subject: embed(name.as_der())?,
            signing_key: embed(signer.public_key().as_der())?,
            sealing_key: embed(sealing_key.as_der())?,
        };
        Message::sign(MessageType::Application, &content, signer, rng)
    }

    /// An RA from its keys, the public file that the CA made for them, and the CA's public file.
    pub fn new(
        signer: impl Signer + 'static,
        sealing_key: PrivateKey,
        public: Authority,
        ca: Authority,
    ) -> Result<Self> {
        public.check_certified_by(&ca)?;
        if public.signing_key()? != signer.public_key()
            || public.sealing_key() != sealing_key.public_key()
        {
            return Err(Error::invalid(
                "public file",
                "it is for another RA's keys; have the CA certify this RA's application",
            ));
        }
        Ok(Self { signer: Box::new(signer), sealing_key, public, ca })
    }

    /// Its public file, for devices.
    pub fn public(&self) -> &Authority {
        &self.public
    }

    /// The public file of its CA.
    pub fn ca(&self) -> &Authority {
        &self.ca
    }

    /// Opens w1 and checks it.
    pub fn open_request(
        &self,
        message: &Message,
        admission: &Admission,
        time: Time,
        rng: &mut dyn CryptoRng,
    ) -> Result<Request> {
        admission.open(
            Gate { sealing_key: &self.sealing_key, grid: self.ca.grid(), direct: false },
            message,
            time,
            rng,
        )
    }

    /// w2 for one ticket. Making it again gives the same item in a new envelope.
    pub fn item(&self, order: &Order, ticket: &Ticket, rng: &mut dyn CryptoRng) -> Result<Message> {
        if order.is_direct() {
            return Err(Refusal::WrongScheme { direct: true }.into());
        }
        let (recipient, signer) = self.key_hashes();
        self.to_ca(MessageType::Item, &Item::new(order, ticket)?.content(recipient, signer)?, rng)
    }

    /// Checks that the CA signed a reply or denial, and tells which ticket it answers.
    pub fn read_answer(&self, message: &Message) -> Result<Answer> {
        Answer::read(message, &self.ca).map(|(answer, _)| answer)
    }

    /// The length that no honest answer to a ticket passes, worked out without any word of the CA's.
    ///
    /// [Seal](crate::Delivery::seal) each delivery to this length, and put a
    /// [filler](crate::Delivery::filler) in the place of an answer that is longer or did not come.
    pub fn longest_answer(
        &self,
        order: &Order,
        ticket: &Ticket,
        rng: &mut dyn CryptoRng,
    ) -> Result<usize> {
        /// The reply's frame, ids and seed, and what a leaf has that an RA's certificate lacks.
        const FIXED_PARTS: usize = 320;
        /// For a distribution point that the CA took up after it certified this RA.
        const LATER_CRL_URL: usize = 256;
        // Our own certificate has the same issuer, key identifier and kind of signature as a leaf.
        let own = self.public.certificate();
        let like_our_own = own.as_der().len() - own.key_der().len();
        let key = order.caterpillar_key().final_form()?.as_der().len();
        let rights = encode(&EncodedRights::new(order.rights())?)?.len();
        let recipient = ticket.reply_key.as_ref().unwrap_or(order.caterpillar_key());
        let encapsulation = if recipient.algorithm().can_decrypt() {
            recipient.seal(&[], &[], rng)?.encapsulation.len()
        } else {
            0
        };
        let padded_signature = padded_signature_length(own.signature().len());
        Ok(like_our_own
            + key
            + rights
            + encapsulation
            + padded_signature
            + FIXED_PARTS
            + LATER_CRL_URL)
    }

    /// Opens the CA's request to revoke a device, and gives the id of one of its tickets.
    pub fn open_trace(&self, message: &Message) -> Result<Id> {
        let plaintext = message.open_as(MessageType::Trace, &self.sealing_key)?;
        let (content, signed) = read_signed::<TraceContent>(&plaintext)?;
        signed.verify(MessageType::Trace.oid(), self.ca.signing_key()?)?;
        check_recipient(content.recipient, self.sealing_key.public_key())?;
        Ok(content.item.into())
    }

    /// The answer to a trace: the ids of the device's unexpired tickets.
    pub fn revocation(
        &self,
        traced: Id,
        mut items: Vec<Id>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Message> {
        // Sorted, they do not show which request or number each had.
        items.sort_unstable();
        self.list_part(Some(traced), &items, None, rng)
    }

    pub(crate) fn list_part(
        &self,
        traced: Option<Id>,
        items: &[Id],
        extent: Option<Extent>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Message> {
        let (recipient, signer) = self.key_hashes();
        let items = items.iter().map(|&item| item.into()).collect();
        let content =
            RevocationContent { recipient, signer, traced: traced.map(Into::into), items, extent };
        self.to_ca(MessageType::Revocation, &content, rng)
    }

    pub(super) fn key_hashes(&self) -> (KeyHash, KeyHash) {
        (key_hash(self.ca.sealing_key()), key_hash(self.signer.public_key()))
    }

    pub(super) fn to_ca(
        &self,
        kind: MessageType,
        content: &impl der::Encode,
        rng: &mut dyn CryptoRng,
    ) -> Result<Message> {
        Message::sign_and_seal(kind, content, (&*self.signer, None), self.ca.sealing_key(), rng)
    }
}

impl fmt::Debug for RegistrationAuthority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "RegistrationAuthority({})", self.public.certificate().subject())
    }
}

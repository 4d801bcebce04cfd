//! Packs: many items, or many answers, under one signature and in one envelope.

use super::{Answer, CertificateAuthority, Item, RegistrationAuthority, Ticket};
use crate::encoding::ber::{Element, tag};
use crate::encoding::{decode, embed, encode};
use crate::frame::signed::read_signed;
use crate::message::wire::{
    AnswerPackContent, ItemPackContent, check_recipient, encode_list, key_hash, split_list,
};
use crate::rand_core::CryptoRng;
use crate::{Error, Id, Message, MessageType, Order, Refusal, Result, Time, limits};

/// More than a pack has around its items, under any signature and in any envelope.
const WRAPPING_BYTES: usize = 16 << 10;

/// One item, expanded and ready to go into a pack.
#[derive(Clone, Debug)]
pub struct PackedItem(Vec<u8>);

/// A pack of items that a CA has opened.
///
/// ```text
/// -- schemas/AnoncertMessages.asn
/// ItemPackContent ::= SEQUENCE {
///     recipient KeyHash,
///     signer    KeyHash,
///     items     SEQUENCE SIZE (1..256) OF PackedItem }
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct ItemPack {
    /// The fingerprint of the signing key of the RA that sent it.
    pub ra: [u8; 32],
    /// Its items. One that cannot be used has the cause, and its id if that could be read.
    pub items: Vec<std::result::Result<Item, (Option<Id>, Error)>>,
}

impl RegistrationAuthority {
    /// Expands the item for one ticket, for [`pack`](Self::pack).
    pub fn packed_item(&self, order: &Order, ticket: &Ticket) -> Result<PackedItem> {
        if order.is_direct() {
            return Err(Refusal::WrongScheme { direct: true }.into());
        }
        encode(&Item::new(order, ticket)?.packed()?).map(PackedItem)
    }

    /// How many items fit one pack, if each has at most so many bytes of keys and rights.
    pub fn items_in_a_pack(item_bytes: usize) -> usize {
        /// The id, the mode and the validity.
        const OTHER_FIELDS: usize = 64;
        let fitting = (limits::PACK_BYTES - WRAPPING_BYTES) / (item_bytes + OTHER_FIELDS);
        fitting.clamp(1, limits::PACK_ITEMS)
    }

    /// Signs and seals [so many](Self::items_in_a_pack) items at once.
    ///
    /// Shuffle the whole batch first: the CA sees which items share a pack.
    pub fn pack(&self, items: &[PackedItem], rng: &mut dyn CryptoRng) -> Result<Message> {
        Error::check_limit("items in a pack", limits::PACK_ITEMS, items.len())?;
        let list = encode_list(items.iter().map(|item| item.0.as_slice()))?;
        Error::check_limit("bytes in a pack", limits::PACK_BYTES, list.len() + WRAPPING_BYTES)?;
        let (recipient, signer) = self.key_hashes();
        let content = ItemPackContent { recipient, signer, items: embed(&list)? };
        self.to_ca(MessageType::ItemPack, &content, rng)
    }

    /// Opens a pack of answers, and checks that the CA signed it. Gives each answer with its message.
    ///
    /// The signature of each answer is left to the device that it is for. One that cannot be read
    /// spoils no other.
    pub fn open_answers(&self, pack: &Message) -> Result<Vec<Result<(Answer, Message)>>> {
        const KIND: MessageType = MessageType::AnswerPack;
        Error::check_limit("bytes in a pack", limits::ANSWER_PACK_BYTES, pack.as_der().len())?;
        let plaintext = pack.open_as(KIND, &self.sealing_key)?;
        let (content, signed) = read_signed::<AnswerPackContent<'_>>(&plaintext)?;
        signed.verify(KIND.oid(), self.ca().signing_key()?).map_err(|_| Refusal::NotFromCa)?;
        check_recipient(content.recipient, self.sealing_key.public_key())?;
        let read = |der| {
            let message = Message::from_der(der)?;
            Ok((Answer::read_unchecked(&message)?.0, message))
        };
        let answers = split_list(&content.answers, "answers in a pack", limits::PACK_ITEMS)?;
        Ok(answers.into_iter().map(read).collect())
    }
}

impl CertificateAuthority {
    /// Opens a pack of items. It checks that an admitted RA signed it before it reads any item.
    pub fn open_pack(&self, pack: &Message, time: Time) -> Result<ItemPack> {
        const KIND: MessageType = MessageType::ItemPack;
        Error::check_limit("bytes in a pack", limits::PACK_BYTES, pack.as_der().len())?;
        let plaintext = pack.open_as(KIND, &self.sealing_key)?;
        let (content, signed) = read_signed::<ItemPackContent<'_>>(&plaintext)?;
        self.check_from_ra(KIND, &signed, [content.signer, content.recipient], time)?;
        let read = |der| {
            decode("the item", der)
                .and_then(|item| Item::from_packed(&item, content.signer))
                .map_err(|error| (id_of(der), error))
        };
        let items = split_list(&content.items, "items in a pack", limits::PACK_ITEMS)?;
        Ok(ItemPack { ra: content.signer.0, items: items.into_iter().map(read).collect() })
    }

    /// Signs the replies and denials for one pack, and seals them to the RA that sent it.
    pub fn pack_answers(
        &self,
        ra: &[u8; 32],
        answers: &[Message],
        rng: &mut dyn CryptoRng,
    ) -> Result<Message> {
        Error::check_limit("answers in a pack", limits::PACK_ITEMS, answers.len())?;
        let recipient = self.ras.get(ra).ok_or(Refusal::UnknownRa)?.sealing_key();
        let list = encode_list(answers.iter().map(Message::as_der))?;
        Error::check_limit(
            "bytes in a pack",
            limits::ANSWER_PACK_BYTES,
            list.len() + WRAPPING_BYTES,
        )?;
        let content = AnswerPackContent { recipient: key_hash(recipient), answers: embed(&list)? };
        let signers = (&*self.issuer.signer, None);
        Message::sign_and_seal(MessageType::AnswerPack, &content, signers, recipient, rng)
    }
}

/// The id of a packed item whose other fields may be unusable.
fn id_of(item: &[u8]) -> Option<Id> {
    let mut fields = Element::whole(item, tag::SEQUENCE, "the item").ok()?.children();
    fields.expect(tag::OCTET_STRING, "the id").ok()?.content.try_into().ok().map(Id)
}

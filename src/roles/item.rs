//! One certificate's worth of work for the CA: the content of w2.

use super::Ticket;
use crate::encoding::embed;
use crate::message::wire::{ItemContent, KeyHash, PackedItemContent, extract};
use crate::x509::EncodedRights;
use crate::{
    Algorithm, Error, ExpansionSeed, Id, Mode, Order, PublicKey, Result, Rights, Time, Validity,
};

/// A key that the RA knows. Certifying it as it is would let the RA link, so it is kept in here.
#[derive(Clone, Debug)]
struct Cocoon(PublicKey);

/// The only kind of key that goes into an anonymous certificate.
pub(super) struct Butterfly(PublicKey);

impl Butterfly {
    /// e2 is fresh for each certificate, so the index is always the same.
    pub(super) const INDEX: u64 = 0;

    pub(super) fn key(&self) -> &PublicKey {
        &self.0
    }
}

/// A cocoon key with its rights and validity, from an RA that the CA has certified or from a direct
/// request that it has opened.
///
/// ```text
/// -- schemas/AnoncertMessages.asn
/// ItemContent ::= SEQUENCE {
///     recipient KeyHash,
///     signer    KeyHash,
///     id        Id,
///     cocoonKey SubjectPublicKeyInfo,
///     mode      Mode,
///     rights    Rights,
///     notBefore GeneralizedTime,
///     notAfter  GeneralizedTime,
///     replyKey  SubjectPublicKeyInfo OPTIONAL }
/// ```
#[derive(Clone, Debug)]
pub struct Item {
    id: Id,
    ra: Option<[u8; 32]>,
    cocoon: Cocoon,
    pub(super) mode: Mode,
    pub(super) rights: Rights,
    pub(super) validity: Validity,
    reply_key: Option<PublicKey>,
}

impl Item {
    /// The RA's random id for it.
    pub fn id(&self) -> Id {
        self.id
    }

    /// The fingerprint of the RA's signing key; `None` in the direct scheme. Ids are per RA.
    pub fn ra(&self) -> Option<[u8; 32]> {
        self.ra
    }

    /// The suite of its key.
    pub fn suite(&self) -> Algorithm {
        self.cocoon.0.algorithm()
    }

    /// How its key is to be expanded.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// What its certificate is to allow.
    pub fn rights(&self) -> &Rights {
        &self.rights
    }

    /// When its certificate is to be valid. The end of the CA's own chain can cut that short.
    pub fn validity(&self) -> Validity {
        self.validity
    }

    pub(super) fn new(order: &Order, ticket: &Ticket) -> Result<Self> {
        Self {
            id: ticket.id,
            ra: None,
            cocoon: Cocoon(order.cocoon_key(ticket.number)?),
            mode: order.mode(),
            rights: order.rights().clone(),
            validity: order.schedule().validity(ticket.number)?,
            reply_key: ticket.reply_key.clone(),
        }
        .checked()
    }

    pub(super) fn from_content(content: ItemContent<'_>) -> Result<Self> {
        let ItemContent { id, cocoon_key, mode, rights, not_before, not_after, reply_key, .. } =
            content;
        let packed =
            PackedItemContent { id, cocoon_key, mode, rights, not_before, not_after, reply_key };
        Self::from_packed(&packed, content.signer)
    }

    /// An item from a pack that the RA with the key `signer` has signed.
    pub(super) fn from_packed(content: &PackedItemContent<'_>, signer: KeyHash) -> Result<Self> {
        Self {
            id: content.id.into(),
            ra: Some(signer.0),
            cocoon: Cocoon(extract(&content.cocoon_key)?),
            mode: content.mode,
            rights: content.rights.read()?,
            validity: Validity {
                not_before: Time::from_generalized(content.not_before),
                not_after: Time::from_generalized(content.not_after),
            },
            reply_key: content.reply_key.as_ref().map(extract).transpose()?,
        }
        .checked()
    }

    fn checked(self) -> Result<Self> {
        self.suite().choose_mode(Some(self.mode))?;
        if self.suite().can_decrypt() == self.reply_key.is_some()
            || !self.recipient().algorithm().can_decrypt()
        {
            return Err(Error::invalid(
                "item",
                "it must have a reply key exactly when its own key cannot decrypt",
            ));
        }
        Ok(self)
    }

    pub(super) fn content(&self, recipient: KeyHash, signer: KeyHash) -> Result<ItemContent<'_>> {
        let PackedItemContent { id, cocoon_key, mode, rights, not_before, not_after, reply_key } =
            self.packed()?;
        Ok(ItemContent {
            recipient,
            signer,
            id,
            cocoon_key,
            mode,
            rights,
            not_before,
            not_after,
            reply_key,
        })
    }

    pub(super) fn packed(&self) -> Result<PackedItemContent<'_>> {
        Ok(PackedItemContent {
            id: self.id.into(),
            cocoon_key: embed(self.cocoon.0.as_der())?,
            mode: self.mode,
            rights: EncodedRights::new(&self.rights)?,
            not_before: self.validity.not_before.to_generalized()?,
            not_after: self.validity.not_after.to_generalized()?,
            reply_key: self.reply_key.as_ref().map(|key| embed(key.as_der())).transpose()?,
        })
    }

    /// The key that the reply is sealed to.
    pub(super) fn recipient(&self) -> &PublicKey {
        self.reply_key.as_ref().unwrap_or(&self.cocoon.0)
    }

    pub(super) fn butterfly(&self, seed: &ExpansionSeed) -> Result<Butterfly> {
        self.cocoon.0.expand_to_final(seed, Butterfly::INDEX).map(Butterfly)
    }
}

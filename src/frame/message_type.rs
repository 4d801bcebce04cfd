//! The types of message, and their object identifiers.

use std::fmt;

use const_oid::ObjectIdentifier;

use crate::encoding::ids;
use crate::table::table;

/// What a [`Message`](crate::Message) is for. It prints as `request`, `item` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MessageType {
    /// w1: a device's request, sealed to the RA, or to the CA in the direct scheme.
    Request,
    /// w2: one cocoon key, signed by the RA and sealed to the CA.
    Item,
    /// w3: one certificate, sealed to the device and signed by the CA.
    Reply,
    /// The CA's signed reason for not issuing.
    Denial,
    /// A reply or denial, labelled for the device.
    Delivery,
    /// The first message of a batch file.
    BatchHeader,
    /// An RA's public keys, for the CA to certify.
    Application,
    /// The CA asks the RA to revoke the device behind one item.
    Trace,
    /// The RA's answer to a trace: that device's items.
    Revocation,
    /// Any data, from [`Message::seal`](crate::Message::seal).
    SealedData,
    /// A delivery that only its device and the RA can open.
    SealedDelivery,
    /// An RA's bans and stops, for another RA or for itself after a restore.
    BanList,
    /// Many items, signed once by the RA and sealed to the CA.
    ItemPack,
    /// The replies and denials for a pack of items, signed once more by the CA and sealed to the RA.
    AnswerPack,
    /// A device asks for its deliveries, and proves that it knows e1.
    Fetch,
    /// The RA's answer to a fetch: where the request stands.
    Standing,
}

table!(MessageType: (ObjectIdentifier, &'static str) {
    Request => (ids::REQUEST, "request"),
    Item => (ids::ITEM, "item"),
    Reply => (ids::REPLY, "reply"),
    Denial => (ids::DENIAL, "denial"),
    Delivery => (ids::DELIVERY, "delivery"),
    BatchHeader => (ids::BATCH_HEADER, "batch-header"),
    Application => (ids::APPLICATION, "application"),
    Trace => (ids::TRACE, "trace"),
    Revocation => (ids::REVOCATION, "revocation"),
    SealedData => (ids::SEALED_DATA, "sealed-data"),
    SealedDelivery => (ids::SEALED_DELIVERY, "sealed-delivery"),
    BanList => (ids::BAN_LIST, "ban-list"),
    ItemPack => (ids::ITEM_PACK, "item-pack"),
    AnswerPack => (ids::ANSWER_PACK, "answer-pack"),
    Fetch => (ids::FETCH, "fetch"),
    Standing => (ids::STANDING, "standing"),
});

impl MessageType {
    pub(crate) fn oid(self) -> ObjectIdentifier {
        self.facts().0
    }

    pub(crate) fn from_oid(oid: ObjectIdentifier) -> Option<Self> {
        Self::ALL.iter().copied().find(|known| known.oid() == oid)
    }
}

impl fmt::Display for MessageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.facts().1)
    }
}

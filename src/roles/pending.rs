//! What a device keeps between its request and the replies.

use std::fmt;

use der::Sequence;
use der::asn1::{AnyRef, OctetStringRef};
use hkdf::Hkdf;
use rand_core::CryptoRng;
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::algebra::Secret;
use crate::encoding::{self, embed, encode, fixed, ids, octets};
use crate::frame::{decode_frame, encode_frame};
use crate::unpack::{Kind, sealed};
use crate::{Error, Order, PrivateKey, Result};

/// An order and the device's secrets for it. Without this the replies cannot be opened.
///
/// ```text
/// -- schemas/AnoncertMessages.asn
/// PendingRequestBody ::= SEQUENCE { order Order, replySecret OCTET STRING (SIZE (32)) }
/// ```
#[derive(Clone)]
pub struct PendingRequest {
    order: Order,
    /// Never leaves the device. The one-time reply keys come from it.
    reply_secret: Zeroizing<[u8; 32]>,
}

#[derive(Sequence)]
struct Encoded<'a> {
    order: AnyRef<'a>,
    reply_secret: &'a OctetStringRef,
}

impl PendingRequest {
    pub(super) fn new(order: Order, rng: &mut dyn CryptoRng) -> Self {
        let mut reply_secret = Zeroizing::new([0; 32]);
        rng.fill_bytes(&mut *reply_secret);
        Self { order, reply_secret }
    }

    /// What was asked for.
    pub fn order(&self) -> &Order {
        &self.order
    }

    /// Its DER.
    pub fn to_der(&self) -> Result<Zeroizing<Vec<u8>>> {
        let order = self.order.to_der()?;
        encode_frame(
            ids::PENDING_REQUEST,
            &Encoded { order: embed(&order)?, reply_secret: octets(&*self.reply_secret)? },
        )
        .map(Zeroizing::new)
    }

    /// PEM with the label `ANONCERT PENDING REQUEST`.
    pub fn to_pem(&self) -> Result<Zeroizing<String>> {
        Ok(encoding::secret_pem("ANONCERT PENDING REQUEST", &self.to_der()?))
    }

    /// The one-time X-Wing key for certificate `number`, unless the suite's own keys decrypt.
    pub(super) fn reply_key(&self, number: u32) -> Result<Option<PrivateKey>> {
        if self.order.caterpillar_key().algorithm().can_decrypt() {
            return Ok(None);
        }
        let mut seed = Zeroizing::new([0; 32]);
        (Hkdf::<Sha256>::new(None, &*self.reply_secret)
            .expand_multi_info(&[b"anoncert reply key", &number.to_be_bytes()], &mut *seed))
        .map_err(|error| Error::invalid("reply key", error.to_string()))?;
        PrivateKey::x_wing(&seed).map(Some)
    }
}

impl sealed::Decode for PendingRequest {
    const KIND: Kind = Kind::PendingRequest;

    fn decode(der: &[u8]) -> Result<Self> {
        let encoded: Encoded<'_> = decode_frame(ids::PENDING_REQUEST, der)?;
        let order = Order::from_der(&Secret::from(encode(&encoded.order)?))?;
        Ok(Self {
            order,
            reply_secret: Zeroizing::new(fixed("the reply secret", encoded.reply_secret)?),
        })
    }
}

impl fmt::Debug for PendingRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PendingRequest({})", self.order.id())
    }
}

//! Signing and sealing any bytes with the right keys, as a party that cheats could.

use anoncert::der::{AnyRef, Decode, Reader, SliceReader};
use anoncert::{Authority, Message, PrivateKey};
use hpke::kem::XWing;
use sha2::{Digest, Sha256};

use crate::der::{oid, sequence, tlv};
use crate::envelope;

const MESSAGE_ARC: &str =
    "1.2.840.113556.1.8000.2554.45229.54229.62211.19714.38602.10492794.13002143.3";
const VERSION: &[u8] = &[2, 1, 0];

/// A message's type, as the last arc of its object identifier.
#[derive(Clone, Copy)]
pub enum Type {
    Request = 1,
    Item = 2,
    Reply = 3,
    Denial = 4,
    Application = 8,
    Trace = 9,
    Revocation = 10,
    ItemPack = 15,
    AnswerPack = 16,
    Filter = 17,
    Fetch = 18,
}

impl Type {
    pub fn oid(self) -> Vec<u8> {
        oid(&format!("{MESSAGE_ARC}.{}", self as u8))
    }

    /// The DER of a message of this type around `body`.
    pub fn frame(self, body: &[u8]) -> Vec<u8> {
        sequence(&[&self.oid(), VERSION, body])
    }

    /// A message of this type around `body`, if the frame can be read.
    pub fn message(self, body: &[u8]) -> Option<Message> {
        Message::from_der(&self.frame(body)).ok()
    }

    /// `content` and its signature.
    pub fn signed(self, content: &[u8], key: &PrivateKey) -> Vec<u8> {
        let input = sequence(&[&self.oid(), VERSION, &tlv(4, &Sha256::digest(content))]);
        sequence(&[content, &tlv(4, &key.sign(&input, &mut rand::rng()).unwrap())])
    }

    /// A message with `content`, signed by `key` and sealed to an authority.
    pub fn sealed(self, content: &[u8], key: &PrivateKey, to: &Authority) -> Message {
        let signed = self.signed(content, key);
        let envelope = envelope::seal::<XWing>(to.sealing_key().as_raw(), &self.oid(), &signed);
        self.message(&envelope).unwrap()
    }
}

/// The first field of a SEQUENCE. In a signed value, that is the content.
pub fn first_field(der: &[u8]) -> Option<&[u8]> {
    SliceReader::new(AnyRef::from_der(der).ok()?.value()).ok()?.tlv_bytes().ok()
}

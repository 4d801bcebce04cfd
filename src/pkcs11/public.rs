//! What a token tells of a private key's public half.

use const_oid::db::rfc5912::ID_EC_PUBLIC_KEY;
use cryptoki::object::{Attribute, AttributeType, KeyType, ObjectClass, ObjectHandle};
use der::asn1::UintRef;

use super::session::OpenKey;
use crate::encoding::ber::{Element, tag};
use crate::encoding::{encode, wrap};
use crate::{Algorithm, PublicKey};

impl OpenKey {
    fn attribute(&self, object: ObjectHandle, kind: AttributeType) -> Option<Attribute> {
        self.session.get_attributes(object, &[kind]).ok()?.pop()
    }

    /// Whether it is an ECDSA key; `None` if the token does not say.
    pub(super) fn is_ecdsa(&self) -> Option<bool> {
        match self.attribute(self.handle, AttributeType::KeyType)? {
            Attribute::KeyType(kind) => Some(kind == KeyType::EC),
            _ => None,
        }
    }

    /// The keys that may be its public half: from itself, and from objects with its id or label.
    pub(super) fn public_keys(&self) -> Vec<PublicKey> {
        let mut objects = vec![self.handle];
        for link in [AttributeType::Id, AttributeType::Label] {
            if let Some(link) = self.attribute(self.handle, link) {
                let wanted = [Attribute::Class(ObjectClass::PUBLIC_KEY), link];
                objects.extend(self.session.find_objects(&wanted).unwrap_or_default());
            }
        }
        objects
            .into_iter()
            .filter_map(|object| self.rsa_key(object).or_else(|| self.ec_key(object)))
            .collect()
    }

    fn rsa_key(&self, object: ObjectHandle) -> Option<PublicKey> {
        let Attribute::Modulus(modulus) = self.attribute(object, AttributeType::Modulus)? else {
            return None;
        };
        let Attribute::PublicExponent(exponent) =
            self.attribute(object, AttributeType::PublicExponent)?
        else {
            return None;
        };
        let numbers = vec![UintRef::new(&modulus).ok()?, UintRef::new(&exponent).ok()?];
        PublicKey::from_raw(&Algorithm::Rsa, &encode(&numbers).ok()?).ok()
    }

    fn ec_key(&self, object: ObjectHandle) -> Option<PublicKey> {
        let Attribute::EcParams(curve) = self.attribute(object, AttributeType::EcParams)? else {
            return None;
        };
        let Attribute::EcPoint(point) = self.attribute(object, AttributeType::EcPoint)? else {
            return None;
        };
        let algorithm =
            wrap(tag::SEQUENCE, &[encode(&ID_EC_PUBLIC_KEY).ok()?, curve].concat()).ok()?;
        let key_at = |point: &[u8]| {
            let bits = wrap(tag::BIT_STRING, &[&[0], point].concat()).ok()?;
            PublicKey::from_der(&wrap(tag::SEQUENCE, &[&algorithm[..], &bits].concat()).ok()?).ok()
        };
        // The standard wraps the point in an OCTET STRING, and some tokens do not.
        let wrapped = Element::whole(&point, tag::OCTET_STRING, "").ok();
        wrapped.and_then(|wrapped| key_at(wrapped.content)).or_else(|| key_at(&point))
    }
}

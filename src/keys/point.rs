//! The P-256 arithmetic of an expansion, which `p256` and `p256-mlkem` share.
//!
//! AWS-LC multiplies. It offers no addition of points, so the `p256` crate adds.

use ::p256::elliptic_curve::point::AffineCoordinates;
use ::p256::elliptic_curve::{Field, PrimeField};
use ::p256::{AffinePoint, ProjectivePoint, Scalar};
use aws_lc_rs::agreement::{self, ECDH_P256};
use zeroize::Zeroizing;

use crate::algebra::is_rejected;
use crate::{Error, Result};

/// SEC 1's first byte for a point that has both its coordinates.
pub(super) const UNCOMPRESSED: u8 = 4;
pub(super) const SCALAR_BYTES: usize = 32;
pub(super) const POINT_BYTES: usize = 1 + 2 * SCALAR_BYTES;

pub(super) fn no_key() -> Error {
    Error::invalid("P-256 key", "it is zero, or not on the curve; make a new key or seed")
}

/// A big-endian number of 384 bits, modulo the group's order.
pub(super) fn reduce(number: &[u8; 48]) -> Zeroizing<Scalar> {
    let word_radix = Scalar::from(u64::MAX) + Scalar::ONE;
    let mut sum = Zeroizing::new(Scalar::ZERO);
    for word in number.as_chunks().0 {
        *sum = *sum * word_radix + Scalar::from(u64::from_be_bytes(*word));
    }
    sum
}

/// Reads a big-endian scalar from 1 to n − 1.
pub(super) fn decode_scalar(bytes: &[u8]) -> Result<Zeroizing<Scalar>> {
    Error::check_size("the P-256 scalar", SCALAR_BYTES, bytes.len())?;
    let mut repr = Zeroizing::new(::p256::FieldBytes::default());
    repr.copy_from_slice(bytes);
    let scalar = Zeroizing::new(Scalar::from_repr(*repr).unwrap_or(Scalar::ZERO));
    let is_valid = (!scalar.is_zero()).unwrap_u8();
    if is_rejected(is_valid.into()) {
        let cause = "its P-256 scalar is zero, or not below the group's order; get a fresh copy";
        return Err(Error::invalid("private key", cause));
    }
    Ok(scalar)
}

/// AWS-LC's key for a scalar, which must not be zero.
pub(super) fn agreement_key(scalar: &Scalar) -> Result<agreement::PrivateKey> {
    agreement::PrivateKey::from_private_key(&ECDH_P256, &*Zeroizing::new(scalar.to_bytes().0))
        .map_err(|_| no_key())
}

/// A point on the curve, and not the identity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Point(AffinePoint);

impl Point {
    /// Reads a SEC 1 point, compressed or not.
    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [2 | 3, ..] => Some(Self(*::p256::PublicKey::from_sec1_bytes(bytes).ok()?.as_affine())),
            _ => Self::decode_uncompressed(bytes),
        }
    }

    /// Takes the same time for each valid point, since f·G is as secret as the seed.
    pub(super) fn decode_uncompressed(bytes: &[u8]) -> Option<Self> {
        let [UNCOMPRESSED, both @ ..] = bytes else { return None };
        let (x, y) = both.split_at_checked(SCALAR_BYTES)?;
        let point = AffinePoint::from_coordinates(x.try_into().ok()?, y.try_into().ok()?);
        Self::unless_identity(point.unwrap_or(AffinePoint::IDENTITY))
    }

    fn unless_identity(point: AffinePoint) -> Option<Self> {
        let is_valid = (!point.is_identity()).unwrap_u8();
        if is_rejected(is_valid.into()) { None } else { Some(Self(point)) }
    }

    /// The public point of a private key.
    pub(super) fn of(key: &agreement::PrivateKey) -> Result<Self> {
        let public = key.compute_public_key().map_err(|_| no_key())?;
        Self::decode_uncompressed(public.as_ref()).ok_or_else(no_key)
    }

    /// K + f·G, for this point K and the offset f.
    pub(super) fn shifted(&self, offset: &Scalar) -> Result<Self> {
        let sum = ProjectivePoint::from(self.0) + Self::of(&agreement_key(offset)?)?.0;
        Self::unless_identity(sum.to_affine()).ok_or_else(no_key)
    }

    /// Its uncompressed SEC 1 form.
    pub(super) fn to_bytes(self) -> [u8; POINT_BYTES] {
        let mut bytes = [UNCOMPRESSED; POINT_BYTES];
        let (x, y) = bytes[1..].split_at_mut(SCALAR_BYTES);
        x.copy_from_slice(&self.0.x());
        y.copy_from_slice(&self.0.y());
        bytes
    }
}

#[cfg(test)]
mod tests {
    use ::p256::elliptic_curve::sec1::ToSec1Point;

    use super::*;
    use crate::keys::compressed;

    fn times_generator(scalar: u64) -> Point {
        Point::of(&agreement_key(&scalar.into()).unwrap()).unwrap()
    }

    #[test]
    fn a_shift_may_double_a_point_and_may_not_cancel_it() {
        let five = Scalar::from(5u64);
        assert_eq!(times_generator(2).shifted(&five), Ok(times_generator(7)));
        assert_eq!(times_generator(5).shifted(&five), Ok(times_generator(10)));
        assert_eq!(times_generator(5).shifted(&-five), Err(no_key()));
    }

    #[test]
    fn only_the_two_usual_forms_of_a_point_are_read() {
        let point = times_generator(9);
        let bytes = point.to_bytes();
        assert_eq!(bytes, point.0.to_sec1_point(false).as_bytes());
        assert_eq!(Point::decode(&bytes), Some(point));
        assert_eq!(Point::decode(&compressed(&bytes)), Some(point));
        let with_tag = |tag: u8, length: usize| [&[tag], &bytes[1..length]].concat();
        for bad in [
            vec![],
            vec![0],
            with_tag(4, 64),
            with_tag(5, 33),
            with_tag(6, 65),
            with_tag(7, 65),
            [&bytes[..], &[0]].concat(),
            [&bytes[..64], &[bytes[64] ^ 1]].concat(),
            [&[4][..], &[0; 64]].concat(),
            [&[4][..], &[0xff; 64]].concat(),
        ] {
            assert_eq!(Point::decode(&bad), None, "{bad:?}");
        }
    }
}

//! Coefficients as runs of bits, lowest first, as FIPS 203 and 204 both write them.

use super::{ETA, MOST_EXPANSIONS};
use crate::algebra::ring::{DEGREE, Poly};
use crate::algebra::{Secret, is_rejected};
use crate::{Error, Result};

/// The largest coefficient that a secret part can hold.
const WIDEST: i32 = ETA * (MOST_EXPANSIONS as i32 + 1);

/// The bytes of one polynomial.
pub(super) const fn packed_len(bits: usize) -> usize {
    DEGREE * bits / 8
}

/// Writes `value` of each coefficient, which must fit in `BITS` bits.
#[inline(always)]
pub(super) fn pack<const BITS: usize>(poly: &Poly, bytes: &mut [u8], value: impl Fn(i32) -> i32) {
    // Eight coefficients fill a whole number of bytes.
    for (eight, bytes) in poly.as_chunks::<8>().0.iter().zip(bytes.as_chunks_mut::<BITS>().0) {
        let mut words = [0u64; 4];
        for (index, &coefficient) in eight.iter().enumerate() {
            let shifted = u128::from(value(coefficient) as u32) << (index * BITS % 64);
            words[index * BITS / 64] |= shifted as u64;
            words[index * BITS / 64 + 1] |= (shifted >> 64) as u64;
        }
        bytes.copy_from_slice(&words.map(u64::to_le_bytes).as_flattened()[..BITS]);
    }
}

/// Sets each coefficient to `value` of its `BITS` bits.
#[inline(always)]
pub(super) fn unpack<const BITS: usize>(bytes: &[u8], poly: &mut Poly, value: impl Fn(i32) -> i32) {
    for (eight, bytes) in poly.as_chunks_mut::<8>().0.iter_mut().zip(bytes.as_chunks::<BITS>().0) {
        for (index, coefficient) in eight.iter_mut().enumerate() {
            // The four bytes that hold it, without reading past the end.
            let start = (index * BITS / 8).min(BITS - 4);
            let word = u32::from_le_bytes([
                bytes[start],
                bytes[start + 1],
                bytes[start + 2],
                bytes[start + 3],
            ]);
            *coefficient = value((word >> (index * BITS - 8 * start) & ((1 << BITS) - 1)) as i32);
        }
    }
}

/// Refuses a public part unless each of its coefficients is below `q`.
pub(super) fn check_reduced<const BITS: usize>(bytes: &[u8], q: i32) -> Result<()> {
    let mut poly = Poly::ZERO;
    for bytes in bytes.chunks_exact(packed_len(BITS)) {
        unpack::<BITS>(bytes, &mut poly, |value| value);
        if poly.iter().fold(0, |most, &value| value.max(most)) >= q {
            let cause = "it has a coefficient that is not below its modulus; get a fresh copy";
            return Err(Error::invalid("public key", cause));
        }
    }
    Ok(())
}

/// All ones if each of `values` is strictly within `bound` of zero, and else zero.
#[inline(always)]
pub(super) fn within(values: &[i32], bound: i32) -> u64 {
    let signs =
        values.iter().fold(0, |signs, &value| signs | (bound - 1 - value) | (bound - 1 + value));
    !i64::from(signs >> 31) as u64
}

/// BitPack(·, 6, 6) of each polynomial.
pub(in crate::keys) fn pack_secret(polys: &[Poly]) -> Secret {
    let mut bytes = Secret::zeroed(polys.len() * packed_len(4));
    for (poly, bytes) in polys.iter().zip(bytes.chunks_exact_mut(packed_len(4))) {
        pack::<4>(poly, bytes, |value| WIDEST - value);
    }
    bytes
}

/// Reads `count` polynomials, which must be a sum of at most `expansions` + 1 draws.
pub(super) fn unpack_secret(
    what: &'static str,
    bytes: &[u8],
    count: usize,
    expansions: u8,
) -> Result<Secret<Poly>> {
    Error::check_size(what, count * packed_len(4), bytes.len())?;
    let mut polys = Secret::<Poly>::zeroed(count);
    for (poly, bytes) in polys.iter_mut().zip(bytes.chunks_exact(packed_len(4))) {
        unpack::<4>(bytes, poly, |value| WIDEST - value);
    }
    let most = ETA * (i32::from(expansions) + 1);
    if is_rejected(within(bytemuck::cast_slice(&polys), most + 1)) {
        let cause = format!("{what} has a coefficient beyond {most}; get a fresh copy");
        return Err(Error::invalid("private key", cause));
    }
    Ok(polys)
}

/// The sum of two secret parts.
pub(in crate::keys) fn add_secrets(mut sum: Secret<Poly>, other: &[Poly]) -> Secret<Poly> {
    let other: &[i32] = bytemuck::cast_slice(other);
    bytemuck::cast_slice_mut::<_, i32>(&mut sum)
        .iter_mut()
        .zip(other)
        .for_each(|(sum, other)| *sum += other);
    sum
}

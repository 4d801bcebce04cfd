//! The `p256-mlkem` suite: replies are sealed with ML-KEM-768 and P-256 together, and a certificate
//! holds an ordinary P-256 key.
//!
//! A key is the sealing half of a [`lattice`](super::lattice) key and a [`p256`](super::p256) key,
//! which signs. Together they are a key of MLKEM768-P256 (draft-ietf-hpke-pq).

mod private;
mod public;
#[cfg(test)]
mod tests;

use ::p256::Scalar;
pub(super) use private::Private;
pub(super) use public::Public;
use zeroize::Zeroizing;

use super::point::reduce;
use crate::algebra::Source;

/// What sets this KEM's shared secrets apart from X-Wing's.
const LABEL: &[u8] = b"MLKEM768-P256";

/// Takes 48 bytes for the signing half. The sealing half, if it is wanted, takes the next 32.
fn draw_scalar(source: Source<'_>) -> Zeroizing<Scalar> {
    let mut number = Zeroizing::new([0; 48]);
    source(&mut *number);
    reduce(&number)
}

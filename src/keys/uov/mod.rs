//! The `uov-is` suite: classic UOV over GF(16), expanded as P'(x) = S·P(T·x).
//!
//! Experimental. That the expansion is unlinkable is a conjecture.

mod central;
mod map;
mod private;

pub(super) use private::Private;
use shake::Shake256;
use shake::digest::{ExtendableOutput, Update};

use super::scheme::PublicScheme;
use super::signature::SignatureAlgorithm;
use crate::algebra::gf16::Row;
use crate::algebra::quadratic::span_digest;
use crate::{Algorithm, Error, ExpansionSeed, PublicKey, Result};

/// Variables.
const N: usize = 160;
/// Polynomials, and the dimension of the oil space.
const M: usize = 64;
/// Vinegar variables.
const V: usize = N - M;
const SALT_LEN: usize = 16;

type Point = Row<{ N / 16 }>;
type Image = Row<{ M / 16 }>;

fn target(message: &[u8], salt: &[u8]) -> [u8; 32] {
    let mut target = [0; 32];
    Shake256::default().chain(message).chain(salt).finalize_xof_into(&mut target);
    target
}

pub(super) struct Public;

impl Public {
    pub(super) fn decode(key: &[u8]) -> Result<Self> {
        Error::check_size("the UOV key's table", map::ENTRIES * 32, key.len()).map(|()| Self)
    }
}

impl PublicScheme for Public {
    fn algorithm(&self) -> Algorithm {
        Algorithm::UovIs
    }

    fn signs_with(&self) -> Result<SignatureAlgorithm> {
        Ok(SignatureAlgorithm::UovIs)
    }

    fn verify(
        &self,
        key: &[u8],
        _: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        Error::check_size("the signature", N / 2 + SALT_LEN, signature.len())?;
        let (point, salt) = signature.split_at(N / 2);
        let image = map::evaluate(key.as_chunks().0, &map::factors(&Point::from_bytes(point)), N);
        if image == target(message, salt) { Ok(()) } else { Err(Error::BadSignature) }
    }

    fn expand(&self, key: &[u8], seed: &ExpansionSeed, index: u64) -> Result<PublicKey> {
        map::Expansion::draw(&mut seed.stream(index)).apply(key.as_chunks().0)
    }

    /// Mixing over GF(16) is also mixing over GF(2), so the binary span shows it.
    fn span_digest(&self, key: &[u8]) -> Option<[u8; 32]> {
        Some(span_digest::<32>(key.as_chunks().0.to_vec()))
    }
}

//! The `lattice-44` suite: butterfly expansion whose certificates hold a plain ML-DSA-44 key.
//!
//! A public key is t = A·s₁ + s₂ under a matrix that all share, so anyone can add a fresh A·s₁′ + s₂′
//! to it. A key has one such half that signs and one, for ML-KEM-768, that seals. Experimental.

pub(super) mod packing;
mod private;
mod public;
pub(super) mod sealing;
mod signer;
mod signing;
#[cfg(test)]
mod tests;

pub(super) use private::{Private, Wide};
pub(super) use public::Public;
use shake::Shake256;
use shake::digest::{ExtendableOutput, Update};

use crate::algebra::Source;
use crate::algebra::kernel::Backend;
use crate::{Error, Result};

/// The bound on one draw's coefficients, in both halves.
const ETA: i32 = 2;
/// The signer's bounds hold for the sum of three draws.
pub(super) const MOST_EXPANSIONS: u8 = 2;

/// Refuses a stored private key's count of expansions, if no key can have had so many.
pub(super) fn check_expansions(expansions: u8) -> Result<()> {
    if expansions > MOST_EXPANSIONS {
        let cause = format!("it claims {expansions} expansions, and 2 is the most");
        return Err(Error::invalid("private key", cause));
    }
    Ok(())
}

fn shake256<const N: usize>(parts: &[&[u8]]) -> [u8; N] {
    let mut output = [0; N];
    parts
        .iter()
        .fold(Shake256::default(), |hash, part| hash.chain(part))
        .finalize_xof_into(&mut output);
    output
}

/// Takes 64 bytes for the signing half. The sealing half, if it is wanted, takes the next 32.
fn draw_signing(backend: Backend, source: Source<'_>) -> signing::Secrets {
    let mut seed = zeroize::Zeroizing::new([0; 64]);
    source(&mut *seed);
    signing::draw(backend, &seed)
}

pub(super) fn draw_sealing(backend: Backend, source: Source<'_>) -> sealing::Secrets {
    let mut seed = zeroize::Zeroizing::new([0; 32]);
    source(&mut *seed);
    sealing::draw(backend, &seed)
}

//! The half of a key that seals: ML-KEM-768's matrix, secrets and t̂ (FIPS 203).
//!
//! `p256-mlkem` has this half too. Only the keys are made here.
//! Encapsulation and decapsulation are AWS-LC's.

use std::sync::LazyLock;

use aws_lc_rs::digest::{SHA3_256, digest};
use aws_lc_rs::kem::{DecapsulationKey, EncapsulationKey, ML_KEM_768, SharedSecret};
use sha2::{Digest, Sha256};
use shake::Shake128;
use shake::digest::{ExtendableOutput, Update, XofReader};
use zeroize::Zeroizing;

use super::packing::{check_reduced, pack, pack_secret, packed_len, unpack, unpack_secret};
use super::shake256;
use crate::algebra::kernel::Backend;
use crate::algebra::ring::{DEGREE, ML_KEM, Poly, montgomery, positive, power};
use crate::algebra::sponge::{RATE, Shakes, WAYS};
use crate::algebra::{Secret, wipe};
use crate::{Error, Result};

pub(super) const Q: i32 = 3329;
pub(super) const RANK: usize = 3;
pub(super) const BITS: usize = 12;
pub(in crate::keys) const PUBLIC_BYTES: usize = RANK * packed_len(BITS);
pub(in crate::keys) const RHO_BYTES: usize = 32;

/// s and then e.
pub(in crate::keys) type Secrets = Secret<Poly>;

/// All of it times 2³², which [`Ring::dot`](crate::algebra::ring::Ring::dot) divides out.
struct Matrix {
    rho: [u8; 32],
    /// (a₀ + a₁x)(b₀ + b₁x) modulo x² − γ is (a₀, a₀)∘(b₀, b₁) + (a₁γ, a₁)∘(b₁, b₀), Algorithm 12.
    /// These are the two left factors of each entry.
    factors: Box<[[[Poly; 2]; RANK]; RANK]>,
    one: Poly,
}

static SHARED: LazyLock<Matrix> = LazyLock::new(|| {
    let rho: [u8; 32] = Sha256::digest("anoncert lattice-44 sealing matrix").into();
    let factors = |row: usize, column: usize| {
        let entry = sample_ntt(&rho, [column as u8, row as u8]);
        let gamma = |index: usize| power(17, u32::from((index as u8 / 2).reverse_bits()) + 1, Q);
        let mut factors = [
            Poly::from_fn(|index| montgomery(entry[index & !1], Q)),
            Poly::from_fn(|index| {
                montgomery(entry[index | 1] * if index % 2 == 0 { gamma(index) } else { 1 }, Q)
            }),
        ];
        factors.iter_mut().for_each(|factor| factor.reorder(Backend::current()));
        factors
    };
    let factors =
        Box::new(std::array::from_fn(|row| std::array::from_fn(|column| factors(row, column))));
    Matrix { rho, factors, one: Poly::from_fn(|_| montgomery(1, Q)) }
});

/// The seed of the matrix that all keys share.
pub(in crate::keys) fn rho() -> &'static [u8; RHO_BYTES] {
    &SHARED.rho
}

/// Refuses an encoded t̂ with a coefficient that is not reduced.
pub(in crate::keys) fn check_public(t_hat: &[u8]) -> Result<()> {
    check_reduced::<BITS>(t_hat, Q)
}

/// Reads the secret part of a key that has been expanded `expansions` times.
pub(in crate::keys) fn decode_secrets(bytes: &[u8], expansions: u8) -> Result<Secrets> {
    unpack_secret("the sealing secret", bytes, 2 * RANK, expansions)
}

/// SampleNTT, Algorithm 7.
fn sample_ntt(rho: &[u8; 32], position: [u8; 2]) -> Poly {
    let mut stream = Shake128::default().chain(rho).chain(position).finalize_xof();
    let pairs = std::iter::repeat_with(|| {
        let mut bytes = [0; 4];
        stream.read(&mut bytes[..3]);
        let both = i32::from_le_bytes(bytes);
        [both & 0xfff, both >> BITS]
    });
    let mut entry = Poly::ZERO;
    let accepted = pairs.flatten().filter(|&candidate| candidate < Q);
    entry.iter_mut().zip(accepted).for_each(|(target, value)| *target = value);
    entry
}

/// SamplePolyCBD₂(PRF₂(σ, N)) for N from 0 to 5, Algorithm 8.
pub(super) fn draw(backend: Backend, sigma: &[u8; 32]) -> Secrets {
    let mut inputs = Zeroizing::new([[0; 33]; WAYS]);
    for (index, input) in inputs.iter_mut().enumerate() {
        input[..32].copy_from_slice(sigma);
        input[32] = index as u8;
    }
    let mut blocks = [[[0; RATE]; 1]; WAYS];
    Shakes::new(backend, &inputs).squeeze(&mut blocks);
    let mut secrets = Secret::<Poly>::zeroed(2 * RANK);
    for (poly, [block]) in secrets.iter_mut().zip(&blocks) {
        unpack::<4>(block, poly, |bits| {
            (bits & 1) + (bits >> 1 & 1) - (bits >> 2 & 1) - (bits >> 3)
        });
    }
    wipe(&mut blocks);
    secrets
}

fn transforms(backend: Backend, polys: &[Poly]) -> Secret<Poly> {
    let mut all = Secret::zeroed(polys.len());
    polys.iter().zip(all.iter_mut()).for_each(|(from, to)| ML_KEM.transform(backend, from, to));
    all
}

/// Adds Â∘ŝ + ê to the encoded t̂ in `public`.
pub(in crate::keys) fn add_public_part(backend: Backend, secrets: &[Poly], public: &mut [u8]) {
    let transforms = transforms(backend, secrets);
    let (s, e) = transforms.split_at(RANK);
    let swapped = Secret::from_fn(RANK, |index| s[index].swap_neighbours());
    let mut part = Secret::<Poly>::zeroed(1);
    let mut t = Poly::ZERO;
    for (row, bytes) in public.chunks_exact_mut(packed_len(BITS)).enumerate() {
        let pairs: [_; 2 * RANK + 1] =
            std::array::from_fn(|term| match SHARED.factors[row].get(term / 2) {
                Some(factors) => [&factors[term % 2], [&s[term / 2], &swapped[term / 2]][term % 2]],
                None => [&SHARED.one, &e[row]],
            });
        ML_KEM.dot(backend, pairs, &mut part[0]);
        part[0].reorder(backend);
        unpack::<BITS>(bytes, &mut t, |value| value);
        for index in 0..DEGREE {
            t[index] = positive(t[index] + positive(part[0][index], Q) - Q, Q);
        }
        pack::<BITS>(&t, bytes, |value| value);
    }
}

fn failed() -> Error {
    Error::invalid("key to seal to", "AWS-LC does not take it for an ML-KEM-768 key")
}

/// The ciphertext and the shared secret.
pub(in crate::keys) fn encapsulate(public: &[u8]) -> Result<(Vec<u8>, SharedSecret)> {
    let key = EncapsulationKey::new(&ML_KEM_768, &[public, &SHARED.rho].concat())
        .map_err(|_| failed())?;
    let (ciphertext, secret) = key.encapsulate().map_err(|_| failed())?;
    Ok((ciphertext.as_ref().to_vec(), secret))
}

/// Gives AWS-LC the key ByteEncode₁₂(ŝ) ‖ ek ‖ H(ek) ‖ z.
pub(in crate::keys) fn decapsulate(
    backend: Backend,
    secrets: &[Poly],
    public: &[u8],
    ciphertext: &[u8],
) -> Result<SharedSecret> {
    let mut key = Secret::zeroed(2 * PUBLIC_BYTES + 3 * 32);
    let (own, rest) = key.split_at_mut(PUBLIC_BYTES);
    let mut reduced = Secret::<Poly>::zeroed(1);
    for (s, bytes) in
        transforms(backend, &secrets[..RANK]).iter().zip(own.chunks_exact_mut(packed_len(BITS)))
    {
        ML_KEM.dot(backend, [[&SHARED.one, s]], &mut reduced[0]);
        reduced[0].reorder(backend);
        pack::<BITS>(&reduced[0], bytes, |value| positive(value, Q));
    }
    let encapsulation_key = [public, &SHARED.rho].concat();
    let (known, rejection) = rest.split_at_mut(PUBLIC_BYTES + 2 * 32);
    known.copy_from_slice(
        &[&encapsulation_key, digest(&SHA3_256, &encapsulation_key).as_ref()].concat(),
    );
    let z = Zeroizing::new(shake256::<32>(&[
        b"anoncert lattice-44 sealing secret",
        &pack_secret(secrets),
    ]));
    rejection.copy_from_slice(&*z);
    let key = DecapsulationKey::new(&ML_KEM_768, &key).map_err(|_| Error::CannotOpen)?;
    key.decapsulate(ciphertext.into()).map_err(|_| Error::CannotOpen)
}

//! Montgomery products of binary polynomials. They serve any modulus, not just sparse ones.

use super::Backend;
use crate::algebra::gf2::Vector;

/// A modulus g with a constant term, and R = x^128 or x^256, whichever first exceeds it.
pub(crate) struct Montgomery {
    modulus: Vector,
    /// g⁻¹ mod x^64.
    inverse: u64,
    wide: bool,
}

impl Montgomery {
    pub(crate) fn new(modulus: Vector) -> Self {
        // Newton's step, i ← i²·g, doubles the number of correct bits.
        let step = |inverse, _| carryless(carryless(inverse, inverse)[0], modulus.0[0])[0];
        Self { modulus, inverse: (0..6).fold(1, step), wide: modulus.degree() >= Some(128) }
    }

    /// The exponent of x in R.
    pub(crate) fn bits(&self) -> usize {
        if self.wide { 256 } else { 128 }
    }

    /// a·b/R mod g.
    pub(crate) fn product(&self, backend: Backend, a: Vector, b: Vector) -> Vector {
        self.run(backend, Work::Product(a, b))
    }

    /// (`scaled`/R)^`exponent` mod g.
    pub(crate) fn power(&self, backend: Backend, scaled: Vector, exponent: Vector) -> Vector {
        self.run(backend, Work::Power(scaled, exponent))
    }

    fn run(&self, backend: Backend, work: Work) -> Vector {
        #[cfg(all(target_arch = "x86_64", not(portable_only)))]
        if backend.kernel() != super::Kernel::Portable {
            // SAFETY: every kernel but the portable one requires AVX2 and PCLMULQDQ.
            return unsafe { self.run_with_pclmul(work) };
        }
        let _ = backend;
        self.run_with(work, carryless)
    }

    #[cfg(all(target_arch = "x86_64", not(portable_only)))]
    #[target_feature(enable = "avx2,pclmulqdq")]
    fn run_with_pclmul(&self, work: Work) -> Vector {
        use std::arch::x86_64::{_mm_clmulepi64_si128, _mm_cvtsi64_si128};
        self.run_with(work, |a, b| {
            bytemuck::cast(_mm_clmulepi64_si128(
                _mm_cvtsi64_si128(a as i64),
                _mm_cvtsi64_si128(b as i64),
                0,
            ))
        })
    }

    #[inline(always)]
    fn run_with(&self, work: Work, carryless: impl Fn(u64, u64) -> [u64; 2] + Copy) -> Vector {
        if self.wide {
            self.run_on::<4>(work, carryless)
        } else {
            self.run_on::<2>(work, carryless)
        }
    }

    #[inline(always)]
    fn run_on<const W: usize>(
        &self,
        work: Work,
        carryless: impl Fn(u64, u64) -> [u64; 2] + Copy,
    ) -> Vector {
        match work {
            Work::Product(a, b) => self.multiply::<W>(a, b, carryless),
            Work::Power(mut square, exponent) => {
                // From the low bit up, so that the products overlap the chain of squarings.
                let mut result = Vector::unit(0);
                for bit in 0..exponent.degree().map_or(0, |degree| degree + 1) {
                    if exponent.bit(bit) {
                        result = self.multiply::<W>(result, square, carryless);
                    }
                    square = self.multiply::<W>(square, square, carryless);
                }
                result
            }
        }
    }

    #[inline(always)]
    fn multiply<const W: usize>(
        &self,
        a: Vector,
        b: Vector,
        carryless: impl Fn(u64, u64) -> [u64; 2],
    ) -> Vector {
        let mut sum = [0; 8];
        let add = |sum: &mut [u64; 8], place: usize, factor: u64, other: &Vector| {
            for word in 0..W {
                let [low, high] = carryless(factor, other.0[word]);
                sum[place + word] ^= low;
                sum[place + word + 1] ^= high;
            }
        };
        for place in 0..W {
            add(&mut sum, place, a.0[place], &b);
        }
        for place in 0..W {
            let cancelling = carryless(sum[place], self.inverse)[0];
            add(&mut sum, place, cancelling, &self.modulus);
        }
        Vector(std::array::from_fn(|word| sum[W + word]))
    }
}

#[derive(Clone, Copy)]
enum Work {
    Product(Vector, Vector),
    Power(Vector, Vector),
}

/// The low and high words of a carry-less product, four bits of `b` at a time.
fn carryless(a: u64, b: u64) -> [u64; 2] {
    let mut multiples = [0u128; 16];
    for index in 1..16 {
        multiples[index] = multiples[index / 2] << 1 ^ (u128::from(a) * (index as u128 & 1));
    }
    let product = (0..16)
        .rev()
        .fold(0, |sum, nibble| sum << 4 ^ multiples[(b >> (4 * nibble) & 15) as usize]);
    [product as u64, (product >> 64) as u64]
}

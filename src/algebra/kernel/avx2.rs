//! GF(16) with AVX2 byte shuffles. A shuffle looks up within a register, in constant time.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::Strip;
use crate::algebra::Secret;
use crate::algebra::gf16::Row;

/// For each element, its products with 0 to 15.
pub(super) fn tables(elements: &[u8]) -> Secret<[u8; 16]> {
    let identity =
        Row::<2>(cast(std::array::from_fn::<u8, 16, _>(|value| value as u8))).multiples();
    let table = |&element: &u8| {
        let mut table = Row::ZERO;
        table.add_multiple(&identity, element);
        cast(table.0)
    };
    elements.iter().map(table).collect::<Vec<_>>().into()
}

/// The low and the high nibbles of 32 bytes, or sums of their products.
#[derive(Clone, Copy)]
struct Nibbles(__m256i, __m256i);

impl Nibbles {
    #[inline]
    #[target_feature(enable = "avx2")]
    fn split(bytes: __m256i) -> Self {
        let low = _mm256_set1_epi8(15);
        Self(_mm256_and_si256(bytes, low), _mm256_and_si256(_mm256_srli_epi16(bytes, 4), low))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn add_product(&mut self, table: &[u8; 16], other: Self) {
        let table = _mm256_broadcastsi128_si256(cast(*table));
        self.0 = _mm256_xor_si256(self.0, _mm256_shuffle_epi8(table, other.0));
        self.1 = _mm256_xor_si256(self.1, _mm256_shuffle_epi8(table, other.1));
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn join(self) -> __m256i {
        _mm256_or_si256(self.0, _mm256_slli_epi16(self.1, 4))
    }
}

#[target_feature(enable = "avx2")]
pub(super) fn gf16_dot(tables: &[[u8; 16]], entries: &[[u8; 32]]) -> [u8; 32] {
    let mut sum = Nibbles::split(_mm256_setzero_si256());
    for (table, entry) in tables.iter().zip(entries) {
        sum.add_product(table, Nibbles::split(cast(*entry)));
    }
    cast(sum.join())
}

#[target_feature(enable = "avx2")]
pub(super) fn gf16_mix(tables: &[[u8; 16]], columns: usize, input: &[Strip], output: &mut [Strip]) {
    let input: &[[__m256i; 2]] = bytemuck::cast_slice(input);
    let output: &mut [[__m256i; 2]] = bytemuck::cast_slice_mut(output);
    for (band, output) in
        tables.as_chunks::<8>().0.chunks_exact(columns).zip(output.chunks_exact_mut(8))
    {
        // Four rows of half a strip fill the registers.
        for (first, half) in [(0, 0), (0, 1), (4, 0), (4, 1)] {
            let mut sums = [Nibbles::split(_mm256_setzero_si256()); 4];
            for (tables, strip) in band.iter().zip(input) {
                let nibbles = Nibbles::split(strip[half]);
                for (sum, table) in sums.iter_mut().zip(&tables[first..first + 4]) {
                    sum.add_product(table, nibbles);
                }
            }
            for (output, sum) in output[first..].iter_mut().zip(sums) {
                output[half] = sum.join();
            }
        }
    }
}

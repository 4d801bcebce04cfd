//! Quadratic maps whose coefficients are vectors of `L` bytes, one bit or nibble per polynomial.

use std::cell::RefCell;

use sha2::{Digest, Sha256};

use super::gf2::{Matrix, Span, Vector};
use super::kernel::{self, Backend, Mixer, Strip};
use super::wipe;

thread_local! {
    /// Kept between calls: fresh pages for it would cost as much as the arithmetic.
    static SCRATCH: RefCell<Vec<Strip>> = const { RefCell::new(Vec::new()) };
}

/// Adds one coefficient vector to another.
#[inline(always)]
pub(crate) fn add_into<const L: usize>(sum: &mut [u8; L], term: &[u8; L]) {
    let (a, b) = (*sum, *term);
    *sum = std::array::from_fn(|index| a[index] ^ b[index]);
}

/// Substitutes x = A·x' in Σ U(i, j)·xᵢ·xⱼ, as the two matrix products Aᵀ·U·A.
///
/// `mixer` holds Aᵀ. `coefficient(i, j)` gives U for i ≤ j < `n`. `add(a, b, term)` is told of each
/// term of x'ₐ·x'ᵦ, with a ≤ b. The products run strip by strip, so that each stays in cache.
#[inline(always)]
pub(crate) fn substitute<const L: usize>(
    mixer: &Mixer,
    n: usize,
    coefficient: impl Fn(usize, usize) -> [u8; L],
    mut add: impl FnMut(usize, usize, &[u8; L]),
) {
    let per_strip = size_of::<Strip>() / L;
    let (strips, height) = (n.div_ceil(per_strip), mixer.size());
    let mut scratch = SCRATCH.take();
    let needed = (strips + 2) * height;
    if scratch.len() < needed {
        scratch = vec![Strip::ZERO; needed];
    }
    let (input, rest) = scratch[..needed].split_at_mut(height);
    let (output, halfway) = rest.split_at_mut(height);

    for first in (0..n).step_by(per_strip) {
        // U is triangular: the rows below this strip's last column are zero.
        let input = &mut input[..(first + per_strip).next_multiple_of(8)];
        for (i, row) in input.iter_mut().enumerate() {
            for (j, cell) in (first..).zip(row.cells_mut()) {
                *cell = if i <= j && j < n { coefficient(i, j) } else { [0; L] };
            }
        }
        mixer.apply(input, output);
        for (block, target) in output.chunks_exact(per_strip).zip(halfway.chunks_exact_mut(height))
        {
            for (j, target) in target[first..first + per_strip].iter_mut().enumerate() {
                for (cell, row) in target.cells_mut::<L>().iter_mut().zip(block) {
                    *cell = row.cells()[j];
                }
            }
        }
    }
    for (strip, input) in halfway.chunks_exact_mut(height).enumerate() {
        mixer.apply(&mut input[..n.next_multiple_of(8)], output);
        for (cell, a) in (strip * per_strip..n).take(per_strip).enumerate() {
            for (b, row) in output[..a].iter().enumerate() {
                add(b, a, &row.cells()[cell]);
            }
            for (b, row) in (a..n).zip(&output[a..]) {
                add(a, b, &row.cells()[cell]);
            }
        }
    }
    wipe(&mut scratch[..needed]);
    SCRATCH.set(scratch);
}

/// A hash that is equal for two tables exactly when their polynomials span the same GF(2) space.
///
/// It rewrites each coefficient in the basis of the first independent ones, which is the reduced
/// row echelon form of the polynomials.
pub(crate) fn span_digest<const L: usize>(mut table: Vec<[u8; L]>) -> [u8; 32] {
    let mut span = Span::new();
    let basis: Vec<Vector> = (table.iter().map(|entry| Vector::from_bytes(entry)))
        .chain((0..8 * L).map(Vector::unit))
        .filter(|&vector| span.insert(vector))
        .take(8 * L)
        .collect();
    // The unit vectors complete the basis, so the inverse exists.
    if let Some(to_basis) = Matrix::from_fn(8 * L, |i| basis[i]).transposed().inverse() {
        kernel::map_entries(Backend::current(), &to_basis, &mut table);
    }
    Sha256::digest(table.as_flattened()).into()
}

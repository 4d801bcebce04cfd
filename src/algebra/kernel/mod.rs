//! The inner loops, in a portable form and in forms for particular processors.
//!
//! All `unsafe` in the crate is here, and all of it is one thing: calling a function compiled for
//! instructions that [`Backend`] has found the processor to have.
#![allow(unsafe_code)]

#[cfg(all(target_arch = "x86_64", not(portable_only)))]
mod avx2;
#[cfg(all(target_arch = "x86_64", not(portable_only)))]
mod gfni;
pub(crate) mod keccak;
pub(crate) mod lanes;
mod montgomery;
pub(crate) mod ntt;
mod portable;
mod select;
#[cfg(test)]
mod tests;
#[cfg(all(target_arch = "x86_64", not(portable_only)))]
mod x86_lanes;

pub(crate) use montgomery::Montgomery;
pub(crate) use select::Backend;
pub use select::Kernel;

use super::Secret;
use super::gf2::Matrix;

/// 64 bytes of one row of a wide matrix: the unit that the kernels work in.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Strip([u64; 8]);

impl Strip {
    pub(crate) const ZERO: Self = Self([0; 8]);

    /// Transposes a square block of cells of `L` = 16 or 32 bytes: four strips, or the first two.
    #[inline(always)]
    pub(crate) fn transpose<const L: usize>(block: &[Self]) -> [Self; 4] {
        let words = L / 8;
        let block = &block[..size_of::<Self>() / L];
        let mut columns = [Self::ZERO; 4];
        for (cell, column) in columns[..block.len()].iter_mut().enumerate() {
            for (index, word) in column.0.iter_mut().enumerate() {
                *word = block[index / words].0[cell * words + index % words];
            }
        }
        columns
    }

    #[inline(always)]
    pub(crate) fn cells<const L: usize>(&self) -> &[[u8; L]] {
        bytemuck::bytes_of(self).as_chunks().0
    }

    #[inline(always)]
    pub(crate) fn cells_mut<const L: usize>(&mut self) -> &mut [[u8; L]] {
        bytemuck::bytes_of_mut(self).as_chunks_mut().0
    }
}

/// GF(16) factors in the form that one kernel multiplies by, in constant time.
pub(crate) struct Factors(FactorForm);

/// Only `Factors::new` makes one, and only the form that its backend can run.
enum FactorForm {
    Masks(Secret<[i8; 4]>),
    #[cfg(all(target_arch = "x86_64", not(portable_only)))]
    Tables(Secret<[u8; 16]>),
    #[cfg(all(target_arch = "x86_64", not(portable_only)))]
    Blocks(Secret<u64>, gfni::Width),
}

impl Factors {
    /// Prepares elements given one to a byte.
    pub(crate) fn new(backend: Backend, elements: &[u8]) -> Self {
        #[cfg(all(target_arch = "x86_64", not(portable_only)))]
        if let Some(width) = gfni::Width::of(backend) {
            return Self(FactorForm::Blocks(gfni::gf16_blocks(elements), width));
        } else if backend.kernel() == Kernel::Avx2 {
            return Self(FactorForm::Tables(avx2::tables(elements)));
        }
        let _ = backend;
        Self(FactorForm::Masks(portable::masks(elements)))
    }

    /// Σ factor\[first + k\] · entries\[k\], for entries of 64 elements.
    #[inline]
    pub(crate) fn dot(&self, first: usize, entries: &[[u8; 32]]) -> [u8; 32] {
        match &self.0 {
            FactorForm::Masks(masks) => portable::gf16_dot(&masks[first..], entries),
            #[cfg(all(target_arch = "x86_64", not(portable_only)))]
            // SAFETY: this form is made only for a backend with AVX2.
            FactorForm::Tables(tables) => unsafe { avx2::gf16_dot(&tables[first..], entries) },
            #[cfg(all(target_arch = "x86_64", not(portable_only)))]
            FactorForm::Blocks(blocks, width) => width.gf16_dot(&blocks[first..], entries),
        }
    }
}

/// A matrix prepared to multiply columns of strips from the left.
pub(crate) struct Mixer {
    rows: usize,
    columns: usize,
    form: MixerForm,
}

enum MixerForm {
    Gf2Rows(Matrix, Backend),
    #[cfg(all(target_arch = "x86_64", not(portable_only)))]
    Gf2Blocks(Secret<u64>, gfni::Width),
    /// In bands of eight rows, column by column.
    Gf16(Factors),
}

impl Mixer {
    /// Not constant-time in the matrix, except with GFNI.
    pub(crate) fn gf2(backend: Backend, matrix: &Matrix) -> Self {
        let size = matrix.size().next_multiple_of(64);
        let matrix = matrix.padded(size);
        #[cfg(all(target_arch = "x86_64", not(portable_only)))]
        if let Some(width) = gfni::Width::of(backend) {
            let form = MixerForm::Gf2Blocks(gfni::gf2_blocks(&matrix), width);
            return Self { rows: size, columns: size, form };
        }
        Self { rows: size, columns: size, form: MixerForm::Gf2Rows(matrix, backend) }
    }

    /// Constant-time in the matrix and the data. `rows` is a multiple of eight.
    pub(crate) fn gf16(
        backend: Backend,
        rows: usize,
        columns: usize,
        element: impl Fn(usize, usize) -> u8,
    ) -> Self {
        let mut elements = Secret::zeroed(rows * columns);
        for (band, elements) in elements.chunks_exact_mut(8 * columns).enumerate() {
            for (index, target) in elements.iter_mut().enumerate() {
                *target = element(8 * band + index % 8, index / 8);
            }
        }
        Self { rows, columns, form: MixerForm::Gf16(Factors::new(backend, &elements)) }
    }

    /// The number of strips that `apply` writes.
    pub(crate) fn size(&self) -> usize {
        self.rows
    }

    /// Sets output\[r\] to Σ matrix\[r\]\[c\] · input\[c\], and leaves `input` scrambled.
    ///
    /// `input` holds a multiple of eight strips. Those that it lacks count as zero.
    pub(crate) fn apply(&self, input: &mut [Strip], output: &mut [Strip]) {
        let columns = self.columns;
        let output = &mut output[..self.rows];
        match &self.form {
            MixerForm::Gf2Rows(matrix, backend) => backend.vectorized(
                #[inline(always)]
                || portable::gf2_mix(matrix.rows(), input, output),
            ),
            #[cfg(all(target_arch = "x86_64", not(portable_only)))]
            MixerForm::Gf2Blocks(blocks, width) => width.gf2_mix(blocks, input, output),
            MixerForm::Gf16(Factors(form)) => match form {
                FactorForm::Masks(masks) => portable::gf16_mix(masks, columns, input, output),
                #[cfg(all(target_arch = "x86_64", not(portable_only)))]
                // SAFETY: this form is made only for a backend with AVX2.
                FactorForm::Tables(tables) => unsafe {
                    avx2::gf16_mix(tables, columns, input, output)
                },
                #[cfg(all(target_arch = "x86_64", not(portable_only)))]
                FactorForm::Blocks(blocks, width) => width.gf16_mix(blocks, columns, input, output),
            },
        }
    }
}

/// Replaces each entry, a vector of `L` = 16 or 32 bytes, by `matrix` times it.
///
/// Constant-time in the matrix. The entries index tables, so they must be public.
pub(crate) fn map_entries<const L: usize>(
    backend: Backend,
    matrix: &Matrix,
    entries: &mut [[u8; L]],
) {
    let matrix = matrix.padded(8 * L);
    #[cfg(all(target_arch = "x86_64", not(portable_only)))]
    if let Some(width) = gfni::Width::of(backend) {
        return width.map_entries(&gfni::gf2_blocks(&matrix), entries);
    }
    let columns = matrix.transposed();
    backend.vectorized(
        #[inline(always)]
        || portable::map_entries(columns.rows(), entries),
    );
}

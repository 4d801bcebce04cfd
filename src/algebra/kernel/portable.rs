//! The kernels in plain Rust. The tests hold every other kernel to these.

use std::hint::black_box;

use super::Strip;
use crate::algebra::gf2::Vector;
use crate::algebra::gf16::Row;
use crate::algebra::quadratic::add_into;
use crate::algebra::{Secret, wipe};

#[inline(always)]
fn sum(a: &Strip, b: &Strip) -> Strip {
    Strip(std::array::from_fn(|word| a.0[word] ^ b.0[word]))
}

/// The method of the Four Russians: tables of all sums of four inputs, eight tables at a time.
#[inline(always)]
pub(super) fn gf2_mix(rows: &[Vector], input: &[Strip], output: &mut [Strip]) {
    let mut tables = [[Strip::ZERO; 16]; 8];
    output.fill(Strip::ZERO);
    for (pass, inputs) in input.chunks(32).enumerate() {
        for (table, inputs) in tables.iter_mut().zip(inputs.chunks_exact(4)) {
            for (bit, input) in inputs.iter().enumerate() {
                for lower in 0..1 << bit {
                    table[1 << bit | lower] = sum(&table[lower], input);
                }
            }
        }
        let present = u64::MAX >> (64 - inputs.len());
        for (row, output) in rows.iter().zip(output.iter_mut()) {
            let selector = row.0[pass / 2] >> (pass % 2 * 32) & present;
            let mut total = *output;
            for (index, table) in tables.iter().enumerate() {
                total = sum(&total, &table[(selector >> (4 * index) & 15) as usize]);
            }
            *output = total;
        }
    }
    wipe(tables.as_flattened_mut());
}

/// One table per byte of an entry, holding the image of each value of that byte.
#[inline(always)]
pub(super) fn map_entries<const L: usize>(columns: &[Vector], entries: &mut [[u8; L]]) {
    let mut storage = Secret::<Strip>::zeroed(256 * L * L / size_of::<Strip>());
    let images = bytemuck::cast_slice_mut::<_, u8>(&mut storage).as_chunks_mut::<L>().0;
    let tables = images.as_chunks_mut::<256>().0;
    for (table, columns) in tables.iter_mut().zip(columns.chunks_exact(8)) {
        for (bit, column) in columns.iter().enumerate() {
            let bytes = column.to_bytes();
            let column = std::array::from_fn(|index| bytes[index]);
            for lower in 0..1 << bit {
                table[1 << bit | lower] = table[lower];
                add_into(&mut table[1 << bit | lower], &column);
            }
        }
    }
    let tables = &tables[..L];
    for entry in entries {
        let mut image = [0; L];
        for (table, &byte) in tables.iter().zip(entry.iter()) {
            add_into(&mut image, &table[usize::from(byte)]);
        }
        *entry = image;
    }
}

/// Each bit of each element as 0 or −1. Read back from memory, a mask cannot become a branch.
pub(super) fn masks(elements: &[u8]) -> Secret<[i8; 4]> {
    let masks = |&element: &u8| std::array::from_fn(|bit| (element << (7 - bit)) as i8 >> 7);
    black_box(elements.iter().map(masks).collect::<Vec<_>>()).into()
}

/// Σ factor · row, by Horner's rule over the four bits of the factors.
#[inline(always)]
fn gf16_sum<'a, const W: usize>(
    terms: impl Iterator<Item = (&'a [i8; 4], Row<W>)> + Clone,
) -> Row<W> {
    let mut total = Row::ZERO;
    for bit in (0..4).rev() {
        total = total.times_x();
        for (masks, row) in terms.clone() {
            total.add_masked(&row, i64::from(masks[bit]) as u64);
        }
    }
    total
}

pub(super) fn gf16_dot(masks: &[[i8; 4]], entries: &[[u8; 32]]) -> [u8; 32] {
    let rows = entries.iter().map(|entry| Row::<4>(bytemuck::cast(*entry)));
    bytemuck::cast(gf16_sum(masks.iter().zip(rows)).0)
}

pub(super) fn gf16_mix(masks: &[[i8; 4]], columns: usize, input: &[Strip], output: &mut [Strip]) {
    for (band, output) in
        masks.as_chunks::<8>().0.chunks_exact(columns).zip(output.chunks_exact_mut(8))
    {
        for (row, output) in output.iter_mut().enumerate() {
            let terms = band.iter().zip(input).map(|(masks, strip)| (&masks[row], Row(strip.0)));
            *output = Strip(gf16_sum(terms).0);
        }
    }
}

//! The public map P as a table, with one 32-byte entry for each xᵢ·xⱼ.

use super::{Image, M, N, Point, Public, V};
use crate::algebra::gf2::{Matrix, Vector};
use crate::algebra::gf16::{self, Row, column};
use crate::algebra::kernel::{Backend, Factors, Mixer, map_entries};
use crate::algebra::quadratic::{Layout, add_into};
use crate::algebra::{Secret, Source};
use crate::{Algorithm, PublicKey, Result};

pub(super) type Entry = [u8; 32];

pub(super) const ENTRIES: usize = N * (N + 1) / 2;
/// The third block starts here. It is zero in a central map.
pub(super) const OIL_BLOCK: usize = V * (V + 1) / 2 + V * M;

/// Three blocks, each row by row: i ≤ j < v, then i < v ≤ j, then v ≤ i ≤ j.
#[inline(always)]
pub(super) fn position(i: usize, j: usize) -> usize {
    let triangle = |side: usize, i: usize, j: usize| i * (2 * side - i - 1) / 2 + j;
    if j < V {
        triangle(V, i, j)
    } else if i < V {
        V * (V + 1) / 2 + i * M + j - V
    } else {
        OIL_BLOCK + triangle(M, i - V, j - V)
    }
}

pub(super) fn factors<const W: usize>(point: &Row<W>) -> Factors {
    Factors::new(Backend::current(), &point.elements())
}

/// P(x) = Σᵢ xᵢ·(Σⱼ xⱼ·Pᵢⱼ), where x has its first `variables`, V or N, and zeros after them.
pub(super) fn evaluate(table: &[Entry], point: &Factors, variables: usize) -> Entry {
    let mut rows = Secret::<Entry>::zeroed(variables);
    for (i, row) in rows[..V].iter_mut().enumerate() {
        *row = point.dot(i, &table[position(i, i)..][..V - i]);
    }
    for (i, row) in rows.iter_mut().enumerate().filter(|_| variables == N) {
        let first = i.max(V);
        add_into(row, &point.dot(first, &table[position(i, first)..][..N - first]));
    }
    point.dot(0, &rows)
}

/// Writes the table of P(T·x) into a zeroed `result`, in constant time. `t` gives T by row and column.
pub(super) fn substitute(table: &[Entry], t: impl Fn(usize, usize) -> u8, result: &mut [Entry]) {
    let mixer = Mixer::gf16(Backend::current(), N, N, |row, column| t(column, row));
    Layout { variables: N, position, constant: None }.substitute(&mixer, table, result);
}

/// The change of variables x ← T·x.
pub(super) struct Substitution(Secret<Point>);

impl Substitution {
    pub(super) fn draw(source: Source<'_>) -> Self {
        Self(gf16::draw_invertible(source))
    }

    /// The key of P(T·x).
    pub(super) fn apply(&self, table: &[Entry]) -> Result<PublicKey> {
        PublicKey::build(
            &Algorithm::UovIs.identifier()?,
            size_of_val(table),
            Box::new(Public),
            |result| {
                substitute(table, |row, column| self.0[row].get(column), result.as_chunks_mut().0);
            },
        )
    }

    /// Replaces each point x by T⁻¹·x. False only if T were singular.
    pub(super) fn pull_back(&self, points: &mut [Point]) -> bool {
        let columns = Secret::<Point>::from_fn(N, |index| column(&self.0, index));
        gf16::solve::<{ N / 16 }, { N / 8 }>(&columns, points)
    }
}

/// The matrices of P'(x) = S·P(T·x).
pub(super) struct Expansion {
    output: Secret<Image>,
    pub(super) input: Substitution,
}

impl Expansion {
    pub(super) fn draw(source: Source<'_>) -> Self {
        Self { output: gf16::draw_invertible(source), input: Substitution::draw(source) }
    }

    /// S goes first: without GFNI that step looks up the entries, which are then still public.
    pub(super) fn apply(&self, table: &[Entry]) -> Result<PublicKey> {
        let mut mixed = Secret::from(table.to_vec());
        map_entries(Backend::current(), &self.output_over_gf2(), &mut mixed);
        self.input.apply(&mixed)
    }

    /// S on the 256 bits of an entry: bit b of element k maps to x^b times column k.
    fn output_over_gf2(&self) -> Matrix {
        let image = |bit: usize| {
            Vector(column::<_, { M / 16 }>(&self.output, bit / 4).multiples().0[bit % 4].0)
        };
        Matrix::from_fn(4 * M, image).transposed()
    }
}

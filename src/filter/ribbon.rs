//! The query: a serial is hashed to a linear equation, which a ribbon's columns satisfy or do not.
//!
//! `docs/filters.md` defines all of this, and nothing here depends on how a ribbon was solved.

use der::Sequence;
use der::asn1::OctetStringRef;
use sha2::{Digest, Sha512};

use crate::{Error, Result};

/// The words of an equation, which has 448 coefficients.
///
/// A ribbon has 2% more slots than serials. Where chance crowds a stretch of it, most other serials
/// that fall there satisfy it too. That becomes exponentially rarer with the width.
pub(super) const WIDTH: usize = 7;
const MOST_COLUMNS: u8 = 32;
const WORD_BYTES: usize = 8;

pub(super) type Salt = [u8; 32];

/// All that a filter knows a serial by.
#[derive(Clone, Copy)]
pub(super) struct SerialHash(pub(super) [u8; 64]);

impl SerialHash {
    /// `serial` is the content of the DER INTEGER.
    pub(super) fn new(salt: &Salt, serial: &[u8]) -> Self {
        Self(Sha512::new().chain_update(salt).chain_update(serial).finalize().into())
    }

    /// The equation's coefficients. The first is always 1.
    pub(super) fn coefficients(&self) -> [u64; WIDTH] {
        let (words, _) = self.0.as_chunks();
        let mut coefficients: [u64; WIDTH] = std::array::from_fn(|i| u64::from_le_bytes(words[i]));
        coefficients[0] |= 1;
        coefficients
    }

    /// The slot of the first coefficient, which is below `slots` unless that is 0.
    pub(super) fn start(&self, slots: usize) -> usize {
        self.scaled(WIDTH * WORD_BYTES, slots)
    }

    /// Which of a filter's `parts` answers for it.
    pub(super) fn part(&self, parts: usize) -> usize {
        self.scaled(WIDTH * WORD_BYTES + size_of::<u32>(), parts)
    }

    /// The 32 bits at `offset`, as a fraction of `range`.
    fn scaled(&self, offset: usize, range: usize) -> usize {
        let fraction = u32::from_le_bytes(std::array::from_fn(|i| self.0[offset + i]));
        ((u64::from(fraction) * range as u64) >> u32::BITS) as usize
    }
}

/// `Ribbon ::= SEQUENCE { slots INTEGER, columns INTEGER, bits OCTET STRING }`
#[derive(Sequence)]
pub(super) struct EncodedRibbon<'a> {
    pub(super) slots: u32,
    pub(super) columns: u8,
    pub(super) bits: &'a OctetStringRef,
}

/// The words of one column: enough for an equation that starts in the last slot.
pub(super) fn column_words(slots: usize) -> usize {
    slots.div_ceil(u64::BITS as usize) + WIDTH
}

/// Columns of bits, each of which solves the equations of a set of serials.
pub(super) struct Ribbon {
    slots: usize,
    /// One column after another, each of [`column_words`].
    words: Vec<u64>,
}

impl Ribbon {
    /// Checks every size that a query relies on.
    pub(super) fn read(encoded: &EncodedRibbon<'_>) -> Result<Self> {
        let &EncodedRibbon { slots, columns, bits } = encoded;
        if columns > MOST_COLUMNS || (columns == 0) != (slots == 0) {
            let cause = format!("a ribbon has {slots} slots and {columns} columns");
            return Err(super::damaged(&cause));
        }
        let slots = slots as usize;
        let size = (column_words(slots) * WORD_BYTES).saturating_mul(columns.into());
        Error::check_size("a ribbon of the filter", size, bits.as_bytes().len())?;
        let (words, _) = bits.as_bytes().as_chunks();
        Ok(Self { slots, words: words.iter().copied().map(u64::from_le_bytes).collect() })
    }

    /// Whether every column solves the serial's equation. An empty ribbon holds no serial.
    pub(super) fn holds(&self, hash: &SerialHash) -> bool {
        if self.slots == 0 {
            return false;
        }
        let start = hash.start(self.slots);
        let coefficients = hash.coefficients();
        let mut columns = self.words.chunks_exact(column_words(self.slots));
        columns.all(|column| is_solved_by(column, start, &coefficients))
    }
}

/// Whether an even number of the coefficients meet a 1 in the column's bits from `start` on.
fn is_solved_by(column: &[u64], start: usize, coefficients: &[u64; WIDTH]) -> bool {
    let first_word = start / u64::BITS as usize;
    let shift = start % u64::BITS as usize;
    let mut products = 0;
    for (pair, coefficient) in column[first_word..].windows(2).zip(coefficients) {
        let both = u128::from(pair[1]) << u64::BITS | u128::from(pair[0]);
        products ^= (both >> shift) as u64 & coefficient;
    }
    products.count_ones().is_multiple_of(2)
}

//! Keccak-f\[1600\] (FIPS 202 §3.3) on eight states at once.

use super::Backend;
#[cfg(all(target_arch = "x86_64", not(portable_only)))]
use super::lanes::WordLanes;
use super::lanes::with_lanes;

pub(crate) const STATES: usize = 8;

/// For each of the 25 words, that word of every state.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(crate) struct States(pub(crate) [[u64; STATES]; 25]);

pub(crate) fn permute(backend: Backend, states: &mut States) {
    with_lanes!(backend, |lanes| vector::permute(lanes, states), portable: one_by_one(states))
}

fn one_by_one(States(words): &mut States) {
    keccak::Keccak::new().with_f1600(|permute| {
        for index in 0..STATES {
            let mut state = words.each_ref().map(|word| word[index]);
            permute(&mut state);
            words.iter_mut().zip(state).for_each(|(word, new)| word[index] = new);
            crate::algebra::wipe(&mut state);
        }
    });
}

#[cfg(all(target_arch = "x86_64", not(portable_only)))]
mod vector {
    use super::{STATES, States, WordLanes};

    /// ι's constants, from the shift register of Algorithm 5.
    const ROUND_CONSTANTS: [u64; 24] = {
        let mut constants = [0; 24];
        let mut register = 1u8;
        let mut step = 0;
        while step < 24 * 7 {
            constants[step / 7] |= (register as u64 & 1) << ((1 << (step % 7)) - 1);
            register = (register << 1) ^ ((register >> 7) * 0x71);
            step += 1;
        }
        constants
    };

    /// For each word, the word that π moves there and how far ρ has turned it (Algorithms 2 and 3).
    const SOURCES: [(usize, u64); 25] = {
        let mut sources = [(0, 0); 25];
        let mut word = 1;
        let mut step = 1;
        while step <= 24 {
            let next = word / 5 + 5 * ((2 * (word % 5) + 3 * (word / 5)) % 5);
            sources[next] = (word, step * (step + 1) / 2 % 64);
            word = next;
            step += 1;
        }
        sources
    };

    /// Repeats `$body` for `$index` from 0 to 4, so that every index is a constant.
    macro_rules! five {
        (|$index:ident| $body:expr) => {
            [
                five!($index = 0, $body),
                five!($index = 1, $body),
                five!($index = 2, $body),
                five!($index = 3, $body),
                five!($index = 4, $body),
            ]
        };
        ($index:ident = $value:literal, $body:expr) => {{
            let $index: usize = $value;
            $body
        }};
    }

    #[inline(always)]
    fn round<L: WordLanes>(
        lanes: L,
        state: [[L::Words; 5]; 5],
        constant: u64,
    ) -> [[L::Words; 5]; 5] {
        let parity = five!(|x| {
            let three = lanes.xor(lanes.xor(state[0][x], state[1][x]), state[2][x]);
            lanes.xor(lanes.xor(three, state[3][x]), state[4][x])
        });
        let theta =
            five!(|x| lanes.xor(parity[(x + 4) % 5], lanes.rotate_left(parity[(x + 1) % 5], 1)));
        let mut next = five!(|y| {
            let plane = five!(|x| {
                let (word, bits) = SOURCES[x + 5 * y];
                lanes.rotate_left(lanes.xor(state[word / 5][word % 5], theta[word % 5]), bits)
            });
            five!(|x| lanes.xor(plane[x], lanes.and_not(plane[(x + 1) % 5], plane[(x + 2) % 5])))
        });
        next[0][0] = lanes.xor(next[0][0], lanes.splat(constant));
        next
    }

    #[inline(always)]
    pub(super) fn permute<L: WordLanes>(lanes: L, states: &mut States) {
        let registers: &mut [L::Words] = bytemuck::cast_slice_mut(std::slice::from_mut(states));
        let groups = STATES * size_of::<u64>() / size_of::<L::Words>();
        for group in 0..groups {
            let mut state = five!(|y| five!(|x| registers[(x + 5 * y) * groups + group]));
            for constant in ROUND_CONSTANTS {
                state = round(lanes, state, constant);
            }
            five!(|y| five!(|x| registers[(x + 5 * y) * groups + group] = state[y][x]));
        }
    }
}

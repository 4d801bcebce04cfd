//! Vector registers behind one interface, so that the NTT and Keccak are each written once.

/// Sixteen coefficients: one row of a polynomial.
#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Row(pub(crate) [i32; 16]);

/// An odd modulus, and its inverse modulo 2³².
#[derive(Clone, Copy)]
pub(crate) struct Modulus {
    pub(crate) q: i32,
    pub(crate) inverse: i32,
}

/// Arithmetic on rows. A value of an implementing type proves that the processor can run it.
pub(super) trait RowLanes: Copy {
    type Vector: bytemuck::Pod;

    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    fn subtract(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    /// Σ a·b / 2³² modulo q, by Montgomery's method: within q/2 + |Σ a·b| / 2³² of zero.
    fn dot<const K: usize>(self, pairs: [[Self::Vector; 2]; K], modulus: Modulus) -> Self::Vector;

    fn transpose(self, rows: [Self::Vector; 16]) -> [Self::Vector; 16];
}

/// Logic on the same word of several Keccak states. The same proof holds.
#[cfg(all(target_arch = "x86_64", not(portable_only)))]
pub(super) trait WordLanes: Copy {
    type Words: bytemuck::Pod;

    fn splat(self, word: u64) -> Self::Words;

    fn xor(self, a: Self::Words, b: Self::Words) -> Self::Words;

    /// `!a & b`
    fn and_not(self, a: Self::Words, b: Self::Words) -> Self::Words;

    fn rotate_left(self, a: Self::Words, bits: u64) -> Self::Words;
}

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl RowLanes for Portable {
    type Vector = [i32; 16];

    #[inline(always)]
    fn add(self, a: [i32; 16], b: [i32; 16]) -> [i32; 16] {
        std::array::from_fn(|lane| a[lane] + b[lane])
    }

    #[inline(always)]
    fn subtract(self, a: [i32; 16], b: [i32; 16]) -> [i32; 16] {
        std::array::from_fn(|lane| a[lane] - b[lane])
    }

    #[inline(always)]
    fn dot<const K: usize>(self, pairs: [[[i32; 16]; 2]; K], modulus: Modulus) -> [i32; 16] {
        std::array::from_fn(|lane| {
            let sum: i64 = pairs.iter().map(|[a, b]| i64::from(a[lane]) * i64::from(b[lane])).sum();
            let multiple = (sum as i32).wrapping_mul(modulus.inverse);
            ((sum - i64::from(multiple) * i64::from(modulus.q)) >> 32) as i32
        })
    }

    #[inline(always)]
    fn transpose(self, rows: [[i32; 16]; 16]) -> [[i32; 16]; 16] {
        std::array::from_fn(|row| std::array::from_fn(|lane| rows[lane][row]))
    }
}

/// Evaluates `$work` with `$lanes` bound to the lanes of a backend, compiled for its registers.
macro_rules! with_lanes {
    ($backend:expr, |$lanes:ident| $work:expr, portable: $portable:expr) => {{
        let backend: super::Backend = $backend;
        #[cfg(all(target_arch = "x86_64", not(portable_only)))]
        if let Some($lanes) = super::x86_lanes::Avx512::of(backend) {
            return backend.vectorized(
                #[inline(always)]
                || $work,
            );
        } else if let Some($lanes) = super::x86_lanes::Avx2::of(backend) {
            return backend.vectorized(
                #[inline(always)]
                || $work,
            );
        }
        let _ = backend;
        $portable
    }};
    ($backend:expr, |$lanes:ident| $work:expr) => {
        with_lanes!($backend, |$lanes| $work, portable: {
            let $lanes = super::lanes::Portable;
            $work
        })
    };
}

pub(super) use with_lanes;

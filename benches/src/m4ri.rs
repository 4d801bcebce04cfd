//! The three matrix products of an MI expansion, by M4RI.

use std::ffi::{c_int, c_void};

#[link(name = "m4ri")]
unsafe extern "C" {
    fn mzd_init(rows: c_int, columns: c_int) -> *mut c_void;
    fn mzd_free(matrix: *mut c_void);
    fn mzd_randomize(matrix: *mut c_void);
    fn mzd_mul(
        product: *mut c_void,
        left: *const c_void,
        right: *const c_void,
        cutoff: c_int,
    ) -> *mut c_void;
    fn mzd_mul_m4rm(
        product: *mut c_void,
        left: *const c_void,
        right: *const c_void,
        k: c_int,
    ) -> *mut c_void;
}

struct Matrix(*mut c_void);

impl Matrix {
    fn random(rows: c_int, columns: c_int) -> Self {
        // SAFETY: `mzd_init` aborts rather than return an invalid matrix.
        unsafe {
            let matrix = mzd_init(rows, columns);
            mzd_randomize(matrix);
            Self(matrix)
        }
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `mzd_init`, and is freed once.
        unsafe { mzd_free(self.0) }
    }
}

/// (n×n)·(n×n²) twice and (n×n)·(n×n(n+1)/2) once, into matrices that exist already.
pub struct Products {
    left: Matrix,
    rights_and_results: [[Matrix; 2]; 3],
}

impl Products {
    pub fn new(n: c_int) -> Self {
        let pair = |columns| [Matrix::random(n, columns), Matrix::random(n, columns)];
        Self {
            left: Matrix::random(n, n),
            rights_and_results: [n * n, n * n, n * (n + 1) / 2].map(pair),
        }
    }

    /// With Strassen-Winograd on top, or with the Four Russians alone.
    pub fn run(&self, strassen: bool) {
        let multiply = if strassen { mzd_mul } else { mzd_mul_m4rm };
        for [right, result] in &self.rights_and_results {
            // SAFETY: the three matrices are alive and distinct, and their sizes fit.
            unsafe { multiply(result.0, self.left.0, right.0, 0) };
        }
    }
}

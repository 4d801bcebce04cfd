//! Choosing a kernel at run time.

use std::fmt;
use std::str::FromStr;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::{Error, Result};

/// A set of inner loops for one family of processors. All give the same bytes.
///
/// The fastest one that the processor has is used unless [`Kernel::select`] says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kernel {
    /// Plain Rust, for any processor.
    Portable,
    /// AVX2 and carry-less multiplication.
    Avx2,
    /// GFNI on 256-bit registers.
    GfniAvx2,
    /// GFNI on 512-bit registers.
    GfniAvx512,
}

/// Slowest first.
const KERNELS: [(Kernel, &str); 4] = [
    (Kernel::Portable, "portable"),
    (Kernel::Avx2, "avx2"),
    (Kernel::GfniAvx2, "gfni-avx2"),
    (Kernel::GfniAvx512, "gfni-avx512"),
];

/// An index into `KERNELS`, or beyond it while no kernel is chosen.
static SELECTED: AtomicUsize = AtomicUsize::new(usize::MAX);

impl Kernel {
    /// The kernels that this processor can run, slowest first.
    pub fn available() -> Vec<Self> {
        KERNELS.iter().map(|&(kernel, _)| kernel).filter(|kernel| kernel.is_available()).collect()
    }

    /// The kernel in use.
    pub fn current() -> Self {
        if let Some(&(kernel, _)) = KERNELS.get(SELECTED.load(Ordering::Relaxed)) {
            return kernel;
        }
        let best = Self::available().pop().unwrap_or(Self::Portable);
        // Losing this race means that another thread has just chosen.
        let _ = SELECTED.compare_exchange(
            usize::MAX,
            best as usize,
            Ordering::Relaxed,
            Ordering::Relaxed,
        );
        best
    }

    /// Makes the whole process use this kernel. Fails if the processor cannot run it.
    pub fn select(self) -> Result<()> {
        if !self.is_available() {
            return Err(Error::invalid(
                "kernel",
                format!("this processor cannot run {self}; {}", choices()),
            ));
        }
        SELECTED.store(self as usize, Ordering::Relaxed);
        Ok(())
    }

    #[cfg(all(target_arch = "x86_64", not(portable_only)))]
    fn is_available(self) -> bool {
        use std::arch::is_x86_feature_detected as has;
        match self {
            Self::Portable => true,
            Self::Avx2 => has!("avx2") && has!("pclmulqdq"),
            Self::GfniAvx2 => Self::Avx2.is_available() && has!("gfni"),
            Self::GfniAvx512 => {
                Self::GfniAvx2.is_available() && has!("avx512f") && has!("avx512bw")
            }
        }
    }

    #[cfg(not(all(target_arch = "x86_64", not(portable_only))))]
    fn is_available(self) -> bool {
        self == Self::Portable
    }
}

fn choices() -> String {
    let names: Vec<String> = Kernel::available().iter().map(Kernel::to_string).collect();
    format!("choose from {}", names.join(", "))
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(KERNELS[*self as usize].1)
    }
}

impl FromStr for Kernel {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = KERNELS.iter().find(|&&(_, name)| name == text).map(|&(kernel, _)| kernel);
        known.ok_or_else(|| Error::invalid("kernel", format!("{text:?} is unknown; {}", choices())))
    }
}

/// A kernel that this processor is known to run. Holding one is what makes the calls safe.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Backend(Kernel);

impl Backend {
    pub(crate) fn current() -> Self {
        Self(Kernel::current())
    }

    #[cfg(test)]
    pub(crate) fn all() -> Vec<Self> {
        Kernel::available().into_iter().map(Self).collect()
    }

    #[cfg(all(target_arch = "x86_64", not(portable_only)))]
    pub(super) fn kernel(self) -> Kernel {
        self.0
    }

    /// Runs plain Rust, compiled for this kernel's registers. Mark `work` `#[inline(always)]`.
    #[inline(always)]
    pub(crate) fn vectorized<R>(self, work: impl FnOnce() -> R) -> R {
        #[cfg(all(target_arch = "x86_64", not(portable_only)))]
        {
            #[target_feature(enable = "avx2")]
            fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            #[target_feature(enable = "avx512f,avx512bw")]
            fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
                work()
            }
            match self.0 {
                Kernel::Portable => {}
                // SAFETY: a backend holds only a kernel whose features were detected.
                Kernel::Avx2 | Kernel::GfniAvx2 => return unsafe { with_avx2(work) },
                // SAFETY: as above.
                Kernel::GfniAvx512 => return unsafe { with_avx512(work) },
            }
        }
        let _ = self.0;
        work()
    }
}

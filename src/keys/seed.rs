//! Expansion seeds, and the byte stream that they give.

use std::fmt;
use std::str::FromStr;

use der::asn1::OctetStringRef;
use der::{Enumerated, Sequence};
use hmac::{Hmac, KeyInit, Mac};
use rand_core::CryptoRng;
use sha2::Sha256;
use zeroize::Zeroizing;

use crate::encoding::{self, check_version, decode, encode, octets};
use crate::table::table;
use crate::unpack::{Kind, sealed};
use crate::{Error, Result, Warning};

/// How a key is expanded. It prints and parses as the command spells it: `two-sided`.
///
/// ```text
/// -- schemas/AnoncertKeys.asn
/// Mode ::= ENUMERATED {
///     permutation(0), output(1), twoSided(2), additive(3), lattice(4), hybrid(5) }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Enumerated)]
#[repr(u8)]
#[non_exhaustive]
pub enum Mode {
    /// The polynomials are reordered, as in the paper's worked cases. **Linkable.**
    Permutation = 0,
    /// K' = Out∘K, the paper's Eq. 7. **Linkable.**
    Output = 1,
    /// K' = Out∘K∘In.
    TwoSided = 2,
    /// K' = K + f·G, as in IEEE 1609.2.1.
    Additive = 3,
    /// t' = t + A·s₁ + s₂, for `lattice-44`.
    Lattice = 4,
    /// K' = K + f·G and t' = t + A·s + e, for `p256-mlkem`.
    Hybrid = 5,
}

// The name, and the bytes in a seed.
table!(Mode: (&'static str, usize) {
    Permutation => ("permutation", 32),
    Output => ("output", 32),
    TwoSided => ("two-sided", 32),
    Additive => ("additive", 16),
    Lattice => ("lattice", 32),
    Hybrid => ("hybrid", 32),
});

impl Mode {
    /// What a user must be told on choosing it.
    pub fn warning(self) -> Option<Warning> {
        matches!(self, Self::Permutation | Self::Output).then_some(Warning::LinkableMode(self))
    }

    fn seed_len(self) -> usize {
        self.facts().1
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.facts().0)
    }
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = Self::ALL.iter().find(|mode| mode.facts().0.eq_ignore_ascii_case(text));
        known.copied().ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(Self::to_string).collect();
            Error::invalid("mode", format!("{text:?} is unknown; use {}", names.join(", ")))
        })
    }
}

/// The paper's e: whoever holds it can link a key to its expansions.
///
/// ```text
/// ExpansionSeed ::= SEQUENCE { version INTEGER (0), mode Mode, seed OCTET STRING }
/// ```
#[derive(Clone)]
pub struct ExpansionSeed {
    mode: Mode,
    bytes: Zeroizing<Vec<u8>>,
}

#[derive(Sequence)]
struct Encoded<'a> {
    version: u64,
    mode: Mode,
    seed: &'a OctetStringRef,
}

impl ExpansionSeed {
    /// A fresh seed. Tell the user of [`Mode::warning`].
    pub fn generate(mode: Mode, rng: &mut dyn CryptoRng) -> Self {
        let mut bytes = Zeroizing::new(vec![0; mode.seed_len()]);
        rng.fill_bytes(&mut bytes);
        Self { mode, bytes }
    }

    /// A seed of 32 given bytes, or 16 for [`Mode::Additive`].
    pub fn new(mode: Mode, bytes: &[u8]) -> Result<Self> {
        Error::check_size("the seed", mode.seed_len(), bytes.len())?;
        Ok(Self { mode, bytes: Zeroizing::new(bytes.to_vec()) })
    }

    /// The mode that it expands in.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// Its DER.
    #[allow(clippy::expect_used, reason = "encoding fails only beyond 4 GB")]
    pub fn to_der(&self) -> Zeroizing<Vec<u8>> {
        let der = octets(&self.bytes)
            .and_then(|seed| encode(&Encoded { version: 0, mode: self.mode, seed }));
        Zeroizing::new(der.expect("a seed fits in DER"))
    }

    /// PEM with the label `EXPANSION SEED`.
    pub fn to_pem(&self) -> Zeroizing<String> {
        encoding::secret_pem("EXPANSION SEED", &self.to_der())
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// HMAC(k, mode ‖ be32(c)) for c = 0, 1, …, where k = HMAC(seed, be64(index)).
    pub(super) fn stream(&self, index: u64) -> impl FnMut(&mut [u8]) + use<> {
        let key = Zeroizing::new(
            hmac(&self.bytes).chain_update(index.to_be_bytes()).finalize().into_bytes().0,
        );
        let keyed = hmac(&*key).chain_update([self.mode as u8]);
        let mut block = Zeroizing::new([0; 32]);
        let mut used = 32;
        let mut counter = 0u32;
        move |mut out| {
            while !out.is_empty() {
                if used == block.len() {
                    *block =
                        keyed.clone().chain_update(counter.to_be_bytes()).finalize().into_bytes().0;
                    (used, counter) = (0, counter + 1);
                }
                let (now, later) = out.split_at_mut(out.len().min(block.len() - used));
                now.copy_from_slice(&block[used..used + now.len()]);
                (used, out) = (used + now.len(), later);
            }
        }
    }
}

/// HMAC pads a short key with zeros; doing so here leaves no length to refuse.
fn hmac(key: &[u8]) -> Hmac<Sha256> {
    let mut padded = Zeroizing::new([0; 64]);
    padded[..key.len()].copy_from_slice(key);
    Hmac::new((&*padded).into())
}

impl sealed::Decode for ExpansionSeed {
    const KIND: Kind = Kind::Seed;

    fn decode(der: &[u8]) -> Result<Self> {
        let encoded: Encoded<'_> = decode("the seed", der)?;
        check_version("seed", encoded.version)?;
        Self::new(encoded.mode, encoded.seed.as_bytes())
    }
}

impl fmt::Debug for ExpansionSeed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ExpansionSeed({})", self.mode)
    }
}

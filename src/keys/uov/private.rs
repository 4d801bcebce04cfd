//! The private key: the oil space O, on which P vanishes, and P itself.
//!
//! Signing solves P(w + o) = t for o in O, from a random w in the whole space. That needs no
//! systematic form of O, which one expanded key in 15 lacks.

use std::sync::OnceLock;

use der::Sequence;
use der::asn1::OctetStringRef;
use rand_core::CryptoRng;
use shake::Shake256;
use shake::digest::{ExtendableOutput, Update, XofReader};

use super::map::{self, Entry, Expansion, Substitution};
use super::{Image, M, N, Point, SALT_LEN, target};
use crate::algebra::Secret;
use crate::algebra::gf16::{self, Span};
use crate::algebra::kernel::{Backend, Mixer, Strip};
use crate::algebra::quadratic::add_into;
use crate::encoding::{decode, encode, octets};
use crate::keys::scheme::PrivateScheme;
use crate::{Algorithm, Error, ExpansionSeed, PrivateKey, PublicKey, Result};

/// A draw fails once in 15, so a sound key never needs this many.
const MOST_DRAWS: usize = 64;

pub(in crate::keys) struct Private {
    /// In reduced row echelon form, which keeps no trace of the parent key's basis.
    oil: Secret<Point>,
    public: PublicKey,
    polar: OnceLock<Secret<Strip>>,
}

/// `UOVPrivateKey ::= SEQUENCE { oilSpace OCTET STRING, publicMap OCTET STRING }`
#[derive(Sequence)]
struct Encoded<'a> {
    oil_space: &'a OctetStringRef,
    public_map: &'a OctetStringRef,
}

fn damaged(cause: &str) -> Error {
    Error::invalid("UOV private key", format!("{cause}; get a fresh copy"))
}

impl Private {
    fn new(basis: &[Point], public: PublicKey) -> Result<Self> {
        let mut span = Span::new();
        if !basis.iter().all(|&row| span.insert(row)) {
            return Err(damaged("its oil space has fewer than 64 dimensions"));
        }
        Ok(Self { oil: span.canonical_basis(), public, polar: OnceLock::new() })
    }

    /// The key for `public` after the substitution x ← T·x, whose oil space is T⁻¹·O.
    fn moved(mut oil: Secret<Point>, change: &Substitution, public: PublicKey) -> Result<Self> {
        if !change.pull_back(&mut oil) {
            return Err(damaged("its change of variables is singular"));
        }
        Self::new(&oil, public)
    }

    /// Draws a uniform O, then a uniform P that vanishes on it: a central map in random coordinates.
    pub(in crate::keys) fn generate(rng: &mut dyn CryptoRng) -> Result<Self> {
        let mut central = Secret::<Entry>::zeroed(map::ENTRIES);
        rng.fill_bytes(central[..map::OIL_BLOCK].as_flattened_mut());
        let mut oil = Secret::<Point>::zeroed(M);
        oil.iter_mut().enumerate().for_each(|(index, row)| row.add_at(N - M + index, 1));
        let change = Substitution::draw(&mut |bytes| rng.fill_bytes(bytes));
        Self::moved(oil, &change, change.apply(&central)?)
    }

    pub(in crate::keys) fn decode(key: &[u8]) -> Result<Self> {
        let encoded: Encoded<'_> = decode("the UOV private key", key)?;
        let rows = encoded.oil_space.as_bytes();
        Error::check_size("the UOV key's oil space", M * N / 2, rows.len())?;
        let basis =
            Secret::from(rows.chunks_exact(N / 2).map(Point::from_bytes).collect::<Vec<_>>());
        let key = Self::new(
            &basis,
            PublicKey::from_raw(&Algorithm::UovIs, encoded.public_map.as_bytes())?,
        )?;
        // Signatures from a damaged key would be wrong, and might give the oil space away.
        if gf16::is_rejected(key.vanishes_on_oil()) {
            Err(damaged("its map does not vanish on its oil space"))
        } else {
            Ok(key)
        }
    }

    fn table(&self) -> &[Entry] {
        self.public.as_raw().as_chunks().0
    }

    /// For each basis vector o, the linear map w ↦ P(w + o) − P(w) − P(o), as N entries.
    fn polar(&self) -> std::slice::ChunksExact<'_, Entry> {
        let strips = self.polar.get_or_init(|| {
            let mixer =
                Mixer::gf16(Backend::current(), M, N, |row, column| self.oil[row].get(column));
            let mut polar = Secret::zeroed(M * N / 2);
            let (mut input, mut output) = (vec![Strip::ZERO; N], Secret::zeroed(M));
            for strip in 0..N / 2 {
                for (i, row) in input.iter_mut().enumerate() {
                    for (j, cell) in (2 * strip..).zip(row.cells_mut()) {
                        *cell = if i == j {
                            [0; 32]
                        } else {
                            self.table()[map::position(i.min(j), i.max(j))]
                        };
                    }
                }
                mixer.apply(&mut input, &mut output);
                polar
                    .chunks_exact_mut(N / 2)
                    .zip(output.iter())
                    .for_each(|(row, value)| row[strip] = *value);
            }
            polar
        });
        bytemuck::cast_slice::<_, u8>(strips).as_chunks().0.chunks_exact(N)
    }

    /// All ones when P is zero on every basis vector and every sum of two.
    fn vanishes_on_oil(&self) -> u64 {
        let mut residue = 0;
        for (index, point) in self.oil.iter().map(map::factors).enumerate() {
            let cross_terms = self.polar().take(index).map(|map| point.dot(0, map));
            for value in cross_terms.chain([map::evaluate(self.table(), &point)]) {
                residue = value.iter().fold(residue, |residue, byte| residue | byte);
            }
        }
        !gf16::nonzero_mask(residue.into())
    }

    /// Vinegar from fresh randomness, the key and the target together. Two signatures with the same
    /// vinegar would give away an oil vector, and so a repeating random source must not cause that.
    fn vinegar_stream(
        &self,
        target: &Entry,
        rng: &mut dyn CryptoRng,
    ) -> impl FnMut(&mut [u8]) + use<> {
        let mut fresh = Secret::zeroed(32);
        rng.fill_bytes(&mut fresh);
        let secret: &[u8] = bytemuck::cast_slice(&self.oil[..1]);
        let mut reader =
            Shake256::default().chain(&*fresh).chain(secret).chain(&target[..]).finalize_xof();
        move |bytes| reader.read(bytes)
    }

    /// A preimage of `target` in w + O, unless the linear system for this w is singular.
    fn solve(&self, vinegar: Point, mut target: Entry) -> Option<Point> {
        let factors = map::factors(&vinegar);
        add_into(&mut target, &map::evaluate(self.table(), &factors));
        let system: Secret<Image> = self
            .polar()
            .map(|map| Image::from_bytes(&factors.dot(0, map)))
            .collect::<Vec<_>>()
            .into();
        let mut weights = Secret::from(vec![Image::from_bytes(&target)]);
        gf16::solve::<{ M / 16 }, { M / 8 }>(&system, &mut weights).then(|| {
            let mut point = vinegar;
            for (index, row) in self.oil.iter().enumerate() {
                point.add_multiple(&row.multiples(), weights[0].get(index));
            }
            point
        })
    }
}

impl PrivateScheme for Private {
    fn algorithm(&self) -> Algorithm {
        Algorithm::UovIs
    }

    fn public_key(&self) -> &PublicKey {
        &self.public
    }

    fn encode(&self) -> Result<Secret> {
        let mut rows = Secret::zeroed(M * N / 2);
        self.oil.iter().zip(rows.chunks_exact_mut(N / 2)).for_each(|(row, bytes)| row.write(bytes));
        Ok(encode(&Encoded {
            oil_space: octets(&rows)?,
            public_map: octets(self.public.as_raw())?,
        })?
        .into())
    }

    fn sign(&self, message: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        let mut signature = vec![0; N / 2 + SALT_LEN];
        let (point, salt) = signature.split_at_mut(N / 2);
        rng.fill_bytes(salt);
        let target = target(message, salt);
        let mut vinegar = self.vinegar_stream(&target, rng);
        (0..MOST_DRAWS)
            .find_map(|_| self.solve(Point::draw(&mut vinegar), target))
            .ok_or_else(|| damaged("its map is degenerate"))?
            .write(point);
        Ok(signature)
    }

    fn expand(&self, seed: &ExpansionSeed, index: u64) -> Result<PrivateKey> {
        let expansion = Expansion::draw(&mut seed.stream(index));
        Self::moved(self.oil.clone(), &expansion.input, expansion.apply(self.table())?)
            .map(PrivateKey::new)
    }
}

//! Building a filter with `clubcard`, from serials that are streamed and not kept.
//!
//! The sieve holds the revoked serials, and lets one in 512 of the others through, or fewer. The
//! exact ribbon tells those apart from the revoked, and stops half of all that are not on record.

use std::collections::HashSet;

use clubcard::builder::{ApproximateRibbon, ClubcardBuilder, ExactRibbon};
use clubcard::{AsQuery, Equation, Filterable, Queryable};
use der::asn1::Ia5StringRef;
use rand_core::CryptoRng;

use super::ribbon::{EncodedRibbon, Salt, SerialHash, WIDTH, column_words};
use super::{Content, EncodedPart, Filter};
use crate::encoding::ber::tag;
use crate::encoding::{embed, encode, ids, octets, unwritable, wrap};
use crate::frame::encode_frame;
use crate::frame::signed::Signed;
use crate::x509::issuer::Issuer;
use crate::{Error, Result, Serial, Time};

/// One part is solved at a time, and each of its revoked serials takes about 180 bytes until then.
const MOST_REVOKED_IN_A_PART: u64 = 1 << 21;
/// The fewest columns of a sieve. With the exact ribbon, they refuse 1 in 1,024 unknown serials.
const FEWEST_COLUMNS: u32 = 9;
/// Near its end the exact ribbon may stop nothing. Below this many serials that would show, so the
/// sieve gets one more column.
const FEW_REVOKED: usize = 10_000;
/// Salts that are tried. With sound records, even a second is rarely needed.
const ATTEMPTS: usize = 3;
/// `clubcard` can put several sets in one filter, each under a name. Ours has one.
const BLOCK: &[u8] = b"";

/// The serials that a filter is built from, as the contents of DER INTEGERs.
///
/// Each method is called several times, and must give the same each time.
pub(crate) trait Serials {
    type Error: From<Error>;

    /// Calls `each` for those that the filter must refuse.
    fn revoked(&self, each: &mut dyn FnMut(&[u8])) -> Result<(), Self::Error>;

    /// Calls `each` for those that it must pass unless they are revoked.
    fn issued(&self, each: &mut dyn FnMut(&[u8])) -> Result<(), Self::Error>;

    /// How many calls [`issued`](Self::issued) makes, at most. A wrong number only costs size.
    fn most_issued(&self) -> Result<u64, Self::Error>;
}

/// What a filter says of itself.
pub(crate) struct Heading {
    pub(crate) number: u64,
    pub(crate) this_update: Time,
    pub(crate) next_update: Time,
    pub(crate) scope: Vec<String>,
}

/// A serial as `clubcard` takes it.
struct Entry {
    hash: SerialHash,
    is_revoked: bool,
}

impl AsQuery<WIDTH> for Entry {
    fn as_query(&self, slots: usize) -> Equation<WIDTH> {
        Equation::homogeneous(self.hash.start(slots), self.hash.coefficients())
    }

    fn block(&self) -> &[u8] {
        BLOCK
    }

    fn discriminant(&self) -> &[u8] {
        &self.hash.0
    }
}

impl Filterable<WIDTH> for Entry {
    fn included(&self) -> bool {
        self.is_revoked
    }
}

impl Queryable<WIDTH> for Entry {
    type UniverseMetadata = ();
    type PartitionMetadata = ();

    fn in_universe(&self, _: &()) -> bool {
        true
    }
}

/// Enough of a hash to tell serials apart.
fn short(hash: &SerialHash) -> [u8; 16] {
    std::array::from_fn(|i| hash.0[i])
}

/// The size of the set that the revoked serials are said to be among. `clubcard` gives the sieve
/// ⌊log2(others / revoked)⌋ columns, which makes the two ribbons smallest.
fn universe_size(revoked: usize, issued: usize) -> usize {
    let columns = FEWEST_COLUMNS + u32::from(revoked < FEW_REVOKED);
    issued.max(revoked.max(1) * (2 + (1 << columns)))
}

/// The `bits` of a ribbon. `clubcard` leaves out zeros at a column's end, and may add unused words.
fn packed(slots: usize, columns: &[Vec<u64>]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for column in columns {
        let words = column.iter().chain(std::iter::repeat(&0)).take(column_words(slots));
        bytes.extend(words.flat_map(|word| word.to_le_bytes()));
    }
    bytes
}

fn encode_part(sieve: (usize, &[Vec<u64>]), exact: (usize, &[Vec<u64>])) -> Result<Vec<u8>> {
    fn ribbon<'a>(slots: usize, columns: usize, bits: &'a [u8]) -> Result<EncodedRibbon<'a>> {
        Ok(EncodedRibbon { slots: slots as u32, columns: columns as u8, bits: octets(bits)? })
    }
    let sieve_bits = packed(sieve.0, sieve.1);
    let exact_bits = packed(exact.0, exact.1);
    encode(&EncodedPart {
        sieve: ribbon(sieve.0, sieve.1.len(), &sieve_bits)?,
        exact: ribbon(exact.0, exact.1.len(), &exact_bits)?,
    })
}

/// One try at a filter's ribbons, under one salt.
struct Attempt<'a, S> {
    serials: &'a S,
    salt: Salt,
    parts: usize,
}

impl<S: Serials> Attempt<'_, S> {
    /// The DER of all parts; `None` if this salt gives equations that contradict each other.
    fn solve(&self) -> Result<Option<Vec<u8>>, S::Error> {
        let issued_in_part = (self.serials.most_issued()? / self.parts as u64) as usize;
        let mut all = Vec::new();
        for part in 0..self.parts {
            let Some(der) = self.solve_part(part, issued_in_part)? else { return Ok(None) };
            all.extend(der);
        }
        Ok(Some(wrap(tag::SEQUENCE, &all)?))
    }

    fn hash_in(&self, part: usize, serial: &[u8]) -> Option<SerialHash> {
        let hash = SerialHash::new(&self.salt, serial);
        (hash.part(self.parts) == part).then_some(hash)
    }

    fn solve_part(&self, part: usize, issued: usize) -> Result<Option<Vec<u8>>, S::Error> {
        let mut builder = ClubcardBuilder::<WIDTH, Entry>::new();
        let mut revoked = HashSet::new();
        let mut sieve = builder.new_approx_builder(BLOCK);
        self.serials.revoked(&mut |serial| {
            if let Some(hash) = self.hash_in(part, serial) {
                revoked.insert(short(&hash));
                sieve.insert(Entry { hash, is_revoked: true });
            }
        })?;
        if revoked.is_empty() {
            return Ok(Some(encode_part((0, &[]), (0, &[]))?));
        }
        sieve.set_universe_size(universe_size(revoked.len(), issued));
        builder.collect_approx_ribbons(vec![ApproximateRibbon::from(sieve)]);

        // This keeps only what passes the sieve, so the issued serials take next to no memory.
        let mut exact = builder.new_exact_builder(BLOCK);
        self.serials.revoked(&mut |serial| {
            if let Some(hash) = self.hash_in(part, serial) {
                exact.insert(Entry { hash, is_revoked: true });
            }
        })?;
        self.serials.issued(&mut |serial| {
            if let Some(hash) = self.hash_in(part, serial)
                && !revoked.contains(&short(&hash))
            {
                exact.insert(Entry { hash, is_revoked: false });
            }
        })?;
        drop(revoked);
        let exact = ExactRibbon::from(exact);
        builder.collect_exact_ribbons(vec![exact]);

        let solved = builder.build::<Entry>((), ());
        // An exception is a serial that the ribbons get wrong. The format has no room for one.
        let Some(sizes) = solved.index.get(BLOCK).filter(|sizes| sizes.exceptions.is_empty())
        else {
            return Ok(None);
        };
        Ok(Some(encode_part(
            (sizes.approx_filter_m, &solved.approx_filter),
            (sizes.exact_filter_m, &[solved.exact_filter]),
        )?))
    }
}

/// Builds and signs a filter.
pub(crate) fn build<S: Serials>(
    issuer: &Issuer,
    heading: &Heading,
    serials: &S,
    rng: &mut dyn CryptoRng,
) -> Result<Filter, S::Error> {
    build_in_parts(issuer, heading, serials, MOST_REVOKED_IN_A_PART, rng)
}

fn build_in_parts<S: Serials>(
    issuer: &Issuer,
    heading: &Heading,
    serials: &S,
    most_in_a_part: u64,
    rng: &mut dyn CryptoRng,
) -> Result<Filter, S::Error> {
    issuer.check_signs_status([heading.this_update, heading.next_update])?;
    let mut revoked = 0u64;
    serials.revoked(&mut |_| revoked += 1)?;
    let parts = revoked.div_ceil(most_in_a_part).max(1) as usize;
    for _ in 0..ATTEMPTS {
        let mut salt = Salt::default();
        rng.fill_bytes(&mut salt);
        let Some(parts) = (Attempt { serials, salt, parts }).solve()? else { continue };
        let filter = sign(issuer, heading, revoked, &salt, &parts, rng)?;
        // Verifiers run our query and not `clubcard`'s, so that is what must refuse each of them.
        let mut refuses_all = true;
        serials
            .revoked(&mut |serial| refuses_all &= filter.refuses(&Serial::from_bytes(serial)))?;
        if refuses_all {
            return Ok(filter);
        }
    }
    let cause = "none could be built that fits the records; publish a CRL, and report this";
    Err(Error::invalid("filter", cause).into())
}

fn sign(
    issuer: &Issuer,
    heading: &Heading,
    revoked: u64,
    salt: &Salt,
    parts: &[u8],
    rng: &mut dyn CryptoRng,
) -> Result<Filter> {
    let urls = heading.scope.iter().map(|url| Ia5StringRef::new(url).map_err(unwritable));
    let scope = encode(&urls.collect::<Result<Vec<_>>>()?)?;
    let content = encode(&Content {
        issuer: embed(issuer.certificate.subject().as_der())?,
        key_id: octets(&issuer.key_id)?,
        number: heading.number,
        this_update: heading.this_update.to_generalized()?,
        next_update: heading.next_update.to_generalized()?,
        scope: embed(&scope)?,
        revoked,
        salt: octets(salt)?,
        parts: embed(parts)?,
    })?;
    let signed = Signed::new(ids::FILTER, &content, &*issuer.signer, None, rng)?;
    Filter::from_vec(encode_frame(ids::FILTER, &signed)?)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::ops::Range;

    use rand::SeedableRng;
    use rand::rngs::StdRng;

    use super::*;
    use crate::{Algorithm, Certificate, PrivateKey, Validity};

    #[derive(Default)]
    struct Numbers {
        revoked: Range<u64>,
        issued: Range<u64>,
        /// How far the revoked numbers move each time that they are read.
        drift: u64,
        moved: Cell<u64>,
    }

    impl Serials for Numbers {
        type Error = Error;

        fn revoked(&self, each: &mut dyn FnMut(&[u8])) -> Result<()> {
            let moved = self.moved.replace(self.moved.get() + self.drift);
            for number in self.revoked.clone() {
                each(Serial::from(number + moved).as_bytes());
            }
            Ok(())
        }

        fn issued(&self, each: &mut dyn FnMut(&[u8])) -> Result<()> {
            for number in self.issued.clone() {
                each(Serial::from(number).as_bytes());
            }
            Ok(())
        }

        fn most_issued(&self) -> Result<u64> {
            Ok(self.issued.end - self.issued.start)
        }
    }

    fn filter_of(numbers: &Numbers, most_in_a_part: u64) -> Result<Filter> {
        let rng = &mut StdRng::seed_from_u64(1);
        let key = PrivateKey::generate(&Algorithm::P256, rng)?;
        let this_update = "2030-01-01".parse()?;
        let next_update = "2030-01-08".parse()?;
        let validity = Validity { not_before: this_update, not_after: next_update };
        let root = Certificate::self_signed_ca(&"CN=CA".parse()?, &key, validity, rng)?;
        let heading = Heading { number: 1, this_update, next_update, scope: Vec::new() };
        build_in_parts(&Issuer::new(root, Box::new(key))?, &heading, numbers, most_in_a_part, rng)
    }

    fn refused(filter: &Filter, numbers: Range<u64>) -> Vec<u64> {
        numbers.filter(|&number| filter.refuses(&number.into())).collect()
    }

    #[test]
    fn a_filter_is_exact_whatever_is_revoked_and_in_any_number_of_parts() {
        // The last two have revoked serials that are not on record.
        for (revoked, issued) in [
            (0..0, 0..0),
            (0..0, 0..100),
            (5..6, 0..5_000),
            (0..63, 0..5_000),
            (0..700, 0..700),
            (0..3, 0..0),
            (4_000..5_500, 0..5_000),
        ] {
            let all = 0..revoked.end.max(issued.end);
            let numbers = Numbers { revoked: revoked.clone(), issued, ..Numbers::default() };
            for most_in_a_part in [MOST_REVOKED_IN_A_PART, 400] {
                let filter = filter_of(&numbers, most_in_a_part).unwrap();
                assert_eq!(refused(&filter, all.clone()), Vec::from_iter(revoked.clone()));
                assert_eq!(filter.revoked(), revoked.end - revoked.start);
            }
        }
    }

    /// `clubcard` draws its free bits itself, so the bound is six deviations above 1 in 1,024.
    #[test]
    fn few_later_serials_are_refused_at_any_size() {
        for count in [1, 40, FEW_REVOKED as u64] {
            let numbers = Numbers { revoked: 0..count, issued: 0..count, ..Numbers::default() };
            let filter = filter_of(&numbers, MOST_REVOKED_IN_A_PART).unwrap();
            let wrong = refused(&filter, count..count + 204_800).len();
            assert!(wrong < 285, "{wrong} with {count} revoked");
        }
    }

    #[test]
    fn a_filter_that_would_pass_a_revoked_serial_is_not_given() {
        let numbers = Numbers { revoked: 0..50, issued: 0..50, drift: 10, ..Numbers::default() };
        let error = filter_of(&numbers, MOST_REVOKED_IN_A_PART).unwrap_err();
        assert!(error.to_string().contains("none could be built"), "{error}");
    }
}

//! CRLs sorted so that the few which matter are found without a look at the rest.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::OnceLock;

use crate::verify::pool::ByName;
use crate::x509::crl::Scope;
use crate::x509::name::NameKey;
use crate::{Crl, Serial, Time, limits};

/// Up to this many CRLs of one issuer are each searched for a serial. More get an index.
const FEW_CRLS: usize = 32;

/// When a CRL expires, in seconds. One with no nextUpdate never does.
fn expiry(crl: &Crl) -> i64 {
    crl.next_update().map_or(i64::MAX, |time| time.unix())
}

pub(super) fn has_expired(crl: &Crl, time: Time) -> bool {
    expiry(crl) < time.unix()
}

/// All of a verifier's CRLs. They are sorted when first needed, so adding one at a time is cheap.
#[derive(Default)]
pub(super) struct CrlSet {
    crls: Vec<Crl>,
    by_issuer: OnceLock<ByName<IssuerCrls>>,
}

impl Clone for CrlSet {
    fn clone(&self) -> Self {
        Self { crls: self.crls.clone(), by_issuer: OnceLock::new() }
    }
}

impl CrlSet {
    pub(super) fn extend(&mut self, crls: impl IntoIterator<Item = Crl>) {
        self.crls.extend(crls);
        self.by_issuer = OnceLock::new();
    }

    pub(super) fn is_empty(&self) -> bool {
        self.crls.is_empty()
    }

    pub(super) fn by_issuer(&self) -> &ByName<IssuerCrls> {
        self.by_issuer.get_or_init(|| {
            let mut room = limits::INDEXED_NAME_BYTES;
            let named = self.crls.iter().map(|crl| (crl.issuer(), crl));
            ByName::new(named, |crls| IssuerCrls::new(crls, &mut room))
        })
    }
}

/// The CRLs of one issuer and one scope, which follow each other in time.
pub(super) struct Series {
    /// Complete and delta CRLs, the latest first. There is at least one.
    pub(super) crls: Vec<Crl>,
    /// When the last of them expires.
    expiry: i64,
}

impl Series {
    fn new(mut crls: Vec<Crl>) -> Self {
        crls.sort_by(|a, b| {
            (b.this_update(), &b.body().number).cmp(&(a.this_update(), &a.body().number))
        });
        let expiry = crls.iter().map(expiry).max().unwrap_or(i64::MIN);
        Self { crls, expiry }
    }

    pub(super) fn latest(&self) -> &Crl {
        &self.crls[0]
    }

    pub(super) fn scope(&self) -> &Scope {
        &self.latest().body().scope
    }

    /// The keys of the names in its scope.
    pub(super) fn keys(&self) -> impl Iterator<Item = NameKey> {
        self.scope().name().into_iter().flat_map(|name| name.keys(self.latest().issuer()))
    }
}

/// A CRL by the number of its series, and its number in that.
type Place = (u32, u32);

/// The CRLs of one issuer.
pub(super) struct IssuerCrls {
    /// The last to expire comes first, and so it does in each list of their numbers.
    pub(super) series: Vec<Series>,
    /// The series whose scope has a name, by each of its names.
    by_name: HashMap<NameKey, Vec<usize>>,
    /// The series whose scope has no name, or came after [`limits::INDEXED_NAME_BYTES`].
    unindexed: Vec<usize>,
    by_serial: OnceLock<SerialIndex>,
    count: usize,
}

impl IssuerCrls {
    /// `room` is the weight of names that may still be indexed.
    fn new(mut crls: Vec<&Crl>, room: &mut usize) -> Self {
        crls.sort_by_key(|crl| &crl.body().scope.der);
        let scopes = crls.chunk_by(|a, b| a.body().scope.der == b.body().scope.der);
        let mut series: Vec<_> =
            scopes.map(|crls| Series::new(crls.iter().copied().cloned().collect())).collect();
        series.sort_by_key(|series| Reverse(series.expiry));
        let mut by_name: HashMap<_, Vec<_>> = HashMap::new();
        let mut unindexed = Vec::new();
        for (number, one) in series.iter().enumerate() {
            match one.scope().name_weight {
                Some(weight) if weight <= *room => {
                    *room -= weight;
                    for key in one.keys() {
                        by_name.entry(key).or_default().push(number);
                    }
                }
                _ => unindexed.push(number),
            }
        }
        Self { series, by_name, unindexed, by_serial: OnceLock::new(), count: crls.len() }
    }

    /// The numbers of the series in force whose scope has the name `key`.
    pub(super) fn with_name(&self, key: &NameKey, time: Time) -> &[usize] {
        self.by_name.get(key).map_or(&[], |numbers| self.in_force(numbers, time))
    }

    /// The numbers of the series in force that [`with_name`](Self::with_name) never gives.
    pub(super) fn unindexed(&self, time: Time) -> &[usize] {
        self.in_force(&self.unindexed, time)
    }

    /// Those that have not expired; or else the last that did, to say why there is no status.
    fn in_force<'a>(&self, numbers: &'a [usize], time: Time) -> &'a [usize] {
        let count = numbers.partition_point(|&number| self.series[number].expiry >= time.unix());
        numbers.get(..count.max(1)).unwrap_or_default()
    }

    fn places(&self) -> impl Iterator<Item = (Place, &Crl)> {
        (0..).zip(&self.series).flat_map(|(number, series)| {
            (0..).zip(&series.crls).map(move |(within, crl)| ((number, within), crl))
        })
    }

    /// The CRLs of any age that may list `serial`, series by series, each with its series' number.
    pub(super) fn may_list(&self, serial: &Serial) -> Vec<(usize, &Crl)> {
        let places: Vec<Place> = if self.count <= FEW_CRLS {
            self.places().map(|(place, _)| place).collect()
        } else {
            self.by_serial.get_or_init(|| SerialIndex::new(self)).find(serial).collect()
        };
        let at = |(number, within): Place| {
            (number as usize, &self.series[number as usize].crls[within as usize])
        };
        places.into_iter().map(at).collect()
    }
}

/// Which CRLs have an entry for a serial. A short hash stands for it, so there may be a few too many.
struct SerialIndex {
    hasher: RandomState,
    /// Sorted.
    entries: Vec<(u32, Place)>,
}

impl SerialIndex {
    fn new(crls: &IssuerCrls) -> Self {
        let count = crls.places().map(|(_, crl)| crl.entries().len()).sum();
        let mut index = Self { hasher: RandomState::new(), entries: Vec::with_capacity(count) };
        for (place, crl) in crls.places() {
            for serial in crl.serials() {
                index.entries.push((index.hash(serial), place));
            }
        }
        index.entries.sort_unstable();
        index.entries.dedup();
        index
    }

    fn hash(&self, serial: &[u8]) -> u32 {
        (self.hasher.hash_one(serial) >> 32) as u32
    }

    fn find(&self, serial: &Serial) -> impl Iterator<Item = Place> {
        let wanted = self.hash(serial.as_bytes());
        let first = self.entries.partition_point(|(hash, _)| *hash < wanted);
        let found = self.entries[first..].iter().take_while(move |(hash, _)| *hash == wanted);
        found.map(|(_, place)| *place)
    }
}

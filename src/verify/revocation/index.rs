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

/// Whether `time` is after the nextUpdate of `crl`.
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

    /// The CRLs by issuer. The first call after a change builds the index.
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
        // The number orders CRLs of the same second.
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

    /// The names in the series' scope, prepared for matching.
    pub(super) fn keys(&self) -> impl Iterator<Item = NameKey> {
        self.scope().name().into_iter().flat_map(|name| name.keys(self.latest().issuer()))
    }
}

/// Where a CRL is among its issuer's. The fields are small, as each indexed entry has a copy.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    series: u32,
    within: u32,
}

/// A CRL that may have an entry for some serial.
pub(super) struct Lead<'a> {
    /// The number of its series.
    pub(super) series: usize,
    pub(super) crl: &'a Crl,
}

/// The CRLs of one issuer.
pub(super) struct IssuerCrls {
    /// The last to expire comes first, here and in each list of series. A series' *number* is its
    /// index here.
    pub(super) series: Vec<Series>,
    /// The series whose scope has a name, by each of its names.
    by_name: HashMap<NameKey, Vec<usize>>,
    /// The series whose scope has no name, or came after [`limits::INDEXED_NAME_BYTES`].
    unindexed: Vec<usize>,
    by_serial: OnceLock<SerialIndex>,
    crl_count: usize,
}

impl IssuerCrls {
    /// Sorts one issuer's CRLs into series, and indexes the names of their scopes. `room` is the
    /// weight of names that may still be indexed, and is reduced by theirs.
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
        Self { series, by_name, unindexed, by_serial: OnceLock::new(), crl_count: crls.len() }
    }

    /// The numbers of the series in force whose scope has the name `key`.
    pub(super) fn with_name(&self, key: &NameKey, time: Time) -> &[usize] {
        match self.by_name.get(key) {
            Some(numbers) => self.in_force(numbers, time),
            None => &[],
        }
    }

    /// The numbers of the series in force that [`with_name`](Self::with_name) never gives.
    pub(super) fn unindexed(&self, time: Time) -> &[usize] {
        self.in_force(&self.unindexed, time)
    }

    /// The series among `numbers` that have not expired; or else the last that did, to say why
    /// there is no status.
    fn in_force<'a>(&self, numbers: &'a [usize], time: Time) -> &'a [usize] {
        let count = numbers.partition_point(|&number| self.series[number].expiry >= time.unix());
        numbers.get(..count.max(1)).unwrap_or_default()
    }

    /// Every CRL with its place, series by series.
    fn places(&self) -> impl Iterator<Item = (Place, &Crl)> {
        (0..).zip(&self.series).flat_map(|(series, Series { crls, .. })| {
            (0..).zip(crls).map(move |(within, crl)| (Place { series, within }, crl))
        })
    }

    /// The CRLs of any age that may list `serial`, series by series.
    pub(super) fn may_list(&self, serial: &Serial) -> Vec<Lead<'_>> {
        if self.crl_count <= FEW_CRLS {
            return self.places().map(|(place, _)| self.lead_at(place)).collect();
        }
        let index = self.by_serial.get_or_init(|| SerialIndex::new(self));
        index.find(serial).map(|place| self.lead_at(place)).collect()
    }

    fn lead_at(&self, place: Place) -> Lead<'_> {
        let series = place.series as usize;
        Lead { series, crl: &self.series[series].crls[place.within as usize] }
    }
}

/// Which CRLs have an entry for a serial. A short hash stands for it, so there may be a few too
/// many.
struct SerialIndex {
    /// Keyed at random, so that nobody can choose serials that collide.
    hasher: RandomState,
    /// The hash of each entry's serial with the place of its CRL, sorted.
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

    /// Half of a 64-bit hash, which keeps the index small.
    fn hash(&self, serial: &[u8]) -> u32 {
        (self.hasher.hash_one(serial) >> u32::BITS) as u32
    }

    /// The places of the CRLs that have a serial with the same hash, in order.
    fn find(&self, serial: &Serial) -> impl Iterator<Item = Place> {
        let wanted = self.hash(serial.as_bytes());
        let first = self.entries.partition_point(|(hash, _)| *hash < wanted);
        let found = self.entries[first..].iter().take_while(move |(hash, _)| *hash == wanted);
        found.map(|(_, place)| *place)
    }
}

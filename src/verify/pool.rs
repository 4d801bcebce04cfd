//! Certificates, and anything else that has a name, indexed by it.

use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;

use crate::x509::name::NameKey;
use crate::{Certificate, Name, limits};

/// Groups of items whose names match.
pub(super) struct ByName<G> {
    groups: Vec<G>,
    prepared: HashMap<NameKey, usize>,
    /// What came after [`limits::INDEXED_NAME_BYTES`], and is found by its exact bytes alone.
    verbatim: HashMap<Name, usize>,
}

impl<G> ByName<G> {
    /// Sorts `items` by their names, and makes each group with `group`. Their order is kept.
    pub(super) fn new<'a, T>(
        items: impl IntoIterator<Item = (&'a Name, T)>,
        group: impl FnMut(Vec<T>) -> G,
    ) -> Self {
        let mut members: Vec<Vec<T>> = Vec::new();
        let mut prepared = HashMap::new();
        let mut verbatim = HashMap::new();
        // A spelling is prepared, and counts towards the limit, only once.
        let mut spellings = HashMap::new();
        let mut weight = 0usize;
        for (name, item) in items {
            let next = members.len();
            let place = *spellings.entry(name.as_der()).or_insert_with(|| {
                weight = weight.saturating_add(name.weight());
                if weight <= limits::INDEXED_NAME_BYTES {
                    *prepared.entry(name.key()).or_insert(next)
                } else {
                    *verbatim.entry(name.clone()).or_insert(next)
                }
            });
            match members.get_mut(place) {
                Some(namesakes) => namesakes.push(item),
                None => members.push(vec![item]),
            }
        }
        Self { groups: members.into_iter().map(group).collect(), prepared, verbatim }
    }

    /// The group with this name. There are two if it came both before the limit and after.
    pub(super) fn named<'a>(&'a self, name: &Name) -> impl Iterator<Item = &'a G> + use<'a, G> {
        let places = self.prepared.get(&name.key()).into_iter().chain(self.verbatim.get(name));
        places.map(|&place| &self.groups[place])
    }

    pub(super) fn groups(&self) -> &[G] {
        &self.groups
    }
}

/// Which of the certificates with one subject are wanted.
#[derive(Clone, Copy)]
pub(super) enum Wanted<'a> {
    All,
    KeyId(&'a [u8]),
    /// Those with this [identity](Certificate::key_identity).
    Key([u8; 32]),
}

/// Certificates with one subject. The indexes are made when first needed.
pub(super) struct Namesakes {
    all: Vec<Certificate>,
    by_key_id: OnceLock<HashMap<Vec<u8>, Vec<Certificate>>>,
    by_key: OnceLock<HashMap<[u8; 32], Vec<Certificate>>>,
}

impl Namesakes {
    fn new(all: Vec<Certificate>) -> Self {
        Self { all, by_key_id: OnceLock::new(), by_key: OnceLock::new() }
    }

    fn index<K: Eq + std::hash::Hash>(
        &self,
        key_of: impl Fn(&Certificate) -> Option<K>,
    ) -> HashMap<K, Vec<Certificate>> {
        let mut index: HashMap<K, Vec<Certificate>> = HashMap::new();
        for certificate in &self.all {
            if let Some(key) = key_of(certificate) {
                index.entry(key).or_default().push(certificate.clone());
            }
        }
        index
    }

    pub(super) fn select(&self, wanted: Wanted<'_>) -> &[Certificate] {
        let found = match wanted {
            Wanted::All => Some(&self.all),
            Wanted::KeyId(key_id) => {
                let make = || self.index(|one| one.subject_key_id().map(<[u8]>::to_vec));
                self.by_key_id.get_or_init(make).get(key_id)
            }
            Wanted::Key(key) => {
                let make = || self.index(|one| Some(one.key_identity()));
                self.by_key.get_or_init(make).get(&key)
            }
        };
        found.map_or(&[], Vec::as_slice)
    }
}

/// Certificates by subject, each once.
pub(super) type Pool = ByName<Namesakes>;

impl FromIterator<Certificate> for Pool {
    fn from_iter<I: IntoIterator<Item = Certificate>>(certificates: I) -> Self {
        let mut seen = HashSet::new();
        let distinct: Vec<_> =
            certificates.into_iter().filter(|one| seen.insert(one.fingerprint())).collect();
        Self::new(distinct.iter().map(|one| (one.subject(), one.clone())), Namesakes::new)
    }
}

/// Anchors whose trust settings forbid something, by their keys.
#[derive(Default)]
pub(super) struct Restrictions(HashMap<[u8; 32], Vec<Certificate>>);

impl Restrictions {
    pub(super) fn note(&mut self, anchor: &Certificate) {
        if anchor.trust_settings().is_some() {
            self.0.entry(anchor.key_identity()).or_default().push(anchor.clone());
        }
    }

    /// Those with the key of `certificate`.
    pub(super) fn on_key_of(&self, certificate: &Certificate) -> &[Certificate] {
        // Most stores have no settings, and a large key is slow to hash.
        if self.0.is_empty() {
            return &[];
        }
        self.0.get(&certificate.key_identity()).map_or(&[], Vec::as_slice)
    }
}

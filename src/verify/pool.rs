//! Certificates, and anything else that has a name, indexed by it.

use std::collections::{HashMap, HashSet};
use std::sync::OnceLock;

use crate::x509::name::NameKey;
use crate::{Certificate, Name, limits};

/// Groups of items whose names match.
pub(super) struct ByName<G> {
    groups: Vec<G>,
    /// The index of each group, by its name as RFC 4518 prepares it for matching.
    prepared: HashMap<NameKey, usize>,
    /// The index of each group that came after [`limits::INDEXED_NAME_BYTES`], by its exact name.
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
            // A name that is new gets the next group.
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
        let prepared = self.prepared.get(&name.key());
        let verbatim = self.verbatim.get(name);
        [prepared, verbatim].into_iter().flatten().map(|&place| &self.groups[place])
    }

    /// All groups, in the order in which their names first came.
    pub(super) fn groups(&self) -> &[G] {
        &self.groups
    }
}

/// Which of the certificates with one subject are wanted.
#[derive(Clone, Copy)]
pub(super) enum Wanted<'a> {
    All,
    /// The certificates with this subjectKeyIdentifier.
    KeyId(&'a [u8]),
    /// The certificates whose key has this [identity](Certificate::key_identity).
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

    /// Groups the certificates by `key_of`, and leaves out those for which it gives nothing.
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

    /// The wanted certificates, in the order in which they were supplied.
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
        let mut distinct = Vec::new();
        for certificate in certificates {
            if seen.insert(certificate.fingerprint()) {
                distinct.push(certificate);
            }
        }
        Self::new(distinct.iter().map(|one| (one.subject(), one.clone())), Namesakes::new)
    }
}

/// Anchors whose trust settings forbid something, by their keys.
#[derive(Default)]
pub(super) struct Restrictions(HashMap<[u8; 32], Vec<Certificate>>);

impl Restrictions {
    /// Adds `anchor` if it has trust settings.
    pub(super) fn note(&mut self, anchor: &Certificate) {
        if anchor.trust_settings().is_some() {
            self.0.entry(anchor.key_identity()).or_default().push(anchor.clone());
        }
    }

    /// The restricted anchors that have the key of `certificate`.
    pub(super) fn on_key_of(&self, certificate: &Certificate) -> &[Certificate] {
        // Most stores have no settings, and a large key is slow to hash.
        if self.0.is_empty() {
            return &[];
        }
        self.0.get(&certificate.key_identity()).map_or(&[], Vec::as_slice)
    }
}

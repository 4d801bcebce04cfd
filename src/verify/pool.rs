//! Certificates indexed by subject.

use std::collections::{HashMap, HashSet};

use crate::Certificate;
use crate::x509::name::NameKey;

pub(super) struct Pool(HashMap<NameKey, Vec<Member>>);

pub(super) struct Member {
    pub(super) certificate: Certificate,
    pub(super) key_id: Option<Vec<u8>>,
}

impl Pool {
    pub(super) fn new(certificates: impl IntoIterator<Item = Certificate>) -> Self {
        let (mut by_subject, mut seen) = (HashMap::<_, Vec<_>>::new(), HashSet::new());
        for certificate in certificates {
            if seen.insert((certificate.fingerprint(), certificate.is_distrusted())) {
                let key_id = certificate
                    .read_extensions()
                    .ok()
                    .and_then(|extensions| extensions.subject_key_id);
                let members = by_subject
                    .entry(certificate.subject().key())
                    .or_insert_with(|| Vec::with_capacity(1));
                members.push(Member { certificate, key_id });
            }
        }
        Self(by_subject)
    }

    pub(super) fn named(&self, subject: &NameKey) -> &[Member] {
        self.0.get(subject).map_or(&[], Vec::as_slice)
    }
}

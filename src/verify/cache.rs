//! What a verifier remembers between calls: checked signatures, and strict checks of CRLs.

use std::collections::HashMap;
use std::sync::PoisonError;

use super::{Verifier, strict};
use crate::x509::signed::SignedBytes;
use crate::{Certificate, Crl, PublicKey, Result};

/// The most results in a cache. Clones and replaced CRLs add to it, so a full one is emptied.
const MOST_REMEMBERED: usize = 1 << 16;

/// The verdicts on signatures that have been checked.
pub(super) type SignatureCache = HashMap<SignatureId, Result<()>>;

/// A signature, named by the fingerprints of what was signed and of the signer's certificate.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct SignatureId {
    signed: [u8; 32],
    signer: [u8; 32],
}

impl Verifier {
    /// Holds a CRL to the strict rules, and remembers the result.
    pub(super) fn check_conformance(&self, crl: &Crl) -> strict::Checked {
        let mut found = self.conformance.lock().unwrap_or_else(PoisonError::into_inner);
        if found.len() >= MOST_REMEMBERED {
            found.clear();
        }
        found.entry(crl.fingerprint()).or_insert_with(|| strict::check_crl(crl)).clone()
    }

    /// Checks a signature that later calls are likely to need again.
    pub(super) fn check_remembered(
        &self,
        signed: &SignedBytes,
        signer: &Certificate,
    ) -> Result<()> {
        self.remembered(signed.fingerprint(), signer, |key| signed.verify(key))
    }

    /// What `check` says of the signature of `signer` on the object with the fingerprint `signed`.
    pub(super) fn remembered(
        &self,
        signed: [u8; 32],
        signer: &Certificate,
        check: impl FnOnce(&PublicKey) -> Result<()>,
    ) -> Result<()> {
        let id = SignatureId { signed, signer: signer.fingerprint() };
        let cache = || self.signatures.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(verdict) = cache().get(&id) {
            return verdict.clone();
        }
        // The lock is not held meanwhile, so that other threads need not wait for this check.
        let verdict = check(signer.public_key()?);
        let mut cache = cache();
        if cache.len() >= MOST_REMEMBERED {
            cache.clear();
        }
        cache.insert(id, verdict.clone());
        verdict
    }
}

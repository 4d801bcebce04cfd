//! Path building and validation after RFC 5280 §6, for our certificates and anyone else's.
//!
//! Every candidate issuer is tried, within [`limits::PATH_STEPS`](crate::limits::PATH_STEPS).
//! Signatures are checked over the bytes received. A trust anchor's own dates, CA flag, key usage,
//! path length and name constraints count too.
//! A [`Purpose`] and a [`HostName`] are checked when they are asked for.

mod budget;
mod cache;
pub(crate) mod constraints;
mod file;
mod host;
mod link;
mod path;
mod pool;
mod purpose;
mod rejection;
mod revocation;
pub(crate) mod strict;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

pub use crate::x509::purpose::Purpose;
pub use host::HostName;
pub use rejection::{Reason, Rejection};

use crate::{Certificate, Crl, Filter, Oid, Permission, Result, Time, Warning};
use budget::Budget;
use cache::SignatureCache;
use pool::{Pool, Restrictions};
use revocation::Sources;

/// Trust anchors and settings. Build one and verify many certificates with it, from any thread:
/// it remembers the signatures of intermediates, CRLs and filters. Clones share all of that.
///
/// ```
/// use anoncert::verify::{Purpose, Reason, Verifier};
/// use anoncert::{Algorithm, Certificate, PrivateKey, Validity};
///
/// let rng = &mut rand::rng();
/// let key = PrivateKey::generate(&Algorithm::P256, rng)?;
/// let validity = Validity { not_before: "2030-01-01".parse()?, not_after: "2040-01-01".parse()? };
/// let root = Certificate::self_signed_ca(&"CN=Example CA".parse()?, &key, validity, rng)?;
///
/// let verifier = Verifier::new([root.clone()]).with_strict(true);
/// assert_eq!(verifier.verify(&root, "2035-01-01".parse()?)?.path, [root.clone()]);
///
/// let for_devices = verifier.with_purpose(Purpose::anonymous());
/// let rejection = for_devices.verify(&root, "2035-01-01".parse()?).unwrap_err();
/// assert!(matches!(rejection.reason(), Reason::Purpose { .. }));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Verifier {
    anchors: Arc<Pool>,
    restrictions: Arc<Restrictions>,
    /// One pool for each call of `with_untrusted`, so that clones share the earlier ones.
    untrusted: Vec<Arc<Pool>>,
    /// The CRLs and filters; `None` when revocation is not checked.
    revocation: Option<Sources>,
    demands: Demands,
    signatures: Arc<Mutex<SignatureCache>>,
    is_strict: bool,
    /// What strict checks found in each CRL, by its fingerprint.
    conformance: Arc<Mutex<HashMap<[u8; 32], strict::Checked>>>,
}

/// What is asked of the certificate's own path, and not of a CRL signer's.
#[derive(Clone, Default)]
struct Demands {
    policy: constraints::PolicyInputs,
    purposes: Vec<Purpose>,
    host: Option<HostName>,
    permissions: Vec<Permission>,
    max_depth: Option<usize>,
}

/// A certificate's path to a trust anchor.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verified {
    /// The certificate first, and the anchor last.
    pub path: Vec<Certificate>,
    /// Reasons to doubt the signatures that the verdict rests on, or the certificate's own key.
    pub warnings: Vec<Warning>,
}

impl Verifier {
    /// Trusts `anchors`, which need not be roots.
    pub fn new(anchors: impl IntoIterator<Item = Certificate>) -> Self {
        let mut restrictions = Restrictions::default();
        let anchors: Vec<_> = anchors.into_iter().collect();
        for anchor in &anchors {
            restrictions.note(anchor);
        }
        Self {
            anchors: Arc::new(anchors.into_iter().collect()),
            restrictions: Arc::new(restrictions),
            untrusted: Vec::new(),
            revocation: None,
            demands: Demands::default(),
            signatures: Default::default(),
            is_strict: false,
            conformance: Default::default(),
        }
    }

    /// Adds certificates that paths may pass through.
    #[must_use]
    pub fn with_untrusted(mut self, certificates: impl IntoIterator<Item = Certificate>) -> Self {
        self.untrusted.push(Arc::new(certificates.into_iter().collect()));
        self
    }

    /// Adds CRLs, and from then on demands a status for every certificate below the anchor.
    ///
    /// Outdated CRLs give no status and use up no budget, but a final revocation in one still
    /// counts. They are kept until [`replace_crls`](Self::replace_crls) drops them.
    #[must_use]
    pub fn with_crls(mut self, crls: impl IntoIterator<Item = Crl>) -> Self {
        self.revocation.get_or_insert_default().add_crls(crls);
        self
    }

    /// Drops every CRL, with all that it revoked, and takes `crls` in their place. All other
    /// settings and the remembered signatures stay, and clones keep the CRLs that they had.
    ///
    /// A status is demanded from then on, even if `crls` is empty. Nothing checks that the new
    /// CRLs are the later ones. `examples/refresh.rs` shows a verifier that runs for months.
    pub fn replace_crls(&mut self, crls: impl IntoIterator<Item = Crl>) {
        self.revocation.get_or_insert_default().replace_crls(crls);
    }

    /// Adds revocation filters, and from then on demands a status for every certificate below the
    /// anchor.
    ///
    /// A filter gives one only for the anonymous certificates of its issuer; those above them still
    /// need CRLs. Of the current filters the one with the highest number decides, and a listing in
    /// a CRL always counts. Outdated filters use up no budget, and are kept until
    /// [`replace_filters`](Self::replace_filters) drops them.
    #[must_use]
    pub fn with_filters(mut self, filters: impl IntoIterator<Item = Filter>) -> Self {
        self.revocation.get_or_insert_default().add_filters(filters);
        self
    }

    /// Drops every filter, and takes `filters` in their place. The CRLs and all else stay, and
    /// clones keep the filters that they had.
    ///
    /// A status is demanded from then on, even if `filters` is empty. Nothing checks that the new
    /// filters are the later ones; `examples/refresh.rs` keeps the previous one for that.
    pub fn replace_filters(&mut self, filters: impl IntoIterator<Item = Filter>) {
        self.revocation.get_or_insert_default().replace_filters(filters);
    }

    /// Adds to the acceptable certificate policies. They bind only where a policy is required.
    #[must_use]
    pub fn with_policies(mut self, policies: impl IntoIterator<Item = Oid>) -> Self {
        self.demands.policy.acceptable.extend(policies);
        self
    }

    /// Whether the path must be valid for an acceptable policy.
    #[must_use]
    pub fn with_explicit_policy(mut self, required: bool) -> Self {
        self.demands.policy.explicit = required;
        self
    }

    /// Whether policy mappings are forbidden.
    #[must_use]
    pub fn with_policy_mapping_inhibited(mut self, inhibited: bool) -> Self {
        self.demands.policy.inhibit_mapping = inhibited;
        self
    }

    /// Whether anyPolicy in a certificate counts for nothing.
    #[must_use]
    pub fn with_any_policy_inhibited(mut self, inhibited: bool) -> Self {
        self.demands.policy.inhibit_any = inhibited;
        self
    }

    /// Demands that each of `permissions` [covers](Permission::covers) one in the certificate.
    #[must_use]
    pub fn with_permissions(mut self, permissions: impl IntoIterator<Item = Permission>) -> Self {
        self.demands.permissions.extend(permissions);
        self
    }

    /// Demands `purpose`, beside any demanded before, of the certificate and of each of its
    /// issuers.
    ///
    /// A certificate with no extended key usage serves for any but [`Purpose::anonymous`].
    #[must_use]
    pub fn with_purpose(mut self, purpose: Purpose) -> Self {
        self.demands.purposes.push(purpose);
        self
    }

    /// Demands that the certificate is for `host`.
    #[must_use]
    pub fn with_host(mut self, host: HostName) -> Self {
        self.demands.host = Some(host);
        self
    }

    /// Allows this many CAs between the certificate and its anchor. Self-issued ones do not count.
    #[must_use]
    pub fn with_max_depth(mut self, intermediates: usize) -> Self {
        self.demands.max_depth = Some(intermediates);
        self
    }

    /// Whether each certificate and CRL on the path, the anchor too, must meet all that RFC 5280
    /// §4 and §5 demand of issuers. Much that real CAs have issued does not.
    #[must_use]
    pub fn with_strict(mut self, strict: bool) -> Self {
        self.is_strict = strict;
        self
    }

    /// Finds a path that is valid at `time`, or gives the failure of the path that came closest.
    pub fn verify(&self, certificate: &Certificate, time: Time) -> Result<Verified, Rejection> {
        self.verify_within(&mut Budget::default(), certificate, &self.demands, time)
    }

    /// Verifies one certificate for `demands`, and charges the work to `budget`.
    fn verify_within(
        &self,
        budget: &mut Budget,
        certificate: &Certificate,
        demands: &Demands,
        time: Time,
    ) -> Result<Verified, Rejection> {
        let verified = path::Search::new(self, budget, time).run(certificate, demands)?;
        check_permissions(certificate, &demands.permissions)?;
        Ok(verified)
    }
}

/// Checks that each of the `demanded` permissions covers one that `certificate` has.
fn check_permissions(certificate: &Certificate, demanded: &[Permission]) -> Result<(), Rejection> {
    if demanded.is_empty() {
        return Ok(());
    }
    let held = certificate.permissions().unwrap_or_default();
    for wanted in demanded {
        if !held.iter().any(|one| wanted.covers(one)) {
            let reason = Reason::MissingPermission { wanted: wanted.clone(), held };
            return Err(Rejection::new(certificate, reason));
        }
    }
    Ok(())
}

impl std::fmt::Debug for Verifier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Verifier").finish_non_exhaustive()
    }
}

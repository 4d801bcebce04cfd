//! One certificate of a path, and the checks that need no other.

use super::{Reason, Rejection};
use crate::encoding::ids;
use crate::x509::extensions::{Extensions, usage};
use crate::x509::profile;
use crate::{Certificate, Error, Time};

/// A certificate on a path, with its extensions read.
pub(crate) struct Link {
    pub(super) certificate: Certificate,
    pub(super) extensions: Extensions,
}

impl Link {
    /// Reads the extensions of `certificate`, or rejects it as malformed.
    pub(crate) fn new(certificate: &Certificate) -> Result<Self, Rejection> {
        let extensions = certificate
            .read_extensions()
            .map_err(|error| Rejection::new(certificate, Reason::Malformed(error)))?;
        Ok(Self { certificate: certificate.clone(), extensions })
    }

    /// A rejection that blames this certificate.
    pub(super) fn reject(&self, reason: Reason) -> Rejection {
        Rejection::new(&self.certificate, reason)
    }

    /// Checks what must hold wherever on a path the certificate stands.
    pub(crate) fn check(&self, time: Time) -> Result<(), Rejection> {
        let Self { certificate, extensions } = self;
        Rejection::unless_valid_at(certificate, time)?;
        let malformed = |what, cause| self.reject(Reason::Malformed(Error::invalid(what, cause)));
        if certificate.version() < 3 && !certificate.extensions().is_empty() {
            return Err(malformed("certificate", "it has extensions and is not version 3"));
        }
        if extensions.has_critical_key_id {
            return Err(malformed("key identifier", "RFC 5280 forbids marking it critical"));
        }
        if let Some(id) = &extensions.unknown_critical {
            return Err(self.reject(Reason::UnknownCriticalExtension(id.clone())));
        }
        // A leaf may have a key that we cannot read, unless it claims to be one of our own kinds.
        let is_multivariate =
            [ids::MI, ids::UOV_IS].iter().any(|id| certificate.key_algorithm() == id);
        if is_multivariate && let Err(error) = certificate.public_key() {
            return Err(self.reject(Reason::Key(error)));
        }
        if profile::is_anonymous(extensions)
            && let Some(departure) = profile::departure(certificate, extensions)
        {
            return Err(self.reject(Reason::Profile(departure)));
        }
        Ok(())
    }

    /// Checks that a certificate which signed another may do so: RFC 5280 §6.1.4 (k) and (n).
    pub(super) fn check_may_issue(&self, is_anchor: bool) -> Result<(), Rejection> {
        // Roots from before extensions existed are still in trust stores.
        let is_old_root =
            is_anchor && self.certificate.version() < 3 && self.certificate.is_self_issued();
        if self.extensions.is_ca != Some(true) && !is_old_root {
            return Err(self.reject(Reason::NotCa));
        }
        if !self.extensions.allows(usage::KEY_CERT_SIGN) {
            return Err(self.reject(Reason::KeyUsage));
        }
        Ok(())
    }
}

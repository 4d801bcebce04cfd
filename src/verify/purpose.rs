//! Whether a certificate and its issuers serve for a purpose, RFC 5280 §4.2.1.12.

use const_oid::db::rfc5280::{self as id, ANY_EXTENDED_KEY_USAGE};

use super::link::Link;
use super::rejection::list;
use super::{Purpose, Reason, Rejection};
use crate::Oid;
use crate::encoding::ids;
use crate::x509::extensions::usage;

impl Purpose {
    /// The rejection of `link` as unfit for this purpose.
    pub(super) fn refusal(&self, link: &Link, cause: impl Into<String>) -> Rejection {
        link.reject(Reason::Purpose { wanted: self.clone(), cause: cause.into() })
    }

    /// Checks that the first certificate of a path serves for this purpose.
    pub(super) fn check_leaf(&self, link: &Link) -> Result<(), Rejection> {
        // A certificate that is silent is good for anything, but it is not thereby one of ours.
        let must_be_listed = *self.id() == ids::PURPOSE_ANONYMOUS || *self.id() == ids::PURPOSE_RA;
        let is_implied = !must_be_listed && is_for_any_purpose(link);
        if !self.is_listed_in(link) && !is_implied {
            return Err(self.unlisted(link));
        }
        if !link.extensions.allows(usages_for(self.id())) {
            return Err(self.refusal(link, "its key usage does not allow that"));
        }
        Ok(())
    }

    /// Checks that a CA's extended key usage lets it issue for this purpose.
    pub(crate) fn check_issuer(&self, link: &Link) -> Result<(), Rejection> {
        if !self.is_listed_in(link) && !is_for_any_purpose(link) {
            return Err(self.unlisted(link));
        }
        Ok(())
    }

    fn is_listed_in(&self, link: &Link) -> bool {
        link.extensions.purposes.contains(self.id())
    }

    /// The rejection of `link` for an extended key usage that lacks this purpose.
    fn unlisted(&self, link: &Link) -> Rejection {
        let held = list(link.extensions.purposes.iter().map(Oid::name));
        self.refusal(link, format!("its extended key usage is {held}"))
    }
}

/// Whether a certificate has no extended key usage, or one with anyExtendedKeyUsage.
fn is_for_any_purpose(link: &Link) -> bool {
    let extensions = &link.extensions;
    !extensions.has_purposes || extensions.purposes.iter().any(|id| *id == ANY_EXTENDED_KEY_USAGE)
}

/// The bits of keyUsage of which a certificate for `purpose` needs one.
pub(super) fn usages_for(purpose: &Oid) -> u16 {
    use usage::*;
    match purpose.short() {
        Some(id::ID_KP_CLIENT_AUTH) => DIGITAL_SIGNATURE | KEY_AGREEMENT,
        Some(id::ID_KP_SERVER_AUTH) => DIGITAL_SIGNATURE | KEY_AGREEMENT | KEY_ENCIPHERMENT,
        Some(id::ID_KP_CODE_SIGNING) => DIGITAL_SIGNATURE,
        Some(id::ID_KP_EMAIL_PROTECTION) => {
            DIGITAL_SIGNATURE | NON_REPUDIATION | KEY_AGREEMENT | KEY_ENCIPHERMENT
        }
        Some(id::ID_KP_TIME_STAMPING | id::ID_KP_OCSP_SIGNING) => {
            DIGITAL_SIGNATURE | NON_REPUDIATION
        }
        // No rule ties other purposes to a key usage, so any bit will do.
        _ => u16::MAX,
    }
}

//! Whether a certificate and its issuers serve for a purpose, RFC 5280 §4.2.1.12.

use const_oid::db::rfc5280::{self as id, ANY_EXTENDED_KEY_USAGE};

use super::link::Link;
use super::rejection::list;
use super::{Purpose, Reason, Rejection};
use crate::Oid;
use crate::encoding::ids;
use crate::x509::extensions::usage;

impl Purpose {
    pub(super) fn refusal(&self, link: &Link, cause: impl Into<String>) -> Rejection {
        link.reject(Reason::Purpose { wanted: self.clone(), cause: cause.into() })
    }

    pub(super) fn check_leaf(&self, link: &Link) -> Result<(), Rejection> {
        // A certificate that is silent is good for anything, but it is not thereby one of ours.
        self.check_listed(
            link,
            *self.id() == ids::PURPOSE_ANONYMOUS || *self.id() == ids::PURPOSE_RA,
        )?;
        if link.extensions.allows(usages_for(self.id())) {
            Ok(())
        } else {
            Err(self.refusal(link, "its key usage does not allow that"))
        }
    }

    pub(crate) fn check_issuer(&self, link: &Link) -> Result<(), Rejection> {
        self.check_listed(link, false)
    }

    fn check_listed(&self, link: &Link, by_name: bool) -> Result<(), Rejection> {
        let held = &link.extensions.purposes;
        let is_open =
            !link.extensions.has_purposes || held.iter().any(|id| *id == ANY_EXTENDED_KEY_USAGE);
        if held.contains(self.id()) || is_open && !by_name {
            return Ok(());
        }
        Err(self.refusal(
            link,
            format!("its extended key usage is {}", list(held.iter().map(Oid::name))),
        ))
    }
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
        _ => u16::MAX,
    }
}

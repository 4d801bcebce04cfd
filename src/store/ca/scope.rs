//! Which certificates a CA's CRLs and filters speak for.
//!
//! With a *scope* they cover only the certificates that name one of its URLs as their distribution
//! point. With none they vouch for all that the CA's key ever signed.

use super::{StoredCa, merge};
use crate::store::{Result, database};
use crate::{Time, Warning};

/// The setting with the end of the last certificate that has no distribution point.
pub const UNSCOPED_UNTIL: &str = "unscoped_until";

impl StoredCa {
    /// The URLs that CRLs and filters are limited to; none if they cover everything.
    pub(super) fn scope(&self) -> Result<Vec<String>> {
        if self.unscoped_until()?.is_some() {
            return Ok(Vec::new());
        }
        Ok(self.item_policy()?.crl_scope().into_iter().map(str::to_owned).collect())
    }

    /// If unexpired certificates lack the distribution point, the end of the last of them.
    fn unscoped_until(&self) -> Result<Option<Time>> {
        let Some(end) = database::setting(&self.database, UNSCOPED_UNTIL)? else { return Ok(None) };
        let end = Time::from_unix(end)?;
        if end < self.host.now() {
            return Ok(None);
        }
        Ok(Some(end))
    }

    /// The warning that CRLs have no scope, if the policy asks for one or other software has issued.
    pub(super) fn scope_warning(&self) -> Result<Option<Warning>> {
        if self.policy()?.crl_url.is_some() {
            return Ok(self.unscoped_until()?.map(Warning::UnscopedUntil));
        }
        let lacks_earlier = database::setting(&self.database, merge::LACKS_EARLIER_CRL)?;
        if lacks_earlier == Some(true) {
            return Ok(Some(Warning::VouchesForAll));
        }
        Ok(None)
    }
}

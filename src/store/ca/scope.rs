//! Which certificates a CA's CRLs and filters speak for.

use super::policy::UNSCOPED_UNTIL;
use super::{StoredCa, merge};
use crate::store::{Result, database};
use crate::{Time, Warning};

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
        let end =
            database::setting(&self.database, UNSCOPED_UNTIL)?.map(Time::from_unix).transpose()?;
        Ok(end.filter(|&end| end >= self.host.now()))
    }

    pub(super) fn scope_warning(&self) -> Result<Option<Warning>> {
        if self.policy()?.crl_url.is_some() {
            return Ok(self.unscoped_until()?.map(Warning::UnscopedUntil));
        }
        let lacks_earlier = database::setting(&self.database, merge::LACKS_EARLIER_CRL)?;
        Ok(lacks_earlier.unwrap_or(false).then_some(Warning::VouchesForAll))
    }
}

//! Issuing the ordinary certificates by which devices prove who they are.

use super::{StoredCa, ledger};
use crate::store::Result;
use crate::store::host::warn;
use crate::{Certificate, Name, PublicKey, Time};

impl StoredCa {
    /// Certifies a device's enrolment key under its name, until `not_after` or the CA's own end.
    ///
    /// The certificate can sign no other. It is on record before it is given, so
    /// [`revoke`](Self::revoke) and CRLs cover it. Each call makes a new one.
    pub fn enrol(
        &mut self,
        name: &Name,
        key: &PublicKey,
        not_after: Option<Time>,
    ) -> Result<Certificate> {
        self.refresh()?;
        let time = self.host.now();
        let certificate =
            self.keys()?.authority.enrol(name, key, time, not_after, &mut rand::rng())?;
        warn(&*self.host, key.algorithm().warning());
        ledger::add_named(&self.database, &certificate)?;
        Ok(certificate)
    }
}

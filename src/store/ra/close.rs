//! Ending requests early, as for a device that lost its directory.

use super::StoredRa;
use crate::store::Result;
use crate::store::database::savepoint;
use crate::store::registry::Entry;
use crate::store::registry::devices::KnownDevice;
use crate::{Certificate, Id, Refusal};

impl StoredRa {
    /// Batches no more of a request, and says whether it was open.
    ///
    /// From then on it counts against the device's limits only for what was batched. Those items
    /// are still delivered, and nothing is revoked.
    pub fn close_request(&mut self, request: Id) -> Result<bool> {
        let transaction = savepoint(&mut self.database)?;
        let entry = Entry::with_id(&transaction, request)?;
        let was_open = entry.close(&transaction)?;
        transaction.commit()?;
        Ok(was_open)
    }

    /// [Closes](Self::close_request) all requests of the device with this enrolment.
    ///
    /// Gives the ids of those that were open.
    pub fn close_enrolment(&mut self, enrolment: &Certificate) -> Result<Vec<Id>> {
        let transaction = savepoint(&mut self.database)?;
        let device = KnownDevice::enrolled_as(&transaction, enrolment)?;
        let requests = device.requests(&transaction)?;
        if requests.is_empty() {
            return Err(Refusal::NoRequests.into());
        }
        let mut closed = Vec::new();
        for request in requests {
            if request.close(&transaction)? {
                closed.push(request.id);
            }
        }
        transaction.commit()?;
        Ok(closed)
    }
}

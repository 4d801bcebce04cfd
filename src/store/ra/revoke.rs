//! Shutting devices out, and letting them back in.

use std::collections::BTreeSet;

use super::StoredRa;
use crate::message::wire::Extent;
use crate::roles::RegistrationAuthority;
use crate::store::Result;
use crate::store::database::savepoint;
use crate::store::registry::devices::KnownDevice;
use crate::store::registry::{Entry, marks, portions};
use crate::{BatchContent, BatchHeader, Certificate, Id, Message, Refusal, Time};

/// About a megabyte.
const MOST_IN_ONE_PART: usize = 1 << 16;

/// A device that was just banned, and the list of its items for the CA.
#[derive(Debug)]
#[non_exhaustive]
pub struct BannedDevice {
    /// The subjects of its verified enrolment certificates.
    pub enrolments: Vec<String>,
    /// Names that it claimed and that nothing verified. Only database schema 1 kept such names.
    pub unverified_names: Vec<String>,
    /// The number of its requests on record.
    pub requests: u64,
    /// The number of its items in the list.
    pub items: u64,
    /// The file for [`StoredCa::revoke_items`](crate::store::StoredCa::revoke_items).
    pub list: Vec<u8>,
}

impl StoredRa {
    /// Shows what the calls that revoke would do: `action` makes them, and the records stay as they were.
    ///
    /// Discard any list that it gives. Other calls do not belong in it.
    pub fn dry_run<T, E: From<crate::store::Error>>(
        &mut self,
        action: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        crate::store::database::dry_run(self, |party| &party.database, action)
    }

    /// Answers the CA's trace: refuses that device from now on, and lists its unexpired items.
    pub fn revoke_device(&mut self, trace: &Message) -> Result<BannedDevice> {
        let keys = self.keys()?;
        let item = keys.authority.open_trace(trace)?;
        let device = KnownDevice::behind(&self.database, &keys.tickets, item)?;
        self.ban_and_list(&device, Some(item))
    }

    /// Refuses the device with this enrolment from now on, and lists its unexpired items.
    ///
    /// No trace stands behind the list, so the CA acts on it only if its operator agrees. A
    /// certificate that is in no request and under no enrolment root is refused.
    pub fn revoke_enrolment(&mut self, enrolment: &Certificate) -> Result<BannedDevice> {
        self.revoke_enrolment_under(enrolment, &[])
    }

    /// [Revokes](Self::revoke_enrolment) a device whose enrolment has intermediates that no request has shown.
    pub fn revoke_enrolment_under(
        &mut self,
        enrolment: &Certificate,
        intermediates: &[Certificate],
    ) -> Result<BannedDevice> {
        let device = KnownDevice::to_ban(&self.database, enrolment, intermediates)?;
        self.ban_and_list(&device, None)
    }

    /// Lets the device behind a trace ask again. Its revoked certificates stay revoked, and its
    /// earlier requests get nothing more. Gives the number of those.
    pub fn unban_device(&mut self, trace: &Message) -> Result<u64> {
        let keys = self.keys()?;
        let item = keys.authority.open_trace(trace)?;
        let (request, _) =
            keys.tickets.owner(&self.database, item)?.ok_or(Refusal::UnknownItem(item))?;
        self.unban(&KnownDevice::find(
            &self.database,
            &marks::stored(&self.database, request.number)?,
        )?)
    }

    /// The same for the device with this enrolment.
    pub fn unban_enrolment(&mut self, enrolment: &Certificate) -> Result<u64> {
        self.unban(&KnownDevice::enrolled_as(&self.database, enrolment)?)
    }

    fn unban(&mut self, device: &KnownDevice) -> Result<u64> {
        if !device.is_banned {
            return Err(Refusal::NotBanned.into());
        }
        let transaction = savepoint(&mut self.database)?;
        device.as_it_is_now(&transaction)?.unban(&transaction)?;
        transaction.commit()?;
        Ok(device.requests(&self.database)?.len() as u64)
    }

    fn ban_and_list(&mut self, device: &KnownDevice, traced: Option<Id>) -> Result<BannedDevice> {
        let keys = self.keys()?;
        let time = self.host.now();
        let transaction = savepoint(&mut self.database)?;
        // A request may have come since the device was looked up.
        let device = device.as_it_is_now(&transaction)?;
        device.ban(&transaction, time)?;
        transaction.commit()?;
        let requests = device.requests(&self.database)?;
        let mut subjects = BTreeSet::new();
        for request in &requests {
            subjects.extend(request.subject(&self.database)?);
        }
        let names = |verified: bool| {
            subjects
                .iter()
                .filter(|subject| subject.1 == verified)
                .map(|subject| subject.0.clone())
                .collect()
        };
        let items = self.unexpired_items(&requests, time)?;
        Ok(BannedDevice {
            enrolments: names(true),
            unverified_names: names(false),
            requests: requests.len() as u64,
            items: items.len() as u64,
            list: encode_list(&keys.authority, traced, &items, time)?,
        })
    }

    /// Sorted, so that they do not show which request or number each had.
    fn unexpired_items(&self, requests: &[Entry], time: Time) -> Result<Vec<Id>> {
        let keys = self.keys()?;
        let latest_start = keys.policy.latest_start(time);
        let mut items = Vec::new();
        for request in requests {
            let schedule = request.schedule;
            // What is due may have left too, if these records are from a backup. The rest never will.
            let batched = portions::batched(&self.database, request)?;
            let sent = batched.last().map_or(0, |periods| periods.end);
            let end = sent.max(schedule.begun_by(latest_start));
            items.extend(keys.tickets.ids(
                &self.database,
                request,
                schedule.numbers(schedule.over_at(time)..end),
            )?);
        }
        items.sort_unstable();
        Ok(items)
    }
}

/// One message as PEM, or for a long list a batch of them, which has no limit.
fn encode_list(
    authority: &RegistrationAuthority,
    traced: Option<Id>,
    items: &[Id],
    time: Time,
) -> Result<Vec<u8>> {
    let rng = &mut rand::rng();
    // Periods end on the grid, so its last line says as much as the clock about what was left out.
    let grid = authority.ca().grid();
    let from = grid.schedule(time, grid.step(), 1, 1)?.start.to_generalized()?;
    let extent = Some(Extent { from, total: items.len() as u64 });
    if items.len() <= MOST_IN_ONE_PART {
        return Ok(authority.list_part(traced, items, extent, rng)?.to_pem().into());
    }
    let parts = items.chunks(MOST_IN_ONE_PART);
    let header = BatchHeader::new(BatchContent::Revocations, Id::generate(rng), parts.len() as u64);
    let mut file = header.to_message()?.as_der().to_vec();
    for part in parts {
        file.extend(authority.list_part(traced, part, extent, rng)?.as_der());
    }
    Ok(file)
}

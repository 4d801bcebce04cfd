//! Shutting devices out, and letting them back in.
//!
//! The CA does not know whose a certificate is. It names a suspect item to the RA in a *trace*. The
//! RA bans that item's device, and lists the device's items for the CA to revoke.

use std::collections::BTreeSet;

use super::StoredRa;
use crate::message::wire::Extent;
use crate::roles::RegistrationAuthority;
use crate::store::Result;
use crate::store::database::savepoint;
use crate::store::registry::devices::KnownDevice;
use crate::store::registry::{Entry, marks, portions};
use crate::{BatchContent, BatchHeader, Certificate, Id, Message, Refusal, Time};

/// The most item ids in one message of a list, which then has about a megabyte.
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
    /// Runs `action` and then undoes its changes to the records, to show what revoking would do.
    ///
    /// `action` should make only the calls that revoke. Discard any list that they give.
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

    /// [Revokes](Self::revoke_enrolment) a device whose enrolment has intermediates that no request
    /// has shown.
    pub fn revoke_enrolment_under(
        &mut self,
        enrolment: &Certificate,
        intermediates: &[Certificate],
    ) -> Result<BannedDevice> {
        let device = KnownDevice::to_ban(&self.database, enrolment, intermediates)?;
        let traced = None;
        self.ban_and_list(&device, traced)
    }

    /// Lets the device behind a trace ask again. Its revoked certificates stay revoked, and its
    /// earlier requests get nothing more. Gives the number of those.
    pub fn unban_device(&mut self, trace: &Message) -> Result<u64> {
        let keys = self.keys()?;
        let item = keys.authority.open_trace(trace)?;
        let Some((request, _)) = keys.tickets.owner(&self.database, item)? else {
            return Err(Refusal::UnknownItem(item).into());
        };
        let marks = marks::stored(&self.database, request.number)?;
        let device = KnownDevice::find(&self.database, &marks)?;
        self.unban(&device)
    }

    /// Lets the device with this enrolment ask again. Its revoked certificates stay revoked, and
    /// its earlier requests get nothing more. Gives the number of those.
    pub fn unban_enrolment(&mut self, enrolment: &Certificate) -> Result<u64> {
        let device = KnownDevice::enrolled_as(&self.database, enrolment)?;
        self.unban(&device)
    }

    /// Lifts a device's ban, and gives the number of its requests on record.
    fn unban(&mut self, device: &KnownDevice) -> Result<u64> {
        if !device.is_banned {
            return Err(Refusal::NotBanned.into());
        }
        let transaction = savepoint(&mut self.database)?;
        device.as_it_is_now(&transaction)?.unban(&transaction)?;
        transaction.commit()?;
        Ok(device.requests(&self.database)?.len() as u64)
    }

    /// Bans a device, and lists its unexpired items. `traced` is the item in the CA's trace, if any.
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
        let mut enrolments = Vec::new();
        let mut unverified_names = Vec::new();
        for (subject, is_verified) in subjects {
            if is_verified {
                enrolments.push(subject);
            } else {
                unverified_names.push(subject);
            }
        }
        let items = self.unexpired_items(&requests, time)?;
        Ok(BannedDevice {
            enrolments,
            unverified_names,
            requests: requests.len() as u64,
            items: items.len() as u64,
            list: encode_list(&keys.authority, traced, &items, time)?,
        })
    }

    /// The ids of the unexpired items of `requests` that the CA may have seen.
    ///
    /// They are sorted, so that they do not show which request or number each had.
    fn unexpired_items(&self, requests: &[Entry], time: Time) -> Result<Vec<Id>> {
        let keys = self.keys()?;
        let latest_start = keys.policy.latest_start(time);
        let mut items = Vec::new();
        for request in requests {
            let schedule = request.schedule;
            let batched = portions::batched(&self.database, request)?;
            let batched_end = batched.last().map_or(0, |periods| periods.end);
            // What is due may have left too, if these records are from a backup. The rest never will.
            let end = batched_end.max(schedule.begun_by(latest_start));
            let numbers = schedule.numbers(schedule.over_at(time)..end);
            items.extend(keys.tickets.ids(&self.database, request, numbers)?);
        }
        items.sort_unstable();
        Ok(items)
    }
}

/// Encodes a list of items for the CA: one message as PEM, or for a long list a batch of messages,
/// which has no limit.
fn encode_list(
    authority: &RegistrationAuthority,
    traced: Option<Id>,
    items: &[Id],
    time: Time,
) -> Result<Vec<u8>> {
    let rng = &mut rand::rng();
    // The list leaves out what has expired, and says as of when. Periods end on the grid, so the
    // start of the grid's present step says as much about that as the clock does.
    let grid = authority.ca().grid();
    let periods = 1;
    let per_period = 1;
    let present_step = grid.schedule(time, grid.step(), periods, per_period)?;
    let from = present_step.start.to_generalized()?;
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

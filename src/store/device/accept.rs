//! Checking the replies, and keeping the certificates and their keys.

use super::cover::USUAL_LEAD;
use super::{CERTS, KEYS, StoredDevice, pending_file};
use crate::roles::{Credential, Device, PendingRequest};
use crate::store::batch::Refusals;
use crate::store::directory::{Job, Party};
use crate::store::file::{self, Access};
use crate::store::host::warn;
use crate::store::keyring::KeyWriter;
use crate::store::pipeline::Pipeline;
use crate::store::staging::{Staged, Staging};
use crate::store::{Incoming, Result};
use crate::{BatchContent, Delivery, EncryptedPrivateKey, Id, Refusal};

/// What became of one file of deliveries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AcceptReport {
    /// The request that they answer.
    pub request: Id,
    /// Certificates that are new to the device.
    pub accepted: u64,
    /// Certificates that it held already.
    pub accepted_before: u64,
    /// Deliveries that gave none. The host has [heard](crate::store::Event::Refused) of each.
    pub refused: u64,
}

/// One delivery that passed its checks.
struct Arrival {
    /// The key and the certificate, each unless the device has it. `None` for a filler.
    files: Option<[Option<Staged>; 2]>,
    number: u32,
    due: u32,
    accepted: Vec<Id>,
}

impl StoredDevice {
    /// Checks each delivery in a file, and keeps each certificate with its private key.
    ///
    /// After the last file of a request, ask what is [`missing`](Self::missing).
    pub fn accept(&mut self, deliveries: Incoming) -> Result<AcceptReport> {
        let _turn = self.directory.turn(Job::Changing)?;
        self.take_deliveries(deliveries)
    }

    /// Does the work of [`accept`](Self::accept), for a caller whose turn it is.
    pub(super) fn take_deliveries(&self, deliveries: Incoming) -> Result<AcceptReport> {
        let batch = deliveries.into_batch(BatchContent::Deliveries)?;
        let request = batch.header().id;
        if !self.directory.path(pending_file(request)).exists() {
            return Err(Refusal::OtherDevice(request).into());
        }
        let pending: PendingRequest = self.directory.load(&pending_file(request))?;
        let ca = self.ca()?;
        warn(&*self.host, ca.warnings());
        warn(&*self.host, crate::store::notice::of_authorities(&ca, [], self.host.now()));
        warn(&*self.host, pending.order().caterpillar_key().algorithm().warning());
        let caterpillar = self.directory.key(Party::Device.own_file())?;
        let under = |ca| Device::new(caterpillar.clone(), ca, None);
        let device = under(ca)?;
        let earlier = self
            .earlier_cas()?
            .into_iter()
            .map(|earlier| under(earlier.ca))
            .collect::<crate::Result<Vec<_>>>()?;
        let keys =
            self.directory.keyring.writer_like(&self.directory.path(Party::Device.own_file()))?;
        let folders = [KEYS, CERTS].map(|folder| self.directory.path(folder));
        // Archives and version control drop empty folders.
        for (folder, access) in folders.iter().zip([Access::Secret, Access::Public]) {
            file::create_directory(folder, access)?;
            file::sweep(folder);
        }

        let mut refusals = Refusals::new(&*self.host, Some(batch.path()));
        let mut report = AcceptReport { request, accepted: 0, accepted_before: 0, refused: 0 };
        let order = pending.order();
        let mut receipts = self.receipts(request, order.schedule());
        let reached_before = receipts.periods_reached(order.schedule());
        // With no RA, all comes at once.
        receipts.expect(if order.is_direct() { order.schedule().count() } else { 0 });
        let check = |message| {
            let delivery = Delivery::open(&message, order)?;
            if delivery.is_filler() {
                return Ok((None, delivery));
            }
            let accept = |device: &Device| device.accept(&pending, &delivery);
            let credential = accept(&device).or_else(|error| {
                earlier.iter().find_map(|device| accept(device).ok()).ok_or(error)
            })?;
            Ok((Some(credential), delivery))
        };
        let mut most_due = 0;
        let mut acknowledged = Vec::new();
        let staging = Staging::for_count(batch.count());
        Pipeline { activity: "accepting", steps: batch.count(), load: staging.load() }.run(
            &*self.host,
            (0..).zip(batch.spans()),
            |(index, span)| match batch.message(&span?)?.and_then(check) {
                Ok((credential, Delivery { number, due, accepted, .. })) => {
                    let files = match credential {
                        Some(credential) => Some(self.stage(&credential, &keys, staging)?),
                        None => None,
                    };
                    Ok((index, Ok(Arrival { files, number, due, accepted })))
                }
                Err(refusal) => Ok((index, Err(refusal))),
            },
            |results| -> Result<()> {
                folders.iter().try_for_each(|folder| staging.sync(folder))?;
                for (index, result) in results {
                    let arrival = match result {
                        Ok(arrival) => arrival,
                        Err(refusal) => {
                            refusals.add(index, refusal);
                            continue;
                        }
                    };
                    most_due = most_due.max(arrival.due);
                    acknowledged = arrival.accepted;
                    if let Some([key, certificate]) = arrival.files {
                        // In this order, so that a listed certificate always has its key.
                        key.map(Staged::name).transpose()?;
                        let is_new = certificate.map_or(Ok(false), Staged::name)?;
                        report.accepted += u64::from(is_new);
                        report.accepted_before += u64::from(!is_new);
                        receipts.hold(arrival.number);
                    }
                }
                Ok(())
            },
        )?;
        folders.iter().try_for_each(|folder| file::sync_directory(folder))?;
        receipts.expect(most_due);
        self.store_receipts(request, &receipts)?;
        let reached = receipts.periods_reached(order.schedule());
        if reached > reached_before {
            let lead = order.schedule().start_of(reached - 1) - self.host.now().unix();
            self.note(request, |notes| notes.lead = Some(lead.min(USUAL_LEAD)))?;
        }
        self.note_acknowledged(&acknowledged, request)?;
        Ok(AcceptReport { refused: refusals.count, ..report })
    }

    /// Notes that a delivery for the request `by` named these as accepted.
    fn note_acknowledged(&self, requests: &[Id], by: Id) -> Result<()> {
        let lead = self.notes(by).lead;
        for &request in requests {
            if self.directory.path(pending_file(request)).exists() {
                self.note(request, |notes| {
                    notes.is_acknowledged = true;
                    notes.lead = lead;
                })?;
            }
        }
        Ok(())
    }

    /// Writes the key and the certificate, unless the device has them.
    fn stage(
        &self,
        Credential { certificate, key }: &Credential,
        keys: &KeyWriter,
        staging: Staging,
    ) -> Result<[Option<Staged>; 2]> {
        let start = certificate.validity().not_before.to_string();
        let name = format!("{}-{}.pem", &start[.."2030-01-31".len()], certificate.serial());
        let path = |folder| self.directory.path(folder).join(&name);
        // An encrypted key differs each time that it is written, and its name says which it is.
        let has_key = path(KEYS).exists() && file::load::<EncryptedPrivateKey>(&path(KEYS)).is_ok();
        Ok([
            if has_key {
                None
            } else {
                staging.write(path(KEYS), keys.pem(key)?.as_bytes(), Access::Secret)?
            },
            staging.write(path(CERTS), certificate.to_pem().as_bytes(), Access::Public)?,
        ])
    }
}

//! Checking deliveries, and keeping the certificates and their keys.
//!
//! A delivery holds the CA's answer for one certificate, or a *filler* if the RA has no answer.

use std::ops::Range;

use super::cover::USUAL_LEAD;
use super::receipts::Receipts;
use super::{CERTS, KEYS, StoredDevice, ignore_damage, pending_file};
use crate::roles::{Credential, Device, PendingRequest};
use crate::store::batch::Refusals;
use crate::store::directory::{Job, Party};
use crate::store::file::{self, Access};
use crate::store::host::warn;
use crate::store::keyring::KeyWriter;
use crate::store::pipeline::Pipeline;
use crate::store::staging::{Staged, Staging};
use crate::store::{BatchFile, Incoming, Result, notice};
use crate::{BatchContent, Delivery, EncryptedPrivateKey, Id, Message, PrivateKey, Refusal};

/// The length of the date at the start of a printed time.
const DATE_LENGTH: usize = "2030-01-31".len();

/// What became of one file of deliveries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AcceptReport {
    /// The request that the deliveries answer.
    pub request: Id,
    /// Certificates that are new to the device.
    pub accepted: u64,
    /// Certificates that the device held already.
    pub accepted_before: u64,
    /// Deliveries that gave no certificate. The host has [heard](crate::store::Event::Refused) of
    /// each.
    pub refused: u64,
}

/// A key and its certificate under temporary names. Each is `None` if the device has it already.
struct StagedCredential {
    key: Option<Staged>,
    certificate: Option<Staged>,
}

impl StagedCredential {
    /// Gives the files their names, and says whether the certificate is new to the device.
    fn name(self) -> Result<bool> {
        // The key goes first, so that a listed certificate always has its key.
        if let Some(key) = self.key {
            key.name()?;
        }
        match self.certificate {
            Some(certificate) => certificate.name(),
            None => Ok(false),
        }
    }
}

/// One delivery that passed its checks. The fields but `files` are those of its [`Delivery`].
struct Arrival {
    /// `None` for a filler.
    files: Option<StagedCredential>,
    number: u32,
    due: u32,
    accepted: Vec<Id>,
}

/// What checking the deliveries for one request takes.
struct Checker {
    pending: PendingRequest,
    /// The device under its present CA.
    device: Device,
    /// The device under each of its earlier CAs' public files.
    earlier: Vec<Device>,
}

impl Checker {
    /// Checks the CA's answer in a delivery, and derives the private key. `None` for a filler.
    fn credential(&self, delivery: &Delivery) -> crate::Result<Option<Credential>> {
        if delivery.is_filler() {
            return Ok(None);
        }
        let error = match self.device.accept(&self.pending, delivery) {
            Ok(credential) => return Ok(Some(credential)),
            Err(error) => error,
        };
        // It may have been issued before the CA was renewed or replaced.
        for device in &self.earlier {
            if let Ok(credential) = device.accept(&self.pending, delivery) {
                return Ok(Some(credential));
            }
        }
        Err(error)
    }

    /// Opens and checks one message of a file of deliveries.
    fn check(&self, message: Message) -> crate::Result<(Delivery, Option<Credential>)> {
        let delivery = Delivery::open(&message, self.pending.order())?;
        let credential = self.credential(&delivery)?;
        Ok((delivery, credential))
    }
}

/// What the deliveries of one file have brought so far.
struct Intake {
    report: AcceptReport,
    receipts: Receipts,
    /// The most certificates that any delivery has called due.
    most_due: u32,
    /// The device's later requests that the last delivery has named as accepted.
    acknowledged: Vec<Id>,
}

impl Intake {
    /// Gives a delivery's files their names, and takes note of what it says.
    fn add(&mut self, arrival: Arrival) -> Result<()> {
        self.most_due = self.most_due.max(arrival.due);
        self.acknowledged = arrival.accepted;
        let Some(files) = arrival.files else { return Ok(()) };
        let is_new = files.name()?;
        if is_new {
            self.report.accepted += 1;
        } else {
            self.report.accepted_before += 1;
        }
        self.receipts.hold(arrival.number);
        Ok(())
    }
}

impl StoredDevice {
    /// Checks each delivery in a file, and keeps each certificate with its private key.
    ///
    /// After the last file of a request, ask what is [`missing`](Self::missing).
    pub fn accept(&mut self, deliveries: Incoming) -> Result<AcceptReport> {
        let _turn = self.directory.turn(Job::Changing)?;
        self.take_deliveries(deliveries)
    }

    /// Does the work of [`accept`](Self::accept), for a caller that holds the lock for changes.
    pub(super) fn take_deliveries(&self, deliveries: Incoming) -> Result<AcceptReport> {
        let batch = deliveries.into_batch(BatchContent::Deliveries)?;
        let request = batch.header().id;
        let checker = self.checker(request)?;
        // New keys are encrypted if the caterpillar key is.
        let caterpillar_file = self.directory.path(Party::Device.own_file());
        let keys = self.directory.keyring.writer_like(&caterpillar_file)?;
        // Archives and version control drop empty folders.
        for (folder, access) in [(KEYS, Access::Secret), (CERTS, Access::Public)] {
            let folder = self.directory.path(folder);
            file::create_directory(&folder, access)?;
            file::sweep(&folder);
        }

        let order = checker.pending.order();
        let schedule = order.schedule();
        let mut receipts = self.receipts(request, schedule);
        let reached_before = receipts.periods_reached(schedule);
        // With no RA, all comes at once.
        if order.is_direct() {
            receipts.expect(schedule.count());
        }
        let mut intake = Intake {
            report: AcceptReport { request, accepted: 0, accepted_before: 0, refused: 0 },
            receipts,
            most_due: 0,
            acknowledged: Vec::new(),
        };
        self.keep_credentials(&batch, &checker, &keys, &mut intake)?;

        intake.receipts.expect(intake.most_due);
        self.store_receipts(request, &intake.receipts)?;
        let reached = intake.receipts.periods_reached(schedule);
        if reached > reached_before {
            // How early this period came says when to expect the next.
            let lead = schedule.start_of(reached - 1) - self.host.now().unix();
            self.note(request, |notes| notes.lead = Some(lead.min(USUAL_LEAD)))?;
        }
        self.note_acknowledged(&intake.acknowledged, request)?;
        Ok(intake.report)
    }

    /// Loads the secrets and the public files that a request's deliveries are checked with.
    fn checker(&self, request: Id) -> Result<Checker> {
        if !self.has_request(request) {
            return Err(Refusal::OtherDevice(request).into());
        }
        let pending: PendingRequest = self.directory.load(&pending_file(request))?;
        let ca = self.ca()?;
        warn(&*self.host, ca.warnings());
        let no_ras = [];
        warn(&*self.host, notice::of_authorities(&ca, no_ras, self.host.now()));
        warn(&*self.host, pending.order().caterpillar_key().algorithm().warning());
        let caterpillar: PrivateKey = self.directory.key(Party::Device.own_file())?;
        // Accepting needs no RA.
        let device_under = |ca| Device::new(caterpillar.clone(), ca, None);
        let device = device_under(ca)?;
        let mut earlier = Vec::new();
        for file in self.earlier_cas(ignore_damage)? {
            earlier.push(device_under(file.ca)?);
        }
        Ok(Checker { pending, device, earlier })
    }

    /// Checks the deliveries of `batch` on all cores, and durably keeps their keys and certificates.
    fn keep_credentials(
        &self,
        batch: &BatchFile,
        checker: &Checker,
        keys: &KeyWriter,
        intake: &mut Intake,
    ) -> Result<()> {
        let folders = [KEYS, CERTS].map(|folder| self.directory.path(folder));
        let staging = Staging::for_count(batch.count());
        let mut refusals = Refusals::new(&*self.host, Some(batch.path()));
        // The outer error ends the call, and the inner one refuses this delivery alone.
        let check_and_stage = |(index, span): (u64, Result<Range<u64>>)| -> Result<_> {
            let message = batch.message(&span?)?;
            let (delivery, credential) = match message.and_then(|message| checker.check(message)) {
                Ok(checked) => checked,
                Err(refusal) => return Ok((index, Err(refusal))),
            };
            let files = match credential {
                Some(credential) => Some(self.stage(&credential, keys, staging)?),
                None => None,
            };
            let Delivery { number, due, accepted, .. } = delivery;
            Ok((index, Ok(Arrival { files, number, due, accepted })))
        };
        let name = |window: Vec<(u64, crate::Result<Arrival>)>| {
            for folder in &folders {
                staging.sync(folder)?;
            }
            for (index, arrival) in window {
                match arrival {
                    Ok(arrival) => intake.add(arrival)?,
                    Err(refusal) => refusals.add(index, refusal),
                }
            }
            Ok(())
        };
        let pipeline =
            Pipeline { activity: "accepting", steps: batch.count(), load: staging.load() };
        pipeline.run(&*self.host, (0..).zip(batch.spans()), check_and_stage, name)?;
        for folder in &folders {
            file::sync_directory(folder)?;
        }
        intake.report.refused = refusals.count;
        Ok(())
    }

    /// Notes that the RA has accepted `requests`, as a delivery for the request `by` has said.
    fn note_acknowledged(&self, requests: &[Id], by: Id) -> Result<()> {
        // Their deliveries are expected as early as those of `by` come.
        let lead = self.notes(by).lead;
        for &request in requests {
            if self.has_request(request) {
                self.note(request, |notes| {
                    notes.is_acknowledged = true;
                    notes.lead = lead;
                })?;
            }
        }
        Ok(())
    }

    /// Writes a key and its certificate under temporary names, each unless the device has it.
    fn stage(
        &self,
        Credential { certificate, key }: &Credential,
        keys: &KeyWriter,
        staging: Staging,
    ) -> Result<StagedCredential> {
        let start = certificate.validity().not_before.to_string();
        let name = format!("{}-{}.pem", &start[..DATE_LENGTH], certificate.serial());
        let key_path = self.directory.path(KEYS).join(&name);
        let certificate_path = self.directory.path(CERTS).join(&name);
        // An encrypted key differs each time that it is written, and its name says which it is.
        let has_encrypted_key =
            key_path.exists() && file::load::<EncryptedPrivateKey>(&key_path).is_ok();
        let key = if has_encrypted_key {
            None
        } else {
            staging.write(key_path, keys.pem(key)?.as_bytes(), Access::Secret)?
        };
        let certificate =
            staging.write(certificate_path, certificate.to_pem().as_bytes(), Access::Public)?;
        Ok(StagedCredential { key, certificate })
    }
}

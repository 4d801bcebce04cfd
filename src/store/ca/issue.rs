//! Answering a batch of items, a pack of them, or a direct request.
//!
//! A *pack* is many items under one signature and envelope. A *window* is the answers that the
//! workers make while the writer stores those before.
//!
//! Workers sign, and one writer commits each window's records before it writes their replies.
//! After a crash, an item with a record gets the same certificate again, and one without never left.

mod unindexed;
mod worker;
mod writer;

use self::worker::{Answers, Worker};
use self::writer::Writer;
use super::StoredCa;
use super::keys::Keys;
use super::{ledger, ras};
use crate::store::batch::{BatchWriter, Refusals};
use crate::store::directory::Job;
use crate::store::host::warn;
use crate::store::pipeline::{Load, Pipeline};
use crate::store::registry::{self, Admitted, Earlier, Entry};
use crate::store::{Incoming, Output, Result};
use crate::{
    BatchContent, BatchHeader, Delivery, Error, Message, MessageType, Order, Refusal, Time, limits,
};
pub(super) use unindexed::Unindexed;

/// The size above which a message is taken for a pack. It is more than a single item of `p256`,
/// `p256-mlkem` or `lattice-44` has.
const SINGLE_ITEM_BYTES: usize = 16 << 10;
/// About how many bytes larger the answers to a full pack are than its items: 2 KiB for each.
const PACK_GROWTH: usize = limits::PACK_ITEMS * (2 << 10);

/// What became of the items of a batch or a direct request.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct IssueReport {
    /// Whether the answers are for a device, and not for an RA.
    pub direct: bool,
    /// Items that got a new certificate.
    pub issued: u64,
    /// Items that got the same certificate as before.
    pub issued_before: u64,
    /// Items whose period was over. In a batch they get a denial, which the RA drops.
    pub expired: u64,
    /// Items that got a denial for another cause than expiry. The host has
    /// [heard](crate::store::Event::Refused) of each.
    pub refused: u64,
}

impl StoredCa {
    /// Answers an RA's batch of items, or a device's direct request, with a batch at `out`.
    ///
    /// The same input gives the same certificates again, and none is issued twice. An item that is
    /// refused gets a denial, and does not stop the others.
    pub fn issue(&mut self, input: Incoming, out: &Output) -> Result<IssueReport> {
        let _turn = self.directory.turn(Job::Issuing)?;
        self.refresh()?;
        let time = self.host.now();
        let keys = self.keys()?;
        keys.authority.check_current(time)?;
        let report = match input {
            Incoming::Message(request) => self.issue_direct(&keys, &request, out, time)?,
            batch => self.issue_batch(&keys, batch, out, time)?,
        };
        ledger::index(&self.database)?;
        Ok(report)
    }

    /// Answers one pack of items with one pack of answers, which are on record by then.
    ///
    /// Packs may come in any order, and again. One that no RA of this CA has signed is refused before
    /// any of its items is read.
    pub fn answer_pack(&mut self, pack: &Message) -> Result<(Message, IssueReport)> {
        let _turn = self.directory.turn(Job::Issuing)?;
        self.refresh()?;
        let time = self.host.now();
        let keys = self.keys()?;
        keys.authority.check_current(time)?;
        let pack = keys.authority.open_pack(pack, time)?;
        if let Some(refusal) = ras::refusal(&self.database, Some(pack.ra))? {
            return Err(refusal.into());
        }
        let worker = Worker::new(&keys, &self.database, &self.directory, &*self.host, time)?;
        let mut writer = Writer::new(&worker, &mut self.database, Refusals::new(worker.host, None));
        let answers = keys.workers(worker.host)?.install(|| worker.answer_pack(pack))?;
        let mut messages = writer.commit(vec![answers])?;
        Ok((messages.remove(0), writer.report()))
    }

    /// Answers an RA's batch, with one message for each of its messages and in their order.
    fn issue_batch(
        &mut self,
        keys: &Keys,
        input: Incoming,
        out: &Output,
        time: Time,
    ) -> Result<IssueReport> {
        let batch = input.into_batch(BatchContent::Items)?;
        let header = BatchHeader::new(BatchContent::Answers, batch.header().id, batch.count());
        let mut file = BatchWriter::create(out, header)?;
        let worker = Worker::new(keys, &self.database, &self.directory, &*self.host, time)?;
        let refusals = Refusals::new(worker.host, Some(batch.path()));
        let mut writer = Writer::new(&worker, &mut self.database, refusals);
        // An answer is larger than its item, which matters where a message has many small items.
        let growth = if batch.largest() > SINGLE_ITEM_BYTES { PACK_GROWTH } else { 0 };
        let load = Load::ResultsOf(batch.largest() + growth);
        Pipeline { activity: "issuing", steps: header.count, load }.run(
            worker.host,
            batch.spans(),
            |span| worker.answer_message(batch.message(&span?)?),
            |window| {
                for message in &writer.commit(window)? {
                    file.push(message)?;
                }
                Ok(())
            },
        )?;
        file.commit(&*self.host)?;
        Ok(writer.report())
    }

    /// Answers a device's own request, with a delivery for each certificate whose period is not over.
    fn issue_direct(
        &mut self,
        keys: &Keys,
        request: &Message,
        out: &Output,
        time: Time,
    ) -> Result<IssueReport> {
        let (order, entry) = self.admit_direct(request, time)?;
        let id = order.id();
        let schedule = order.schedule();
        let numbers = schedule.numbers(schedule.over_at(time)..schedule.periods);
        let header = BatchHeader::new(BatchContent::Deliveries, id, numbers.len() as u64);
        let mut file = BatchWriter::create(out, header)?;
        let worker = Worker::new(keys, &self.database, &self.directory, &*self.host, time)?;
        let mut writer = Writer::new(&worker, &mut self.database, Refusals::new(worker.host, None));
        let mut unwritten = numbers.clone();
        let load = Load::ResultsOf(order.caterpillar_key().as_der().len());
        Pipeline { activity: "issuing", steps: header.count, load }.run(
            worker.host,
            numbers.clone(),
            |number| {
                let ticket = worker.read(|reader| keys.tickets.ticket(reader, &entry, number))?;
                let item = keys.authority.direct_item(&order, &ticket);
                worker.answer(item).map(Answers::Single)
            },
            |window| {
                for (answer, number) in writer.commit(window)?.into_iter().zip(&mut unwritten) {
                    file.push(&Delivery::new(id, number, answer).to_message()?)?;
                }
                Ok(())
            },
        )?;
        file.commit(&*self.host)?;
        // Certificates are numbered from 0, so the first number counts those that were skipped.
        Ok(IssueReport { direct: true, expired: numbers.start.into(), ..writer.report() })
    }

    /// Checks a direct request and puts it on record. Gives its order, and its entry in the registry.
    ///
    /// The same request may come again, and is then answered from its records, as a batch is.
    fn admit_direct(&mut self, message: &Message, time: Time) -> Result<(Order, Entry)> {
        let policy = self.policy()?;
        if message.message_type() != MessageType::Request {
            let cause = format!(
                "this is a message of type {}; a batch of items or a direct request was expected",
                message.message_type()
            );
            return Err(Error::Unreadable(cause).into());
        }
        if !policy.allow_direct {
            return Err(Refusal::NoDirectScheme.into());
        }
        let admission = policy.admission.admission();
        let request =
            self.keys()?.authority.open_request(message, &admission, time, &mut rand::rng())?;
        warn(&*self.host, request.warnings.iter().copied());
        let transaction = self.database.transaction()?;
        let admitted = registry::admit(
            &transaction,
            &request,
            &policy.admission,
            Earlier::Stay,
            &self.public,
            time,
        )?;
        let entry = match admitted {
            Admitted::New(entry) => entry,
            Admitted::Before(entry) => {
                if entry.order_der(&transaction)? != request.order.to_der()? {
                    return Err(Refusal::RequestIdReused.into());
                }
                entry
            }
        };
        transaction.commit()?;
        Ok((request.order, entry))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::store::{CaSetup, Host, RaPolicy, StoredRa, System};
    use crate::{Algorithm, Certificate, PrivateKey, Terms, Validity};

    #[test]
    fn an_item_that_comes_again_after_indexing_is_not_issued_twice() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        let rng = &mut rand::rng();
        let key = PrivateKey::generate(&Algorithm::P256, rng).unwrap();
        let now = System.now();
        let validity = Validity { not_before: now, not_after: now.plus(1 << 25).unwrap() };
        let root =
            Certificate::self_signed_ca(&"CA".parse().unwrap(), &key, validity, rng).unwrap();
        let setup = CaSetup::new(vec![root], key.clone(), key.clone());
        let mut ca = StoredCa::create(path("ca"), setup, Arc::new(System)).unwrap();
        let policy = RaPolicy::default();
        let name = "RA".parse().unwrap();
        let mut ra =
            StoredRa::create(path("ra"), &name, &key, &key, &policy, Arc::new(System)).unwrap();
        let public = ca.certify_ra(&ra.application().unwrap()).unwrap();
        ra.install(&public, ca.public()).unwrap();
        let grid = public.grid();
        let terms =
            Terms::new(grid.schedule(now.plus(1 << 21).unwrap(), grid.step(), 1, 300).unwrap());
        let device = crate::roles::Device::new(key, ca.public().clone(), Some(public)).unwrap();
        ra.accept(&device.request(&terms, None, rng).unwrap().1).unwrap();
        ra.plan_batch(None).unwrap().write(&Output::new(path("items"))).unwrap();

        let once = std::fs::read(path("items")).unwrap();
        let twice = [&once, &once[Message::peek_len(&once).unwrap()..]].concat();
        let input = Incoming::from_reader("twice", &twice[..]).unwrap();
        let report = ca.issue(input, &Output::new(path("answers"))).unwrap();
        assert_eq!((report.issued, report.refused, ca.status().unwrap().issued), (300, 300, 300));
    }
}

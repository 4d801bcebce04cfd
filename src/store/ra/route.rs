//! Sorting the CA's answers by the request that each belongs to.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::StoredRa;
use super::answers::Answers;
use super::outbox::{Outbox, Parcel};
use crate::store::pipeline::{Load, Pipeline};
use crate::store::registry::portions::{self, Outcome};
use crate::store::{Incoming, Result};
use crate::{BatchContent, Delivery, Id, Order, Refusal};

/// How deliveries are written.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct RouteOptions {
    /// Whether to replace files in the outbox that are not this request's deliveries.
    pub force: bool,
    /// Whether to leave deliveries unsealed, for devices that cannot open sealed ones. The CA can
    /// then link every device whose file it sees.
    pub unsealed: bool,
}

/// What became of a batch of answers.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RouteReport {
    /// The batch that they answer.
    pub batch: Id,
    /// The files for devices.
    pub files: Vec<DeliveryFile>,
    /// Answers that are denials or could not be used. The host has
    /// [heard](crate::store::Event::Refused) of each.
    pub refused: u64,
    /// Unexpired items of the batch that no answer was found for.
    pub unanswered: u64,
    /// Answers for banned and stopped devices, which were not written.
    pub withheld: u64,
}

/// One file in the outbox.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeliveryFile {
    /// Where it is.
    pub path: PathBuf,
    /// The request that it answers.
    pub request: Id,
    /// The number of the CA's answers in it. Fillers do not count.
    pub answers: u64,
    /// The subject of the request's enrolment certificate, if that was verified.
    pub enrolment: Option<String>,
}

impl StoredRa {
    /// Sorts the CA's answers into one file in `outbox` for each request of the batch that they name.
    ///
    /// The file of a request's first batch is `ID.der`, and those of later ones are `ID-2.der` and
    /// so on. If it exists already it keeps each reply that it held. An answer to any other item is
    /// refused, and an item with no answer gets a [filler](Delivery::filler), so that the CA has no
    /// say in what the files look like.
    ///
    /// An RA that was restored from a backup may have no record of the batch. It then takes the
    /// batch to be all that is due, provided that the CA has answered some of that.
    pub fn route(
        &mut self,
        answers: Incoming,
        outbox: impl AsRef<Path>,
        options: RouteOptions,
    ) -> Result<RouteReport> {
        let file = answers.into_batch(BatchContent::Answers)?;
        let batch = file.header().id;
        let authority = self.authority()?;
        let tickets = self.tickets()?;
        let is_on_record = portions::has_batch(&self.database, batch)?;
        let expected = if is_on_record {
            portions::of_batch(&self.database, batch)?
        } else {
            self.next_choice(authority.ca())?.0.portions
        };
        let mut answers =
            Answers::expecting(expected, &file, &authority, &tickets, &self.database)?;
        let refused = answers.sort(&authority, &tickets, &mut self.database, &*self.host)?;
        if !is_on_record {
            // Item ids cannot be guessed, so an answer to one shows that this RA did send it.
            if !answers.any() {
                return Err(Refusal::UnknownBatch(batch).into());
            }
            let transaction = self.database.transaction()?;
            portions::add_batch(&transaction, batch, self.host.now(), &answers.portions)?;
            portions::mark_written(&transaction, batch)?;
            transaction.commit()?;
        }
        let files =
            self.deliver(batch, &answers, &Outbox::open(outbox.as_ref(), &answers, options)?)?;
        let mut report = RouteReport { batch, files, refused, unanswered: 0, withheld: 0 };
        self.record_outcomes(&answers, &mut report)?;
        Ok(report)
    }

    /// Writes a file for each request whose device may receive.
    fn deliver(
        &mut self,
        batch: Id,
        answers: &Answers<'_>,
        outbox: &Outbox<'_>,
    ) -> Result<Vec<DeliveryFile>> {
        let mut parcels = Vec::new();
        let mut next = 0;
        for run in answers.portions.chunk_by(|one, next| one.request.number == next.request.number)
        {
            if run[0].request.may_receive() {
                parcels.push(next..next + run.len());
            }
            next += run.len();
        }
        let database = Mutex::new(&mut self.database);
        let write = |portions: Range<usize>| -> Result<_> {
            let request = &answers.portions[portions.start].request;
            let reader = database.lock().unwrap_or_else(PoisonError::into_inner);
            let order = request.order_der(&reader)?;
            let enrolment = request.verified_subject(&reader)?;
            let nth = portions::nth(&reader, request, batch)?;
            let accepted = portions::unbatched_after(&reader, request, Delivery::MOST_ACCEPTED)?;
            drop(reader);
            let parcel = Parcel { portions, order: Order::from_der(&order)?, nth, accepted };
            let (path, answers) = outbox.write(&parcel)?;
            Ok(DeliveryFile { path, request: request.id, answers, enrolment })
        };
        let mut files = Vec::new();
        Pipeline { activity: "routing", steps: parcels.len() as u64, load: Load::DurableWrites }
            .run(&*self.host, parcels.into_iter(), write, |written| {
                files.extend(written);
                Ok(())
            })?;
        outbox.sync()?;
        Ok(files)
    }

    /// Notes what became of each item, and counts those that were withheld or have no answer.
    fn record_outcomes(&mut self, answers: &Answers<'_>, report: &mut RouteReport) -> Result<()> {
        let time = self.host.now();
        let transaction = self.database.transaction()?;
        for (index, portion) in answers.portions.iter().enumerate() {
            let outcomes: Vec<_> =
                answers.places(index).iter().map(|place| place.outcome).collect();
            if !portion.request.may_receive() {
                let answered = outcomes.iter().filter(|&&one| one != Outcome::Unanswered);
                report.withheld += answered.count() as u64;
                continue;
            }
            portions::add_outcomes(&transaction, portion, &outcomes)?;
            let schedule = portion.request.schedule;
            let first_unexpired = schedule.numbers(0..schedule.over_at(time)).end;
            for (number, outcome) in portion.numbers().zip(outcomes) {
                if number >= first_unexpired && outcome == Outcome::Unanswered {
                    report.unanswered += 1;
                }
            }
        }
        if report.unanswered == 0 {
            transaction
                .execute("UPDATE batches SET answered = TRUE WHERE id = ?", [report.batch.0])?;
        }
        Ok(transaction.commit()?)
    }
}

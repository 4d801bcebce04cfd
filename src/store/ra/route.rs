//! Sorting the CA's answers by the request that each belongs to.

use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rusqlite::Connection;

use super::StoredRa;
use super::answers::{Answers, Sorter};
use super::outbox::{Outbox, Parcel, StagedParcel};
use crate::store::directory::Job;
use crate::store::file::unwritable;
use crate::store::pipeline::Pipeline;
use crate::store::registry::Entry;
use crate::store::registry::portions;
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
    /// The number of the CA's answers in it. [Fillers](Delivery::filler) do not count.
    pub answers: u64,
    /// The subject of the request's enrolment certificate, if that was verified.
    pub enrolment: Option<String>,
}

/// A file of the CA's answers, checked and sorted.
struct Sorted {
    /// The batch that the file names.
    batch: Id,
    answers: Answers,
    /// How many answers are denials or could not be used.
    refused: u64,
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
        let _turn = self.directory.turn(Job::Routing)?;
        let Sorted { batch, mut answers, refused } = self.sort(answers)?;
        let files = self.fill_outbox(batch, &mut answers, outbox.as_ref(), options)?;
        self.record_outcomes(batch, &answers, files, refused)
    }

    /// [Routes](Self::route) to any writers, such as those of an object store.
    ///
    /// `open` gives the writer for each file, whose path is just its name. A writer's `flush` must
    /// make its file durable. Nothing is kept from an earlier file, so give all the batch's answers
    /// at once.
    pub fn route_to<W: Write>(
        &mut self,
        answers: Incoming,
        options: RouteOptions,
        mut open: impl FnMut(&DeliveryFile) -> io::Result<W>,
    ) -> Result<RouteReport> {
        let _turn = self.directory.turn(Job::Routing)?;
        let Sorted { batch, mut answers, refused } = self.sort(answers)?;
        let mut files = Vec::new();
        for portions in self.receivers(&mut answers)? {
            let (parcel, mut file) = prepare_parcel(&self.database, batch, &answers, portions)?;
            let mut writer = open(&file).map_err(unwritable(&file.path))?;
            let write = |piece: &[u8]| writer.write_all(piece).map_err(unwritable(&file.path));
            let earlier = None;
            file.answers = parcel.encode(&answers, earlier, options, write)?;
            writer.flush().map_err(unwritable(&file.path))?;
            files.push(file);
        }
        self.record_outcomes(batch, &answers, files, refused)
    }

    /// Checks a file of answers, and finds the item of each in the batch that the file names.
    fn sort(&mut self, answers: Incoming) -> Result<Sorted> {
        let file = answers.into_batch(BatchContent::Answers)?;
        let batch = file.header().id;
        let keys = self.keys()?;
        let is_on_record = portions::has_batch(&self.database, batch)?;
        let expected = if is_on_record {
            portions::of_batch(&self.database, batch)?
        } else {
            // A restore may have lost the record. The batch is then taken to be all that is due.
            self.survey(&keys.policy, keys.authority.ca())?.next_batch.portions
        };
        let sorter =
            Sorter { authority: &keys.authority, tickets: &keys.tickets, host: &*self.host };
        let folder = self.directory.path("");
        let mut answers = Answers::expecting(expected, &folder, &sorter, &self.database)?;
        let refused = answers.sort(&file, &sorter, &mut self.database)?;
        if !is_on_record {
            self.record_lost_batch(batch, &answers)?;
        }
        // These answers go elsewhere, and may be better than those that devices can fetch.
        self.unsettle(batch)?;
        Ok(Sorted { batch, answers, refused })
    }

    /// Puts a batch that the records lack back on record, if `answers` show that this RA sent it.
    fn record_lost_batch(&mut self, batch: Id, answers: &Answers) -> Result<()> {
        // Item ids cannot be guessed, so an answer to one shows that this RA did send it.
        if !answers.any() {
            return Err(Refusal::UnknownBatch(batch).into());
        }
        let mut recorded = answers.portions.clone();
        portions::add_batch(&mut self.database, batch, self.host.now(), &mut recorded)?;
        portions::mark_written(&self.database, batch)?;
        if recorded.len() < answers.portions.len() {
            let cause = "had requests batched or closed meanwhile; run the same command again";
            return Err(self.directory.error(cause));
        }
        Ok(())
    }

    /// For each request whose device may receive, the indexes of its portions among `answers`.
    ///
    /// It reads each request from the records again, and updates the copy in its portions.
    fn receivers(&self, answers: &mut Answers) -> Result<Vec<Range<usize>>> {
        let mut receivers = Vec::new();
        let mut start = 0;
        for run in answers.portions.chunk_by_mut(|one, next| one.request.id == next.request.id) {
            // A ban may have come while the answers were checked.
            let request = Entry::numbered(&self.database, run[0].request.number)?;
            if request.may_receive() {
                receivers.push(start..start + run.len());
            }
            start += run.len();
            for portion in run {
                portion.request = request;
            }
        }
        Ok(receivers)
    }

    /// Writes a file into `folder` for each request whose device may receive.
    pub(super) fn fill_outbox(
        &mut self,
        batch: Id,
        answers: &mut Answers,
        folder: &Path,
        options: RouteOptions,
    ) -> Result<Vec<DeliveryFile>> {
        let receivers = self.receivers(answers)?;
        let outbox = Outbox::open(folder, receivers.len(), options, &*self.host)?;
        let database = Mutex::new(&mut self.database);
        let stage = |portions: Range<usize>| -> Result<_> {
            // The other workers wait for the database, so it is locked for the queries alone.
            let (parcel, file) = {
                let reader = database.lock().unwrap_or_else(PoisonError::into_inner);
                prepare_parcel(&reader, batch, answers, portions)?
            };
            Ok((outbox.stage(&parcel, answers)?, file))
        };
        let mut files = Vec::with_capacity(receivers.len());
        let name = |window: Vec<(StagedParcel, DeliveryFile)>| {
            outbox.sync_contents()?;
            for (staged, file) in window {
                let path = staged.file.replace()?;
                files.push(DeliveryFile { path, answers: staged.answers, ..file });
            }
            Ok(())
        };
        let steps = receivers.len() as u64;
        let pipeline = Pipeline { activity: "routing", steps, load: outbox.staging.load() };
        pipeline.run(&*self.host, receivers.into_iter(), stage, name)?;
        outbox.sync_names(&*self.host)?;
        Ok(files)
    }
}

/// Reads what one request's parcel needs from the records.
///
/// Also gives its entry for the report, with a bare name for a path and no answers counted yet.
fn prepare_parcel(
    database: &Connection,
    batch: Id,
    answers: &Answers,
    portions: Range<usize>,
) -> Result<(Parcel, DeliveryFile)> {
    let request = &answers.portions[portions.start].request;
    let parcel = Parcel {
        portions,
        order: Order::from_der(&request.order_der(database)?)?,
        nth: portions::nth(database, request, batch)?,
        accepted: portions::unbatched_after(database, request, Delivery::MOST_ACCEPTED)?,
    };
    let file = DeliveryFile {
        path: parcel.file_name().into(),
        request: request.id,
        answers: 0,
        enrolment: request.verified_subject(database)?,
    };
    Ok((parcel, file))
}

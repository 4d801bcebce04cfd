//! Writing the files that devices collect.
//!
//! Their names, counts and sizes follow from the RA's record of the batch, and from nothing that
//! the CA sent. A CA that could change one file alone would learn whose an item is. So an item with
//! no answer gets a *filler*: a delivery of the usual size, which only the device can tell from an
//! answer.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use super::RouteOptions;
use super::answers::{Answers, Place};
use crate::store::batch::header_of;
use crate::store::file::{self, Access, NewFile};
use crate::store::registry::portions::Outcome;
use crate::store::staging::{Staged, Staging};
use crate::store::{BatchFile, Host, Incoming, Output, Result};
use crate::{BatchContent, BatchHeader, Delivery, Id, Order};

/// Deliveries are written in pieces of about this size.
const PIECE_BYTES: usize = 1 << 18;

/// What goes into one file: one request's share of a batch.
pub struct Parcel {
    /// The indexes of its portions among the [`Answers`].
    pub portions: Range<usize>,
    pub order: Order,
    /// Which of the request's batches this is, from 1.
    pub nth: u32,
    /// The device's later requests that the RA has accepted.
    pub accepted: Vec<Id>,
}

/// Where the answer to one item is.
enum Source<'a> {
    /// Among the answers that are being routed, if one has come.
    Answers(Place),
    /// In the file that is being replaced, which the device may not have collected.
    Earlier { file: &'a BatchFile, span: Range<u64>, outcome: Outcome },
}

impl Source<'_> {
    fn outcome(&self) -> Outcome {
        match self {
            Self::Answers(place) => place.outcome,
            Self::Earlier { outcome, .. } => *outcome,
        }
    }

    /// Whether there is a reply or a denial to deliver, and so no need of a filler.
    fn has_answer(&self) -> bool {
        self.outcome() != Outcome::Unanswered
    }
}

impl Parcel {
    /// The name of the parcel's file in an outbox.
    pub fn file_name(&self) -> String {
        file_name(self.order.id(), self.nth)
    }

    /// Gives `write` the parcel's batch of deliveries, a piece at a time. Gives the number of the
    /// CA's answers in it.
    ///
    /// Where the `earlier` file has an answer that `answers` lack, or a reply where they have a
    /// denial, the earlier one is kept.
    pub fn encode(
        &self,
        answers: &Answers,
        earlier: Option<&BatchFile>,
        options: RouteOptions,
        mut write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<u64> {
        // The length that each answer is padded to, if the deliveries are sealed.
        let room = answers.room[self.portions.start];
        let mut sources = BTreeMap::new();
        for portion in self.portions.clone() {
            let places = answers.places(portion).iter().copied().map(Source::Answers);
            sources.extend(answers.portions[portion].numbers().zip(places));
        }
        if let Some(earlier) = earlier {
            keep_earlier(earlier, &self.order, room, &mut sources)?;
        }
        let answered = sources.values().filter(|source| source.has_answer()).count();
        // Unsealed files hide nothing, and the devices that need them know no filler.
        if options.unsealed {
            sources.retain(|_, source| source.has_answer());
        }

        let id = self.order.id();
        let header = BatchHeader::new(BatchContent::Deliveries, id, sources.len() as u64);
        let mut piece = header.to_message()?.as_der().to_vec();
        for (number, source) in sources {
            let delivery = self.delivery(id, number, source, answers)?;
            let message = if options.unsealed {
                delivery.to_message()?
            } else {
                delivery.seal(&self.order, room, &mut rand::rng())?
            };
            piece.extend_from_slice(message.as_der());
            if piece.len() >= PIECE_BYTES {
                write(&piece)?;
                piece.clear();
            }
        }
        write(&piece)?;
        Ok(answered as u64)
    }

    /// The delivery for item `number` of the request `id`: its answer from `source`, or else a
    /// filler.
    fn delivery(
        &self,
        id: Id,
        number: u32,
        source: Source<'_>,
        answers: &Answers,
    ) -> Result<Delivery> {
        let mut delivery = match source {
            _ if !source.has_answer() => Delivery::filler(id, number)?,
            Source::Answers(place) => Delivery::new(id, number, answers.message(place)?),
            Source::Earlier { file, span, .. } => {
                let message = file.message(&span)??;
                Delivery::open(&message, &self.order)?
            }
        };
        let last_portion = &answers.portions[self.portions.end - 1];
        delivery.due = last_portion.numbers().end;
        delivery.accepted.clone_from(&self.accepted);
        Ok(delivery)
    }
}

/// The name of the file for a request's `nth` batch.
pub fn file_name(request: Id, nth: u32) -> String {
    if nth == 1 { format!("{request}.der") } else { format!("{request}-{nth}.der") }
}

/// A parcel that is written under a temporary name.
pub struct StagedParcel {
    pub file: Staged,
    /// The number of the CA's answers in it. Fillers do not count.
    pub answers: u64,
}

/// A folder that devices collect from.
pub struct Outbox<'a> {
    folder: &'a Path,
    options: RouteOptions,
    pub staging: Staging,
}

impl<'a> Outbox<'a> {
    /// Makes the folder, clears what a killed run left in it, and gets ready to write so many
    /// `files`.
    pub fn open(
        folder: &'a Path,
        files: usize,
        options: RouteOptions,
        host: &dyn Host,
    ) -> Result<Self> {
        file::create_output_directory(folder, Access::Public, host)?;
        file::sweep(folder);
        // Syncing files together needs their folder open, which a drop box does not allow.
        let is_drop_box = folder.read_dir().is_err();
        let staging =
            if is_drop_box { Staging::EachFile } else { Staging::for_count(files as u64) };
        Ok(Self { folder, options, staging })
    }

    /// Writes a parcel under a temporary name.
    ///
    /// The file that it will replace is closed again on return, as Windows needs for replacing it.
    pub fn stage(&self, parcel: &Parcel, answers: &Answers) -> Result<StagedParcel> {
        let id = parcel.order.id();
        let out = Output::new(self.folder.join(parcel.file_name())).force(self.options.force);
        let replace = out.may_replace(BatchContent::Deliveries, id)?;
        let earlier = if replace { earlier_file(&out.path, id) } else { None };
        let mut file = NewFile::one_of_many(&out.path, Access::Public)?;
        let answered =
            parcel.encode(answers, earlier.as_ref(), self.options, |piece| file.write(piece))?;
        Ok(StagedParcel { file: self.staging.close(file, out.path)?, answers: answered })
    }

    /// Makes the contents of the staged files durable, so that they can be named.
    pub fn sync_contents(&self) -> Result<()> {
        self.staging.sync(self.folder)
    }

    /// Makes the names of the files durable.
    pub fn sync_names(&self, host: &dyn Host) -> Result<()> {
        file::sync_output_directory(self.folder, host)
    }
}

/// The request's file at `path`, if there is one. One that was cut short is of no use to the device.
fn earlier_file(path: &Path, request: Id) -> Option<BatchFile> {
    if header_of(path)?.id != request {
        return None;
    }
    Incoming::open(path).ok()?.into_batch(BatchContent::Deliveries).ok()
}

/// Points `sources` at each delivery in an earlier `file` that is better than the new answer.
///
/// An earlier answer of more than `room` bytes counts as none.
fn keep_earlier<'f>(
    file: &'f BatchFile,
    order: &Order,
    room: usize,
    sources: &mut BTreeMap<u32, Source<'f>>,
) -> Result<()> {
    for span in file.spans() {
        let span = span?;
        // A delivery that is damaged, or not for this request, is of no use to the device.
        let Ok(message) = file.message(&span)? else { continue };
        let Ok(old) = Delivery::open(&message, order) else { continue };
        if old.request != order.id() {
            continue;
        }
        let outcome = if old.is_filler() || old.answer.as_der().len() > room {
            Outcome::Unanswered
        } else {
            Outcome::of(&old.answer)
        };
        if sources.get(&old.number).is_none_or(|new| outcome > new.outcome()) {
            sources.insert(old.number, Source::Earlier { file, span, outcome });
        }
    }
    Ok(())
}

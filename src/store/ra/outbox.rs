//! Writing the files that devices collect.
//!
//! Their names, counts and sizes follow from the RA's record of the batch, and from nothing that the
//! CA sent. A CA that could change one file alone would learn whose an item is.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use super::RouteOptions;
use super::answers::{Answers, Place};
use crate::store::batch::header_of;
use crate::store::file::{self, Access, NewFile};
use crate::store::registry::portions::Outcome;
use crate::store::staging::{Staged, Staging};
use crate::store::{BatchFile, Incoming, Output, Result};
use crate::{BatchContent, BatchHeader, Delivery, Id, Order};

/// Deliveries are written in pieces of about this size.
const PIECE_BYTES: usize = 1 << 18;

/// What goes into one file: one request's share of the batch.
pub struct Parcel {
    /// The indexes of its portions among the [`Answers`].
    pub portions: Range<usize>,
    pub order: Order,
    /// Which of the request's batches this is, from 1.
    pub nth: u32,
    /// The device's later requests that the RA has accepted.
    pub accepted: Vec<Id>,
}

/// Where the answer for one number is.
enum Source<'a> {
    Answers(Place),
    /// In the file that is being replaced, which the device may not have collected.
    Earlier(&'a BatchFile, Range<u64>, Outcome),
}

impl Source<'_> {
    fn outcome(&self) -> Outcome {
        match self {
            Self::Answers(place) => place.outcome,
            Self::Earlier(_, _, outcome) => *outcome,
        }
    }
}

impl Parcel {
    pub fn file_name(&self) -> String {
        file_name(self.order.id(), self.nth)
    }

    /// Gives `write` the parcel's batch of deliveries, a piece at a time. Gives the number of the
    /// CA's answers in it.
    ///
    /// It keeps from the `earlier` file what the answers lack, and its replies over their denials.
    pub fn encode(
        &self,
        answers: &Answers,
        earlier: Option<&BatchFile>,
        options: RouteOptions,
        mut write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<u64> {
        let room = answers.room[self.portions.start];
        let mut sources = BTreeMap::new();
        for portion in self.portions.clone() {
            let places = answers.places(portion).iter().copied().map(Source::Answers);
            sources.extend(answers.portions[portion].numbers().zip(places));
        }
        if let Some(earlier) = earlier {
            keep_earlier(earlier, &self.order, room, &mut sources)?;
        }
        let answered = sources.values().filter(|one| one.outcome() != Outcome::Unanswered).count();
        // Unsealed files hide nothing, and the devices that need them know no filler.
        if options.unsealed {
            sources.retain(|_, source| source.outcome() != Outcome::Unanswered);
        }

        let id = self.order.id();
        let header = BatchHeader::new(BatchContent::Deliveries, id, sources.len() as u64);
        let mut piece = header.to_message()?.as_der().to_vec();
        for (number, source) in sources {
            let delivery = self.delivery(id, number, source, answers)?;
            let message = if options.unsealed {
                delivery.to_message()
            } else {
                delivery.seal(&self.order, room, &mut rand::rng())
            };
            piece.extend_from_slice(message?.as_der());
            if piece.len() >= PIECE_BYTES {
                write(&piece)?;
                piece.clear();
            }
        }
        write(&piece)?;
        Ok(answered as u64)
    }

    fn delivery(
        &self,
        id: Id,
        number: u32,
        source: Source<'_>,
        answers: &Answers,
    ) -> Result<Delivery> {
        let mut delivery = match source {
            _ if source.outcome() == Outcome::Unanswered => Delivery::filler(id, number)?,
            Source::Answers(place) => Delivery::new(id, number, answers.message(place)?),
            Source::Earlier(file, span, _) => Delivery::open(&file.message(&span)??, &self.order)?,
        };
        delivery.due = answers.portions[self.portions.end - 1].numbers().end;
        delivery.accepted.clone_from(&self.accepted);
        Ok(delivery)
    }
}

/// The name of the file for a request's `nth` batch.
pub fn file_name(request: Id, nth: u32) -> String {
    if nth == 1 { format!("{request}.der") } else { format!("{request}-{nth}.der") }
}

/// A folder that devices collect from.
pub struct Outbox<'a> {
    folder: &'a Path,
    options: RouteOptions,
    pub staging: Staging,
}

impl<'a> Outbox<'a> {
    /// Makes the folder ready for so many files.
    pub fn open(folder: &'a Path, files: usize, options: RouteOptions) -> Result<Self> {
        file::create_directory(folder, Access::Public)?;
        file::sweep(folder);
        Ok(Self { folder, options, staging: Staging::for_count(files as u64) })
    }

    /// Writes a parcel under a temporary name. Gives that file, and the number of answers in it.
    pub fn stage(&self, parcel: &Parcel, answers: &Answers) -> Result<(Staged, u64)> {
        let id = parcel.order.id();
        let out = Output::new(self.folder.join(parcel.file_name())).force(self.options.force);
        let replace = out.may_replace(BatchContent::Deliveries, id)?;
        let earlier = if replace { earlier_file(&out.path, id) } else { None };
        let mut file = NewFile::one_of_many(&out.path, Access::Public)?;
        let answered =
            parcel.encode(answers, earlier.as_ref(), self.options, |piece| file.write(piece))?;
        Ok((self.staging.close(file, out.path)?, answered))
    }

    /// Makes the contents of the staged files durable, so that they can be named.
    pub fn sync_contents(&self) -> Result<()> {
        self.staging.sync(self.folder)
    }

    /// Makes the names of the files durable.
    pub fn sync_names(&self) -> Result<()> {
        file::sync_directory(self.folder)
    }
}

/// The request's file at `path`, if there is one. One that was cut short is of no use to the device.
fn earlier_file(path: &Path, request: Id) -> Option<BatchFile> {
    header_of(path).filter(|header| header.id == request)?;
    Incoming::open(path).ok()?.into_batch(BatchContent::Deliveries).ok()
}

/// Takes from an earlier file what the answers lack, and its replies over their denials.
fn keep_earlier<'f>(
    file: &'f BatchFile,
    order: &Order,
    room: usize,
    sources: &mut BTreeMap<u32, Source<'f>>,
) -> Result<()> {
    for span in file.spans() {
        let span = span?;
        let Ok(old) = file.message(&span)?.and_then(|message| Delivery::open(&message, order))
        else {
            continue;
        };
        if old.request != order.id() {
            continue;
        }
        let outcome = if old.is_filler() || old.answer.as_der().len() > room {
            Outcome::Unanswered
        } else {
            Outcome::of(&old.answer)
        };
        if sources.get(&old.number).is_none_or(|new| outcome > new.outcome()) {
            sources.insert(old.number, Source::Earlier(file, span, outcome));
        }
    }
    Ok(())
}

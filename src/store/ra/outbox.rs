//! Writing the files that devices collect.
//!
//! Their names, counts and sizes follow from the RA's record of the batch, and from nothing that the
//! CA sent. A CA that could change one file alone would learn whose an item is.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::RouteOptions;
use super::answers::{Answers, Place};
use crate::store::batch::{BatchWriter, header_of};
use crate::store::file::{self, Access};
use crate::store::registry::portions::Outcome;
use crate::store::{BatchFile, Incoming, Output, Result};
use crate::{BatchContent, BatchHeader, Delivery, Id, Order};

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

pub struct Outbox<'a> {
    folder: &'a Path,
    answers: &'a Answers<'a>,
    options: RouteOptions,
}

impl<'a> Outbox<'a> {
    pub fn open(folder: &'a Path, answers: &'a Answers<'a>, options: RouteOptions) -> Result<Self> {
        file::create_directory(folder, Access::Public)?;
        file::sweep(folder);
        Ok(Self { folder, answers, options })
    }

    /// Gives the file, and the number of the CA's answers in it.
    pub fn write(&self, parcel: &Parcel) -> Result<(PathBuf, u64)> {
        let id = parcel.order.id();
        let name =
            if parcel.nth == 1 { format!("{id}.der") } else { format!("{id}-{}.der", parcel.nth) };
        let out = Output::new(self.folder.join(name)).force(self.options.force);
        let room = self.answers.room[parcel.portions.start];
        let due = self.answers.portions[parcel.portions.end - 1].numbers().end;

        let mut sources = BTreeMap::new();
        for portion in parcel.portions.clone() {
            let places = self.answers.places(portion).iter().copied().map(Source::Answers);
            sources.extend(self.answers.portions[portion].numbers().zip(places));
        }
        let earlier = earlier_file(&out.path, id);
        if let Some(earlier) = &earlier {
            keep_earlier(earlier, &parcel.order, room, &mut sources)?;
        }
        let answered = sources.values().filter(|one| one.outcome() != Outcome::Unanswered).count();
        // Unsealed files hide nothing, and the devices that need them know no filler.
        if self.options.unsealed {
            sources.retain(|_, source| source.outcome() != Outcome::Unanswered);
        }

        let header = BatchHeader::new(BatchContent::Deliveries, id, sources.len() as u64);
        let mut writer = BatchWriter::one_of_many(&out, header)?;
        for (number, source) in sources {
            let mut delivery = match source {
                _ if source.outcome() == Outcome::Unanswered => Delivery::filler(id, number)?,
                Source::Answers(place) => Delivery::new(id, number, self.answers.message(place)?),
                Source::Earlier(file, span, _) => {
                    Delivery::open(&file.message(&span)??, &parcel.order)?
                }
            };
            delivery.due = due;
            delivery.accepted.clone_from(&parcel.accepted);
            if self.options.unsealed {
                writer.push(&delivery.to_message()?)?;
            } else {
                writer.push(&delivery.seal(&parcel.order, room, &mut rand::rng())?)?;
            }
        }
        writer.commit_one_of_many()?;
        Ok((out.path, answered as u64))
    }

    /// Makes the names of the files durable.
    pub fn sync(&self) -> Result<()> {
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

//! `ca issue`: answering a batch of items, or a direct request.
//!
//! Workers sign, and one writer commits each window's records before it writes their replies.
//! After a crash, an item with a record gets the same certificate again, and one without never left.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anoncert::roles::{CertificateAuthority, Item, Record};
use anoncert::{BatchContent, BatchHeader, Delivery, Error, Message, MessageType, Time};
use anyhow::{Context, Result, bail};
use rusqlite::Connection;
use serde_json::json;

use super::{Ca, policy};
use crate::commands::party::Action;
use crate::io::batch::{self, BatchWriter};
use crate::io::console::{Format, Problems, Verdict, counted, name, refused, warn};
use crate::io::output::OutFile;
use crate::pipeline;
use crate::store::ledger::{self, ItemKey, Standing};
use crate::store::{database, registry};
use crate::values::now;

/// Answer an RA's batch of items, or a device's direct request
///
/// Running it again on the same input gives the same certificates, and issues none twice.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  anoncert ca issue ca items.der --out answers.der

Exit status: 0 if every item got a certificate, 1 if some were refused; the rest are answered all the same.")]
pub struct Issue {
    /// The batch or the request
    input: PathBuf,
    #[command(flatten)]
    out: OutFile,
}

/// Where the items come from.
struct Job<F> {
    answers: BatchHeader,
    bytes_each: usize,
    /// The outer error ends the job, and the inner one only this item.
    item: F,
}

enum Outcome {
    New(Record),
    Again,
    Denied(String),
}

struct Answer {
    item: Option<ItemKey>,
    outcome: Outcome,
    message: Message,
}

impl Action for Issue {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let (input, time) = (batch::open_messages(&self.input)?, now());
        let Ca { authority, mut database, directory } = Ca::open(dir)?;
        authority.check_current(time)?;
        let reader = Mutex::new(database::open(&directory)?);
        let worker = Worker { authority: &authority, reader: &reader, time };
        let verdict = match input {
            Ok(batch) => {
                let batch = batch.expecting(BatchContent::Items)?;
                let answers =
                    BatchHeader::new(BatchContent::Answers, batch.header.id, batch.len() as u64);
                let item = |index| {
                    Ok(batch
                        .message(index)?
                        .and_then(|message| authority.open_item(&message, time)))
                };
                self.answer(
                    Job { answers, bytes_each: batch.largest(), item },
                    &worker,
                    &mut database,
                    format,
                )
            }
            Err(message) => {
                let order = admit_direct(&message, &worker, &mut database)
                    .with_context(|| name(&self.input))?;
                let (id, count) = (order.id(), order.schedule().count());
                let item = |index| {
                    Ok(authority.direct_item(
                        &order,
                        &worker.read(|reader| registry::ticket(reader, id, index as u32))?,
                    ))
                };
                let answers = BatchHeader::new(BatchContent::Deliveries, id, count.into());
                self.answer(
                    Job { answers, bytes_each: order.caterpillar_key().as_der().len(), item },
                    &worker,
                    &mut database,
                    format,
                )
            }
        };
        // Both connections close while the directory is still locked.
        drop((reader, database));
        verdict
    }
}

/// The order of a direct request. A repeated one is answered from its records, as a batch is.
fn admit_direct(
    message: &Message,
    worker: &Worker<'_>,
    database: &mut Connection,
) -> Result<anoncert::Order> {
    if message.message_type() != MessageType::Request {
        bail!(
            "this is a message of type {}; a batch of items or a direct request was expected",
            message.message_type()
        );
    } else if !policy::allows_direct(database)? {
        return refused(
            "this CA takes items only from its RAs; give the request to one, or run `anoncert ca policy DIR --allow-direct`",
        );
    }
    let request = worker.authority.open_request(
        message,
        &registry::admission(database)?,
        worker.time,
        &mut rand::rng(),
    )?;
    warn(request.warnings.iter().copied());
    if !registry::add(database, &request, worker.time)?
        && registry::order_der(database, request.order.id())? != request.order.to_der()?
    {
        return refused("a request with this id and other terms was answered before");
    }
    Ok(request.order)
}

struct Worker<'a> {
    authority: &'a CertificateAuthority,
    /// Apart from the writer's connection, so that a commit holds no worker up.
    reader: &'a Mutex<Connection>,
    time: Time,
}

impl Worker<'_> {
    fn read<T>(&self, query: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
        query(&self.reader.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn answer(&self, item: anoncert::Result<Item>) -> Result<Answer> {
        let item = match item {
            Ok(item) => item,
            Err(error) => return self.deny(None, error.to_string()),
        };
        warn([item.suite().warning(), item.mode().warning()].into_iter().flatten());
        let (key, rng) = (ItemKey::of(&item), &mut rand::rng());
        let result = match self.read(|reader| ledger::standing(reader, key))? {
            Standing::Blocked => return self.deny(Some(key), "the device was revoked".into()),
            Standing::Issued(record) => {
                self.authority.reissue(&item, &record, rng).map(|reply| (Outcome::Again, reply))
            }
            Standing::New => self
                .authority
                .issue(&item, self.time, rng)
                .map(|issued| (Outcome::New(issued.record), issued.reply)),
        };
        match result {
            Ok((outcome, message)) => Ok(Answer { item: Some(key), outcome, message }),
            Err(error @ Error::Signer(_)) => Err(error.into()),
            Err(error) => self.deny(Some(key), error.to_string()),
        }
    }

    fn deny(&self, item: Option<ItemKey>, reason: String) -> Result<Answer> {
        let message = self.authority.deny(item.map(|key| key.item), &reason, &mut rand::rng())?;
        Ok(Answer { item, outcome: Outcome::Denied(reason), message })
    }
}

impl Issue {
    fn answer<F>(
        &self,
        job: Job<F>,
        worker: &Worker<'_>,
        database: &mut Connection,
        format: Format,
    ) -> Result<Verdict>
    where
        F: Fn(usize) -> Result<anoncert::Result<Item>> + Sync,
    {
        let mut writer = BatchWriter::create(&self.out.out, job.answers, self.out.force)?;
        let (mut seen, mut problems) = (HashSet::new(), Problems::default());
        let (mut issued, mut again, mut written) = (0, 0, 0);
        let commit_then_write = |mut answers: Vec<Answer>| {
            let transaction = database.transaction()?;
            for (index, answer) in (written..).zip(&mut answers) {
                // Two copies of an item can be at the workers together; the second's certificate is dropped.
                if answer.item.is_some_and(|key| !seen.insert(key)) {
                    *answer = worker.deny(None, "this item is in the batch twice".into())?;
                }
                match (&answer.outcome, answer.item) {
                    (Outcome::New(record), Some(key)) => {
                        issued += ledger::add_certificate(&transaction, key, record).map(|()| 1)?
                    }
                    (Outcome::Denied(reason), _) => problems.add(&self.input, index, reason),
                    _ => again += 1,
                }
            }
            transaction.commit()?;
            for answer in answers {
                writer.push(&match job.answers.content {
                    BatchContent::Deliveries => {
                        Delivery::new(job.answers.id, written as u32, answer.message)
                            .to_message()?
                    }
                    _ => answer.message,
                })?;
                written += 1;
            }
            Ok(())
        };
        pipeline::run(
            "issuing",
            job.answers.count as usize,
            pipeline::Load::ResultsOf(job.bytes_each),
            |index| worker.answer((job.item)(index)?),
            commit_then_write,
        )?;
        writer.commit()?;
        let recipient = if job.answers.content == BatchContent::Answers { "RA" } else { "device" };
        let (out, new) = (self.out.name(), counted(issued, "new certificate"));
        format.report(
            json!({ "file": out, "issued": issued, "issued_before": again, "refused": problems.to_json() }),
            format_args!("{new}, {again} issued before, {} refused. Give {out} to the {recipient}.", problems.len()),
        )?;
        Ok(problems.verdict())
    }
}

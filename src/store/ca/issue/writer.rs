//! Putting certificates on record, before their replies leave.

use std::collections::HashSet;

use rusqlite::Connection;

use super::IssueReport;
use super::unindexed::MOST_UNINDEXED;
use super::worker::{Answers, Decision, Outcome, Worker};
use crate::store::batch::Refusals;
use crate::store::ca::ledger::{self, ItemKey};
use crate::store::ca::ras;
use crate::store::{Result, database};
use crate::{Message, Refusal};

/// The one thread of a call that writes to the database.
pub struct Writer<'a> {
    worker: &'a Worker<'a>,
    database: &'a mut Connection,
    /// The messages that are answered so far.
    answered: u64,
    /// The items of this call since certificates were last indexed.
    seen: HashSet<ItemKey>,
    /// Whether earlier items of this call are in the index, and no longer in `seen`.
    has_indexed: bool,
    refusals: Refusals<'a>,
    report: IssueReport,
}

impl<'a> Writer<'a> {
    pub fn new(
        worker: &'a Worker<'a>,
        database: &'a mut Connection,
        refusals: Refusals<'a>,
    ) -> Self {
        Self {
            worker,
            database,
            answered: 0,
            seen: HashSet::new(),
            has_indexed: false,
            refusals,
            report: IssueReport::default(),
        }
    }

    /// Records the new certificates durably. Gives one message for each of `window`, free to leave.
    pub fn commit(&mut self, mut window: Vec<Answers>) -> Result<Vec<Message>> {
        let transaction = self.database.transaction()?;
        // Another process may have revoked a device or an RA since the workers looked.
        let may_be_revoked = database::data_version(&transaction)? != self.worker.data_version;
        for answers in &mut window {
            let answers = match answers {
                Answers::Single(answer) => std::slice::from_mut(answer),
                Answers::Pack(_, answers) => answers,
            };
            for answer in answers {
                if let Some(key) = answer.item {
                    let last_before = self.worker.unindexed.last;
                    // Two copies of an item can be at the workers together. The second's certificate is dropped.
                    if !self.seen.insert(key)
                        || self.has_indexed
                            && ledger::is_issued_after(&transaction, key, last_before)?
                    {
                        *answer = self.worker.deny(None, Refusal::ItemTwice.into())?;
                    } else if may_be_revoked && let Some(refusal) = revoked(&transaction, key)? {
                        *answer = self.worker.deny(Some(key.item), refusal.into())?;
                    }
                }
                match (&answer.outcome, answer.item) {
                    (Outcome::New(start, record), Some(key)) => {
                        ledger::add_certificate(&transaction, key, *start, record)?;
                        self.report.issued += 1;
                    }
                    (Outcome::Expired, _) => self.report.expired += 1,
                    (Outcome::Denied(reason), _) => self.refusals.add(self.answered, reason),
                    _ => self.report.issued_before += 1,
                }
            }
            self.answered += 1;
        }
        transaction.commit()?;
        if self.seen.len() >= MOST_UNINDEXED {
            ledger::index(self.database)?;
            self.seen.clear();
            self.has_indexed = true;
        }
        window.into_iter().map(|answers| self.message(answers)).collect()
    }

    fn message(&self, answers: Answers) -> Result<Message> {
        match answers {
            Answers::Single(answer) => Ok(answer.message),
            Answers::Pack(ra, answers) => {
                let messages: Vec<_> =
                    answers.into_iter().map(|one: Decision| one.message).collect();
                Ok(self.worker.authority.pack_answers(&ra, &messages, &mut rand::rng())?)
            }
        }
    }

    pub fn report(&self) -> IssueReport {
        IssueReport { refused: self.refusals.count, ..self.report }
    }
}

/// Why an item may no longer be answered, if its device or its RA is revoked.
fn revoked(database: &Connection, key: ItemKey) -> Result<Option<Refusal>> {
    if ledger::is_blocked(database, key)? {
        return Ok(Some(Refusal::ItemBlocked));
    }
    ras::refusal(database, key.ra)
}

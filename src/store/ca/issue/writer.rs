//! Putting certificates on record, before their replies leave.

use std::collections::HashSet;

use rusqlite::Connection;

use super::IssueReport;
use super::unindexed::MOST_UNINDEXED;
use super::worker::{Answers, Outcome, Worker};
use crate::store::batch::Refusals;
use crate::store::ca::ledger::{self, ItemKey};
use crate::store::ca::ras;
use crate::store::{Result, database};
use crate::{Message, Refusal};

/// Records the workers' decisions. It is the only writer during a call that issues.
pub struct Writer<'a> {
    worker: &'a Worker<'a>,
    database: &'a mut Connection,
    /// How many messages are answered so far, and so the index of the next in its batch.
    answered: u64,
    seen: SeenItems,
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
            seen: SeenItems::after(worker.unindexed.last),
            refusals,
            report: IssueReport::default(),
        }
    }

    /// Records a window's new certificates durably. Gives its answers as messages, now free to leave.
    pub fn commit(&mut self, mut window: Vec<Answers>) -> Result<Vec<Message>> {
        let transaction = self.database.transaction()?;
        // Another process may have revoked a device or an RA since the workers looked.
        let may_be_revoked = database::data_version(&transaction)? != self.worker.data_version;
        for answers in &mut window {
            for decision in answers.decisions_mut() {
                if let Some(key) = decision.item {
                    // Two copies of an item can be at the workers together. The second's
                    // certificate is dropped.
                    if self.seen.comes_again(&transaction, key)? {
                        *decision = self.worker.deny(None, Refusal::ItemTwice.into())?;
                    } else if may_be_revoked && let Some(refusal) = revoked(&transaction, key)? {
                        *decision = self.worker.deny(Some(key.item), refusal.into())?;
                    }
                }
                match (&decision.outcome, decision.item) {
                    (Outcome::New { not_before, record }, Some(key)) => {
                        ledger::add_certificate(&transaction, key, *not_before, record)?;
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
        self.seen.index_if_full(self.database)?;
        window.into_iter().map(|answers| self.message(answers)).collect()
    }

    /// The one message that carries these answers. Those to a pack are packed here.
    fn message(&self, answers: Answers) -> Result<Message> {
        match answers {
            Answers::Single(decision) => Ok(decision.message),
            Answers::Pack { ra, decisions } => {
                let messages: Vec<_> = decisions.into_iter().map(|one| one.message).collect();
                Ok(self.worker.authority.pack_answers(&ra, &messages, &mut rand::rng())?)
            }
        }
    }

    /// What became of the items that are committed so far.
    pub fn report(&self) -> IssueReport {
        IssueReport { refused: self.refusals.count, ..self.report }
    }
}

/// The items that one call has met, in bounded memory: the index takes over the earlier ones.
struct SeenItems {
    /// The items since certificates were last indexed.
    recent: HashSet<ItemKey>,
    /// Whether earlier items of this call are in the index, and no longer in `recent`.
    has_indexed: bool,
    /// The number of the last certificate from before this call.
    last_before: i64,
}

impl SeenItems {
    /// No items yet, for a call whose certificates are numbered above `last_before`.
    fn after(last_before: i64) -> Self {
        Self { recent: HashSet::new(), has_indexed: false, last_before }
    }

    /// Notes an item, and says whether this call has met it before.
    fn comes_again(&mut self, database: &Connection, key: ItemKey) -> Result<bool> {
        if !self.recent.insert(key) {
            return Ok(true);
        }
        Ok(self.has_indexed && ledger::is_issued_after(database, key, self.last_before)?)
    }

    /// Once many items have gathered, indexes their certificates and frees their room.
    fn index_if_full(&mut self, database: &Connection) -> Result<()> {
        if self.recent.len() >= MOST_UNINDEXED {
            ledger::index(database)?;
            self.recent.clear();
            self.has_indexed = true;
        }
        Ok(())
    }
}

/// Why an item may no longer be answered, if its device or its RA is revoked.
fn revoked(database: &Connection, key: ItemKey) -> Result<Option<Refusal>> {
    if ledger::is_blocked(database, key)? {
        return Ok(Some(Refusal::ItemBlocked));
    }
    ras::refusal(database, key.ra)
}

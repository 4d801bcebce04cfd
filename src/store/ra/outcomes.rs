//! Recording what became of each item of a batch.

use rusqlite::Connection;

use super::answers::Answers;
use super::{DeliveryFile, RouteReport, StoredRa};
use crate::store::Result;
use crate::store::database::{ROWS_AT_A_TIME, pause};
use crate::store::registry::portions::{self, Outcome};
use crate::{Id, Time};

impl StoredRa {
    /// Records what became of each item of a batch, and makes the report on its routing.
    pub(super) fn record_outcomes(
        &mut self,
        batch: Id,
        answers: &Answers,
        files: Vec<DeliveryFile>,
        refused: u64,
    ) -> Result<RouteReport> {
        let mut report = RouteReport { batch, files, refused, unanswered: 0, withheld: 0 };
        let time = self.host.now();
        let count = answers.portions.len();
        // Many short transactions, so that other writers do not wait long.
        for first in (0..count).step_by(ROWS_AT_A_TIME) {
            let transaction = self.database.transaction()?;
            for index in first..count.min(first + ROWS_AT_A_TIME) {
                record_portion(&transaction, answers, index, time, &mut report)?;
            }
            transaction.commit()?;
            pause();
        }
        if report.unanswered == 0 {
            self.database.execute("UPDATE batches SET answered = TRUE WHERE id = ?", [batch.0])?;
        }
        Ok(report)
    }
}

/// Records the outcomes of the portion with this index, and counts its withheld and unanswered items.
fn record_portion(
    database: &Connection,
    answers: &Answers,
    index: usize,
    time: Time,
    report: &mut RouteReport,
) -> Result<()> {
    let portion = &answers.portions[index];
    let mut outcomes: Vec<_> = answers.places(index).iter().map(|place| place.outcome).collect();
    if !portion.request.may_receive() {
        let answered = outcomes.iter().filter(|&&outcome| outcome != Outcome::Unanswered).count();
        report.withheld += answered as u64;
        return Ok(());
    }
    let so_far = portions::add_outcomes(database, portion, &outcomes)?;
    // The packs of one batch may come in several files, so the answers routed before count too.
    if answers.has_packs {
        outcomes = so_far;
    }
    let schedule = portion.request.schedule;
    let first_unexpired = schedule.numbers(0..schedule.over_at(time)).end;
    for (number, outcome) in portion.numbers().zip(outcomes) {
        if number >= first_unexpired && outcome == Outcome::Unanswered {
            report.unanswered += 1;
        }
    }
    Ok(())
}

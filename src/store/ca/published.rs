//! Whether the CA's CRLs and filters have kept up with the clock and with its records.
//!
//! A *round* is the revocations between two publications of either kind. Each kind notes the last
//! round that it has.

use std::sync::PoisonError;

use rusqlite::{Connection, OptionalExtension, TransactionBehavior};

use super::StoredCa;
use super::revocations::UNPUBLISHED;
use crate::store::database::{self, count, set, setting};
use crate::store::{Result, notice};
use crate::{Error, Time, Warning};

/// The setting with the number of rounds that are closed.
const ROUNDS: &str = "revocation_rounds";
/// The setting with the last round that a CRL has.
const CRL_ROUND: &str = "crl_round";

/// A kind of publication.
#[derive(Clone, Copy)]
pub enum Kind {
    Crl,
    Filter,
}

impl Kind {
    /// The table with a row for each publication of this kind.
    fn table(self) -> &'static str {
        match self {
            Self::Crl => "crls",
            Self::Filter => "filters",
        }
    }
}

/// The last round with a revocation in it, which may still be open.
fn last_round(database: &Connection) -> Result<i64> {
    let is_open = setting::<bool>(database, UNPUBLISHED)?.is_some();
    let closed = setting(database, ROUNDS)?.unwrap_or(0);
    Ok(if is_open { closed + 1 } else { closed })
}

/// Ends the open round, if any, and gives the last round's number. The caller holds a transaction.
fn close_round(database: &Connection) -> Result<i64> {
    let round = last_round(database)?;
    set(database, ROUNDS, Some(round))?;
    set(database, UNPUBLISHED, None::<bool>)?;
    Ok(round)
}

/// Notes that a CRL has the revocations up to `round`. The caller holds a transaction.
pub fn note_crl(database: &Connection, round: i64) -> Result<()> {
    let earlier = setting(database, CRL_ROUND)?.unwrap_or(0);
    set(database, CRL_ROUND, Some(round.max(earlier)))
}

impl StoredCa {
    /// Closes the round, and has `take_number` record a new CRL or filter for that round.
    ///
    /// Gives what `take_number` gave, and a snapshot of the records to build from. Nothing can be
    /// written between the two, so a higher number never knows less.
    pub(super) fn begin_publication<T>(
        &mut self,
        take_number: impl FnOnce(&Connection, i64) -> Result<T>,
    ) -> Result<(T, Connection)> {
        if !self.database.is_autocommit() {
            let cause = "it can publish nothing, as the number would be used again";
            return Err(Error::invalid("dry run", cause).into());
        }
        let reader = database::reader(&self.directory)?;
        let snapshot = reader.into_inner().unwrap_or_else(PoisonError::into_inner);
        let transaction =
            self.database.transaction_with_behavior(TransactionBehavior::Immediate)?;
        // A transaction's snapshot is that of its first read.
        snapshot.execute_batch("BEGIN")?;
        count(&snapshot, "SELECT count(*) FROM settings")?;
        let round = close_round(&transaction)?;
        let taken = take_number(&transaction, round)?;
        transaction.commit()?;
        Ok((taken, snapshot))
    }
}

/// The latest date of a publication of this kind, if that is after `time`, as a fast clock leaves it.
pub fn later_than(database: &Connection, kind: Kind, time: Time) -> Result<Option<Time>> {
    let table = kind.table();
    let query = format!("SELECT max(this_update) FROM {table} WHERE written AND this_update > ?");
    let later: Option<i64> = database.query_row(&query, [time.unix()], |row| row.get(0))?;
    let Some(later) = later else { return Ok(None) };
    Ok(Some(Time::from_unix(later)?))
}

/// When the last CRL or filter was made, and when it runs out.
#[derive(Clone, Copy)]
pub struct Term {
    made: Time,
    pub due: Time,
}

impl Term {
    /// The term of the last publication of this kind that was written.
    fn of_last(database: &Connection, kind: Kind) -> Result<Option<Self>> {
        let table = kind.table();
        let query = format!(
            "SELECT this_update, next_update FROM {table}
             WHERE written AND next_update IS NOT NULL ORDER BY number DESC"
        );
        let row = database.query_row(&query, [], |row| row.try_into()).optional()?;
        let Some((made, due)) = row else { return Ok(None) };
        Ok(Some(Self { made: Time::from_unix(made)?, due: Time::from_unix(due)? }))
    }

    /// Whether the operator let this kind run out, and then went on with the `other`.
    fn is_given_up_for(self, other: Option<Self>, now: Time) -> bool {
        other.is_some_and(|other| self.due < other.made && other.made <= now)
    }

    /// The warning that this publication is dated after `now`, or that the next one is due.
    fn warning(self, kind: Kind, now: Time) -> Option<Warning> {
        if self.made > now {
            return Some(match kind {
                Kind::Crl => Warning::LaterCrl(self.made),
                Kind::Filter => Warning::LaterFilter(self.made),
            });
        }
        if notice::is_due(self.made, self.due, now) {
            return Some(match kind {
                Kind::Crl => Warning::CrlDue(self.due),
                Kind::Filter => Warning::FilterDue(self.due),
            });
        }
        None
    }
}

/// Warnings of what the last filter lacks: revocations up to `round`, and certificates that begin
/// within its `term`.
fn gaps_in_filter(database: &Connection, term: Term, round: i64) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    let query = "SELECT round, certificate FROM filters WHERE written ORDER BY number DESC";
    let (filter_round, last_known): (i64, i64) =
        database.query_row(query, [], |row| row.try_into())?;
    if filter_round < round {
        warnings.push(Warning::RevokedSinceFilter);
    }
    let mut unknown = database.prepare(
        "SELECT 1 FROM certificates WHERE number > ? AND item IS NOT NULL AND not_before <= ?",
    )?;
    // A filter of no revocations refuses nothing, known or not.
    let has_revoked = database.prepare("SELECT 1 FROM revocations")?.exists([])?;
    if has_revoked && unknown.exists((last_known, term.due.unix()))? {
        warnings.push(Warning::IssuedSinceFilter);
    }
    Ok(warnings)
}

/// The terms of the last CRL and the last filter.
pub struct Published {
    pub crl: Option<Term>,
    pub filter: Option<Term>,
}

impl Published {
    pub fn load(database: &Connection) -> Result<Self> {
        Ok(Self {
            crl: Term::of_last(database, Kind::Crl)?,
            filter: Term::of_last(database, Kind::Filter)?,
        })
    }

    /// What needs publishing, of the kinds that the operator uses.
    pub fn warnings(&self, database: &Connection, now: Time) -> Result<Vec<Warning>> {
        let crl = self.crl.filter(|crl| !crl.is_given_up_for(self.filter, now));
        let filter = self.filter.filter(|filter| !filter.is_given_up_for(self.crl, now));
        let round = last_round(database)?;
        let mut warnings = Vec::new();

        if let Some(crl) = crl {
            warnings.extend(crl.warning(Kind::Crl, now));
        }
        let is_crl_behind = setting(database, CRL_ROUND)?.unwrap_or(0) < round;
        let uses_only_filters = crl.is_none() && filter.is_some();
        if is_crl_behind && (!uses_only_filters || self.lacks_named_revocation(database, now)?) {
            warnings.push(Warning::UnpublishedRevocations);
        }
        if let Some(filter) = filter {
            warnings.extend(filter.warning(Kind::Filter, now));
            warnings.extend(gaps_in_filter(database, filter, round)?);
        }
        Ok(warnings)
    }

    /// Whether an RA or an enrolment was revoked since the last CRL. No filter can tell of that.
    fn lacks_named_revocation(&self, database: &Connection, now: Time) -> Result<bool> {
        let mut query = database.prepare(
            "SELECT 1 FROM certificates CROSS JOIN revocations USING (serial)
             WHERE item IS NULL AND at > ? AND certificates.not_after >= ?",
        )?;
        let since = match self.crl {
            Some(crl) => crl.made.unix(),
            None => i64::MIN,
        };
        Ok(query.exists((since, now.unix()))?)
    }
}

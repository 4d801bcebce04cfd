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

/// The number of rounds that are closed.
const ROUNDS: &str = "revocation_rounds";
/// The last round that a CRL has.
const CRL_ROUND: &str = "crl_round";

/// The last round with a revocation in it, which may still be open.
fn last_round(database: &Connection) -> Result<i64> {
    let is_open = setting::<bool>(database, UNPUBLISHED)?.is_some();
    Ok(setting(database, ROUNDS)?.unwrap_or(0) + i64::from(is_open))
}

/// Ends the open round, if there is one, and gives the last. The caller holds a transaction.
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
    /// Closes the round, lets `take_number` record a new CRL or filter for it, and gives the records
    /// as they stand then. Nothing can be written between, so a higher number never knows less.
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
        let taken = take_number(&transaction, close_round(&transaction)?)?;
        transaction.commit()?;
        Ok((taken, snapshot))
    }
}

/// The latest date after `time` of what was published. `table` is `crls` or `filters`.
pub fn later_than(database: &Connection, table: &str, time: Time) -> Result<Option<Time>> {
    let query = format!("SELECT max(this_update) FROM {table} WHERE written AND this_update > ?");
    let later: Option<i64> = database.query_row(&query, [time.unix()], |row| row.get(0))?;
    Ok(later.map(Time::from_unix).transpose()?)
}

/// When the last CRL or filter was made, and when it runs out.
#[derive(Clone, Copy)]
pub struct Term {
    made: Time,
    pub due: Time,
}

impl Term {
    fn of_last(database: &Connection, table: &str) -> Result<Option<Self>> {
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

    fn warning(
        self,
        now: Time,
        later: fn(Time) -> Warning,
        due: fn(Time) -> Warning,
    ) -> Option<Warning> {
        if self.made > now {
            return Some(later(self.made));
        }
        notice::is_due(self.made, self.due, now).then(|| due(self.due))
    }
}

/// The last CRL and the last filter.
pub struct Published {
    pub crl: Option<Term>,
    pub filter: Option<Term>,
}

impl Published {
    pub fn load(database: &Connection) -> Result<Self> {
        Ok(Self {
            crl: Term::of_last(database, "crls")?,
            filter: Term::of_last(database, "filters")?,
        })
    }

    /// What needs publishing, of the kinds that the operator uses.
    pub fn warnings(&self, database: &Connection, now: Time) -> Result<Vec<Warning>> {
        let crl = self.crl.filter(|crl| !crl.is_given_up_for(self.filter, now));
        let filter = self.filter.filter(|filter| !filter.is_given_up_for(self.crl, now));
        let round = last_round(database)?;
        let mut warnings = Vec::new();

        warnings.extend(crl.and_then(|crl| crl.warning(now, Warning::LaterCrl, Warning::CrlDue)));
        let uses_only_filters = crl.is_none() && filter.is_some();
        if setting(database, CRL_ROUND)?.unwrap_or(0) < round
            && (!uses_only_filters || self.lacks_named_revocation(database, now)?)
        {
            warnings.push(Warning::UnpublishedRevocations);
        }

        let Some(filter) = filter else { return Ok(warnings) };
        warnings.extend(filter.warning(now, Warning::LaterFilter, Warning::FilterDue));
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
        if has_revoked && unknown.exists((last_known, filter.due.unix()))? {
            warnings.push(Warning::IssuedSinceFilter);
        }
        Ok(warnings)
    }

    /// Whether an RA or an enrolment was revoked since the last CRL. No filter can tell of that.
    fn lacks_named_revocation(&self, database: &Connection, now: Time) -> Result<bool> {
        let mut query = database.prepare(
            "SELECT 1 FROM certificates CROSS JOIN revocations USING (serial)
             WHERE item IS NULL AND at > ? AND certificates.not_after >= ?",
        )?;
        Ok(query.exists((self.crl.map_or(i64::MIN, |crl| crl.made.unix()), now.unix()))?)
    }
}

//! Forgetting expired certificates.

use std::ops::Range;

use rusqlite::Connection;

use super::{StoredCa, ledger};
use crate::Time;
use crate::store::database::{ROWS_AT_A_TIME, count, pause, set, setting};
use crate::store::{PruneOptions, PruneReport, Result, prune, registry};

/// The setting with the latest time before which pruning has forgotten what had expired.
pub const PRUNED_BEFORE: &str = "pruned_before";

/// SQL for the certificates numbered from `?2` to before `?3` that expired before `?1`.
///
/// It leaves out those of RAs, which stay on record.
const EXPIRED: &str = "FROM certificates WHERE number >= ?2 AND number < ?3 AND not_after < ?1
    AND (item IS NOT NULL OR serial NOT IN (SELECT serial FROM ras))";

/// Deletes each revocation that a CRL has outlasted: one dated after the revoked certificate's end,
/// and no later than `?1`. Those of RAs stay.
///
/// Such a CRL bears the clock out. So one run under a fast clock, even after a CRL under the same
/// clock, revives nothing.
const DELETE_UNNEEDED: &str = "DELETE FROM revocations WHERE serial NOT IN (SELECT serial FROM ras)
    AND coalesce(keep_until, not_after)
        < (SELECT max(this_update) FROM crls WHERE written AND this_update <= ?1)";

/// The seconds for which a CRL must have been out before it lets a revocation go, however little is
/// kept. A CRL that was just made under the same wrong clock bears nothing out.
const LEAST_CRL_AGE: i64 = 24 * 3600;

/// Indexes all certificates, and gives their numbers in ranges that suit one short transaction.
fn stretches(database: &Connection) -> Result<impl Iterator<Item = Range<i64>> + use<>> {
    let end = ledger::index(database)? + 1;
    let first = count(database, "SELECT coalesce(min(number), 0) FROM certificates")? as i64;
    let starts = (first..end).step_by(ROWS_AT_A_TIME);
    Ok(starts.map(move |start| start..end.min(start + ROWS_AT_A_TIME as i64)))
}

/// Whether there is a certificate to forget among `numbers`.
fn has_expired(database: &Connection, before: Time, numbers: &Range<i64>) -> Result<bool> {
    let mut query = database.prepare_cached(&format!("SELECT 1 {EXPIRED}"))?;
    Ok(query.exists([before.unix(), numbers.start, numbers.end])?)
}

/// Forgets the expired certificates among `numbers`, with all that names them. Gives how many.
fn forget(database: &Connection, before: Time, numbers: &Range<i64>) -> Result<u64> {
    let run = |statement: String| {
        database.prepare_cached(&statement)?.execute([before.unix(), numbers.start, numbers.end])
    };
    run(format!(
        "DELETE FROM traces WHERE answered AND (ra, item) IN (SELECT ra, item {EXPIRED})"
    ))?;
    run(format!("DELETE FROM blocked WHERE (item, ra) IN (SELECT item, ra {EXPIRED})"))?;
    run(format!("DELETE FROM by_serial WHERE serial IN (SELECT serial {EXPIRED})"))?;
    run(format!(
        "DELETE FROM by_item WHERE (item, certificate) IN (SELECT item, number {EXPIRED})"
    ))?;
    Ok(run(format!("DELETE {EXPIRED}"))? as u64)
}

/// Notes how far pruning goes, and forgets the revocations that no CRL needs. Gives their number.
fn forget_revocations(database: &Connection, before: Time, now: Time) -> Result<u64> {
    let before = before.unix();
    let earlier = setting(database, PRUNED_BEFORE)?.unwrap_or(before);
    set(database, PRUNED_BEFORE, Some(before.max(earlier)))?;
    let latest_crl = before.min(now.unix() - LEAST_CRL_AGE);
    Ok(database.execute(DELETE_UNNEEDED, [latest_crl])? as u64)
}

impl StoredCa {
    /// Forgets the certificates that have expired, which can then no longer be traced or linked.
    ///
    /// A revocation stays until a CRL from after its certificate's end is itself older than what is
    /// kept, and than a day. Bans, and the blocks on items that never came, stay.
    pub fn prune(&mut self, options: PruneOptions) -> Result<PruneReport> {
        let now = self.host.now();
        let stretches = stretches(&self.database)?;
        options.in_database(&mut self.database, now, |database, report| {
            report.revocations = forget_revocations(database, report.before, now)?;
            for numbers in stretches {
                if has_expired(database, report.before, &numbers)? {
                    report.certificates += forget(database, report.before, &numbers)?;
                }
            }
            let no_limit = u64::MAX;
            report.requests = registry::prune::forget_expired(database, report.before, no_limit)?;
            Ok(())
        })
    }

    /// Prunes as a service does: at most daily, and keeping no writer waiting. `None` if it did not.
    ///
    /// After a jump of the clock by over 15 days it holds back, and [`status`](Self::status) warns,
    /// until the clock returns or someone calls [`prune`](Self::prune).
    pub fn prune_routinely(&mut self) -> Result<Option<PruneReport>> {
        let now = self.host.now();
        prune::routinely(&mut self.database, now, |database, report| {
            report.revocations = forget_revocations(database, report.before, now)?;
            for numbers in stretches(database)? {
                if has_expired(database, report.before, &numbers)? {
                    let transaction = database.transaction()?;
                    report.certificates += forget(&transaction, report.before, &numbers)?;
                    transaction.commit()?;
                    pause();
                }
            }
            report.requests = registry::prune::forget_expired_gently(database, report.before)?;
            Ok(())
        })
    }
}

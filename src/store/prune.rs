//! What pruning has in common for the three parties.

use std::path::Path;
use std::time::Duration;

use rusqlite::Connection;

use super::database::{count, set, setting, wait_for_writers};
use super::{Error, Result};
use crate::{Time, Warning};

/// How long pruning waits for readers, before it says that they kept it from finishing.
const READERS_PATIENCE: Duration = Duration::from_secs(5);

/// What to keep, and whether to delete at all.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PruneOptions {
    /// What expired less than so many seconds ago stays, so that a late report can be traced.
    pub keep: u32,
    /// Whether only to count.
    pub dry_run: bool,
}

/// Keeps four weeks, and deletes the rest.
impl Default for PruneOptions {
    fn default() -> Self {
        Self { keep: 4 * 7 * 24 * 3600, dry_run: false }
    }
}

/// What was deleted.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PruneReport {
    /// All of it had expired before this time.
    pub before: Time,
    /// Certificates, or the CA's records of them.
    pub certificates: u64,
    /// Requests whose last period was over.
    pub requests: u64,
    /// Revocations that no CRL needs any more.
    pub revocations: u64,
    /// The space that was given back. A dry run on a database gives an estimate.
    pub bytes: u64,
}

impl PruneOptions {
    /// A report with nothing counted yet, which says from when on things are kept.
    pub(super) fn start(self, now: Time) -> Result<PruneReport> {
        let before = now.plus(-i64::from(self.keep))?;
        Ok(PruneReport { before, certificates: 0, requests: 0, revocations: 0, bytes: 0 })
    }

    /// Has `delete` work in one transaction, and then writes the file anew, so that no trace stays in it.
    pub(super) fn in_database(
        self,
        database: &mut Connection,
        now: Time,
        delete: impl FnOnce(&Connection, &mut PruneReport) -> Result<()>,
    ) -> Result<PruneReport> {
        let mut report = self.start(now)?;
        let size = bytes_in(database, "page_count")?;
        let transaction = database.transaction()?;
        delete(&transaction, &mut report)?;
        if self.dry_run {
            return Ok(PruneReport { bytes: bytes_in(&transaction, "freelist_count")?, ..report });
        }
        // An operator who prunes by hand vouches for the clock.
        if setting::<i64>(&transaction, TRUSTED_CLOCK)?.is_some() {
            set(&transaction, TRUSTED_CLOCK, Some(now.unix()))?;
            set(&transaction, CLOCK_JUMPED, None::<bool>)?;
        }
        transaction.commit()?;
        rewrite(database)?;
        Ok(PruneReport { bytes: size.saturating_sub(bytes_in(database, "page_count")?), ..report })
    }
}

/// The bytes in the pages that a pragma counts.
fn bytes_in(database: &Connection, pragma: &str) -> Result<u64> {
    count(database, &format!("SELECT {pragma} * page_size FROM pragma_{pragma}, pragma_page_size"))
}

/// Writes a database's file anew and empties its log, so that nothing deleted stays in either.
fn rewrite(database: &mut Connection) -> Result<()> {
    // The copy is as large as what is left, so it does not belong in memory.
    database.execute_batch("PRAGMA temp_store = FILE; VACUUM; PRAGMA temp_store = MEMORY")?;
    // A reader that never ends must not keep this waiting for as long as a writer may.
    database.busy_timeout(READERS_PATIENCE)?;
    let checkpoint = database.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0));
    wait_for_writers(database)?;
    let is_blocked: bool = checkpoint?;
    if is_blocked {
        let cause = "is being read by another program, so what was pruned is still in the file; \
                     close that program, and run the same command again";
        return Err(Error::directory(Path::new(database.path().unwrap_or_default()), cause));
    }
    Ok(())
}

/// The setting with the latest time that routine pruning has believed.
const TRUSTED_CLOCK: &str = "trusted_clock";
/// The setting that is there while the clock is too far beyond the trusted one.
const CLOCK_JUMPED: &str = "clock_jumped";
/// The setting with the time of the last routine pruning.
const LAST_ROUTINE: &str = "last_routine_prune";

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;
/// A longer step of the clock counts as a jump. This is well under what is kept, so that a smaller
/// one loses nothing that is still valid.
const LONGEST_SILENCE: i64 = 15 * DAY;

/// Has `delete` work, in transactions of its own, if that is due and the clock can be trusted.
pub(super) fn routinely(
    database: &mut Connection,
    now: Time,
    delete: impl FnOnce(&mut Connection, &mut PruneReport) -> Result<()>,
) -> Result<Option<PruneReport>> {
    let trusted = setting::<i64>(database, TRUSTED_CLOCK)?;
    let has_jumped = trusted.is_some_and(|trusted| now.unix() - trusted > LONGEST_SILENCE);
    if has_jumped != setting(database, CLOCK_JUMPED)?.unwrap_or(false) {
        set(database, CLOCK_JUMPED, has_jumped.then_some(true))?;
    }
    if has_jumped {
        return Ok(None);
    }
    // Not on every call, since each write waits for the disk.
    if trusted.is_none_or(|trusted| (now.unix() - trusted).abs() >= HOUR) {
        set(database, TRUSTED_CLOCK, Some(now.unix()))?;
    }
    // The first call has no earlier time to check the clock against, so it only starts the count.
    let Some(last) = setting::<i64>(database, LAST_ROUTINE)? else {
        set(database, LAST_ROUTINE, Some(now.unix()))?;
        return Ok(None);
    };
    if (now.unix() - last).abs() < DAY {
        return Ok(None);
    }
    let mut report = PruneOptions::default().start(now)?;
    // Writing the file anew would keep every writer waiting, so freed pages are wiped instead.
    database.pragma_update(None, "secure_delete", true)?;
    let deleted = delete(database, &mut report);
    database.pragma_update(None, "secure_delete", false)?;
    deleted?;
    set(database, LAST_ROUTINE, Some(now.unix()))?;
    Ok(Some(report))
}

/// The warning that routine pruning is held back, if it is.
pub(super) fn clock_warning(database: &Connection) -> Result<Option<Warning>> {
    match (setting::<bool>(database, CLOCK_JUMPED)?, setting(database, TRUSTED_CLOCK)?) {
        (Some(_), Some(trusted)) => Ok(Some(Warning::ClockJumped(Time::from_unix(trusted)?))),
        _ => Ok(None),
    }
}

//! What pruning has in common for the three parties.

use std::path::Path;
use std::time::Duration;

use rusqlite::Connection;

use super::{Error, Result};
use crate::Time;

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

/// Four weeks.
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
        let bytes = |database: &Connection, pages: &str| {
            super::database::count(
                database,
                &format!("SELECT {pages} * page_size FROM pragma_{pages}, pragma_page_size"),
            )
        };
        let mut report = self.start(now)?;
        let size = bytes(database, "page_count")?;
        let transaction = database.transaction()?;
        delete(&transaction, &mut report)?;
        if self.dry_run {
            return Ok(PruneReport { bytes: bytes(&transaction, "freelist_count")?, ..report });
        }
        transaction.commit()?;
        // The copy is as large as what is left, so it does not belong in memory.
        database.execute_batch("PRAGMA temp_store = FILE; VACUUM; PRAGMA temp_store = MEMORY")?;
        // A reader that never ends must not keep this waiting for as long as a writer may.
        database.busy_timeout(READERS_PATIENCE)?;
        let checkpoint =
            database.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0));
        super::database::wait_for_writers(database)?;
        let is_blocked: bool = checkpoint?;
        if is_blocked {
            let cause = "is being read by another program, so what was pruned is still in the file; \
                         close that program, and run the same command again";
            return Err(Error::directory(Path::new(database.path().unwrap_or_default()), cause));
        }
        Ok(PruneReport { bytes: size.saturating_sub(bytes(database, "page_count")?), ..report })
    }
}

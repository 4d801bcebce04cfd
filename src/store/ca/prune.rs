//! Forgetting expired certificates.

use super::{StoredCa, ledger};
use crate::store::database::{set, setting};
use crate::store::{PruneOptions, PruneReport, Result, registry};

/// The latest time before which pruning has forgotten what had expired.
pub const PRUNED_BEFORE: &str = "pruned_before";

/// `?1` is the time before which they expired. The certificates of RAs stay.
const EXPIRED: &str = "FROM certificates WHERE not_after < ?1
    AND (certificates.item IS NOT NULL OR certificates.serial NOT IN (SELECT serial FROM ras))";

/// A CRL that was written after its end, and before `?1`, bears the clock out. So one run under a fast
/// clock, even after a CRL under the same clock, revives nothing.
const UNNEEDED: &str = "DELETE FROM revocations WHERE serial NOT IN (SELECT serial FROM ras)
    AND coalesce(keep_until, not_after) < (SELECT max(this_update) FROM crls WHERE written AND this_update <= ?1)";

/// The condition that a row of `table` names the item of an expired certificate.
fn of_expired(table: &str) -> String {
    format!(
        "EXISTS (SELECT 1 {EXPIRED} AND ra = {table}.ra AND number IN (SELECT certificate FROM by_item WHERE item = {table}.item))"
    )
}

impl StoredCa {
    /// Forgets the certificates that have expired, which can then no longer be traced or linked.
    ///
    /// A revocation stays until a CRL from after its certificate's end is itself older than what is
    /// kept, and than a day. Bans, and the blocks on items that never came, stay.
    pub fn prune(&mut self, options: PruneOptions) -> Result<PruneReport> {
        ledger::index(&self.database)?;
        let now = self.host.now();
        options.in_database(&mut self.database, now, |database, report| {
            let before = report.before.unix();
            let earlier = setting(database, PRUNED_BEFORE)?.unwrap_or(before);
            set(database, PRUNED_BEFORE, Some(before.max(earlier)))?;
            for statement in [
                format!("DELETE FROM traces WHERE answered AND {}", of_expired("traces")),
                format!("DELETE FROM blocked WHERE {}", of_expired("blocked")),
                format!("DELETE FROM by_serial WHERE EXISTS (SELECT 1 {EXPIRED} AND number = certificate)"),
                format!("DELETE FROM by_item WHERE EXISTS (SELECT 1 {EXPIRED} AND number = certificate)"),
            ] {
                database.execute(&statement, [before])?;
            }
            report.certificates = database.execute(&format!("DELETE {EXPIRED}"), [before])? as u64;
            report.revocations = database.execute(UNNEEDED, [before.min(now.unix() - 24 * 3600)])? as u64;
            report.requests = registry::prune::forget_expired(database, report.before)?;
            Ok(())
        })
    }
}

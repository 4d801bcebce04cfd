//! Bringing a CA's database from an earlier schema.

use rusqlite::Connection;

use super::ledger::SCHEMA;
use super::merge::LACKS_EARLIER_CRL;
use crate::Authority;
use crate::store::database::{set, setting};
use crate::store::{AdmissionPolicy, Result, registry};
use crate::x509::profile;

/// Renames the tables of schema 1, to make room for today's.
const SET_ASIDE: &str = "
    ALTER TABLE certificates RENAME TO old_certificates;
    ALTER TABLE ras RENAME TO old_ras;
    ALTER TABLE revocations RENAME TO old_revocations;
    ALTER TABLE traces RENAME TO old_traces;
    ALTER TABLE blocked RENAME TO old_blocked;
    ALTER TABLE crls RENAME TO old_crls;";

/// Fills today's tables from those of schema 1, and drops those.
///
/// Schema 1 did not note whether a trace was answered, so it counts as answered if its item is
/// blocked. An answer lists the traced item unless that had expired, so a trace of an expired item
/// is left open for one more answer.
const COPY_AND_DROP: &str = "
    INSERT INTO certificates SELECT rowid, serial, NULL, not_after, ra, item, record FROM old_certificates;
    INSERT INTO by_serial SELECT serial, rowid FROM old_certificates ORDER BY serial;
    INSERT INTO by_item SELECT item, rowid FROM old_certificates WHERE item IS NOT NULL ORDER BY ra, item;
    INSERT INTO settings SELECT 'indexed', coalesce(max(number), 0) FROM certificates;
    INSERT INTO ras SELECT * FROM old_ras;
    INSERT INTO revocations SELECT serial, at, reason, NULL, not_after, max(not_after, at), NULL
        FROM old_revocations JOIN old_certificates USING (serial);
    INSERT INTO blocked SELECT item, ra FROM old_blocked;
    INSERT INTO traces SELECT ra, item, reason, (item, ra) IN (SELECT item, ra FROM blocked) FROM old_traces;
    INSERT INTO crls SELECT *, NULL, NULL FROM old_crls;
    DROP TABLE old_crls;
    DROP TABLE old_blocked;
    DROP TABLE old_traces;
    DROP TABLE old_revocations;
    DROP TABLE old_ras;
    DROP TABLE old_certificates;";

/// Fills the column `announced`, which earlier schemas lack.
///
/// An entry keeps its date if a CRL has surely had it, or if it is of no anonymous certificate on
/// record. The others get the date of the next CRL to list them.
const KEEP_DATES: &str = "
    UPDATE revocations SET announced = at
    WHERE max(at + 1, coalesce(not_before, 0)) <= (SELECT max(this_update) FROM crls WHERE written)
    OR NOT EXISTS (SELECT 1 FROM by_serial JOIN certificates ON number = certificate
                   WHERE by_serial.serial = revocations.serial AND item IS NOT NULL)";

/// Brings the tables from `version` to today's. The caller holds a transaction.
pub fn from_schema(database: &Connection, version: i64, public: &Authority) -> Result<()> {
    registry::upgrade::from_schema(database, version)?;
    if version == 1 {
        from_schema_1(database, public)?;
    } else {
        database.execute_batch("ALTER TABLE revocations ADD COLUMN announced INTEGER")?;
    }
    database.execute_batch(KEEP_DATES)?;
    database.execute_batch(super::filter::SCHEMA)?;
    registry::stops::record(database, &AdmissionPolicy::load(database)?)?;
    Ok(())
}

/// Moves the CA's own records from the tables of schema 1 into today's.
fn from_schema_1(database: &Connection, public: &Authority) -> Result<()> {
    database.execute_batch(SET_ASIDE)?;
    database.execute_batch(SCHEMA)?;
    database.execute_batch(COPY_AND_DROP)?;
    // Schema 1 did not note an import, but any other certificate than our own root shows one.
    let was_imported = !profile::is_our_root(public.certificate());
    set(database, LACKS_EARLIER_CRL, was_imported.then_some(true))?;
    // A limit that was ever set may once have been higher, and then only the operator knows.
    if setting::<u32>(database, "max_validity")?.is_none() {
        date_old_records(database, public.grid().step())?;
    }
    Ok(())
}

/// The SQL condition that a revocation's start can be told from its end: it is no RA's, and its
/// end is known. 2⁴⁰ seconds is beyond any real date, and below the value for an unknown end.
pub const DATABLE: &str = "not_after < 1 << 40 AND serial NOT IN (SELECT serial FROM ras)";

/// Gives the certificates whose start schema 1 did not keep the earliest one that they can have.
pub fn date_old_records(database: &Connection, longest_validity: u32) -> Result<()> {
    const SET_START: &str = "SET not_before = not_after + 1 - ? WHERE not_before IS NULL";
    let certificates = format!("UPDATE certificates {SET_START} AND item IS NOT NULL");
    database.execute(&certificates, [longest_validity])?;
    let revocations = format!("UPDATE revocations {SET_START} AND {DATABLE}");
    database.execute(&revocations, [longest_validity])?;
    Ok(())
}

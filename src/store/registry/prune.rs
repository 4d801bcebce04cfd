//! Forgetting expired requests, without forgetting which requests are one device's.
//!
//! For that, an expired request leaves its marks to an *heir*: a request of its device that stays.

use std::collections::{BTreeSet, HashMap};

use rusqlite::Connection;

use super::marks::MarkKind;
use super::{Entry, holdings};
use crate::Time;
use crate::store::Result;
use crate::store::database::{ROWS_AT_A_TIME, pause};

/// Forgets all requests that ended before a time, in many short transactions. Gives their number.
pub fn forget_expired_gently(database: &mut Connection, before: Time) -> Result<u64> {
    let mut forgotten = 0;
    loop {
        let transaction = database.transaction()?;
        let some = forget_expired(&transaction, before, ROWS_AT_A_TIME as u64)?;
        transaction.commit()?;
        forgotten += some;
        if some < ROWS_AT_A_TIME as u64 {
            return Ok(forgotten);
        }
        pause();
    }
}

/// Forgets up to `most` requests whose last period ended before a time. Gives their number.
///
/// A replay of such a request is still refused, as all its periods are over.
pub fn forget_expired(database: &Connection, before: Time, most: u64) -> Result<u64> {
    let mut query = database.prepare(Entry::SELECT)?;
    let all = query.query_and_then([], Entry::from_row)?.collect::<Result<Vec<_>>>()?;
    let (expired, live): (Vec<&Entry>, Vec<&Entry>) =
        all.iter().partition(|one| one.schedule.over_at(before) == one.schedule.periods);
    let mut heirs: HashMap<i64, i64> = live.iter().map(|one| (one.device, one.number)).collect();
    let mut forgotten = 0;
    let mut devices = BTreeSet::new();
    for request in expired {
        if forgotten == most {
            break;
        }
        devices.insert(request.device);
        // A request that an earlier run kept as an heir has no order, and is not counted again.
        forgotten += run(database, "DELETE FROM orders WHERE request = ?", request.number)?;
        run(database, "DELETE FROM tickets WHERE request = ?", request.number)?;
        run(database, "DELETE FROM portions WHERE request = ?", request.number)?;
        forget_entry(database, request, &mut heirs)?;
    }
    for device in devices {
        holdings::recount(database, device)?;
        let delete_if_empty = "DELETE FROM devices WHERE device = ?1
                               AND NOT EXISTS (SELECT 1 FROM requests WHERE device = ?1)";
        run(database, delete_if_empty, device)?;
    }
    forget_spent_tickets(database, &live, before)?;
    database.execute(
        "DELETE FROM batches WHERE NOT EXISTS (SELECT 1 FROM portions WHERE batch = id)",
        [],
    )?;
    Ok(forgotten)
}

/// Deletes an expired request's own row and its marks, but for what must outlive it.
///
/// `heirs` has the number of the heir of each device that has one.
fn forget_entry(
    database: &Connection,
    request: &Entry,
    heirs: &mut HashMap<i64, i64>,
) -> Result<()> {
    let number = request.number;
    if let Some(heir) = heirs.get(&request.device) {
        // A serial stays behind: it ties nothing, and a CRL that lists it must not stop the heir.
        let inherit = "UPDATE OR IGNORE marks SET request = ? WHERE request = ? AND kind != ?";
        database.prepare_cached(inherit)?.execute((heir, number, MarkKind::Serial as u8))?;
    } else if request.is_banned {
        // A banned device's marks stay together, so that one of them can lift the ban on all.
        // This request becomes their heir, without its id and its subject.
        let blank = "UPDATE requests SET id = randomblob(16), enrolment_subject = NULL
                     WHERE number = ?";
        run(database, blank, number)?;
        heirs.insert(request.device, number);
        return Ok(());
    }
    run(database, "DELETE FROM marks WHERE request = ?", number)?;
    run(database, "DELETE FROM requests WHERE number = ?", number)?;
    Ok(())
}

/// Deletes the tickets that `live` requests have for periods that were over at `before`.
///
/// It takes only batched periods, so that a wrong clock cannot leave a batch without its reply keys.
fn forget_spent_tickets(database: &Connection, live: &[&Entry], before: Time) -> Result<()> {
    let mut delete = database.prepare(
        "DELETE FROM tickets WHERE request = ?1 AND number < ?2
         AND EXISTS (SELECT 1 FROM portions
                     WHERE request = ?1 AND first * ?3 <= number AND number < \"end\" * ?3)",
    )?;
    for Entry { number, schedule, .. } in live {
        let expired = schedule.numbers(0..schedule.over_at(before));
        delete.execute((number, expired.end, schedule.per_period))?;
    }
    Ok(())
}

/// Runs a statement on the request or the device with this number. Gives how many rows it changed.
fn run(database: &Connection, statement: &str, number: i64) -> Result<u64> {
    Ok(database.prepare_cached(statement)?.execute([number])? as u64)
}

//! Forgetting expired requests, without forgetting which requests are one device's.

use std::collections::{BTreeSet, HashMap};

use rusqlite::Connection;

use super::marks::MarkKind;
use super::{Entry, holdings};
use crate::Time;
use crate::store::Result;
use crate::store::database::{ROWS_AT_A_TIME, pause};

/// Forgets them all, in many short transactions. Gives their number.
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

/// Forgets at most so many requests whose last period ended before a time. Gives their number.
///
/// A replay of such a request is still refused, as all its periods are over.
pub fn forget_expired(database: &Connection, before: Time, most: u64) -> Result<u64> {
    let mut query = database.prepare(Entry::SELECT)?;
    let all = query.query_and_then([], Entry::from_row)?.collect::<Result<Vec<_>>>()?;
    let (expired, live): (Vec<&Entry>, Vec<&Entry>) =
        all.iter().partition(|one| one.schedule.over_at(before) == one.schedule.periods);
    // The request that takes over the marks of a device's expired ones.
    let mut heirs: HashMap<i64, i64> = live.iter().map(|one| (one.device, one.number)).collect();
    let run =
        |statement: &str, request: i64| database.prepare_cached(statement)?.execute([request]);
    let mut forgotten = 0;
    let mut devices = BTreeSet::new();
    for request in expired {
        if forgotten == most {
            break;
        }
        devices.insert(request.device);
        let number = request.number;
        forgotten += run("DELETE FROM orders WHERE request = ?", number)? as u64;
        run("DELETE FROM tickets WHERE request = ?", number)?;
        run("DELETE FROM portions WHERE request = ?", number)?;
        let Entry { device, is_banned, .. } = *request;
        match heirs.get(&device) {
            Some(heir) => {
                let inherit =
                    "UPDATE OR IGNORE marks SET request = ? WHERE request = ? AND kind != ?";
                database.prepare_cached(inherit)?.execute((
                    heir,
                    number,
                    MarkKind::Serial as u8,
                ))?;
            }
            // Its marks stay together, so that one of them can lift the ban on all.
            None if is_banned => {
                run(
                    "UPDATE requests SET id = randomblob(16), enrolment_subject = NULL WHERE number = ?",
                    number,
                )?;
                heirs.insert(device, number);
                continue;
            }
            None => {}
        }
        run("DELETE FROM marks WHERE request = ?", number)?;
        run("DELETE FROM requests WHERE number = ?", number)?;
    }
    for device in devices {
        holdings::recount(database, device)?;
        run(
            "DELETE FROM devices WHERE device = ?1 AND NOT EXISTS (SELECT 1 FROM requests WHERE device = ?1)",
            device,
        )?;
    }
    // Only of periods that were sent, so that a wrong clock cannot leave a batch without its reply keys.
    let mut sent = database.prepare(
        "DELETE FROM tickets WHERE request = ?1 AND number < ?2 AND EXISTS
         (SELECT 1 FROM portions WHERE request = ?1 AND first * ?3 <= number AND number < \"end\" * ?3)",
    )?;
    for Entry { number, schedule, .. } in live {
        sent.execute((
            number,
            schedule.numbers(0..schedule.over_at(before)).end,
            schedule.per_period,
        ))?;
    }
    database.execute(
        "DELETE FROM batches WHERE NOT EXISTS (SELECT 1 FROM portions WHERE batch = id)",
        [],
    )?;
    Ok(forgotten)
}

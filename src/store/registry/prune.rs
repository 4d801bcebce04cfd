//! Forgetting expired requests, without forgetting which requests are one device's.

use std::collections::{BTreeSet, HashMap};

use rusqlite::Connection;

use super::marks::Kind;
use super::{Entry, holdings};
use crate::Time;
use crate::store::Result;

/// A replay of such a request is still refused, as all its periods are over. Gives their number.
pub fn forget_expired(database: &Connection, before: Time) -> Result<u64> {
    let mut query = database.prepare(Entry::SELECT)?;
    let all = query.query_and_then([], Entry::from_row)?.collect::<Result<Vec<_>>>()?;
    let (expired, live): (Vec<&Entry>, Vec<&Entry>) =
        all.iter().partition(|one| one.schedule.over_at(before) == one.schedule.periods);
    // The request that takes over the marks of a device's expired ones.
    let mut heirs: HashMap<i64, i64> = live.iter().map(|one| (one.device, one.number)).collect();
    let run =
        |statement: &str, request: i64| database.prepare_cached(statement)?.execute([request]);
    let mut forgotten = 0;
    let devices: BTreeSet<i64> = expired.iter().map(|request| request.device).collect();
    for request in expired {
        let number = request.number;
        forgotten += run("DELETE FROM orders WHERE request = ?", number)? as u64;
        run("DELETE FROM tickets WHERE request = ?", number)?;
        run("DELETE FROM portions WHERE request = ?", number)?;
        let Entry { device, is_banned, .. } = *request;
        match heirs.get(&device) {
            Some(heir) => {
                let inherit =
                    "UPDATE OR IGNORE marks SET request = ? WHERE request = ? AND kind != ?";
                database.prepare_cached(inherit)?.execute((heir, number, Kind::Serial as u8))?;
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
        if !heirs.contains_key(&device) {
            run("DELETE FROM devices WHERE device = ?", device)?;
        }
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
    database.execute("DELETE FROM batches WHERE id NOT IN (SELECT batch FROM portions)", [])?;
    Ok(forgotten)
}

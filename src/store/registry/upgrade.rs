//! Bringing the registry from an earlier schema.

use rusqlite::Connection;
use zeroize::Zeroizing;

use super::admission::insert;
use super::marks::{self, Mark, MarkKind};
use super::{SCHEMA, devices};
use crate::store::Result;
use crate::{Order, Time};

const SET_ASIDE: &str = "
    DROP VIEW live_requests;
    ALTER TABLE batches RENAME TO old_batches;
    ALTER TABLE requests RENAME TO old_requests;
    ALTER TABLE orders RENAME TO old_orders;
    ALTER TABLE tickets RENAME TO old_tickets;
    ALTER TABLE banned RENAME TO old_banned;";

const COPY_AND_DROP: &str = "
    INSERT INTO batches SELECT id, created_at, written, NULL FROM old_batches ORDER BY rowid;
    INSERT INTO portions SELECT number, 0, periods, batch, 1, NULL
        FROM requests JOIN old_requests USING (id) WHERE batch IS NOT NULL;
    INSERT INTO tickets SELECT requests.number, old_tickets.number, old_tickets.id, reply_key
        FROM requests JOIN old_tickets ON request = requests.id;
    INSERT INTO banned SELECT key, at, x'' FROM old_banned;
    DROP TABLE old_tickets;
    DROP TABLE old_orders;
    DROP TABLE old_requests;
    DROP TABLE old_batches;
    DROP TABLE old_banned;";

/// Schema 1 did not note which names it had verified. None was while there were no roots, and roots
/// could not be taken away, so none was up to the last request that came without an enrolment.
const REQUESTS: &str = "
    SELECT der, accepted_at, enrolment, enrolment_subject,
        EXISTS (SELECT 1 FROM settings WHERE name = 'enrolment_roots')
        AND old_requests.rowid > (SELECT coalesce(max(rowid), 0) FROM old_requests WHERE enrolment IS NULL)
    FROM old_requests JOIN old_orders ON request = id ORDER BY old_requests.rowid";

/// What schema 3 adds to the tables of schema 2.
const NEW_COLUMNS: &str = "
    ALTER TABLE requests ADD COLUMN device INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE requests ADD COLUMN listing INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE requests ADD COLUMN first_period INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE banned ADD COLUMN ban BLOB NOT NULL DEFAULT x'';
    ALTER TABLE portions ADD COLUMN outcomes BLOB;";

/// Earlier schemas knew at most whether a whole batch was answered.
const OUTCOMES: &str = "
    UPDATE portions SET outcomes = x''
    WHERE batch IN (SELECT id FROM batches WHERE written AND answered IS NOT FALSE);";

/// Earlier schemas did not keep which marks were banned together. Those of one device were.
const BANS: &str = "
    UPDATE banned SET ban = coalesce(
        (SELECT CAST('device ' || min(device) AS BLOB) FROM marks JOIN requests ON number = request
         WHERE marks.mark = banned.mark AND kind != 1),
        mark);";

/// Brings the registry from `version` to today's. The caller holds a transaction.
pub fn from_schema(database: &Connection, version: i64) -> Result<()> {
    if version == 1 {
        database.execute_batch(SET_ASIDE)?;
        database.execute_batch(SCHEMA)?;
        copy_requests(database)?;
        database.execute_batch(COPY_AND_DROP)?;
    } else {
        database.execute_batch(NEW_COLUMNS)?;
        database.execute_batch(include_str!("devices.sql"))?;
        database.execute_batch(include_str!("stops.sql"))?;
    }
    database.execute_batch(OUTCOMES)?;
    devices::regroup(database)?;
    Ok(database.execute_batch(BANS)?)
}

fn copy_requests(database: &Connection) -> Result<()> {
    let mut query = database.prepare(REQUESTS)?;
    let mut rows = query.query([])?;
    while let Some(row) = rows.next()? {
        let order = Order::from_der(&Zeroizing::new(row.get::<_, Vec<u8>>(0)?))?;
        let subject = row.get::<_, Option<String>>(3)?.zip(Some(row.get(4)?));
        let request = insert(database, &order, subject, Time::from_unix(row.get(1)?)?)?;
        let caterpillar = order.caterpillar_key();
        let mut marks = marks::of_key(database, caterpillar, MarkKind::Key)?;
        // These are the forms that bans name. Of the enrolment key there is no more than this.
        let as_they_came = [Some(caterpillar.fingerprint()), row.get(2)?];
        marks.extend(
            as_they_came.into_iter().flatten().map(|hash| Mark { hash, kind: MarkKind::Key }),
        );
        marks::store(database, request, &marks)?;
    }
    Ok(())
}

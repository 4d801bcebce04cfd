//! Bringing the registry from an earlier schema.

use rusqlite::Connection;
use zeroize::Zeroizing;

use super::admission::{Subject, insert};
use super::marks::{self, Mark, MarkKind};
use super::{SCHEMA, devices};
use crate::store::Result;
use crate::{Order, Time};

/// Renames the tables of schema 1, to make room for today's.
const SET_ASIDE: &str = "
    DROP VIEW live_requests;
    ALTER TABLE batches RENAME TO old_batches;
    ALTER TABLE requests RENAME TO old_requests;
    ALTER TABLE orders RENAME TO old_orders;
    ALTER TABLE tickets RENAME TO old_tickets;
    ALTER TABLE banned RENAME TO old_banned;";

/// Fills the tables that [`copy_requests`] does not from those of schema 1, and drops those.
///
/// Schema 1 put a request into a batch whole, so each has at most one portion.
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

/// Selects the requests of schema 1. The last column says whether the subject was surely verified.
///
/// Schema 1 did not note that. No subject was verified while there were no roots. Roots could not
/// be taken away, so there were none up to the last request that came without an enrolment.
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

/// Marks every item as issued in the written batches that are not known to be unanswered.
///
/// Earlier schemas knew at most whether a whole batch was answered.
const OUTCOMES: &str = "
    UPDATE portions SET outcomes = x''
    WHERE batch IN (SELECT id FROM batches WHERE written AND answered IS NOT FALSE);";

/// Groups the banned marks into one ban for each device. Any other mark is a ban by itself.
///
/// Earlier schemas did not keep which marks were banned together. Kind 1, an issuer's key, is left
/// out, since it is not the device's own.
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

/// Records each request of schema 1 anew, with the marks that can still be told.
fn copy_requests(database: &Connection) -> Result<()> {
    let mut query = database.prepare(REQUESTS)?;
    let mut rows = query.query([])?;
    while let Some(row) = rows.next()? {
        let order = Order::from_der(&Zeroizing::new(row.get::<_, Vec<u8>>(0)?))?;
        let name: Option<String> = row.get(3)?;
        let was_verified: bool = row.get(4)?;
        let subject = Subject { is_verified: was_verified && name.is_some(), name };
        let request = insert(database, &order, subject, Time::from_unix(row.get(1)?)?)?;
        let caterpillar = order.caterpillar_key();
        let mut marks = marks::of_key(database, caterpillar, MarkKind::Key)?;
        // Bans of schema 1 name keys as they came. Of the enrolment key there is no more than that.
        marks.push(Mark { hash: caterpillar.fingerprint(), kind: MarkKind::Key });
        if let Some(enrolment_key) = row.get(2)? {
            marks.push(Mark { hash: enrolment_key, kind: MarkKind::Key });
        }
        marks::store(database, request, &marks)?;
    }
    Ok(())
}

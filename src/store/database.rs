//! Opening an authority's SQLite database, and its settings.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;

use rusqlite::types::FromSql;
use rusqlite::{
    Connection, OpenFlags, OptionalExtension, Savepoint, ToSql, Transaction, TransactionBehavior,
};

use super::directory::Directory;
use super::file::{self, Access, unreadable};
use super::{Error, Result};

/// Kept in `PRAGMA user_version`. A change to any schema raises it, and adds a migration to `open`.
const SCHEMA_VERSION: i64 = 3;
/// Enough that none of the statements in a batch is prepared twice.
const STATEMENTS_KEPT: usize = 64;

/// Makes a party's database from SQL scripts. Whatever an unfinished set-up left is dropped.
pub(super) fn create(directory: &Directory, schemas: &[&str]) -> Result<Connection> {
    let file = directory.party.own_file();
    for suffix in ["-wal", "-shm", "-journal"] {
        let _ = std::fs::remove_file(directory.path(format!("{file}{suffix}")));
    }
    // SQLite gives its other files the mode of this one.
    file::replace(&directory.path(file), b"", Access::Secret)?;
    let database = connect(&directory.path(file))?;
    database.pragma_update(None, "journal_mode", "WAL")?;
    let tables = schemas.concat();
    database.execute_batch(&format!(
        "BEGIN;
         CREATE TABLE settings (name TEXT PRIMARY KEY, value ANY) STRICT;
         {tables}
         PRAGMA user_version = {SCHEMA_VERSION};
         COMMIT;"
    ))?;
    Ok(database)
}

/// Opens a party's database. If it is older, `upgrade` gets its version and brings its tables up to
/// date, all or nothing.
pub(super) fn open(
    directory: &Directory,
    upgrade: impl FnOnce(&Connection, i64) -> Result<()>,
) -> Result<Connection> {
    let path = directory.path(directory.party.own_file());
    sync_log(directory)?;
    let mut database = connect(&path)?;
    match version_of(&database)? {
        SCHEMA_VERSION => Ok(database),
        1..SCHEMA_VERSION => {
            // A migration makes tables anew, which the keys that point to them would forbid.
            database.pragma_update(None, "foreign_keys", false)?;
            let transaction = database.transaction()?;
            // Another process may have been first.
            let version = version_of(&transaction)?;
            if version < SCHEMA_VERSION {
                upgrade(&transaction, version)?;
                transaction.pragma_update(None, "user_version", SCHEMA_VERSION)?;
            }
            transaction.commit()?;
            database.pragma_update(None, "foreign_keys", true)?;
            Ok(database)
        }
        0 => Err(Error::directory(&path, "holds no anoncert records; restore it from a backup")),
        other => Err(Error::directory(
            &path,
            format!(
                "has schema version {other}, and only {SCHEMA_VERSION} is known; upgrade anoncert"
            ),
        )),
    }
}

fn version_of(database: &Connection) -> Result<i64> {
    Ok(database.pragma_query_value(None, "user_version", |row| row.get(0))?)
}

/// Syncs SQLite's log, where a killed run can leave commits that have not reached the disk.
fn sync_log(directory: &Directory) -> Result<()> {
    let log = directory.path(format!("{}-wal", directory.party.own_file()));
    if !log.exists() {
        return Ok(());
    }
    match sync_file(&log) {
        Ok(()) => file::sync_directory(&directory.path(".")),
        // Another process has just closed the database, and that syncs it.
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        Err(error) => Err(file::unwritable(&log)(error)),
    }
}

fn sync_file(path: &Path) -> io::Result<()> {
    File::options().write(true).open(path)?.sync_all()
}

/// Writes the records, as they stand at one moment, to a new file.
pub(super) fn copy(database: &Connection, path: &Path) -> Result<()> {
    file::write(path, b"", Access::Secret, false)?;
    let absolute = std::path::absolute(path).map_err(unreadable(path))?;
    // As bytes, since a path need not be UTF-8.
    let name = absolute.as_os_str().as_encoded_bytes();
    database.execute("VACUUM INTO CAST(? AS TEXT)", [name])?;
    connect(path)?.pragma_update(None, "journal_mode", "WAL")?;
    sync_file(path).map_err(file::unwritable(path))
}

/// A second connection to a database that is open, which keeps no writer waiting.
pub(super) fn reader(directory: &Directory) -> Result<Mutex<Connection>> {
    let mut reader = connect(&directory.path(directory.party.own_file()))?;
    reader.set_transaction_behavior(TransactionBehavior::Deferred);
    Ok(Mutex::new(reader))
}

fn connect(path: &Path) -> Result<Connection> {
    // An absolute path cannot be mistaken for one of SQLite's `file:` URIs.
    let mut database = Connection::open_with_flags(
        std::path::absolute(path).map_err(unreadable(path))?,
        OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )?;
    // A transaction that began as a reader could not write once another had.
    database.set_transaction_behavior(TransactionBehavior::Immediate);
    wait_for_writers(&mut database)?;
    // FULL makes every commit durable before it returns, and on macOS only with `fullfsync`.
    // A small cache keeps the memory flat.
    database.execute_batch(
        "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA checkpoint_fullfsync = ON;
         PRAGMA foreign_keys = ON; PRAGMA cache_size = -1024; PRAGMA temp_store = MEMORY;",
    )?;
    database.set_prepared_statement_cache_capacity(STATEMENTS_KEPT);
    Ok(database)
}

/// Has the connection wait its turn to write. It asks often, to get in at a [`pause`].
pub(super) fn wait_for_writers(database: &mut Connection) -> Result<()> {
    /// About ten minutes, which is time for a large migration.
    const MOST_ATTEMPTS: i32 = 600_000;
    Ok(database.busy_handler(Some(|attempts| {
        std::thread::sleep(Duration::from_millis(1));
        attempts < MOST_ATTEMPTS
    }))?)
}

/// Rows that one of many transactions in a row writes, so that each takes well under a second.
pub(super) const ROWS_AT_A_TIME: usize = 2000;

/// Lets other writers in, between two of many transactions in a row.
pub(super) fn pause() {
    std::thread::sleep(Duration::from_millis(3));
}

/// A transaction that holds the right to write, and that may lie inside a [`dry_run`].
pub(super) fn savepoint(database: &mut Connection) -> Result<Savepoint<'_>> {
    let savepoint = database.savepoint()?;
    // A savepoint has no immediate form. Its first statement decides, and this one changes no row.
    savepoint.execute("DELETE FROM settings WHERE FALSE", [])?;
    Ok(savepoint)
}

/// A transaction that holds the right to write, or `None` inside one that has begun already.
pub(super) fn begin_unless_begun(database: &Connection) -> Result<Option<Transaction<'_>>> {
    if !database.is_autocommit() {
        return Ok(None);
    }
    Ok(Some(Transaction::new_unchecked(database, TransactionBehavior::Immediate)?))
}

/// A number that changes when another connection commits.
pub(super) fn data_version(database: &Connection) -> Result<i64> {
    Ok(database.prepare_cached("PRAGMA data_version")?.query_row([], |row| row.get(0))?)
}

/// Runs `action` on a party, and then undoes what it did to that party's database.
pub(super) fn dry_run<P, T, E: From<Error>>(
    party: &mut P,
    database: fn(&P) -> &Connection,
    action: impl FnOnce(&mut P) -> Result<T, E>,
) -> Result<T, E> {
    database(party).execute_batch("BEGIN IMMEDIATE").map_err(Error::from)?;
    let result = action(party);
    // Some failures have rolled back already.
    if !database(party).is_autocommit() {
        database(party).execute_batch("ROLLBACK").map_err(Error::from)?;
    }
    result
}

/// The value of a setting, if it is there and not NULL.
pub(super) fn setting<T: FromSql>(database: &Connection, name: &str) -> Result<Option<T>> {
    let mut query = database.prepare_cached("SELECT value FROM settings WHERE name = ?")?;
    let row: Option<Option<T>> = query.query_row([name], |row| row.get(0)).optional()?;
    Ok(row.flatten())
}

/// Stores a setting, or with `None` removes it.
pub(super) fn set(database: &Connection, name: &str, value: Option<impl ToSql>) -> Result<()> {
    match value {
        Some(value) => database.execute("REPLACE INTO settings VALUES (?, ?)", (name, value))?,
        None => database.execute("DELETE FROM settings WHERE name = ?", [name])?,
    };
    Ok(())
}

/// The one number that `query` gives.
pub(super) fn count(database: &Connection, query: &str) -> Result<u64> {
    Ok(database.query_row(query, [], |row| row.get::<_, i64>(0))?.unsigned_abs())
}

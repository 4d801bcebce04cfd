//! Opening an authority's SQLite database, and its settings.

use std::path::Path;

use anyhow::{Context, Result, bail};
use rusqlite::types::FromSql;
use rusqlite::{Connection, OpenFlags, OptionalExtension, ToSql};

use super::directory::Directory;
use crate::io::console::name;
use crate::io::output::{self, Access};

/// Kept in `PRAGMA user_version`. A change to any schema raises it, and adds a migration to `open`.
const SCHEMA_VERSION: i64 = 1;

/// `schemas` are SQL scripts. Whatever an unfinished set-up left is dropped.
pub fn create(directory: &Directory, schemas: &[&str]) -> Result<Connection> {
    let file = directory.party.own_file();
    for suffix in ["-wal", "-shm", "-journal"] {
        let _ = std::fs::remove_file(directory.path(format!("{file}{suffix}")));
    }
    // SQLite gives its other files the mode of this one.
    output::write(&directory.path(file), b"", Access::Secret, true)?;
    let database = connect(&directory.path(file))?;
    database.pragma_update(None, "journal_mode", "WAL")?;
    database.execute_batch(&format!(
        "BEGIN; CREATE TABLE settings (name TEXT PRIMARY KEY, value ANY) STRICT; {} PRAGMA user_version = {SCHEMA_VERSION}; COMMIT;",
        schemas.concat()
    ))?;
    Ok(database)
}

pub fn open(directory: &Directory) -> Result<Connection> {
    let path = directory.path(directory.party.own_file());
    let database = connect(&path)?;
    match database.pragma_query_value(None, "user_version", |row| row.get(0))? {
        SCHEMA_VERSION => Ok(database),
        0 => bail!("{} holds no anoncert records; restore it from a backup", name(&path)),
        other => bail!(
            "{} has schema version {other}, and only {SCHEMA_VERSION} is known; upgrade anoncert",
            name(&path)
        ),
    }
}

fn connect(path: &Path) -> Result<Connection> {
    // An absolute path cannot be mistaken for one of SQLite's `file:` URIs.
    let database = Connection::open_with_flags(
        std::path::absolute(path)?,
        OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX,
    )?;
    // FULL makes every commit durable before it returns. A small cache keeps the memory flat.
    database.execute_batch("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA cache_size = -1024; PRAGMA temp_store = MEMORY;")?;
    Ok(database)
}

/// Names the database and the next step in any error that came from SQLite.
pub fn explain<T>(result: Result<T>, directory: &Path, file: &str) -> Result<T> {
    match &result {
        Err(error) if error.is::<rusqlite::Error>() => result.with_context(|| {
            format!("cannot use {} (free some space, or restore it if it is damaged; then run the same command again)", name(&directory.join(file)))
        }),
        _ => result,
    }
}

pub fn setting<T: FromSql>(database: &Connection, name: &str) -> Result<Option<T>> {
    Ok(database
        .query_row("SELECT value FROM settings WHERE name = ?", [name], |row| row.get(0))
        .optional()?
        .flatten())
}

/// Stores `value` if there is one, and otherwise leaves the setting alone.
pub fn update(database: &Connection, name: &str, value: Option<impl ToSql>) -> Result<()> {
    if let Some(value) = value {
        database.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", (name, value))?;
    }
    Ok(())
}

pub fn count(database: &Connection, query: &str) -> Result<i64> {
    Ok(database.query_row(query, [], |row| row.get(0))?)
}

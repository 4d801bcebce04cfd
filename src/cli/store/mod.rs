//! What each party keeps: a directory, and for the authorities a database in it.

pub mod database;
pub mod directory;
pub mod ledger;
pub mod registry;

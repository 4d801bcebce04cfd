//! Tests of the command, run as separate processes. They need a POSIX shell.
#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;

mod admission;
mod cases;
mod cheating;
mod checks;
mod cover;
mod crls;
mod crowds;
mod deliveries;
mod demands;
mod demo;
mod drop_boxes;
mod embedding;
mod enrolment;
mod errors;
mod faults;
mod files;
mod fleet;
mod housekeeping;
mod hybrid;
mod keys;
mod lattice;
mod limits;
mod lists;
mod packs;
mod pages;
mod parties;
mod passwords;
mod privacy;
mod renewal;
mod restore;
mod revocation;
mod secrets;
mod services;
mod sharing;
mod simulation;
mod standing;
mod stops;
mod stored;
mod sync;
mod upgrade;
mod years;

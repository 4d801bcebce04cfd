//! Publishing revocation filters.

use std::sync::Arc;

use rusqlite::Connection;

use super::keys::Keys;
use super::published::{self, Kind};
use super::{DEFAULT_LIFETIME, StoredCa, revocations};
use crate::filter::build::{self, Heading, Serials};
use crate::store::database::{count, set, setting};
use crate::store::host::warn;
use crate::store::{Error, Result};
use crate::{Filter, Serial, Time, Warning, limits};

/// The table of the filters that a CA has begun.
pub const SCHEMA: &str = include_str!("filters.sql");

/// The setting with the highest number of a filter that the records lack. Later ones must pass it.
const SUPERSEDED: &str = "superseded_filter";

/// How long a filter lasts, and how it is encoded.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FilterOptions {
    /// Seconds until the next filter is due.
    pub lifetime: u32,
    /// Whether the filter is published as DER, and not as PEM.
    pub der: bool,
}

/// One week, as PEM.
impl Default for FilterOptions {
    fn default() -> Self {
        Self { lifetime: DEFAULT_LIFETIME, der: false }
    }
}

/// The records of certificates that have not ended by `time`.
///
/// A filter leaves out those that have. It holds only from its own date, so no clock error lets one
/// of them be valid under it. And to refuse them would link a revoked device's past.
struct Unexpired<'a> {
    database: &'a Connection,
    time: Time,
}

impl Unexpired<'_> {
    /// Calls `each` with every unexpired serial in `table`.
    fn scan(&self, table: &str, each: &mut dyn FnMut(&[u8])) -> Result<()> {
        let query = format!("SELECT serial FROM {table} WHERE not_after >= ?");
        let mut query = self.database.prepare(&query)?;
        let mut rows = query.query([self.time.unix()])?;
        while let Some(row) = rows.next()? {
            each(row.get_ref(0)?.as_blob().map_err(rusqlite::Error::from)?);
        }
        Ok(())
    }
}

impl Serials for Unexpired<'_> {
    type Error = Error;

    fn revoked(&self, each: &mut dyn FnMut(&[u8])) -> Result<()> {
        self.scan("revocations", each)
    }

    fn issued(&self, each: &mut dyn FnMut(&[u8])) -> Result<()> {
        self.scan("certificates", each)
    }

    /// Counts the numbers from the first unexpired anonymous certificate to the last certificate.
    ///
    /// That spares a second pass over the largest table. It is close to the true count, since
    /// pruning takes mostly the lowest numbers.
    fn most_issued(&self) -> Result<u64> {
        let last = "SELECT max(number) FROM certificates";
        let first = "SELECT number FROM certificates WHERE item IS NOT NULL AND not_after >= ?
                     ORDER BY number LIMIT 1";
        let query = format!("SELECT coalesce(({last}) - ({first}) + 1, 0)");
        let span: i64 = self.database.query_row(&query, [self.time.unix()], |row| row.get(0))?;
        Ok(span.unsigned_abs())
    }
}

/// A filter that has its number and is not built yet, with the records as they stood then.
///
/// It borrows nothing of the CA, which can go on issuing and revoking while it is built.
pub(in crate::store) struct FilterDraft {
    /// A connection whose open read transaction keeps the records as they stood.
    snapshot: Connection,
    keys: Arc<Keys>,
    heading: Heading,
}

impl FilterDraft {
    /// Builds the filter from the snapshot, and signs it.
    pub(in crate::store) fn build(self) -> Result<Filter> {
        let serials = Unexpired { database: &self.snapshot, time: self.heading.this_update };
        build::build(self.keys.authority.issuer(), &self.heading, &serials, &mut rand::rng())
    }
}

/// How far the publication of a filter has come.
#[derive(PartialEq)]
enum Stage {
    Signed,
    Written,
}

impl StoredCa {
    /// Signs a [`Filter`] of what is revoked, and has `publish` store its encoding.
    ///
    /// It reads one snapshot of the records, and holds no write transaction while it builds.
    /// Its number is above all earlier ones, and no less than the time in Unix seconds, so that it
    /// also passes those that a restore has forgotten.
    pub fn publish_filter<E: From<Error>>(
        &mut self,
        options: FilterOptions,
        publish: impl FnOnce(&[u8]) -> Result<(), E>,
    ) -> Result<Filter, E> {
        let filter = self.begin_filter(options)?.build()?;
        self.finish_filter(&filter, options, publish)?;
        Ok(filter)
    }

    /// Takes the next filter's number, and a snapshot to build it from.
    pub(in crate::store) fn begin_filter(&mut self, options: FilterOptions) -> Result<FilterDraft> {
        let this_update = self.host.now();
        let next_update = this_update.plus(options.lifetime.into())?;
        self.refresh()?;
        let keys = self.keys()?;
        keys.authority.issuer().check_signs_status([this_update, next_update])?;
        let later = published::later_than(&self.database, Kind::Filter, this_update)?;
        warn(&*self.host, later.map(Warning::LaterFilter));
        warn(&*self.host, self.scope_warning()?);
        let scope = self.scope()?;

        let (number, snapshot) = self.begin_publication(|database, round| {
            let last = count(database, "SELECT coalesce(max(number), 0) FROM filters")? as i64;
            let superseded = setting(database, SUPERSEDED)?.unwrap_or(0);
            let above_earlier = last.max(superseded).saturating_add(1);
            let number = this_update.unix().max(above_earlier);
            database.execute(
                "INSERT INTO filters (number, this_update, next_update, round, certificate)
                 SELECT ?, ?, ?, ?, coalesce(max(number), 0) FROM certificates",
                (number, this_update.unix(), next_update.unix(), round),
            )?;
            Ok(number)
        })?;
        let heading = Heading { number: number.unsigned_abs(), this_update, next_update, scope };
        Ok(FilterDraft { snapshot, keys, heading })
    }

    /// Has `publish` store the filter that a [`FilterDraft`] built, and records that.
    pub(in crate::store) fn finish_filter<E: From<Error>>(
        &mut self,
        filter: &Filter,
        options: FilterOptions,
        publish: impl FnOnce(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let pem;
        let encoding = if options.der {
            filter.as_der()
        } else {
            pem = filter.to_pem();
            pem.as_bytes()
        };
        if encoding.len() > limits::INPUT_BYTES {
            return Err(Error::FilterTooLarge { entries: filter.revoked() }.into());
        }
        let record = |stage: Stage| {
            let update = "UPDATE filters SET sha256 = ?, written = ? WHERE number = ?";
            let row = (filter.fingerprint(), stage == Stage::Written, filter.number() as i64);
            self.database.execute(update, row).map_err(Error::from)
        };
        // The hash goes first, so that after a crash the file is still known as our own.
        record(Stage::Signed)?;
        publish(encoding)?;
        record(Stage::Written)?;
        Ok(())
    }

    /// Whether this CA signed `filter`, and has no record of it.
    fn has_forgotten(&self, filter: &Filter) -> Result<bool> {
        let mut on_record = self.database.prepare("SELECT 1 FROM filters WHERE sha256 = ?")?;
        let own = self.public.certificate();
        Ok(!on_record.exists([filter.fingerprint()])?
            && filter.issuer().matches(own.subject())
            && filter.check_signature(own.public_key()?).is_ok())
    }

    /// Fails if `old` is this CA's and its records lack it, as after a restore.
    ///
    /// Call it before anything replaces `old`. No serial can be read out of a filter, so after a
    /// failure repeat the lost revocations, and then [supersede](Self::supersede_filter) it.
    pub fn check_supersedes_filter(&self, old: &Filter) -> Result<()> {
        if !self.has_forgotten(old)? {
            return Ok(());
        }
        let unrevoked = self.count_unrevoked(old)?;
        let mut on_record = 0;
        let covered = Unexpired { database: &self.database, time: old.this_update() };
        covered.revoked(&mut |_| on_record += 1)?;
        let lost = old.revoked().saturating_sub(on_record);
        Err(Error::NewerFilter { number: old.number(), unrevoked, lost })
    }

    /// How many unexpired certificates `filter` refuses that the records do not have as revoked.
    fn count_unrevoked(&self, filter: &Filter) -> Result<u64> {
        let time = self.host.now().max(filter.this_update());
        let mut refused = Vec::new();
        Unexpired { database: &self.database, time }.issued(&mut |serial| {
            let serial = Serial::from_bytes(serial);
            if filter.refuses(&serial) {
                refused.push(serial);
            }
        })?;
        let mut unrevoked = 0;
        for serial in &refused {
            if !revocations::is_revoked(&self.database, serial)? {
                unrevoked += 1;
            }
        }
        Ok(unrevoked)
    }

    /// Numbers later filters above `old`, if that is this CA's. What only `old` revoked is lost.
    pub fn supersede_filter(&mut self, old: &Filter) -> Result<()> {
        if !self.has_forgotten(old)? {
            return Ok(());
        }
        let Ok(number) = i64::try_from(old.number()) else {
            let cause = "it is too high to go on from; withdraw that filter";
            return Err(crate::Error::invalid("filter number", cause).into());
        };
        let earlier = setting(&self.database, SUPERSEDED)?.unwrap_or(0);
        set(&self.database, SUPERSEDED, Some(number.max(earlier)))
    }
}

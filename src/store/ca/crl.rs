//! Publishing CRLs.
//!
//! A CRL with a *horizon* lists only the unexpired certificates that start within that many seconds.

use num_bigint::BigUint;
use rusqlite::{Connection, TransactionBehavior};

use super::published::{self, Kind};
use super::{DEFAULT_LIFETIME, StoredCa, merge, upgrade};
use crate::store::host::warn;
use crate::store::{Error, Result, database};
use crate::x509::write::CrlEntries;
use crate::{Crl, Revocation, Serial, Time, Warning, limits};

/// The SQL condition that a revocation is on a CRL with no horizon, made at the time `?1`.
///
/// An entry stays until one CRL has listed it after the certificate expired (RFC 5280 §3.3). Only
/// CRLs from before `?1` count for that. Then no earlier clock, however wrong, can keep an
/// unexpired certificate off this one.
const UNTIL_LISTED_EXPIRED: &str = "not_after >= ?1 OR keep_until >=
    (SELECT coalesce(max(this_update), 0) FROM crls WHERE written AND this_update <= ?1)";

/// The SQL condition that a revocation is on a CRL made at the time `?1`.
fn listed(horizon: Option<u32>) -> String {
    match horizon {
        // A certificate whose start is unknown is listed whatever the horizon.
        Some(horizon) => format!("not_after >= ?1 AND coalesce(not_before, 0) <= ?1 + {horizon}"),
        None => UNTIL_LISTED_EXPIRED.into(),
    }
}

/// How long a CRL lasts, what it lists, and how it is encoded.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CrlOptions {
    /// Seconds until the next CRL is due.
    pub lifetime: u32,
    /// If set, only unexpired certificates that start within so many seconds are listed. It is no
    /// less than the lifetime, so the CRL has every revoked certificate that is valid while it is.
    pub horizon: Option<u32>,
    /// Whether the CRL is published as DER, and not as PEM.
    pub der: bool,
}

/// One week, as PEM.
impl Default for CrlOptions {
    fn default() -> Self {
        Self { lifetime: DEFAULT_LIFETIME, horizon: None, der: false }
    }
}

/// A CRL that is begun, and what to record once it is published. Others may have revoked more by then.
struct Receipt {
    /// The number that the CRL states.
    number: BigUint,
    /// The CRL's row in the table `crls`.
    row: i64,
    /// The last [round](published) of revocations that the CRL has.
    round: i64,
    /// The serials that this CRL is the first to list.
    new: Vec<Vec<u8>>,
}

impl StoredCa {
    /// Signs a CRL of what is revoked, and has `publish` store its encoding.
    ///
    /// A CRL beyond the [`limits`], which a verifier would not read, is refused.
    pub fn publish_crl<E: From<Error>>(
        &mut self,
        options: CrlOptions,
        publish: impl FnOnce(&[u8]) -> Result<(), E>,
    ) -> Result<Crl, E> {
        let (receipt, crl) = self.sign_crl(options)?;
        let pem;
        let encoding = if options.der {
            crl.as_der()
        } else {
            pem = crl.to_pem();
            pem.as_bytes()
        };
        if encoding.len() > limits::INPUT_BYTES {
            return Err(self.too_large(crl.entries().len() as u64).into());
        }
        publish(encoding)?;
        self.record_published(&receipt, &crl)?;
        Ok(crl)
    }

    /// Notes that `crl` is out. Its date becomes the revocation date of its new entries for good.
    fn record_published(&mut self, receipt: &Receipt, crl: &Crl) -> Result<()> {
        let transaction =
            self.database.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let announce =
            "UPDATE revocations SET announced = ? WHERE serial = ? AND announced IS NULL";
        for serial in &receipt.new {
            transaction.prepare_cached(announce)?.execute((crl.this_update().unix(), serial))?;
        }
        transaction.execute(
            "UPDATE crls SET written = TRUE, next_update = ?, sha256 = ? WHERE number = ?",
            (crl.next_update().map(Time::unix), crl.fingerprint(), receipt.row),
        )?;
        published::note_crl(&transaction, receipt.round)?;
        Ok(transaction.commit()?)
    }

    /// States the longest validity that this CA ever allowed under database schema 1, in seconds.
    ///
    /// That schema did not keep when a certificate starts. If the CA ever had a longest validity of
    /// its own, every CRL lists such certificates whatever its horizon, until this is called. Too
    /// short a time would keep revoked certificates off CRLs while they are valid.
    pub fn date_old_records(&mut self, longest_validity: u32) -> Result<()> {
        let present = self.policy()?.for_items(self.public.grid()).longest_validity;
        let transaction = self.database.transaction()?;
        upgrade::date_old_records(&transaction, longest_validity.max(present))?;
        Ok(transaction.commit()?)
    }

    /// Signs the next CRL, from one snapshot of the records.
    fn sign_crl(&mut self, options: CrlOptions) -> Result<(Receipt, Crl)> {
        if options.horizon.is_some_and(|horizon| horizon < options.lifetime) {
            let cause = "it is shorter than the CRL's lifetime, so a revoked certificate could \
                         become valid unlisted; raise it, or shorten the lifetime";
            return Err(crate::Error::invalid("horizon", cause).into());
        }
        let time = self.host.now();
        let due = time.plus(options.lifetime.into())?;
        self.refresh()?;
        let keys = self.keys()?;
        let later = published::later_than(&self.database, Kind::Crl, time)?;
        warn(&*self.host, later.map(Warning::LaterCrl));
        warn(&*self.host, self.scope_warning()?);
        // The number is taken for good before the CRL exists, so that two never share one.
        let (mut receipt, snapshot) = self.begin_publication(|database, round| {
            database.execute("INSERT INTO crls (this_update) VALUES (?)", [time.unix()])?;
            let row = database.last_insert_rowid();
            let number = merge::number_of_row(database, row.unsigned_abs())?;
            Ok(Receipt { number, row, round, new: Vec::new() })
        })?;
        let (count, entries) = self.crl_entries(&snapshot, time, options.horizon, &mut receipt)?;
        drop(snapshot);
        let urls = self.scope()?;
        let scope: Vec<&str> = urls.iter().map(String::as_str).collect();
        let issuer = keys.authority.issuer();
        match issuer.crl(&receipt.number, [time, due], entries, &scope, &mut rand::rng()) {
            Err(crate::Error::Limit { .. }) => Err(self.too_large(count)),
            crl => Ok((receipt, crl?)),
        }
    }

    /// The number of entries that a CRL made at `time` has, and those entries.
    ///
    /// The serials that no CRL has listed yet go into `receipt`.
    fn crl_entries(
        &self,
        snapshot: &Connection,
        time: Time,
        horizon: Option<u32>,
        receipt: &mut Receipt,
    ) -> Result<(u64, CrlEntries)> {
        let listed = listed(horizon);
        let counting = format!("SELECT count(*) FROM revocations WHERE {listed}");
        let count: i64 = snapshot.query_row(&counting, [time.unix()], |row| row.get(0))?;
        if count > limits::CRL_ENTRIES as i64 {
            return Err(self.too_large(count.unsigned_abs()));
        }
        // An entry has the date on which it was announced, or else this CRL's. No date is later
        // than this CRL's, since some verifiers take a revocation in the future for none.
        let mut query = snapshot.prepare(&format!(
            "SELECT serial, min(coalesce(announced, ?1), ?1), reason, announced IS NULL
             FROM revocations WHERE {listed} ORDER BY serial"
        ))?;
        let mut entries = CrlEntries::default();
        for row in query.query_map([time.unix()], |row| row.try_into())? {
            let (serial, at, reason, is_new): (Vec<u8>, i64, String, bool) = row?;
            entries.push(&Revocation::new(
                Serial::from_bytes(&serial),
                Time::from_unix(at)?,
                reason.parse()?,
            ))?;
            if is_new {
                receipt.new.push(serial);
            }
        }
        Ok((count.unsigned_abs(), entries))
    }

    /// The error for a CRL beyond the limits. It counts the entries that no horizon can leave out yet.
    fn too_large(&self, entries: u64) -> Error {
        let undated = format!(
            "SELECT count(*) FROM revocations WHERE not_before IS NULL AND {}",
            upgrade::DATABLE
        );
        match database::count(&self.database, &undated) {
            Ok(undated) => Error::CrlTooLarge { entries, undated },
            Err(error) => error,
        }
    }
}

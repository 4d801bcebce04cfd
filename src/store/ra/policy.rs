//! The RA's policy, and where it is stored.

use rusqlite::Connection;

use crate::Time;
use crate::store::database::{set, setting};
use crate::store::registry::stops;
use crate::store::{AdmissionPolicy, Result};

/// Seconds that reach past every period, and that can be added to a time without overflow.
const UNLIMITED_AHEAD: i64 = i64::MAX / 2;

/// All that an RA's operator can change.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RaPolicy {
    /// Who may ask, and for how much.
    pub admission: AdmissionPolicy,
    /// If set, a batch takes only the periods that start within so many seconds, and the rest of
    /// each request follows in later batches.
    pub ahead: Option<u32>,
    /// If set, an item waits until so many devices have items with its suite, mode, rights and
    /// period for the same batch.
    pub min_devices: Option<u32>,
    /// Whether items go to the CA in packs, many to a message, which costs far less.
    /// The CA must know packs.
    pub pack: bool,
}

impl RaPolicy {
    /// Reads the policy from an RA's settings.
    pub(super) fn load(database: &Connection) -> Result<Self> {
        Ok(Self {
            admission: AdmissionPolicy::load(database)?,
            ahead: setting(database, "ahead")?,
            min_devices: setting(database, "min_devices")?,
            pack: setting(database, "pack")?.unwrap_or(false),
        })
    }

    /// Writes the policy to an RA's settings, and applies its enrolment CRLs to the records.
    pub(super) fn store(&self, database: &Connection) -> Result<()> {
        set(database, "ahead", self.ahead)?;
        set(database, "min_devices", self.min_devices)?;
        set(database, "pack", Some(self.pack))?;
        self.admission.store(database)?;
        self.apply_enrolment_crls(database)
    }

    /// Stops the requests on record whose enrolments the policy's CRLs revoke, and holds those
    /// whose enrolments they have on hold.
    pub(super) fn apply_enrolment_crls(&self, database: &Connection) -> Result<()> {
        let held = stops::record(database, &self.admission)?;
        stops::stop_requests(database)?;
        stops::hold_requests(database, &held)
    }

    /// Whether a batch can leave unexpired items for a later one.
    pub(super) fn holds_back(&self) -> bool {
        self.ahead.is_some() || self.min_devices.is_some()
    }

    /// The fewest devices that must share an item's terms and period for it to go into a batch.
    pub(super) fn least_crowd(&self) -> u32 {
        self.min_devices.unwrap_or(1)
    }

    /// The latest start, in Unix seconds, of a period that is due at `time`.
    pub(super) fn latest_start(&self, time: Time) -> i64 {
        match self.ahead {
            Some(seconds) => time.unix() + i64::from(seconds),
            None => time.unix() + UNLIMITED_AHEAD,
        }
    }
}

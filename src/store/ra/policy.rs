//! The RA's policy, and where it is stored.

use rusqlite::Connection;

use crate::Time;
use crate::store::database::{set, setting};
use crate::store::registry::stops;
use crate::store::{AdmissionPolicy, Result};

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
    /// Whether items go to the CA in packs, which costs far less. The CA must know packs.
    pub pack: bool,
}

impl RaPolicy {
    pub(super) fn load(database: &Connection) -> Result<Self> {
        Ok(Self {
            admission: AdmissionPolicy::load(database)?,
            ahead: setting(database, "ahead")?,
            min_devices: setting(database, "min_devices")?,
            pack: setting(database, "pack")?.unwrap_or(false),
        })
    }

    pub(super) fn store(&self, database: &Connection) -> Result<()> {
        set(database, "ahead", self.ahead)?;
        set(database, "min_devices", self.min_devices)?;
        set(database, "pack", Some(self.pack))?;
        self.admission.store(database)?;
        self.apply_enrolment_crls(database)
    }

    /// Stops and holds the requests on record whose enrolments the CRLs list.
    pub(super) fn apply_enrolment_crls(&self, database: &Connection) -> Result<()> {
        let held = stops::record(database, &self.admission)?;
        stops::stop_requests(database)?;
        stops::hold_requests(database, &held)
    }

    /// Whether a batch can leave unexpired items for a later one.
    pub(super) fn holds_back(&self) -> bool {
        self.ahead.is_some() || self.min_devices.is_some()
    }

    /// The latest start, in Unix seconds, of a period that is due at `time`.
    pub(super) fn latest_start(&self, time: Time) -> i64 {
        time.unix() + self.ahead.map_or(i64::MAX / 2, i64::from)
    }
}

//! The directories of a CA, an RA and some cars, and the clock that they go by.

use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Arc;

use anoncert::load::Load;
use anoncert::store::{Host, StoredCa, StoredDevice, StoredRa};
use anoncert::{Crl, Time};
use tempfile::TempDir;

pub const DAY: i64 = 24 * 3600;
pub const WEEK: i64 = 7 * DAY;
/// The file of the CA's latest CRL.
pub const CRL: &str = "ca.crl";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Party {
    Ca,
    Ra,
    Car(usize),
}

struct StoppedClock(Time);

impl Host for StoppedClock {
    fn now(&self) -> Time {
        self.0
    }

    fn threads(&self) -> Option<NonZero<usize>> {
        NonZero::new(1)
    }
}

/// A party is opened for each use, as a command would, and is locked until it is dropped.
pub struct Parties {
    root: TempDir,
    now: Time,
    /// The seconds by which the clock of a party that is opened now is fast.
    pub clock_error: i64,
}

impl Parties {
    /// An empty folder, in memory if the system has one there: each step syncs many files.
    pub fn new(now: Time) -> Self {
        let root = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        Self { root, now, clock_error: 0 }
    }

    /// The true time.
    pub fn now(&self) -> Time {
        self.now
    }

    pub fn advance(&mut self, seconds: i64) {
        self.now = self.now.plus(seconds).unwrap();
    }

    pub fn host(&self) -> Arc<dyn Host> {
        Arc::new(StoppedClock(self.now.plus(self.clock_error).unwrap()))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    pub fn directory(&self, party: Party) -> PathBuf {
        match party {
            Party::Ca => self.path("ca"),
            Party::Ra => self.path("ra"),
            Party::Car(car) => self.path(&format!("car-{car}")),
        }
    }

    pub fn ca(&self) -> StoredCa {
        StoredCa::open(self.directory(Party::Ca), self.host()).unwrap()
    }

    pub fn ra(&self) -> StoredRa {
        StoredRa::open(self.directory(Party::Ra), self.host()).unwrap()
    }

    pub fn car(&self, car: usize) -> StoredDevice {
        StoredDevice::open(self.directory(Party::Car(car)), self.host()).unwrap()
    }

    pub fn crl(&self) -> Crl {
        Crl::load(&std::fs::read(self.path(CRL)).unwrap()).unwrap()
    }
}

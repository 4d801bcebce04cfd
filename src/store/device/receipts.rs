//! Which of a request's certificates have come, and which should have.

use std::ops::Range;

use super::{StoredDevice, pending_file};
use crate::roles::PendingRequest;
use crate::store::Result;
use crate::store::file::{self, Access};
use crate::{Id, Schedule, Validity};

const RECEIVED: &str = "received";

pub(super) fn receipts_file(request: Id) -> String {
    format!("{RECEIVED}/{request}")
}

/// Certificates of one period that are due, and that the device does not have.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Missing {
    /// The period.
    pub validity: Validity,
    /// Their numbers in the request's [`Schedule`].
    pub numbers: Vec<u32>,
}

/// One character for each certificate of a request. The file only informs reports, so a lost or
/// damaged one stands for none.
pub(super) struct Receipts(Vec<u8>);

const HELD: u8 = b'#';
const DUE: u8 = b'?';
const LATER: u8 = b'.';
/// The RA does not serve it, since an earlier request had its period.
const SKIPPED: u8 = b'-';

fn is_lacking(state: u8) -> bool {
    state != HELD && state != SKIPPED
}

impl Receipts {
    pub(super) fn hold(&mut self, number: u32) {
        self.0[number as usize] = HELD;
    }

    pub(super) fn holds_any_of(&self, mut numbers: Range<u32>) -> bool {
        numbers.any(|number| self.0[number as usize] == HELD)
    }

    /// Notes that what had come is to come again.
    pub(super) fn forget_held(&mut self) {
        for state in self.0.iter_mut().filter(|state| **state == HELD) {
            *state = DUE;
        }
    }

    /// How many periods there are up to the last that has brought a certificate, or is skipped.
    pub(super) fn periods_reached(&self, schedule: Schedule) -> u32 {
        let last = self.0.iter().rposition(|&state| !is_lacking(state));
        last.map_or(0, |number| number as u32 / schedule.per_period + 1)
    }

    /// Notes that the first `count` certificates will not come. Says whether that is news.
    pub(super) fn skip(&mut self, count: u32) -> bool {
        let mut is_news = false;
        for state in self.0.iter_mut().take(count as usize).filter(|state| is_lacking(**state)) {
            *state = SKIPPED;
            is_news = true;
        }
        is_news
    }

    /// The first number from `from` whose certificate is still to come.
    pub(super) fn first_lacking(&self, from: u32) -> Option<u32> {
        (from..self.0.len() as u32).find(|&number| is_lacking(self.0[number as usize]))
    }

    /// Whether any delivery has come.
    pub(super) fn has_any(&self) -> bool {
        self.0.iter().any(|&state| state == HELD || state == DUE)
    }

    /// Notes that the first `count` certificates are due.
    pub(super) fn expect(&mut self, count: u32) {
        let due = self.0.iter_mut().take(count as usize);
        due.filter(|state| is_lacking(**state)).for_each(|state| *state = DUE);
    }
}

impl StoredDevice {
    /// What is due of a request, has not expired, and has not come.
    ///
    /// A period is due once it has begun, once the RA says so in a sealed delivery, or once a
    /// certificate of it or of a later period has come.
    pub fn missing(&self, request: Id) -> Result<Vec<Missing>> {
        let pending: PendingRequest = self.directory.load(&pending_file(request))?;
        let schedule = pending.order().schedule();
        let Receipts(states) = self.receipts(request, schedule);
        let time = self.host.now();
        let last_heard_of = states.iter().rposition(|&state| state != LATER);
        let heard_of = last_heard_of.map_or(0, |number| number as u32 / schedule.per_period + 1);
        let mut missing = Vec::new();
        for period in schedule.over_at(time)..schedule.begun_by(time.unix()).max(heard_of) {
            let mut numbers: Vec<u32> = schedule.numbers(period..period + 1).collect();
            numbers.retain(|&number| is_lacking(states[number as usize]));
            if let Some(&first) = numbers.first() {
                missing.push(Missing { validity: schedule.validity(first)?, numbers });
            }
        }
        Ok(missing)
    }

    pub(super) fn receipts(&self, request: Id, schedule: Schedule) -> Receipts {
        let stored = file::read(&self.directory.path(receipts_file(request)));
        let mut states = stored.map_or(Vec::new(), |bytes| bytes.to_vec());
        states.resize(schedule.count() as usize, LATER);
        Receipts(states)
    }

    pub(super) fn store_receipts(&self, request: Id, Receipts(states): &Receipts) -> Result<()> {
        self.create_received()?;
        file::write(&self.directory.path(receipts_file(request)), states, Access::Secret, true)
    }

    pub(super) fn create_received(&self) -> Result<()> {
        file::create_directory(&self.directory.path(RECEIVED), Access::Secret)
    }
}

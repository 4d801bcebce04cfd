//! Receipts: which of a request's certificates have come, and which should have.

use std::ops::Range;

use super::{StoredDevice, pending_file};
use crate::roles::PendingRequest;
use crate::store::Result;
use crate::store::file::{self, Access};
use crate::{Id, Schedule, Validity};

/// The folder with each request's receipts and notes, and its message as it was sent.
const RECEIVED: &str = "received";

/// The file of a request's [`Receipts`], relative to the directory.
pub(super) fn receipts_file(request: Id) -> String {
    format!("{RECEIVED}/{request}")
}

/// Certificates of one period that are due, and that the device does not have.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Missing {
    /// The period.
    pub validity: Validity,
    /// The certificates' numbers in the request's [`Schedule`].
    pub numbers: Vec<u32>,
}

/// The state of each certificate of a request, as one character at the index of its number.
///
/// No certificate or key depends on the file, so a lost or damaged one counts as empty.
pub(super) struct Receipts(Vec<u8>);

/// The certificate has come.
const HELD: u8 = b'#';
/// The certificate should have come, and has not.
const DUE: u8 = b'?';
/// Nothing has been heard of the certificate yet.
const LATER: u8 = b'.';
/// The RA does not serve the certificate, since an earlier request had its period.
const SKIPPED: u8 = b'-';

/// Whether a certificate in this state is still to come.
fn is_lacking(state: u8) -> bool {
    state != HELD && state != SKIPPED
}

/// The number of certificates in all of `missing`.
pub(super) fn count_missing(missing: &[Missing]) -> u64 {
    missing.iter().map(|period| period.numbers.len() as u64).sum()
}

impl Receipts {
    /// Notes that the certificate with this number has come.
    pub(super) fn hold(&mut self, number: u32) {
        self.0[number as usize] = HELD;
    }

    /// Whether any certificate with one of these numbers has come.
    pub(super) fn holds_any_of(&self, mut numbers: Range<u32>) -> bool {
        numbers.any(|number| self.0[number as usize] == HELD)
    }

    /// Notes that the certificates which had come are to come again.
    pub(super) fn forget_held(&mut self) {
        for state in &mut self.0 {
            if *state == HELD {
                *state = DUE;
            }
        }
    }

    /// How many periods there are up to the last that has brought a certificate, or is skipped.
    pub(super) fn periods_reached(&self, schedule: Schedule) -> u32 {
        self.periods_through_last(schedule, |state| !is_lacking(state))
    }

    /// How many periods there are up to the last with a certificate whose state passes `test`.
    fn periods_through_last(&self, schedule: Schedule, test: impl Fn(u8) -> bool) -> u32 {
        match self.0.iter().rposition(|&state| test(state)) {
            Some(number) => number as u32 / schedule.per_period + 1,
            None => 0,
        }
    }

    /// Notes that the first `count` certificates will not come. Says whether that is news.
    pub(super) fn skip(&mut self, count: u32) -> bool {
        let mut is_news = false;
        for state in self.0.iter_mut().take(count as usize) {
            if is_lacking(*state) {
                *state = SKIPPED;
                is_news = true;
            }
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
        for state in self.0.iter_mut().take(count as usize) {
            if is_lacking(*state) {
                *state = DUE;
            }
        }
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
        let receipts = self.receipts(request, schedule);
        let time = self.host.now();
        let heard_of = receipts.periods_through_last(schedule, |state| state != LATER);
        let due = schedule.begun_by(time.unix()).max(heard_of);
        let mut missing = Vec::new();
        for period in schedule.over_at(time)..due {
            let mut numbers: Vec<u32> = schedule.numbers(period..period + 1).collect();
            numbers.retain(|&number| is_lacking(receipts.0[number as usize]));
            if let Some(&first) = numbers.first() {
                missing.push(Missing { validity: schedule.validity(first)?, numbers });
            }
        }
        Ok(missing)
    }

    /// Reads a request's receipts, with exactly one state for each certificate of `schedule`.
    pub(super) fn receipts(&self, request: Id, schedule: Schedule) -> Receipts {
        let mut states = match file::read(&self.directory.path(receipts_file(request))) {
            Ok(bytes) => bytes.to_vec(),
            Err(_) => Vec::new(),
        };
        states.resize(schedule.count() as usize, LATER);
        Receipts(states)
    }

    /// Writes a request's receipts.
    pub(super) fn store_receipts(&self, request: Id, Receipts(states): &Receipts) -> Result<()> {
        self.replace_received(&receipts_file(request), states)
    }

    /// Writes a file of the folder [`RECEIVED`], in place of any that is there. `name` is relative
    /// to the directory.
    pub(super) fn replace_received(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.create_received()?;
        let replace = true;
        file::write(&self.directory.path(name), bytes, Access::Secret, replace)
    }

    /// Makes the folder [`RECEIVED`], unless it is there.
    pub(super) fn create_received(&self) -> Result<()> {
        file::create_directory(&self.directory.path(RECEIVED), Access::Secret)
    }
}

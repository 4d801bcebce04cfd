//! Choosing the items of a batch.

use super::StoredRa;
use crate::roles::crowd::{Appearance, Crowds};
use crate::store::batch::header_of;
use crate::store::registry::Entry;
use crate::store::registry::portions::{self, Portion};
use crate::store::{BatchStatus, Output, Result};
use crate::x509::profile::GRID_UNIT;
use crate::{Authority, BatchContent, Id, Refusal, Time, Warning};

/// What a batch will hold. Nothing is on record until it is [written](Self::write).
#[derive(Debug)]
#[non_exhaustive]
pub struct BatchPlan<'a> {
    /// The batch's id.
    pub id: Id,
    /// Whether the batch was on record before.
    pub again: bool,
    /// The number of its items.
    pub items: u64,
    /// The number of devices that they belong to.
    pub devices: u64,
    /// Items that are due, and [wait](super::RaPolicy::min_devices) for more devices.
    pub waiting: u64,
    /// Why the CA could group some of the items.
    pub warning: Option<Warning>,
    pub(super) ra: &'a mut StoredRa,
    pub(super) batch: Id,
    pub(super) is_recorded: bool,
    pub(super) portions: Vec<Portion>,
}

fn appearance(request: &Entry, period: u32) -> Appearance {
    Appearance::new(request.terms, request.schedule, period)
}

/// Items that a batch could hold, sorted by device.
struct Choice(Vec<Portion>);

impl Choice {
    /// Leaves out the items of banned and stopped devices, and the expired items of all.
    ///
    /// The CA knows a banned device's unexpired items from the RA's list. If the expired ones of
    /// other devices stayed in a batch that is written again, it would learn the rest.
    fn new(portions: Vec<Portion>, time: Time) -> Self {
        let mut chosen: Vec<_> =
            portions.into_iter().filter_map(|portion| portion.unexpired(time)).collect();
        chosen.retain(|portion| portion.request.may_receive());
        chosen.sort_by_key(|portion| portion.request.device);
        Self(chosen)
    }

    fn items(&self) -> u64 {
        self.0.iter().map(|portion| portion.numbers().len() as u64).sum()
    }

    fn crowds(&self) -> Crowds {
        let mut crowds = Crowds::default();
        for portions in self.0.chunk_by(|one, next| one.request.device == next.request.device) {
            crowds.add_device(portions.iter().flat_map(|Portion { request, periods }| {
                let items = request.schedule.per_period;
                periods.clone().map(move |period| (appearance(request, period), items))
            }));
        }
        crowds
    }

    /// Keeps the periods that at least so many devices share.
    fn in_crowds_of(self, least: u32) -> Self {
        let crowds = self.crowds();
        let mut kept = Vec::new();
        for Portion { request, periods } in self.0 {
            let shared: Vec<u32> = periods
                .filter(|&period| crowds.size_of(appearance(&request, period)) >= least)
                .collect();
            for run in shared.chunk_by(|period, next| period + 1 == *next) {
                kept.push(Portion { request, periods: run[0]..run[0] + run.len() as u32 });
            }
        }
        Self(kept)
    }

    fn into_plan(self, ra: &mut StoredRa, earlier: Option<Id>) -> BatchPlan<'_> {
        let crowds = self.crowds();
        let id = earlier.unwrap_or_else(|| Id::generate(&mut rand::rng()));
        BatchPlan {
            id,
            again: earlier.is_some(),
            items: self.items(),
            devices: crowds.devices(),
            waiting: 0,
            warning: crowds.warning(),
            ra,
            batch: id,
            is_recorded: earlier.is_some(),
            portions: self.0,
        }
    }
}

impl StoredRa {
    /// Plans an unfinished batch if there is one, and else a new one of all that is due.
    ///
    /// With nothing due it plans the batch that `out` holds, so that a run that was killed at its
    /// very end is repeated like any other.
    pub fn plan_batch(&mut self, out: Option<&Output>) -> Result<BatchPlan<'_>> {
        let ca = self.authority()?.ca().clone();
        let batches = self.batches()?;
        if let Some(unfinished) = batches.iter().find(|batch| !batch.written) {
            return self.plan_again(unfinished.id);
        }
        let policy = self.policy()?;
        let (choice, waiting) = self.next_choice(&ca)?;
        let in_file = out.and_then(|out| header_of(&out.path));
        let in_file = in_file.filter(|header| header.content == BatchContent::Items);
        // Under a standing policy there is often nothing due, and an answered batch is no killed run.
        let is_repeat = |batch: &&BatchStatus| {
            in_file.is_some_and(|header| header.id == batch.id)
                && !(policy.holds_back() && batch.answered == Some(true))
        };
        let plan = match batches.iter().find(is_repeat) {
            Some(batch) if choice.items() == 0 => self.plan_again(batch.id)?,
            _ => choice.into_plan(self, None),
        };
        Ok(BatchPlan { waiting, ..plan })
    }

    /// What a new batch would hold, and how many items that are due would wait for a crowd.
    fn next_choice(&self, ca: &Authority) -> Result<(Choice, u64)> {
        let policy = self.policy()?;
        let time = self.host.now();
        // Periods that begin after the CA's last whole hour wait for a renewal.
        let ca_end = ca.validity().not_after.unix() + 1;
        let latest_start = policy.latest_start(time).min(ca_end - GRID_UNIT);
        let due = Choice::new(self.unbatched(latest_start)?, time);
        let items = due.items();
        let choice = due.in_crowds_of(policy.min_devices.unwrap_or(1));
        let waiting = items - choice.items();
        Ok((choice, waiting))
    }

    /// What a new batch would hold.
    pub(super) fn next_portions(&self, ca: &Authority) -> Result<Vec<Portion>> {
        Ok(self.next_choice(ca)?.0.0)
    }

    /// Plans an earlier batch again, for when its file was lost.
    pub fn plan_again(&mut self, batch: Id) -> Result<BatchPlan<'_>> {
        if !portions::has_batch(&self.database, batch)? {
            return Err(Refusal::UnknownBatch(batch).into());
        }
        let portions = portions::of_batch(&self.database, batch)?;
        Ok(Choice::new(portions, self.host.now()).into_plan(self, Some(batch)))
    }

    /// The unexpired periods of served requests that are in no batch yet, and start by this Unix time.
    pub(super) fn unbatched(&self, latest_start: i64) -> Result<Vec<Portion>> {
        let time = self.host.now();
        let mut found = Vec::new();
        for request in self.database.prepare(Entry::SELECT)?.query_and_then([], Entry::from_row)? {
            let request = request?;
            if !request.is_served() {
                continue;
            }
            let wanted = request.schedule.over_at(time)..request.schedule.begun_by(latest_start);
            found.extend(portions::unbatched(&self.database, request, wanted)?);
        }
        Ok(found)
    }
}

//! Choosing the items of a batch.

use super::backlog::Losses;
use super::due::Due;
use super::{RaPolicy, StoredRa};
use crate::roles::crowd::{Appearance, Crowds};
use crate::store::batch::header_of;
use crate::store::directory::{Job, Turn};
use crate::store::host::warn;
use crate::store::registry::Entry;
use crate::store::registry::portions::{self, Portion};
use crate::store::{BatchStatus, Output, Result};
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
    /// The number of devices that its items belong to.
    pub devices: u64,
    /// Items that are due, and [wait](super::RaPolicy::min_devices) for more devices.
    pub waiting: u64,
    /// Why the CA could group some of the items.
    pub warning: Option<Warning>,
    pub(super) ra: &'a mut StoredRa,
    /// A copy of `id` that the caller cannot change.
    pub(super) batch: Id,
    /// Whether the batch is on record by now.
    pub(super) is_recorded: bool,
    /// Whether it is on record and was never written. It must then be written even with no items,
    /// or no later batch could follow it.
    pub(super) is_unfinished: bool,
    pub(super) portions: Vec<Portion>,
    /// The lock that keeps others from batching. It is taken at the latest when the batch is written.
    pub(super) turn: Option<Turn>,
}

/// What the CA sees of the items of one period of a request.
fn appearance(request: &Entry, period: u32) -> Appearance {
    Appearance::new(request.terms, request.schedule, period)
}

/// The number of items in `portions`.
pub(super) fn count_items(portions: &[Portion]) -> u64 {
    portions.iter().map(|portion| portion.numbers().len() as u64).sum()
}

/// What one pass over all requests on record has found.
pub(super) struct Survey {
    /// What a new batch would hold.
    pub(super) next_batch: Choice,
    /// What has gone wrong with earlier batches.
    pub(super) losses: Losses,
}

/// Items that a batch could hold, sorted by device.
pub(super) struct Choice {
    pub(super) portions: Vec<Portion>,
    /// The items that were left out for lack of a crowd.
    pub(super) waiting: u64,
}

impl Choice {
    /// Chooses the items of `portions` that have not expired, and whose devices may receive them.
    ///
    /// The CA knows a banned device's unexpired items from the RA's list. If the expired ones of
    /// other devices stayed in a batch that is written again, it would learn the rest.
    pub(super) fn new(portions: Vec<Portion>, time: Time) -> Self {
        let mut chosen: Vec<_> =
            portions.into_iter().filter_map(|portion| portion.unexpired(time)).collect();
        chosen.retain(|portion| portion.request.may_receive());
        chosen.sort_by_key(|portion| portion.request.device);
        Self { portions: chosen, waiting: 0 }
    }

    /// The number of chosen items.
    pub(super) fn items(&self) -> u64 {
        count_items(&self.portions)
    }

    /// Counts how many devices have chosen items of each appearance.
    fn crowds(&self) -> Crowds {
        let mut crowds = Crowds::default();
        let devices = self.portions.chunk_by(|one, next| one.request.device == next.request.device);
        for of_one_device in devices {
            let appearances = of_one_device.iter().flat_map(|Portion { request, periods }| {
                let items = request.schedule.per_period;
                periods.clone().map(move |period| (appearance(request, period), items))
            });
            crowds.add_device(appearances);
        }
        crowds
    }

    /// Keeps the periods that at least `least` devices share, and counts the other items as waiting.
    pub(super) fn in_crowds_of(self, least: u32) -> Self {
        let crowds = self.crowds();
        let before = self.items();
        let mut kept = Vec::new();
        for Portion { request, periods } in self.portions {
            let shared: Vec<u32> = periods
                .filter(|&period| crowds.size_of(appearance(&request, period)) >= least)
                .collect();
            // A portion has no holes, so each run of consecutive periods becomes one.
            for run in shared.chunk_by(|period, next| period + 1 == *next) {
                kept.push(Portion { request, periods: run[0]..run[0] + run.len() as u32 });
            }
        }
        let waiting = before - count_items(&kept);
        Self { portions: kept, waiting }
    }

    /// Makes a plan of these items: for the batch `earlier` that is on record, or else for a new one.
    fn into_plan(self, ra: &mut StoredRa, earlier: Option<Id>) -> BatchPlan<'_> {
        let crowds = self.crowds();
        let id = earlier.unwrap_or_else(|| Id::generate(&mut rand::rng()));
        BatchPlan {
            id,
            again: earlier.is_some(),
            items: self.items(),
            devices: crowds.devices(),
            waiting: self.waiting,
            warning: crowds.warning(),
            ra,
            batch: id,
            is_recorded: earlier.is_some(),
            is_unfinished: false,
            turn: None,
            portions: self.portions,
        }
    }
}

impl StoredRa {
    /// Plans an unfinished batch if there is one, and else a new one of all that is due.
    ///
    /// With nothing due it plans the batch that `out` holds, so that a run that was killed at its
    /// very end is repeated like any other.
    pub fn plan_batch(&mut self, out: Option<&Output>) -> Result<BatchPlan<'_>> {
        // Whoever has an output means to write, and must see what another writer has done.
        let turn = match out {
            Some(_) => Some(self.directory.turn(Job::Batching)?),
            None => None,
        };
        Ok(BatchPlan { turn, ..self.choose_batch(out)? })
    }

    /// Does the work of [`plan_batch`](Self::plan_batch), without taking a turn.
    fn choose_batch(&mut self, out: Option<&Output>) -> Result<BatchPlan<'_>> {
        let keys = self.keys()?;
        let batches = self.batches()?;
        if let Some(unfinished) = batches.iter().find(|batch| !batch.written) {
            return Ok(BatchPlan { is_unfinished: true, ..self.plan_again(unfinished.id)? });
        }
        let policy = &keys.policy;
        let Survey { next_batch, losses } = self.survey(policy, keys.authority.ca())?;
        warn(&*self.host, losses.warnings());
        if let Some(out) = out
            && let Some(batch) = batch_to_repeat(out, &batches, policy)
            && next_batch.items() == 0
        {
            let plan = self.plan_again(batch)?;
            return Ok(BatchPlan { waiting: plan.waiting + next_batch.waiting, ..plan });
        }
        let earlier = None;
        Ok(next_batch.into_plan(self, earlier))
    }

    /// Goes through all requests, for what a new batch would hold and what has gone wrong so far.
    pub(super) fn survey(&self, policy: &RaPolicy, ca: &Authority) -> Result<Survey> {
        let time = self.host.now();
        let due = Due::new(policy, ca, time);
        let mut portions = Vec::new();
        let mut losses = Losses::default();
        self.for_each_backlog(|backlog| -> Result<()> {
            let due_periods = due.periods(backlog.request.schedule);
            portions.extend(backlog.unbatched_among(due_periods));
            losses.add(&backlog);
            Ok(())
        })?;
        let next_batch = Choice::new(portions, time).in_crowds_of(policy.least_crowd());
        Ok(Survey { next_batch, losses })
    }

    /// Plans an earlier batch again, for when its file was lost.
    ///
    /// Bans and stops may have thinned its crowds. Items whose crowd is now below
    /// [`min_devices`](super::RaPolicy::min_devices) [wait](BatchPlan::waiting).
    pub fn plan_again(&mut self, batch: Id) -> Result<BatchPlan<'_>> {
        let least = self.policy()?.least_crowd();
        self.plan_again_in_crowds_of(batch, least)
    }

    /// Plans an earlier batch again, with the items that `least` devices share, whatever the policy
    /// says.
    pub fn plan_again_in_crowds_of(&mut self, batch: Id, least: u32) -> Result<BatchPlan<'_>> {
        if !portions::has_batch(&self.database, batch)? {
            return Err(Refusal::UnknownBatch(batch).into());
        }
        let recorded = portions::of_batch(&self.database, batch)?;
        let left = Choice::new(recorded, self.host.now());
        Ok(left.in_crowds_of(least).into_plan(self, Some(batch)))
    }
}

/// The batch whose items `out` holds, if the run that wrote it may have been killed at its very end.
fn batch_to_repeat(out: &Output, batches: &[BatchStatus], policy: &RaPolicy) -> Option<Id> {
    let header = header_of(&out.path)?;
    if header.content != BatchContent::Items {
        return None;
    }
    let batch = batches.iter().find(|batch| batch.id == header.id)?;
    // A policy that holds items back often leaves nothing due, and an answered batch is no killed
    // run.
    if policy.holds_back() && batch.answered == Some(true) {
        return None;
    }
    Some(batch.id)
}

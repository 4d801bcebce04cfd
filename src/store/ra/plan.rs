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
    /// The number of devices that they belong to.
    pub devices: u64,
    /// Items that are due, and [wait](super::RaPolicy::min_devices) for more devices.
    pub waiting: u64,
    /// Why the CA could group some of the items.
    pub warning: Option<Warning>,
    pub(super) ra: &'a mut StoredRa,
    pub(super) batch: Id,
    pub(super) is_recorded: bool,
    /// It must be finished even with no items, or no later batch could follow it.
    pub(super) is_unfinished: bool,
    pub(super) portions: Vec<Portion>,
    /// Taken at the latest when it is written.
    pub(super) turn: Option<Turn>,
}

fn appearance(request: &Entry, period: u32) -> Appearance {
    Appearance::new(request.terms, request.schedule, period)
}

/// Items that a batch could hold, sorted by device.
pub(super) struct Choice {
    pub(super) portions: Vec<Portion>,
    /// The items that were left out for lack of a crowd.
    pub(super) waiting: u64,
}

impl Choice {
    /// Leaves out the items of banned and stopped devices, and the expired items of all.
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

    pub(super) fn items(&self) -> u64 {
        self.portions.iter().map(|portion| portion.numbers().len() as u64).sum()
    }

    fn crowds(&self) -> Crowds {
        let mut crowds = Crowds::default();
        for portions in
            self.portions.chunk_by(|one, next| one.request.device == next.request.device)
        {
            crowds.add_device(portions.iter().flat_map(|Portion { request, periods }| {
                let items = request.schedule.per_period;
                periods.clone().map(move |period| (appearance(request, period), items))
            }));
        }
        crowds
    }

    /// Keeps the periods that at least so many devices share.
    pub(super) fn in_crowds_of(self, least: u32) -> Self {
        let crowds = self.crowds();
        let before = self.items();
        let mut kept = Vec::new();
        for Portion { request, periods } in self.portions {
            let shared: Vec<u32> = periods
                .filter(|&period| crowds.size_of(appearance(&request, period)) >= least)
                .collect();
            for run in shared.chunk_by(|period, next| period + 1 == *next) {
                kept.push(Portion { request, periods: run[0]..run[0] + run.len() as u32 });
            }
        }
        let kept = Self { portions: kept, waiting: 0 };
        Self { waiting: before - kept.items(), ..kept }
    }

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
        let turn = out.map(|_| self.directory.turn(Job::Batching)).transpose()?;
        Ok(BatchPlan { turn, ..self.choose_batch(out)? })
    }

    fn choose_batch(&mut self, out: Option<&Output>) -> Result<BatchPlan<'_>> {
        let keys = self.keys()?;
        let batches = self.batches()?;
        if let Some(unfinished) = batches.iter().find(|batch| !batch.written) {
            return Ok(BatchPlan { is_unfinished: true, ..self.plan_again(unfinished.id)? });
        }
        let policy = &keys.policy;
        let (choice, losses) = self.next_choice(policy, keys.authority.ca())?;
        warn(&*self.host, losses.warnings());
        let in_file = out.and_then(|out| header_of(&out.path));
        let in_file = in_file.filter(|header| header.content == BatchContent::Items);
        // Under a standing policy there is often nothing due, and an answered batch is no killed run.
        let is_repeat = |batch: &&BatchStatus| {
            in_file.is_some_and(|header| header.id == batch.id)
                && !(policy.holds_back() && batch.answered == Some(true))
        };
        match batches.iter().find(is_repeat) {
            Some(batch) if choice.items() == 0 => {
                let plan = self.plan_again(batch.id)?;
                Ok(BatchPlan { waiting: plan.waiting + choice.waiting, ..plan })
            }
            _ => Ok(choice.into_plan(self, None)),
        }
    }

    /// What a new batch would hold, and what has gone wrong with earlier ones.
    pub(super) fn next_choice(
        &self,
        policy: &RaPolicy,
        ca: &Authority,
    ) -> Result<(Choice, Losses)> {
        let time = self.host.now();
        let due = Due::new(policy, ca, time);
        let mut portions = Vec::new();
        let mut losses = Losses::default();
        self.for_each_backlog(|backlog| -> Result<()> {
            portions.extend(backlog.unbatched_among(due.periods(backlog.request.schedule)));
            losses.add(&backlog);
            Ok(())
        })?;
        Ok((Choice::new(portions, time).in_crowds_of(policy.min_devices.unwrap_or(1)), losses))
    }

    /// Plans an earlier batch again, for when its file was lost.
    ///
    /// Bans and stops may have thinned its crowds. Items whose crowd is now below
    /// [`min_devices`](super::RaPolicy::min_devices) [wait](BatchPlan::waiting).
    pub fn plan_again(&mut self, batch: Id) -> Result<BatchPlan<'_>> {
        let least = self.policy()?.min_devices.unwrap_or(1);
        self.plan_again_in_crowds_of(batch, least)
    }

    /// Plans an earlier batch again, with the items that `least` devices share, whatever the policy says.
    pub fn plan_again_in_crowds_of(&mut self, batch: Id, least: u32) -> Result<BatchPlan<'_>> {
        if !portions::has_batch(&self.database, batch)? {
            return Err(Refusal::UnknownBatch(batch).into());
        }
        let left = Choice::new(portions::of_batch(&self.database, batch)?, self.host.now());
        Ok(left.in_crowds_of(least).into_plan(self, Some(batch)))
    }
}

//! Which periods of a request may go into a batch now.

use super::RaPolicy;
use crate::x509::profile::GRID_UNIT;
use crate::{Authority, Schedule, Time};

/// The fewest seconds before its start at which a period that the CA's end would cut goes out.
const LEAST_NOTICE: i64 = 7 * 24 * 3600;

/// The limits on which periods may go into a batch now. All times are Unix seconds.
#[derive(Clone, Copy)]
pub struct Due {
    now: i64,
    /// The policy lets out the periods that start by this time.
    latest_start: i64,
    /// The end of the last whole hour of the CA's chain.
    ca_end: i64,
}

impl Due {
    /// The limits that the policy and the CA's validity set at `time`.
    pub fn new(policy: &RaPolicy, ca: &Authority, time: Time) -> Self {
        // `not_after` is the last second that is still valid.
        let end = ca.validity().not_after.unix() + 1;
        let ca_end = end - end.rem_euclid(GRID_UNIT);
        Self { now: time.unix(), latest_start: policy.latest_start(time), ca_end }
    }

    /// How many periods of a schedule, from its first, the policy lets out.
    pub fn by_policy(self, schedule: Schedule) -> u32 {
        schedule.begun_by(self.latest_start)
    }

    /// When the policy will let a period out.
    pub fn time_of(self, schedule: Schedule, period: u32) -> crate::Result<Time> {
        let ahead = self.latest_start - self.now;
        Time::from_unix(schedule.start_of(period) - ahead)
    }

    /// How many periods of a schedule, from its first, are due: the policy lets them out, and they
    /// do not wait for the CA to be renewed.
    pub fn periods(self, schedule: Schedule) -> u32 {
        let mut within_ca = schedule.begun_by(self.ca_end - 1);
        let last_is_cut = within_ca > 0 && schedule.start_of(within_ca) > self.ca_end;
        // A certificate that was cut short is never issued again, so its period waits for a renewal
        // as long as it can.
        if last_is_cut {
            let notice = LEAST_NOTICE.max(schedule.period.into());
            if schedule.start_of(within_ca - 1) > self.now + notice {
                within_ca -= 1;
            }
        }
        within_ca.min(self.by_policy(schedule))
    }
}

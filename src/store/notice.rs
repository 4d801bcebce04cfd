//! When something is close enough to its end to warn of it.

use crate::{Authority, Time, Warning};

/// Ninety days, which is long enough to renew, and to reach devices that are seldom online.
pub(super) const GOOD_TIME: i64 = 90 * 24 * 3600;

/// Whether `end` is less than so many seconds away, or past.
pub(super) fn is_within(seconds: i64, end: Time, now: Time) -> bool {
    end.unix() - now.unix() < seconds
}

/// Whether a CRL is in the last quarter of its life, or past it.
pub(super) fn is_due(made: Time, next: Time, now: Time) -> bool {
    is_within((next.unix() - made.unix()) / 4, next, now)
}

/// The warnings for a CA and its RAs whose certificates end soon.
pub(super) fn of_authorities<'a>(
    ca: &Authority,
    ras: impl IntoIterator<Item = &'a Authority>,
    now: Time,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let ca_end = ca.validity().not_after;
    if is_within(GOOD_TIME, ca_end, now) {
        warnings.push(Warning::CaEnds(ca_end));
    }
    for ra in ras {
        // One that ends with its CA needs no warning of its own.
        let ra_end = ra.certificate().validity().not_after;
        if ra_end < ca_end && is_within(GOOD_TIME, ra_end, now) {
            warnings.push(Warning::RaEnds(ra_end));
        }
    }
    warnings
}

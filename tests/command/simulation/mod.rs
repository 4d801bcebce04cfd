//! A stored fleet through years of random events, with its promises checked after each.
//!
//! [`parties`] and [`invariants`] know only the parties' directories and the clock. The other modules
//! are one way to run a fleet, in which an [`operator`] carries files; another can take their place.
//!
//! A seed fixes the draws of events. It does not fix keys, ids or the RA's shuffle, so an altered file
//! may hit another device's item when a seed is run again.

mod advice;
mod events;
mod factory;
pub mod invariants;
mod operator;
pub mod parties;
mod recovery;
mod sanctions;
mod transit;

use std::num::NonZero;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::thread;

use rand::RngExt;

use self::operator::Operator;
use self::parties::{DAY, WEEK};

const QUICK_SEEDS: Range<u64> = 0..3;
/// Long enough for the first requests to run out, and for the CA to need renewing.
const QUICK_WEEKS: i64 = 40;
/// Well within the 90 days' notice of the CA's end, after which nothing mends a period that was cut.
const LONGEST_NEGLECT: i64 = 7 * WEEK;

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("ANONCERT_SEEDS") else { return QUICK_SEEDS };
    let number = |text: &str| text.parse::<u64>().expect("ANONCERT_SEEDS is like 7 or 0..100");
    match text.split_once("..") {
        Some((first, end)) => number(first)..number(end),
        None => number(&text)..number(&text) + 1,
    }
}

fn weeks() -> i64 {
    let Ok(text) = std::env::var("ANONCERT_WEEKS") else { return QUICK_WEEKS };
    text.parse().expect("ANONCERT_WEEKS is a number")
}

fn run(operator: &mut Operator, weeks: i64) {
    let end = operator.now().unix() + weeks * WEEK;
    operator.mend();
    let mut mended_at = operator.now().unix();
    while operator.now().unix() < end {
        let days = operator.rng.random_range(5..=9);
        operator.parties.advance(days * DAY);
        operator.check();
        for _ in 0..operator.rng.random_range(0..=2) {
            operator.random_event();
            operator.check();
        }
        operator.unreliable_week();
        operator.check();
        // Troubles must get time to pile up, so advice is not taken at once.
        if operator.rng.random_ratio(1, 6) || operator.now().unix() - mended_at > LONGEST_NEGLECT {
            operator.mend();
            operator.prune_cars();
            operator.back_up_ra_if_due();
            mended_at = operator.now().unix();
        }
    }
    operator.mend();
}

/// Runs one seed. After a failure it prints the events, and gives the cause.
fn failure_of(seed: u64) -> Option<String> {
    let mut operator = Operator::new(seed);
    let Err(panic) = catch_unwind(AssertUnwindSafe(|| run(&mut operator, weeks()))) else {
        let certificates = operator.invariants.certificates_seen();
        println!("seed {seed}: {} events, {certificates} certificates", operator.log.len());
        return None;
    };
    println!("The events of seed {seed}:\n{}", operator.log.join("\n"));
    let cause = panic.downcast_ref::<String>().map_or("see above", String::as_str);
    Some(format!("ANONCERT_SEEDS={seed}, at {}: {cause}", operator.now()))
}

#[test]
fn a_fleet_keeps_its_promises_through_years_of_random_events() {
    assert!(!seeds().is_empty(), "ANONCERT_SEEDS names no seed");
    let waiting = Mutex::new(seeds());
    let next_seed = || waiting.lock().unwrap().next();
    let failures = Mutex::new(Vec::new());
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, NonZero::get) {
            scope.spawn(|| {
                while let Some(seed) = next_seed() {
                    let failure = failure_of(seed);
                    failures.lock().unwrap().extend(failure);
                }
            });
        }
    });
    let failures = failures.into_inner().unwrap();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

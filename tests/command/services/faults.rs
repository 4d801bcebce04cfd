//! Kills, lost replies, outages, wrong clocks and full disks, from which a fleet recovers unaided.

use std::process::Stdio;
use std::time::Duration;

use rand::RngExt;

use super::daemon::wait_until;
use super::relay::Cut;
use super::served::{DAY, FIRST_SUPPLY, Options, PER_PERIOD, Served, WEEK, fleet_of};
use crate::support::rng;

/// A fleet whose batches take long enough to be hit in the middle.
fn busy(cars: usize, options: Options) -> Served {
    let fleet = fleet_of(cars);
    fleet.ok("ra policy ra --max-per-period 40");
    let mut served = Served::start(fleet, options);
    served.per_period = 40;
    served
}

/// Makes files unable to grow beyond so many blocks, as on a full disk.
fn full_disk(blocks: u32) -> String {
    format!("trap '' XFSZ; ulimit -f {blocks}")
}

#[test]
fn kills_at_random_lose_nothing_and_double_nothing() {
    const CARS: usize = 4;
    let rng = &mut rng(19);
    for has_tls in [false, true] {
        let mut served = busy(CARS, Options { has_tls, ..Options::default() });
        let mut acknowledged = Vec::new();
        for step in 0..4 * CARS {
            let line = format!("exec anoncert {} --json", served.sync_line(step / 4));
            let mut command = served.command(&line);
            let mut car = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
            std::thread::sleep(Duration::from_millis(rng.random_range(0..250)));
            match rng.random_range(0..4) {
                0 => car.kill().unwrap(),
                1 => served.restart_ca(""),
                _ => served.restart_ra(""),
            }
            let report = car.wait_with_output().unwrap().stdout;
            let report: serde_json::Value = serde_json::from_slice(&report).unwrap_or_default();
            acknowledged.extend(report["request"].as_str().map(str::to_owned));
            let on_record = served.ok("ra list ra").stdout;
            assert!(acknowledged.iter().all(|id| on_record.contains(id)), "step {step}");
        }
        served.assert_supplied_once(CARS, 3 * served.per_period);
    }
}

#[test]
fn sigterm_during_a_batch_ends_each_service_well() {
    let mut served = busy(1, Options::default());
    served.to_ca.take_traffic();
    served.sync(0).exits(0);
    wait_until("a pack is on its way", || {
        crate::support::contains(&served.to_ca.take_traffic(), b"/v1/packs")
    });
    served.terminate_ca();
    served.terminate_ra();
    served.restart_ca("");
    served.restart_ra("");
    served.assert_supplied_once(1, 3 * served.per_period);
}

#[test]
fn replies_that_are_cut_short_are_asked_for_again() {
    const CUTS: [usize; 3] = [0, 30, 120];
    let served = Served::new(CUTS.len());
    served.to_ca.cut(Some(Cut { route: "/v1/packs", after: 500 }));
    for (car, after) in CUTS.into_iter().enumerate() {
        served.to_ra.cut(Some(Cut { route: "/v1/requests", after }));
        served.sync(car).exits(2);
        assert!(served.to_ra.cuts_made() > 0);
        // Whatever the next run makes of that, it leaves no second request.
        served.sync(car);
        assert_eq!(served.requests(), car as u64 + 1);
    }
    served.ra.becomes_unhealthy("round-failed");
    assert!(served.to_ca.cuts_made() > 0);
    assert!(served.issued() > 0);
    served.to_ca.cut(None);
    served.ra.becomes_healthy();

    served.to_ra.cut(Some(Cut { route: "/v1/deliveries", after: 2000 }));
    served.sync(0).exits(2);
    served.to_ra.cut(None);
    served.assert_supplied_once(CUTS.len(), FIRST_SUPPLY);
    assert!(served.ca.metric("items_total{outcome=\"issued-before\"}") > 0);
}

#[test]
fn a_week_without_the_ca_leaves_no_car_dry() {
    let mut served = Served::new(2);
    served.sync_until(0, FIRST_SUPPLY);
    served.kill_ca();
    served.ra.becomes_unhealthy("no answer from the CA");
    served.sync(1).exits(0).says("The RA has taken request");
    for day in [2, 5, 7] {
        served.set_clock(day * DAY);
        served.sync(0);
        served.ok("device pick car-0");
    }
    served.restart_ra("");
    served.restart_ca("");
    served.ra.first_round();
    wait_until("the RA has caught up", || served.issued() == 7 * PER_PERIOD as u64);
    for car in 0..2 {
        served.sync_until(car, FIRST_SUPPLY);
    }
    assert_eq!(served.requests(), 2);
    served.ca.becomes_healthy();
}

#[test]
fn a_clock_that_jumps_prunes_nothing_and_fails_the_health_check() {
    let served = Served::new(1);
    served.assert_supplied_once(1, FIRST_SUPPLY);
    served.set_clock(520 * WEEK);
    served.ca.becomes_unhealthy("clock-jumped");
    served.ra.becomes_unhealthy("clock-jumped");
    served.ra.next_round();

    let now = served.set_clock(WEEK);
    wait_until("the next week is issued", || served.issued() == (FIRST_SUPPLY + PER_PERIOD) as u64);
    served.sync_until(0, FIRST_SUPPLY);
    assert_eq!(served.requests(), 1);
    served.ca.becomes_healthy();
    served.ra.becomes_healthy();
    for list in ["ca/ca.crl", "ra/ca.filter"] {
        served.ok(&format!("verify $(anoncert device pick car-0 | head -n 1) --trust ca/ca.pem --crl {list} --at {now}"));
    }
}

#[test]
fn a_far_period_from_a_fast_clock_leaves_no_sync_failing() {
    let served = Served::new(1);
    served.assert_supplied_once(1, FIRST_SUPPLY);
    served.set_clock(52 * WEEK);
    wait_until("the far weeks are issued", || served.issued() == 2 * FIRST_SUPPLY as u64);
    served.set_clock(0);
    served.sync_until(0, 2 * FIRST_SUPPLY);
}

/// A fleet whose CA has denied the one batch, as it would under a wrong clock or policy.
fn denied() -> Served {
    let served = Served::new(1);
    served.run(&format!("{} --permission 99", served.sync_line(0))).exits(0);
    served.ra.becomes_unhealthy("denied-items");
    served.sync(0).exits(1);
    served.ok("ca policy ca --permit 99");
    served
}

#[test]
fn a_batch_that_the_ca_denied_goes_again_an_hour_later() {
    let served = denied();
    served.ra.next_round();
    assert_eq!(served.issued(), 0);
    served.set_clock(3600);
    served.assert_supplied_once(1, FIRST_SUPPLY);
}

#[test]
fn answers_that_are_routed_by_hand_reach_the_devices_of_a_service() {
    let served = denied();
    served.ok("ra batch ra --again $(ls ra/outbox) --out items.der");
    served.ok("ca issue ca items.der --out answers.der");
    served.ok("ra route ra answers.der --out elsewhere");
    served.assert_supplied_once(1, FIRST_SUPPLY);
}

#[test]
fn a_full_disk_at_either_service_loses_nothing() {
    const CARS: usize = 6;
    let mut served = busy(CARS, Options::default());
    served.ra.becomes_healthy();
    // SQLite needs 32 KiB of shared memory to open at all. An orderly end empties its log.
    served.terminate_ca();
    served.restart_ca(&full_disk(128));
    served.terminate_ra();
    served.restart_ra(&full_disk(128));

    let mut acknowledged = 0;
    for car in 0..CARS {
        let output = served.sync(car);
        if output.stdout.contains("The RA has taken request") {
            acknowledged += 1;
        } else {
            output.exits(2).says("503");
        }
    }
    assert!(acknowledged < CARS as u64, "the disk never filled");
    assert!(served.requests() >= acknowledged);
    served.ra.get("/v1/ra.pub").is(200);
    assert!(served.ra.log().contains("cannot use the database"));

    served.restart_ra("");
    for car in 0..CARS {
        served.sync(car);
    }
    served.ra.becomes_unhealthy("the CA answered 503");
    served.ca.get("/v1/ca.crl").is(200);
    served.restart_ca("");
    served.assert_supplied_once(CARS, 3 * served.per_period);
}

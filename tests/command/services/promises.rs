//! The simulation's invariants, with the services and `device sync` in place of the operator.

use std::os::unix::fs::symlink;

use rand::RngExt;
use rand::rngs::StdRng;

use super::daemon::wait_until;
use super::relay::Cut;
use super::served::{DAY, Options, PER_PERIOD, START, Served, fleet_of};
use crate::simulation::invariants::{Invariants, Standing};
use crate::simulation::parties::{CRL, Parties};
use crate::support::{rng, time};

const CARS: usize = 3;
const WEEKS: usize = 17;
/// Short, so that a car has to ask again, and twice the 90 days' notice of that.
const PERIODS: &str = "--periods 26";
const BAN_IN_WEEK: usize = 3;
const RENEWAL_IN_WEEK: usize = 6;
const LOSS_IN_WEEK: usize = 9;

struct Run {
    served: Served,
    /// The same directories, as the invariants see them.
    parties: Parties,
    invariants: Invariants,
    rng: StdRng,
    seconds: i64,
}

impl Run {
    fn new(seed: u64) -> Self {
        let served = Served::start(fleet_of(CARS), Options::default());
        served.ca.becomes_healthy();
        let parties = Parties::new(time(START));
        let cars = (0..CARS).map(|car| format!("car-{car}"));
        for directory in cars.chain(["ca".into(), "ra".into()]) {
            symlink(served.path(&directory), parties.path(&directory)).unwrap();
        }
        symlink(served.path("ca/ca.crl"), parties.path(CRL)).unwrap();
        let mut invariants = Invariants::new(PER_PERIOD as u32);
        invariants.standings = vec![Standing::default(); CARS];
        Self { served, parties, invariants, rng: rng(seed), seconds: 0 }
    }

    fn sync(&mut self, car: usize) -> Option<i32> {
        let output = self.served.run(&format!("{} {PERIODS}", self.served.sync_line(car)));
        println!("{}, car {car}: {}{}", self.parties.now(), output.stdout, output.stderr);
        output.status
    }

    /// A new start of each service has it do a round at once.
    fn rounds(&mut self) {
        self.served.restart_ca("");
        self.served.restart_ra("");
        self.served.ca.first_round();
        self.served.ra.first_round();
    }

    fn week(&mut self) {
        let seconds = self.rng.random_range(5..=9) * DAY;
        self.seconds += seconds;
        self.served.set_clock(self.seconds);
        self.parties.advance(seconds);

        let route = ["/v1/requests", "/v1/deliveries", "/v1/packs"][self.rng.random_range(0..3)];
        let cut = Some(Cut { route, after: self.rng.random_range(0..400) });
        match self.rng.random_range(0..5) {
            0 => self.served.kill_ca(),
            1 => self.served.kill_ra(),
            2 | 3 => {
                self.served.to_ca.cut(cut);
                self.served.to_ra.cut(cut);
            }
            _ => {}
        }
        for car in 0..CARS {
            self.sync(car);
        }
        self.served.to_ca.cut(None);
        self.served.to_ra.cut(None);
        self.rounds();
        for car in 0..CARS {
            self.sync(car);
        }
    }

    fn ban(&mut self, car: usize) {
        // What has left the RA cannot be called back, so the car gets that first.
        self.rounds();
        self.sync(car);
        self.invariants.check(&self.parties);
        self.served.ok(&format!("ra revoke-device ra --enrolment-cert vin-{car}.pem --out list"));
        self.served.ok("ca revoke-items ca list --untraced");
        self.invariants.standings[car].is_banned = true;
    }

    fn lose_directory(&mut self, car: usize) {
        self.served.sh(&format!("rm -R car-{car}")).exits(0);
        let files = "--ca ra/ca.pub --ra ra/ra.pub";
        self.served.ok(&format!("device init car-{car} --suite p256-mlkem {files}"));
    }
}

#[test]
fn a_served_fleet_keeps_its_promises_with_no_operator() {
    let mut run = Run::new(3);
    for week in 0..WEEKS {
        run.week();
        let findings = run.invariants.check(&run.parties);
        // A new car, or a new directory, waits for its first period.
        let is_starting = week == 0 || (LOSS_IN_WEEK..LOSS_IN_WEEK + 4).contains(&week);
        assert!(is_starting || findings.uncovered.is_empty(), "week {week}: a car is dry");
        match week {
            BAN_IN_WEEK => run.ban(0),
            RENEWAL_IN_WEEK => drop(run.served.ok("ca renew ca --lifetime 120y")),
            LOSS_IN_WEEK => run.lose_directory(1),
            _ => {}
        }
    }
    wait_until("nothing is left to do", || {
        let statuses: Vec<_> = (0..CARS).map(|car| run.sync(car)).collect();
        let findings = run.invariants.check(&run.parties);
        println!("{statuses:?}, {:?}", findings.warnings);
        statuses == [Some(1), Some(0), Some(0)] && findings.warnings.is_empty()
    });
    run.invariants.check_bans_are_published(run.parties.now());
    assert!(run.invariants.certificates_seen() >= 2 * WEEKS * PER_PERIOD);
    assert!(run.served.requests() > CARS as u64, "no car has asked again");
}

//! A fleet whose authorities run as services, by a clock that the test sets.

use std::collections::HashSet;

use anoncert::Time;

use super::daemon::{Daemon, wait_until};
use super::relay::Relay;
use crate::fleet::Fleet;
use crate::support::pki::{Entity, dns_names};
use crate::support::shell::Output;
use crate::support::time;

pub const DAY: i64 = 24 * 3600;
pub const WEEK: i64 = 7 * DAY;
/// A Wednesday, so that the periods within `--ahead 2w` are this week and two more.
pub const START: &str = "2040-01-04T12:00:00Z";
pub const PER_PERIOD: usize = 2;
/// What a car has after its first batch.
pub const FIRST_SUPPLY: usize = 3 * PER_PERIOD;

#[derive(Clone, Copy, Default)]
pub struct Options {
    pub has_tls: bool,
    /// More options for `ra serve`.
    pub ra: &'static str,
}

pub struct Served {
    pub ca: Daemon,
    pub ra: Daemon,
    /// Between the RA and the CA.
    pub to_ca: Relay,
    /// Between the cars and the RA.
    pub to_ra: Relay,
    /// How many certificates a car asks for in each period.
    pub per_period: usize,
    options: Options,
    // The services end before their directories go.
    fleet: Fleet,
}

impl std::ops::Deref for Served {
    type Target = Fleet;

    fn deref(&self) -> &Fleet {
        &self.fleet
    }
}

/// Enrolled `p256-mlkem` cars, an RA whose policy is fit for a service, and files for TLS.
pub fn fleet_of(cars: usize) -> Fleet {
    let fleet = Fleet::new(&vec!["p256-mlkem"; cars]);
    fleet.write("now", START);
    fleet.at(&format!("@{}", fleet.path("now").display()));
    fleet.ok(&format!("ra policy ra --ahead 2w --max-per-period {PER_PERIOD}"));
    let root = Entity::ca("TLS root", 201);
    let server = Entity::leaf("Server", 202).with(dns_names(&["localhost"]));
    fleet.write("tls-root.pem", root.root().to_pem());
    fleet.write("tls.pem", root.issue(&server).to_pem());
    fleet.write("tls.key", server.key.to_pem());
    fleet
}

impl Options {
    fn serving(self) -> &'static str {
        if self.has_tls { "--every 1s --tls-cert tls.pem --tls-key tls.key" } else { "--every 1s" }
    }

    /// The URL of a service behind `relay`, and whom to trust for it.
    fn reaching(self, relay: &Relay) -> String {
        if self.has_tls {
            return format!("{} --tls-trust tls-root.pem", relay.url("https"));
        }
        relay.url("http")
    }

    fn start_ca(self, fleet: &Fleet, prelude: &str) -> Daemon {
        Daemon::start(fleet, prelude, &format!("ca serve ca {}", self.serving()))
    }

    fn start_ra(self, fleet: &Fleet, prelude: &str, to_ca: &Relay) -> Daemon {
        let ca = self.reaching(to_ca);
        let line = format!("ra serve ra {} --ca-url {ca} {}", self.serving(), self.ra);
        Daemon::start(fleet, prelude, &line)
    }
}

impl Served {
    pub fn new(cars: usize) -> Self {
        Self::start(fleet_of(cars), Options::default())
    }

    pub fn start(fleet: Fleet, options: Options) -> Self {
        let ca = options.start_ca(&fleet, "");
        let to_ca = Relay::to(ca.address);
        let ra = options.start_ra(&fleet, "", &to_ca);
        let to_ra = Relay::to(ra.address);
        Self { ca, ra, to_ca, to_ra, per_period: PER_PERIOD, options, fleet }
    }

    pub fn kill_ca(&mut self) {
        self.to_ca.lead_to(None);
        self.ca.kill();
    }

    pub fn kill_ra(&mut self) {
        self.to_ra.lead_to(None);
        self.ra.kill();
    }

    /// Kills the CA if it runs, and starts it after the shell's `prelude`.
    pub fn restart_ca(&mut self, prelude: &str) {
        self.kill_ca();
        self.ca = self.options.start_ca(&self.fleet, prelude);
        self.to_ca.lead_to(Some(self.ca.address));
    }

    /// Kills the RA if it runs, and starts it after the shell's `prelude`.
    pub fn restart_ra(&mut self, prelude: &str) {
        self.kill_ra();
        self.ra = self.options.start_ra(&self.fleet, prelude, &self.to_ca);
        self.to_ra.lead_to(Some(self.ra.address));
    }

    pub fn terminate_ra(&mut self) {
        self.to_ra.lead_to(None);
        self.ra.terminate(&self.fleet);
    }

    pub fn terminate_ca(&mut self) {
        self.to_ca.lead_to(None);
        self.ca.terminate(&self.fleet);
    }

    /// Sets the clock of the services and the commands, to so many seconds after the start.
    pub fn set_clock(&self, seconds: i64) -> Time {
        let now = time(START).plus(seconds).unwrap();
        self.write("next", now.to_string());
        std::fs::rename(self.path("next"), self.path("now")).unwrap();
        now
    }

    /// The arguments of a car's cron job.
    pub fn sync_line(&self, car: usize) -> String {
        format!(
            "device sync car-{car} --url {} --per-period {} \
             --enrolment-cert vin-{car}.pem --enrolment-key vin-{car}.key",
            self.options.reaching(&self.to_ra),
            self.per_period
        )
    }

    pub fn sync(&self, car: usize) -> Output {
        self.run(&self.sync_line(car))
    }

    /// Has a car sync until it holds `count` certificates and is content.
    #[track_caller]
    pub fn sync_until(&self, car: usize, count: usize) {
        let mut last = String::new();
        wait_until(&format!("car {car} holds {count} certificates"), || {
            let output = self.sync(car);
            let held = self.files(&format!("car-{car}/certs")).len();
            let said = output.stdout + &output.stderr;
            if said != last {
                println!("car {car} holds {held}: {said}");
                last = said;
            }
            assert!(held <= count, "car {car} holds {held} certificates, and not {count}");
            output.status == Some(0) && held == count
        });
    }

    pub fn requests(&self) -> u64 {
        self.json("ra status ra")["requests"].as_u64().unwrap()
    }

    /// Has each car sync until it holds `count` certificates, and asserts that nothing was doubled.
    #[track_caller]
    pub fn assert_supplied_once(&self, cars: usize, count: usize) {
        let mut serials = HashSet::new();
        for car in 0..cars {
            self.sync_until(car, count);
            serials.extend(self.certificates(car).iter().map(|own| own.serial().clone()));
        }
        assert_eq!(serials.len(), cars * count);
        assert_eq!(self.issued(), (cars * count) as u64);
        assert_eq!(self.requests(), cars as u64);
        self.ca.becomes_healthy();
        self.ra.becomes_healthy();
    }
}

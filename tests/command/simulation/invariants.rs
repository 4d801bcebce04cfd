//! What a fleet promises, judged from the parties' directories and the published CRL.
//!
//! Whatever drives the fleet says in each car's [`Standing`] what it has done to that car, and calls
//! [`Invariants::check`] after each step and before it changes a standing. A broken promise panics.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use anoncert::load::Load;
use anoncert::store::{DeviceStatus, Error, ListedRequest, RequestProgress, RouteReport, StoredRa};
use anoncert::{Certificate, Serial, Time, Validity, Warning};

use super::parties::{Parties, Party};
use crate::support::{der, files_in};

/// What the authorities have done to a car.
#[derive(Clone, Copy, Debug, Default)]
pub struct Standing {
    /// The CA has revoked one of its certificates, and the RA has yet to see the trace.
    pub is_reported: bool,
    pub is_banned: bool,
    pub is_held: bool,
    pub is_stopped: bool,
    /// A restored RA may have forgotten what it batched for the periods that start before this time.
    /// It then neither counts those against the limit once their request has ended, nor lists them all.
    pub forgotten_until: Option<Time>,
}

impl Standing {
    pub fn is_shut_out(self) -> bool {
        self.is_banned || self.is_held || self.is_stopped
    }

    pub fn is_honest(self) -> bool {
        !self.is_shut_out() && !self.is_reported
    }

    fn may_be_forgotten(self, period: Validity) -> bool {
        self.forgotten_until.is_some_and(|until| period.not_before < until)
    }
}

/// What the checks of all parties say at one moment.
pub struct Findings {
    /// Each warning that fails `status --check`, at an authority or an honest car.
    pub warnings: Vec<(Party, Warning)>,
    /// The honest cars that have no valid, unrevoked certificate.
    pub uncovered: Vec<usize>,
}

pub struct Invariants {
    /// One for each car, by its number.
    pub standings: Vec<Standing>,
    max_per_period: usize,
    /// Each certificate that a car has ever held, also in a directory that it has lost, and that car.
    seen: HashMap<Serial, (usize, Validity)>,
    /// The certificate in each file that was read. A file's name has its serial.
    read: HashMap<PathBuf, Certificate>,
    /// All that any CRL has listed.
    revoked: HashSet<Serial>,
}

impl Invariants {
    /// Cars must ask for `max_per_period` in each period, so that an item that is issued twice shows.
    pub fn new(max_per_period: u32) -> Self {
        Self {
            standings: Vec::new(),
            max_per_period: max_per_period as usize,
            seen: HashMap::new(),
            read: HashMap::new(),
            revoked: HashSet::new(),
        }
    }

    pub fn certificates_seen(&self) -> usize {
        self.seen.len()
    }

    /// The car that holds a certificate, or once did.
    pub fn holder_of(&self, serial: &Serial) -> usize {
        self.seen[serial].0
    }

    pub fn is_revoked(&self, serial: &Serial) -> bool {
        self.revoked.contains(serial)
    }

    /// Checks all that must hold at any time, and gives what needs doing.
    pub fn check(&mut self, parties: &Parties) -> Findings {
        self.check_revocations_stay(parties);
        let ca_warnings = parties.ca().status().unwrap().warnings;
        let ra = parties.ra();
        let ra_warnings = ra.status().unwrap().warnings;
        let mut warnings = to_do(Party::Ca, &ca_warnings);
        warnings.extend(to_do(Party::Ra, &ra_warnings));
        let authorities_warn = !warnings.is_empty();
        let on_record = requests_on_record(&ra);

        let mut uncovered = Vec::new();
        for car in 0..self.standings.len() {
            let is_covered = self.check_certificates(parties, car);
            if !self.standings[car].is_honest() {
                continue;
            }
            let status = car_status(parties, car);
            check_running_requests_are_known(car, &status, &on_record);
            let own = to_do(Party::Car(car), &status.warnings);
            if !is_covered {
                assert!(
                    authorities_warn || !own.is_empty(),
                    "car {car} is dry, and no check fails"
                );
                uncovered.push(car);
            }
            warnings.extend(own);
        }
        Findings { warnings, uncovered }
    }

    /// Once no trace is open and the CRL is current, it lists all that banned cars could still use.
    pub fn check_bans_are_published(&self, now: Time) {
        for (serial, &(car, period)) in &self.seen {
            let standing = self.standings[car];
            if standing.is_banned && period.not_after >= now && !standing.may_be_forgotten(period) {
                let start = period.not_before;
                assert!(
                    self.is_revoked(serial),
                    "banned car {car} keeps a certificate for {start}"
                );
            }
        }
    }

    fn check_revocations_stay(&mut self, parties: &Parties) {
        let crl = parties.crl();
        let listed: HashSet<Serial> = crl.entries().map(|entry| entry.serial).collect();
        for serial in self.revoked.difference(&listed) {
            if let Some((car, period)) = self.seen.get(serial) {
                let has_expired = period.not_after < crl.this_update();
                assert!(has_expired, "a revoked certificate of car {car} has left the CRL");
            }
        }
        self.revoked.extend(listed);
    }

    /// Checks each certificate that is new to a car. Says whether the car has one to use now.
    fn check_certificates(&mut self, parties: &Parties, car: usize) -> bool {
        let standing = self.standings[car];
        let mut is_covered = false;
        for file in files_in(&parties.car(car).certificate_folder()) {
            let certificate = self.read.entry(file).or_insert_with_key(|file| {
                Certificate::load(&std::fs::read(file).unwrap()).unwrap()
            });
            let serial = certificate.serial().clone();
            let period = certificate.validity();
            let start = period.not_before;
            is_covered |= period.contains(parties.now()) && !self.is_revoked(&serial);
            if let Some((owner, _)) = self.seen.insert(serial, (car, period)) {
                assert_eq!(owner, car, "two cars hold one serial");
                continue;
            }
            assert!(!standing.is_shut_out(), "car {car} gained a certificate: {standing:?}");
            let count = self.unrevoked_at(car, start);
            assert!(
                count <= self.max_per_period || standing.may_be_forgotten(period),
                "car {car} was issued {count} certificates for {start}, which is above the limit"
            );
        }
        is_covered
    }

    fn unrevoked_at(&self, car: usize, time: Time) -> usize {
        let mut count = 0;
        for (serial, (owner, period)) in &self.seen {
            if *owner == car && period.contains(time) && !self.is_revoked(serial) {
                count += 1;
            }
        }
        count
    }
}

/// Whatever the CA sent, each item has its place in a file, and all places in a file look alike.
pub fn check_outbox(report: &RouteReport) {
    let mut fillers = 0;
    for file in &report.files {
        let messages = der::split(&std::fs::read(&file.path).unwrap());
        let deliveries = &messages[1..];
        let lengths: HashSet<usize> = deliveries.iter().map(Vec::len).collect();
        assert!(lengths.len() <= 1, "deliveries in one file have the lengths {lengths:?}");
        fillers += deliveries.len() as u64 - file.answers;
    }
    let unanswered = report.unanswered;
    assert!(fillers >= unanswered, "{unanswered} answers are missing, and {fillers} places filled");
}

/// What `device status --crl` says.
pub fn car_status(parties: &Parties, car: usize) -> DeviceStatus {
    let device = parties.car(car);
    let damaged = |error: Error| panic!("car {car}: {error}");
    let crl = parties.crl();
    // Verifying is a good part of the time that a check takes.
    if crl.entries().len() == 0 {
        return device.status(damaged).unwrap();
    }
    device.status_under(&device.verifier().unwrap().with_crls([crl]), damaged).unwrap()
}

/// What `ra list` says.
pub fn requests_on_record(ra: &StoredRa) -> Vec<ListedRequest> {
    let mut requests = Vec::new();
    let keep = |request| {
        requests.push(request);
        Ok::<_, Error>(())
    };
    ra.list(keep).unwrap();
    requests
}

/// A car that counts on a request which the RA never took would hear of it only as it runs dry.
fn check_running_requests_are_known(car: usize, status: &DeviceStatus, known: &[ListedRequest]) {
    for request in &status.requests {
        if request.progress == RequestProgress::Running {
            let is_known = known.iter().any(|listed| listed.id == request.id);
            assert!(is_known, "car {car} counts as cover a request that the RA does not have");
        }
    }
}

fn to_do(party: Party, warnings: &[Warning]) -> Vec<(Party, Warning)> {
    let lasting = warnings.iter().filter(|warning| !warning.is_passing());
    lasting.map(|&warning| (party, warning)).collect()
}

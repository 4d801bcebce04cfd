//! Setting up a fleet, and carrying its files from party to party.

use std::collections::HashMap;
use std::fmt::Display;
use std::fs;

use anoncert::roles::Enrolment;
use anoncert::store::{
    self, CaSetup, CrlOptions, Incoming, Output, RaPolicy, RouteOptions, StoredCa, StoredDevice,
    StoredRa,
};
use anoncert::{
    Authority, Certificate, Grid, Id, Message, PrivateKey, Schedule, Terms, Time, Validity,
};
use rand::RngExt;
use rand::rngs::StdRng;

use super::factory::Factory;
use super::invariants::{Findings, Invariants, Standing, check_outbox};
use super::parties::{CRL, DAY, Parties, Party, WEEK};
use super::recovery::{Kept, RaChange};
use super::transit::{Channel, Fate};
use crate::support::pki::Entity;
use crate::support::{key, rng, time};

/// The RA's `--ahead`.
pub const AHEAD: i64 = 2 * WEEK;
/// The most by which a clock is ever wrong.
pub const WORST_CLOCK: i64 = 3 * WEEK;
/// Short, so that requests run out often, and longer than the 90 days' notice of that.
const PERIODS: u32 = 22;
const FIRST_CARS: usize = 3;

pub struct Car {
    pub subject: Entity,
    pub enrolment: Certificate,
    pub deliveries: Channel,
    /// The trace of the certificate for which it was last reported.
    pub trace: Option<Message>,
}

pub struct Operator {
    pub parties: Parties,
    pub invariants: Invariants,
    pub rng: StdRng,
    pub log: Vec<String>,
    pub factory: Factory,
    pub cars: Vec<Car>,
    /// The car that made each request.
    pub owners: HashMap<Id, usize>,
    pub ra_policy: RaPolicy,
    /// The public files that the CA gave out last.
    pub ca_public: Authority,
    pub ra_public: Authority,
    pub kept: Kept,
    per_period: u32,
    items: Channel,
    answers: Channel,
}

/// The value, or `None` after a refusal with one of these codes. Any other error is a failure.
#[track_caller]
pub fn unless_refused<T>(result: store::Result<T>, codes: &[&str]) -> Option<T> {
    match result {
        Ok(value) => Some(value),
        Err(error) if codes.contains(&error.code()) => None,
        Err(error) => panic!("unexpected {}: {error}", error.code()),
    }
}

pub fn incoming(file: &[u8]) -> Incoming {
    Incoming::from_reader("a file", file).unwrap()
}

fn new_key(rng: &mut StdRng) -> PrivateKey {
    key("p256", rng.random())
}

impl Operator {
    /// A CA that ends within a year, its RA, and cars that have not asked yet.
    pub fn new(seed: u64) -> Self {
        let mut rng = rng(seed);
        let mut parties = Parties::new(time("2100-01-05T09:00:00Z"));
        let now = parties.now();
        let signer = new_key(&mut rng);
        let validity = Validity { not_before: now, not_after: now.plus(45 * WEEK).unwrap() };
        let name = "CA".parse().unwrap();
        let root = Certificate::self_signed_ca(&name, &signer, validity, &mut rng).unwrap();
        let setup = CaSetup::new(vec![root], signer, new_key(&mut rng));
        let mut ca = StoredCa::create(parties.directory(Party::Ca), setup, parties.host()).unwrap();

        // Any four seeds in a row have each pair of these.
        let per_period = if seed.is_multiple_of(2) { 1 } else { 2 };
        let min_devices = if seed % 4 < 2 { None } else { Some(2) };
        let mut factory = Factory::new();
        let mut ra_policy = RaPolicy::default();
        ra_policy.ahead = Some(AHEAD as u32);
        ra_policy.min_devices = min_devices;
        ra_policy.admission.max_per_period = Some(per_period);
        ra_policy.admission.enrolment_roots = vec![factory.root()];
        ra_policy.admission.enrolment_crls = vec![factory.publish(now)];
        let mut ra = StoredRa::create(
            parties.directory(Party::Ra),
            &"RA".parse().unwrap(),
            &new_key(&mut rng),
            &new_key(&mut rng),
            &ra_policy,
            parties.host(),
        )
        .unwrap();
        let ra_public = ca.certify_ra(&ra.application().unwrap()).unwrap();
        let ca_public = ca.public().clone();
        ra.install(&ra_public, &ca_public).unwrap();
        drop((ca, ra));
        // So that no slow clock is from before the CA.
        parties.advance(WORST_CLOCK + DAY);

        let mut operator = Self {
            parties,
            invariants: Invariants::new(per_period),
            rng,
            log: Vec::new(),
            factory,
            cars: Vec::new(),
            owners: HashMap::new(),
            ra_policy,
            ca_public,
            ra_public,
            kept: Kept::default(),
            per_period,
            items: Channel::default(),
            answers: Channel::default(),
        };
        operator.publish_crl();
        operator.back_up(Party::Ca);
        operator.back_up(Party::Ra);
        for _ in 0..FIRST_CARS {
            operator.add_car();
        }
        operator
    }

    pub fn now(&self) -> Time {
        self.parties.now()
    }

    pub fn note(&mut self, event: impl Display) {
        self.log.push(format!("{} {event}", self.now()));
    }

    pub fn check(&mut self) -> Findings {
        self.invariants.check(&self.parties)
    }

    pub fn standing(&mut self, car: usize) -> &mut Standing {
        &mut self.invariants.standings[car]
    }

    pub fn add_car(&mut self) {
        let car = self.cars.len();
        let (subject, enrolment) = self.factory.enrol(car);
        self.cars.push(Car { subject, enrolment, deliveries: Channel::default(), trace: None });
        self.invariants.standings.push(Standing::default());
        self.set_up_directory(car);
    }

    pub fn set_up_directory(&mut self, car: usize) {
        let path = self.parties.directory(Party::Car(car));
        let caterpillar = new_key(&mut self.rng);
        let host = self.parties.host();
        StoredDevice::create(path, &caterpillar, &self.ca_public, Some(&self.ra_public), host)
            .unwrap();
        self.back_up(Party::Car(car));
    }

    /// The schedule of `device request --from`.
    pub fn schedule_from(&self, start: Time) -> Schedule {
        Grid::default().schedule(start, WEEK as u32, PERIODS, self.per_period).unwrap()
    }

    /// The schedule of `device request --follow`.
    pub fn following_schedule(&self, car: usize) -> Schedule {
        let cover = self.parties.car(car).cover(|damaged| panic!("{damaged}")).unwrap();
        cover.following(Grid::default(), WEEK as u32, PERIODS, self.per_period).unwrap()
    }

    /// Has a car make a request, which is not sent yet.
    pub fn make_request(&mut self, car: usize, schedule: Schedule) -> Message {
        let Car { subject, enrolment, .. } = &self.cars[car];
        let enrolment = Enrolment { chain: std::slice::from_ref(enrolment), signer: &subject.key };
        let mut request = None;
        let send = |message: &Message| {
            request = Some(message.clone());
            Ok::<_, store::Error>(())
        };
        let order =
            self.parties.car(car).request(&Terms::new(schedule), Some(enrolment), false, send);
        self.owners.insert(order.unwrap().id(), car);
        self.back_up(Party::Car(car));
        request.unwrap()
    }

    /// Has a car make a request, and gives it to the RA.
    pub fn ask(&mut self, car: usize, schedule: Schedule) -> store::Result<()> {
        let request = self.make_request(car, schedule);
        let outcome = self.parties.ra().accept(&request);
        let start = schedule.validity(0).unwrap().not_before;
        let verdict = outcome.as_ref().map_or_else(store::Error::code, |_| "accepted");
        self.note(format!(
            "  car {car} asks for {} weeks from {start}: {verdict}",
            schedule.periods()
        ));
        outcome?;
        self.kept.ra_changes.push(RaChange::Accepted(request));
        Ok(())
    }

    pub fn close(&mut self, request: Id) {
        let car = self.owners[&request];
        self.note(format!("  the RA closes a request of car {car}"));
        self.parties.ra().close_request(request).unwrap();
        self.kept.ra_changes.push(RaChange::Closed(request));
        self.note_requests_ended(car);
    }

    fn batch_file(&self) -> Output {
        Output::new(self.parties.path("batch.der")).force(true)
    }

    fn read_batch_file(&self) -> Vec<u8> {
        fs::read(self.parties.path("batch.der")).unwrap()
    }

    /// `ra batch`.
    pub fn batch(&mut self) {
        let written = self.parties.ra().plan_batch(None).unwrap().write(&self.batch_file());
        if unless_refused(written, &["nothing-to-batch", "too-few-devices"]).is_some() {
            self.items.send(self.read_batch_file());
        }
    }

    /// `ra batch --again --below-min-devices`.
    pub fn batch_again(&mut self, batch: Id) {
        let mut ra = self.parties.ra();
        ra.plan_again_in_crowds_of(batch, 1).unwrap().write(&self.batch_file()).unwrap();
        self.items.send(self.read_batch_file());
    }

    /// `ca issue`, for the batches on their way.
    pub fn issue(&mut self, fate: Fate) {
        for items in self.items.receive(fate) {
            self.parties.ca().issue(incoming(&items), &self.batch_file()).unwrap();
            self.answers.send(self.read_batch_file());
            self.back_up(Party::Ca);
        }
    }

    /// `ra route`, for the answers on their way.
    pub fn route(&mut self, fate: Fate) {
        for answers in self.answers.receive(fate) {
            let outbox = self.parties.path("outbox");
            let routed =
                self.parties.ra().route(incoming(&answers), outbox, RouteOptions::default());
            // A restore or pruning can have taken the batch.
            let Some(report) = unless_refused(routed, &["unknown-batch"]) else { continue };
            check_outbox(&report);
            for file in report.files {
                let car = self.owners[&file.request];
                self.cars[car].deliveries.send(fs::read(&file.path).unwrap());
                fs::remove_file(file.path).unwrap();
            }
        }
    }

    /// `device accept`, for the deliveries on their way to a car.
    pub fn collect(&mut self, car: usize, fate: Fate) {
        for file in self.cars[car].deliveries.receive(fate) {
            self.accept_deliveries(car, &file);
            self.kept.deliveries.entry(car).or_default().push(file);
        }
    }

    pub fn accept_deliveries(&self, car: usize, file: &[u8]) {
        // The request may have been pruned, or lost with a directory.
        unless_refused(self.parties.car(car).accept(incoming(file)), &["other-device"]);
    }

    /// `ca crl`.
    pub fn publish_crl(&mut self) {
        let mut options = CrlOptions::default();
        options.lifetime = 3 * WEEK as u32;
        let publish = |pem: &[u8]| {
            fs::write(self.parties.path(CRL), pem).unwrap();
            Ok::<_, store::Error>(())
        };
        let crl = self.parties.ca().publish_crl(options, publish).unwrap();
        self.kept.crls.push(crl);
    }

    /// Takes all that is on its way to its end, with no mishap.
    pub fn carry_all(&mut self) {
        self.issue(Fate::Arrives);
        self.route(Fate::Arrives);
        for car in 0..self.cars.len() {
            self.collect(car, Fate::Arrives);
        }
    }

    /// `ca renew`, and what the RA needs after it. The cars are not told.
    pub fn renew(&mut self) {
        let end = self.ca_public.validity().not_after.plus(30 * WEEK + DAY).unwrap();
        let mut ca = self.parties.ca();
        let mut ra = self.parties.ra();
        ca.renew_root(end).unwrap();
        self.ra_public = ca.certify_ra(&ra.application().unwrap()).unwrap();
        self.ca_public = ca.public().clone();
        ra.install(&self.ra_public, &self.ca_public).unwrap();
        drop((ca, ra));
        self.back_up(Party::Ca);
    }

    /// Has the CA allow the rights that cars ask for, or deny every item.
    pub fn set_ca_permits(&mut self, permits: bool) {
        let mut policy = store::CaPolicy::default();
        if !permits {
            policy.rights.permissions = vec!["99".parse().unwrap()];
        }
        self.parties.ca().set_policy(&policy).unwrap();
        self.back_up(Party::Ca);
    }
}

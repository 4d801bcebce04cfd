//! The random things that happen to a fleet.

use anoncert::store::PruneOptions;
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::factory::{HOLD, KEY_COMPROMISE};
use super::invariants::{Standing, requests_on_record};
use super::operator::{Operator, WORST_CLOCK, unless_refused};
use super::parties::{Party, WEEK};
use super::transit::Fate;

const MOST_CARS: usize = 5;
/// The refusals that any request can meet, when the operator has been neglecting the fleet.
const ORDINARY_REFUSALS: [&str; 3] = ["too-many-at-once", "outside-issuer", "enrolment"];

#[derive(Clone, Copy, Debug)]
enum Event {
    CarJoins,
    Asks(usize),
    RequestIsLost(usize),
    /// A car that is shut out asks as if it were not.
    Insists(usize),
    RequestIsClosed(usize),
    DirectoryIsLost(usize),
    RaIsBackedUp,
    Restore(Party),
    Prune,
    Renewal,
    CaNarrowsPolicy,
    BatchGoesAgain,
    TracedBan(usize),
    TraceIsLost(usize),
    ListIsLost(usize),
    BanByEnrolment(usize),
    Unban(usize),
    FactoryRevokes(usize),
    FactoryHolds(usize),
    FactoryLiftsHolds,
    FactoryDropsEntries,
    OlderEnrolmentCrl,
    EnrolsAgain(usize),
}

impl Operator {
    fn cars_that(&self, condition: impl Fn(Standing) -> bool) -> Vec<usize> {
        let standings = &self.invariants.standings;
        (0..standings.len()).filter(|&car| condition(standings[car])).collect()
    }

    /// What can happen now, each with its weight.
    fn possible_events(&mut self) -> Vec<(Event, u32)> {
        let mut events = vec![
            (Event::RaIsBackedUp, 2),
            (Event::Restore(Party::Ra), 3),
            (Event::Restore(Party::Ca), 3),
            (Event::Prune, 5),
            (Event::CaNarrowsPolicy, 1),
            (Event::BatchGoesAgain, 2),
            (Event::OlderEnrolmentCrl, 2),
        ];
        if self.cars.len() < MOST_CARS {
            events.push((Event::CarJoins, 1));
        }
        if self.ca_public.validity().not_after.unix() - self.now().unix() < 26 * WEEK {
            events.push((Event::Renewal, 1));
        }
        if !self.factory.entries.is_empty() {
            events.push((Event::FactoryDropsEntries, 5));
        }
        let honest = self.cars_that(Standing::is_honest);
        if let Some(&car) = honest.choose(&mut self.rng) {
            events.extend([
                (Event::Asks(car), 2),
                (Event::RequestIsLost(car), 2),
                (Event::RequestIsClosed(car), 2),
                (Event::DirectoryIsLost(car), 2),
                (Event::Restore(Party::Car(car)), 2),
            ]);
            if honest.len() > 1 {
                events.extend([
                    (Event::TracedBan(car), 1),
                    (Event::TraceIsLost(car), 1),
                    (Event::ListIsLost(car), 1),
                    (Event::BanByEnrolment(car), 1),
                    (Event::FactoryRevokes(car), 3),
                    (Event::FactoryHolds(car), 2),
                ]);
            }
        }
        for car in self.cars_that(Standing::is_shut_out) {
            events.push((Event::Insists(car), 3));
            let standing = *self.standing(car);
            if standing.is_banned {
                events.push((Event::Unban(car), 4));
            }
            if standing.is_stopped {
                events.push((Event::EnrolsAgain(car), 3));
            }
            if standing.is_held {
                events.push((Event::FactoryLiftsHolds, 4));
            }
        }
        events
    }

    pub fn random_event(&mut self) {
        let events = self.possible_events();
        let (event, _) = *events.choose_weighted(&mut self.rng, |(_, weight)| *weight).unwrap();
        self.note(format!("{event:?}"));
        match event {
            Event::CarJoins => self.add_car(),
            Event::Asks(car) => {
                unless_refused(self.ask(car, self.following_schedule(car)), &ORDINARY_REFUSALS);
            }
            Event::RequestIsLost(car) => drop(self.make_request(car, self.following_schedule(car))),
            Event::Insists(car) => {
                let outcome = self.ask(car, self.following_schedule(car));
                assert!(outcome.is_err(), "car {car} is shut out, and the RA took its request");
            }
            Event::RequestIsClosed(car) => self.close_a_request(car),
            Event::DirectoryIsLost(car) => {
                std::fs::remove_dir_all(self.parties.directory(Party::Car(car))).unwrap();
                self.set_up_directory(car);
            }
            Event::RaIsBackedUp => self.back_up(Party::Ra),
            Event::Restore(party) => self.restore(party),
            Event::Prune => self.prune_authorities(),
            Event::Renewal => self.renew(),
            Event::CaNarrowsPolicy => self.set_ca_permits(false),
            Event::BatchGoesAgain => {
                let batches = self.parties.ra().status().unwrap().batches;
                if let Some(batch) = batches.last() {
                    self.batch_again(batch.id);
                }
            }
            Event::TracedBan(car) => {
                if let Some(trace) = self.report(car)
                    && let Some(list) = self.answer_trace(car, &trace)
                {
                    self.revoke_list(&list);
                }
            }
            Event::TraceIsLost(car) => drop(self.report(car)),
            Event::ListIsLost(car) => {
                if let Some(trace) = self.report(car) {
                    self.answer_trace(car, &trace);
                }
            }
            Event::BanByEnrolment(car) => self.ban_by_enrolment(car),
            Event::Unban(car) => self.unban(car),
            Event::FactoryRevokes(car) => self.list_enrolment(car, KEY_COMPROMISE),
            Event::FactoryHolds(car) => self.list_enrolment(car, HOLD),
            Event::FactoryLiftsHolds => self.lift_holds(),
            Event::FactoryDropsEntries => {
                self.factory.entries.clear();
                self.load_new_enrolment_crl();
            }
            Event::OlderEnrolmentCrl => {
                let crl = self.factory.crls.choose(&mut self.rng).unwrap().clone();
                self.load_enrolment_crl(&crl);
            }
            Event::EnrolsAgain(car) => self.enrol_again(car),
        }
    }

    /// The weekly round of batch, issue, route, collect and CRL, in which any step may go wrong.
    pub fn unreliable_week(&mut self) {
        if self.rng.random_ratio(1, 12) {
            self.note("Nobody runs the weekly round");
            return;
        }
        self.with_unreliable_clock("ra batch", Self::batch);
        self.take_files("ca issue", Self::issue);
        self.take_files("ra route", Self::route);
        for car in 0..self.cars.len() {
            self.take_files(&format!("car {car} accepts"), |operator, fate| {
                operator.collect(car, fate)
            });
        }
        if self.rng.random_ratio(1, 2) {
            self.with_unreliable_clock("ca crl", Self::publish_crl);
        }
    }

    /// Runs a step with a random fate for the files that it takes.
    fn take_files(&mut self, name: &str, step: impl FnOnce(&mut Self, Fate)) {
        let fate = Fate::draw(&mut self.rng);
        if fate != Fate::Arrives {
            self.note(format!("{name}: {fate:?}"));
        }
        self.with_unreliable_clock(name, |operator| step(operator, fate));
    }

    fn with_unreliable_clock(&mut self, name: &str, step: impl FnOnce(&mut Self)) {
        if self.rng.random_ratio(1, 40) {
            let error = self.rng.random_range(-WORST_CLOCK..=WORST_CLOCK);
            self.note(format!("{name}: the clock is off by {} hours", error / 3600));
            self.parties.clock_error = error;
        }
        step(self);
        self.parties.clock_error = 0;
    }

    fn list_enrolment(&mut self, car: usize, reason: u8) {
        let subject = self.cars[car].subject.clone();
        self.factory.entries.retain(|(listed, _)| listed.serial != subject.serial);
        self.factory.entries.push((subject, reason));
        self.load_new_enrolment_crl();
    }

    /// The car is not told.
    fn close_a_request(&mut self, car: usize) {
        let mut requests = requests_on_record(&self.parties.ra());
        requests.retain(|request| {
            request.waits_for.is_some() && self.owners.get(&request.id) == Some(&car)
        });
        if let Some(request) = requests.choose(&mut self.rng) {
            self.close(request.id);
        }
    }

    fn prune_authorities(&mut self) {
        let options = PruneOptions::default();
        self.parties.ca().prune(options).unwrap();
        self.parties.ra().prune(options).unwrap();
    }

    /// Cars have little room, and keep nothing that has expired.
    pub fn prune_cars(&mut self) {
        let mut options = PruneOptions::default();
        options.keep = 0;
        for car in 0..self.cars.len() {
            self.parties.car(car).prune(options, |damaged| panic!("{damaged}")).unwrap();
        }
    }
}

//! Doing what the warnings advise, by the table in `docs/upkeep.md`, until all checks pass.

use anoncert::store::{self, ListedRequest, RequestProgress, RequestState, Revocable, Wait};
use anoncert::{Error, Refusal, Schedule, Time};

use super::invariants::{Findings, car_status, requests_on_record};
use super::operator::{AHEAD, Operator, WORST_CLOCK, unless_refused};
use super::parties::{Party, WEEK};
use super::sanctions::REASON;

/// One remedy can bring the next warning to light, as a new request does its overdue items.
const ROUNDS_IN_A_DAY: usize = 5;
/// What was batched for a lost or stopped request fills the limit until it is over. No wait is longer.
const LONGEST_WAIT: i64 = AHEAD + WORST_CLOCK + WEEK;
/// The warnings of a car that may stay until then, or until its next delivery.
const MAY_WAIT: [&str; 3] = ["uncovered", "requests-end", "all-revoked"];

fn start_of(schedule: Schedule) -> Time {
    schedule.validity(0).unwrap().not_before
}

/// The start that a refusal for `--max-per-period` names.
fn fits_from(error: &store::Error) -> Option<Time> {
    let Some(Error::Refused(refusal)) = error.protocol() else { return None };
    let Refusal::TooManyAtOnce { fits_from, .. } = **refusal else { return None };
    fits_from
}

impl Operator {
    /// Follows all advice. Then every check must pass, and every honest car be covered.
    pub fn mend(&mut self) {
        self.note("The operator follows all advice");
        let deadline = self.now().plus(LONGEST_WAIT).unwrap();
        loop {
            let Findings { warnings, uncovered } = self.follow_advice_for_a_day();
            if warnings.is_empty() {
                assert!(uncovered.is_empty(), "all checks pass, and cars {uncovered:?} are dry");
                self.invariants.check_bans_are_published(self.now());
                return;
            }
            let left: Vec<_> = warnings.iter().map(|(party, one)| (party, one.code())).collect();
            let may_wait = left.iter().all(|(_, code)| MAY_WAIT.contains(code));
            assert!(may_wait && self.now() <= deadline, "the advice does not mend {left:?}");
            self.parties.advance(WEEK);
            self.batch();
            self.carry_all();
        }
    }

    /// Gives what is left.
    fn follow_advice_for_a_day(&mut self) -> Findings {
        let mut findings = self.check();
        for _ in 0..ROUNDS_IN_A_DAY {
            if findings.warnings.is_empty() {
                break;
            }
            for (party, warning) in &findings.warnings {
                self.note(format!("  {party:?}: {}", warning.code()));
                self.follow(*party, warning.code());
            }
            let before = std::mem::replace(&mut findings, self.check());
            if before.warnings == findings.warnings {
                break;
            }
        }
        findings
    }

    fn follow(&mut self, party: Party, code: &str) {
        match (party, code) {
            (Party::Ca, "ca-ends" | "ra-ends") => self.renew(),
            (Party::Ra, "ca-ends" | "ra-ends") => {
                self.parties.ra().install(&self.ra_public, &self.ca_public).unwrap();
            }
            (Party::Car(car), "ca-ends" | "ra-ends") => {
                self.parties.car(car).update(Some(&self.ca_public), Some(&self.ra_public)).unwrap();
            }
            (Party::Ca, "crl-due" | "unpublished-revocations" | "later-crl") => self.publish_crl(),
            (Party::Ca, "open-traces") => self.finish_traces(),
            (Party::Ra, "enrolment-crl-due") => self.load_new_enrolment_crl(),
            (Party::Ra, "overdue-items") => {
                self.batch();
                self.carry_all();
            }
            (Party::Ra, "unanswered-batches") => {
                self.carry_all();
                let unanswered = self.parties.ra().status().unwrap().unanswered;
                for batch in unanswered {
                    self.batch_again(batch);
                }
                self.carry_all();
            }
            (Party::Ra, "denied-items") => {
                self.set_ca_permits(true);
                let mut requests = requests_on_record(&self.parties.ra());
                requests.retain(|request| request.waits_for == Some(Wait::Permission));
                self.send_again(&requests);
            }
            (Party::Ra, "items-lack-crowd") => self.batch_without_crowds(),
            (Party::Ra, "lost-items" | "missed-items") => {
                self.parties.ra().acknowledge_losses().unwrap();
            }
            (Party::Car(car), "missing-certificates") => {
                self.fetch_deliveries(car);
                // A later period can go out before one that lacks a crowd. `ra list` shows that.
                let requests = self.requests_of(car);
                if requests.iter().any(|request| request.waits_for == Some(Wait::Crowd)) {
                    self.batch_without_crowds();
                }
            }
            (Party::Car(car), "uncovered" | "requests-end" | "all-revoked") => {
                self.restore_cover(car, code);
            }
            _ => panic!("the simulation knows no advice for {code} at {party:?}"),
        }
    }

    /// Lowers `--min-devices` for one batch.
    fn batch_without_crowds(&mut self) {
        let mut lower = self.ra_policy.clone();
        lower.min_devices = None;
        self.parties.ra().set_policy(&lower).unwrap();
        self.batch();
        self.parties.ra().set_policy(&self.ra_policy).unwrap();
        self.carry_all();
    }

    /// Has the RA answer each open trace, and closes those that it cannot.
    pub fn finish_traces(&mut self) {
        let open_traces = self.parties.ca().status().unwrap().open_traces;
        for open in open_traces {
            let mut list = None;
            if let Some(serial) = open.serial {
                let car = self.invariants.holder_of(&serial);
                let again = self.parties.ca().revoke_device(&Revocable::from(serial), REASON);
                list = self.answer_trace(car, &again.unwrap().trace.unwrap());
            }
            match list {
                Some(list) => self.revoke_list(&list),
                None => self.parties.ca().close_trace(open.item).unwrap(),
            }
        }
        for standing in &mut self.invariants.standings {
            standing.is_reported = false;
        }
        self.back_up(Party::Ca);
    }

    fn requests_of(&self, car: usize) -> Vec<ListedRequest> {
        let mut requests = requests_on_record(&self.parties.ra());
        requests.retain(|request| self.owners.get(&request.id) == Some(&car));
        requests
    }

    /// Writes again each batch that has unexpired items of these requests.
    fn send_again(&mut self, requests: &[ListedRequest]) {
        let mut sent = Vec::new();
        for &batch in requests.iter().flat_map(|request| &request.batches) {
            if !sent.contains(&batch) {
                self.batch_again(batch);
                sent.push(batch);
            }
        }
        self.carry_all();
    }

    /// `device close`, for each request that the RA has ended.
    pub fn close_ended_requests(&mut self, car: usize) {
        let own = car_status(&self.parties, car).requests;
        for request in self.requests_of(car) {
            let has_ended = matches!(request.state, RequestState::Closed | RequestState::Stopped);
            if has_ended && own.iter().any(|own| own.id == request.id) {
                self.parties.car(car).close_request(request.id).unwrap();
            }
        }
    }

    fn fetch_deliveries(&mut self, car: usize) {
        self.send_again(&self.requests_of(car));
        self.close_ended_requests(car);
    }

    fn warns(&self, car: usize, code: &str) -> bool {
        car_status(&self.parties, car).warnings.iter().any(|warning| warning.code() == code)
    }

    /// Its deliveries, and if the warning stays, a new request.
    fn restore_cover(&mut self, car: usize, code: &str) {
        self.batch();
        self.carry_all();
        if code == "uncovered" && self.warns(car, code) {
            self.fetch_deliveries(car);
        }
        // Advice that was followed before this may have shut the car out.
        if !self.standing(car).is_honest() || !self.warns(car, code) {
            return;
        }
        let schedule = if code == "all-revoked" {
            self.schedule_from(self.now())
        } else {
            self.following_schedule(car)
        };
        let mut outcome = self.ask(car, schedule);
        if outcome.is_err() && self.close_obstacles(car, schedule) {
            outcome = self.ask(car, schedule);
        }
        let soon = self.now().plus(LONGEST_WAIT).unwrap();
        if let Some(start) = outcome.as_ref().err().and_then(fits_from)
            && start <= soon
        {
            outcome = self.ask(car, self.schedule_from(start));
        }
        // The first means that it has asked already, and the others have warnings of their own.
        unless_refused(outcome, &["too-many-at-once", "outside-issuer", "enrolment"]);
        self.batch();
        self.carry_all();
    }

    /// `ra close`, for the requests that fill the limit and cannot give the car what it asks for:
    /// those that it has lost, and unanswered ones that start much later. Says whether there were any.
    fn close_obstacles(&mut self, car: usize, wanted: Schedule) -> bool {
        let own = car_status(&self.parties, car).requests;
        let much_later = start_of(wanted).plus(LONGEST_WAIT).unwrap();
        let mut closed_any = false;
        for request in self.requests_of(car) {
            let is_obstacle = match own.iter().find(|own| own.id == request.id) {
                None => true,
                Some(own) => {
                    own.progress == RequestProgress::Unanswered
                        && start_of(request.schedule) > much_later
                }
            };
            if is_obstacle && request.state == RequestState::Open {
                self.close(request.id);
                closed_any = true;
            }
        }
        closed_any
    }
}

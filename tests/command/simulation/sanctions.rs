//! Shutting cars out, and letting them back in.

use anoncert::store::Revocable;
use anoncert::{Crl, Message, RevocationReason};

use super::factory::HOLD;
use super::operator::{Operator, incoming, unless_refused};
use super::parties::Party;
use super::recovery::RaChange;
use super::transit::Fate;

pub const REASON: RevocationReason = RevocationReason::KeyCompromise;

impl Operator {
    /// What has left the RA cannot be called back, so a car gets that before its standing changes.
    fn settle(&mut self, car: usize) {
        self.collect(car, Fate::Arrives);
        self.check();
    }

    /// `ca revoke-device`, if the car has a certificate to be reported for. Gives the trace.
    pub fn report(&mut self, car: usize) -> Option<Message> {
        let held = self.parties.car(car).pick(self.now(), &[], |damaged| panic!("{damaged}"));
        let serial = held.unwrap()?.certificate.serial().clone();
        if self.invariants.is_revoked(&serial) {
            return None;
        }
        let started = self.parties.ca().revoke_device(&Revocable::from(serial), REASON);
        let trace = started.unwrap().trace.unwrap();
        self.back_up(Party::Ca);
        self.cars[car].trace = Some(trace.clone());
        self.standing(car).is_reported = true;
        Some(trace)
    }

    /// `ra revoke-device` with a trace. Gives the list for the CA, unless the RA cannot answer.
    pub fn answer_trace(&mut self, car: usize, trace: &Message) -> Option<Vec<u8>> {
        self.settle(car);
        self.standing(car).is_reported = false;
        let banned = self.parties.ra().revoke_device(trace);
        let banned = unless_refused(banned, &["unknown-item", "ban-lifted"])?;
        self.note_ban(car);
        Some(banned.list)
    }

    /// `ra revoke-device --enrolment-cert`. The CA is not backed up, so only its CRL keeps the list.
    pub fn ban_by_enrolment(&mut self, car: usize) {
        self.settle(car);
        let banned = self.parties.ra().revoke_enrolment(&self.cars[car].enrolment).unwrap();
        self.note_ban(car);
        self.parties.ca().revoke_untraced(incoming(&banned.list), REASON).unwrap();
        self.publish_crl();
    }

    fn note_ban(&mut self, car: usize) {
        self.standing(car).is_banned = true;
        self.note_requests_ended(car);
        self.keep_bans();
    }

    pub fn revoke_list(&mut self, list: &[u8]) {
        self.parties.ca().revoke_items(incoming(list)).unwrap();
        self.back_up(Party::Ca);
    }

    /// `ra unban`, once all that the car had is on a CRL.
    pub fn unban(&mut self, car: usize) {
        self.finish_traces();
        self.publish_crl();
        self.settle(car);
        let enrolment = self.cars[car].enrolment.clone();
        self.parties.ra().unban_enrolment(&enrolment).unwrap();
        self.kept.ra_changes.push(RaChange::Unbanned(Box::new(enrolment)));
        self.standing(car).is_banned = false;
        if let Some(trace) = &self.cars[car].trace {
            let again = self.parties.ra().revoke_device(trace);
            let banned = unless_refused(again, &["ban-lifted", "unknown-item"]);
            assert!(banned.is_none(), "an old trace has banned car {car} again");
        }
    }

    /// `ra policy --enrolment-crl`, with the factory's next CRL.
    pub fn load_new_enrolment_crl(&mut self) {
        let crl = self.factory.publish(self.now());
        self.load_enrolment_crl(&crl);
    }

    pub fn load_enrolment_crl(&mut self, crl: &Crl) {
        for car in 0..self.cars.len() {
            self.collect(car, Fate::Arrives);
        }
        self.check();
        self.ra_policy.admission.enrolment_crls = vec![crl.clone()];
        self.parties.ra().set_policy(&self.ra_policy).unwrap();
        self.keep_bans();
        for car in 0..self.cars.len() {
            let entry = crl.find(crl.issuer(), self.cars[car].enrolment.serial());
            let reason = entry.map(|entry| entry.reason);
            self.standing(car).is_held = reason == Some(RevocationReason::CertificateHold);
            if reason == Some(REASON) {
                self.standing(car).is_stopped = true;
                self.note_requests_ended(car);
            }
        }
    }

    pub fn lift_holds(&mut self) {
        self.factory.entries.retain(|(_, reason)| *reason != HOLD);
        self.load_new_enrolment_crl();
    }

    /// Gives a stopped car a new enrolment certificate, under which it may ask again.
    pub fn enrol_again(&mut self, car: usize) {
        self.settle(car);
        let (subject, enrolment) = self.factory.enrol(car);
        self.cars[car].subject = subject;
        self.cars[car].enrolment = enrolment;
        self.standing(car).is_stopped = false;
        self.standing(car).is_held = false;
    }
}

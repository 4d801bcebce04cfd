//! The maker of the cars, which enrols them and publishes enrolment CRLs.

use anoncert::{Certificate, Crl, Time};

use super::parties::WEEK;
use crate::support::pki::Entity;

pub const KEY_COMPROMISE: u8 = 1;
pub const HOLD: u8 = 6;
const CRL_LIFETIME: i64 = 20 * WEEK;

pub struct Factory {
    issuer: Entity,
    enrolled: u32,
    /// The enrolments that its next CRL will list, each with a reason code.
    pub entries: Vec<(Entity, u8)>,
    /// All its CRLs, the oldest first.
    pub crls: Vec<Crl>,
}

impl Factory {
    pub fn new() -> Self {
        let issuer = Entity::ca("Factory", 200);
        Self { issuer, enrolled: 0, entries: Vec::new(), crls: Vec::new() }
    }

    pub fn root(&self) -> Certificate {
        self.issuer.root()
    }

    /// A certificate with a new serial. A car's name and key stay the same.
    pub fn enrol(&mut self, car: usize) -> (Entity, Certificate) {
        let mut subject = Entity::leaf(&format!("VIN-{car}"), u8::try_from(car).unwrap());
        self.enrolled += 1;
        subject.serial.extend(self.enrolled.to_be_bytes());
        let certificate = self.issuer.issue(&subject);
        (subject, certificate)
    }

    pub fn publish(&mut self, now: Time) -> Crl {
        let this_update = generalized(now);
        let next_update = generalized(now.plus(CRL_LIFETIME).unwrap());
        let entries: Vec<_> = self.entries.iter().map(|(car, reason)| (car, *reason)).collect();
        // The helper writes a number of one byte.
        let number = self.crls.len().min(127) as u8;
        let crl = self.issuer.crl(number, None, [&this_update, &next_update], &entries);
        self.crls.push(crl.clone());
        crl
    }
}

fn generalized(time: Time) -> String {
    time.to_string().replace(['-', ':', 'T'], "")
}

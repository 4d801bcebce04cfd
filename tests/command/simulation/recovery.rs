//! Backups and restores, by the steps of `docs/recovery.md`.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::PathBuf;

use anoncert::store::Bans;
use anoncert::{Certificate, Crl, Id, Message, Time};

use super::operator::{AHEAD, Operator, WORST_CLOCK, unless_refused};
use super::parties::Party;

/// Something done at the RA, which must be done again after a restore.
pub enum RaChange {
    Accepted(Message),
    /// The file of `ra list --out`, after a ban or an enrolment CRL.
    Listed(Bans),
    Closed(Id),
    Unbanned(Box<Certificate>),
}

/// What is kept from each party's last backup until its next.
#[derive(Default)]
pub struct Kept {
    pub crls: Vec<Crl>,
    pub ra_changes: Vec<RaChange>,
    pub deliveries: HashMap<usize, Vec<Vec<u8>>>,
    /// The cars with a request that has ended early since the RA's backup.
    ended: BTreeSet<usize>,
    /// The periods of the batches that restores took from the RA all start before this time.
    forgotten_until: Option<Time>,
}

impl Operator {
    fn backup_of(&self, party: Party) -> PathBuf {
        self.parties.directory(party).with_extension("backup")
    }

    pub fn back_up(&mut self, party: Party) {
        let backup = self.backup_of(party);
        if backup.exists() {
            fs::remove_dir_all(&backup).unwrap();
        }
        match party {
            Party::Ca => {
                self.parties.ca().back_up(backup).unwrap();
                self.kept.crls.clear();
            }
            Party::Ra => {
                self.parties.ra().back_up(backup).unwrap();
                self.kept.ra_changes.clear();
                self.kept.ended.clear();
            }
            Party::Car(car) => {
                self.parties.car(car).back_up(backup).unwrap();
                self.kept.deliveries.remove(&car);
            }
        }
    }

    /// The manual wants a backup after each `ra accept`. These come later, so that requests are kept.
    pub fn back_up_ra_if_due(&mut self) {
        if self.kept.ra_changes.iter().any(|change| matches!(change, RaChange::Accepted(_))) {
            self.back_up(Party::Ra);
        }
    }

    /// Puts the backup in the directory's place, and makes up for what happened since.
    pub fn restore(&mut self, party: Party) {
        let directory = self.parties.directory(party);
        fs::remove_dir_all(&directory).unwrap();
        fs::rename(self.backup_of(party), directory).unwrap();
        match party {
            Party::Ca => {
                for crl in &self.kept.crls {
                    self.parties.ca().merge_crl(crl).unwrap();
                }
            }
            Party::Ra => self.repeat_at_ra(),
            Party::Car(car) => {
                for file in self.kept.deliveries.get(&car).into_iter().flatten() {
                    self.accept_deliveries(car, file);
                }
                self.close_ended_requests(car);
            }
        }
        self.back_up(party);
    }

    fn repeat_at_ra(&mut self) {
        let mut ra = self.parties.ra();
        ra.install(&self.ra_public, &self.ca_public).unwrap();
        // The requests passed the enrolment CRLs of their day. Those of the backup may have run out,
        // and today's may hold a car for a while.
        let mut without_crls = self.ra_policy.clone();
        without_crls.admission.enrolment_crls.clear();
        ra.set_policy(&without_crls).unwrap();
        // In their order: a request may fit only after a close, or be let in only after an unban.
        for change in &self.kept.ra_changes {
            match change {
                RaChange::Accepted(request) => drop(unless_refused(ra.accept(request), &["past"])),
                RaChange::Listed(bans) => drop(ra.merge_bans(bans).unwrap()),
                RaChange::Closed(id) => {
                    unless_refused(ra.close_request(*id), &["unknown-request"]);
                }
                RaChange::Unbanned(enrolment) => drop(ra.unban_enrolment(enrolment).unwrap()),
            }
        }
        ra.set_policy(&self.ra_policy).unwrap();
        drop(ra);

        self.kept.forgotten_until = Some(self.now().plus(AHEAD + WORST_CLOCK).unwrap());
        for car in self.kept.ended.clone() {
            self.note_requests_ended(car);
        }
    }

    /// Notes that a close, a stop or a ban has ended requests of a car.
    pub fn note_requests_ended(&mut self, car: usize) {
        self.kept.ended.insert(car);
        self.standing(car).forgotten_until = self.kept.forgotten_until;
    }

    /// `ra list --out`.
    pub fn keep_bans(&mut self) {
        let bans = self.parties.ra().bans().unwrap();
        self.kept.ra_changes.push(RaChange::Listed(bans));
    }
}

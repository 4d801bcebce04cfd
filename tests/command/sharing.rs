//! Several processes and handles in one directory.

use std::sync::{Arc, Mutex};

use anoncert::load::Load;
use anoncert::store::{Event, Host, Incoming, Output, StoredCa, StoredRa, System};
use anoncert::{Message, Refusal};

use crate::fleet::Fleet;

const SMALL: &str = "--periods 1 --per-period 2";

fn request_of(fleet: &Fleet, car: usize, options: &str) -> Message {
    fleet.request(car, options);
    Message::load(&fleet.read(format!("request-{car}.pem"))).unwrap()
}

/// Runs a script once, after the first window of some long work.
struct Meanwhile(Mutex<Option<std::process::Command>>);

impl Host for Meanwhile {
    fn notify(&self, event: Event<'_>) {
        if let Event::Advanced(_) = event
            && let Some(mut script) = self.0.lock().unwrap().take()
        {
            assert!(script.output().unwrap().status.success());
        }
    }
}

#[test]
fn commands_work_during_a_batch_and_an_open_party_sees_their_changes() {
    let fleet = Fleet::new(&["p256"; 3]);
    let mut ra = StoredRa::open(fleet.path("ra"), Arc::new(System)).unwrap();
    let mut ca = StoredCa::open(fleet.path("ca"), Arc::new(System)).unwrap();
    ra.accept(&request_of(&fleet, 0, "--periods 1 --per-period 2 --permission 99")).unwrap();
    let mut reports = Vec::new();
    let mut send = |message: &Message| -> anoncert::store::Result<()> {
        if message.message_type() == anoncert::MessageType::ItemPack {
            reports.push(ca.answer_pack(message)?.1);
            fleet.request(1, SMALL);
            for line in [
                "ra accept ra request-1.pem",
                "ra backup ra --out backup",
                "ca policy ca --permit 99",
            ] {
                fleet.ok(line);
            }
            reports.push(ca.answer_pack(message)?.1);
        }
        Ok(())
    };
    ra.plan_batch(None).unwrap().send_packs(&mut send).unwrap();
    assert_eq!(
        reports.iter().map(|one| (one.refused, one.issued)).collect::<Vec<_>>(),
        [(2, 0), (0, 2)]
    );

    fleet.ok("ra policy ra --max-per-period 1");
    let refusal = ra.accept(&request_of(&fleet, 2, SMALL)).unwrap_err();
    assert_eq!(refusal.code(), "too-many-at-once");
}

#[test]
fn a_device_that_is_revoked_while_its_items_are_signed_gets_none_that_escape() {
    let fleet = Fleet::new(&["p256"]);
    fleet.batch(&[0], "--periods 1 --per-period 700");
    fleet.ok("ra revoke-device ra --enrolment-cert vin-0.pem --out list");
    // After the first window is on record, and while the workers are at the second.
    let revoke = fleet.command("anoncert ca revoke-items ca list --untraced");
    let host = Arc::new(Meanwhile(Mutex::new(Some(revoke))));
    let mut ca = StoredCa::open(fleet.path("ca"), host).unwrap();
    let items = Incoming::open(fleet.path("items.der")).unwrap();
    let report = ca.issue(items, &Output::new(fleet.path("answers.der"))).unwrap();
    assert!(report.issued > 0 && report.refused > 0, "{report:?}");
    assert_eq!(fleet.json("ca status ca")["revoked"], report.issued);
}

#[test]
fn a_request_that_is_closed_after_its_batch_was_planned_stays_out_of_it() {
    let fleet = Fleet::new(&["p256"; 2]);
    for car in 0..2 {
        fleet.ask_as(car, &format!("vin-{car}"), SMALL).exits(0);
    }
    let mut ra = StoredRa::open(fleet.path("ra"), Arc::new(System)).unwrap();
    let mut plan = ra.plan_batch(None).unwrap();
    fleet.ok("ra close ra --enrolment-cert vin-0.pem");
    plan.write(&Output::new(fleet.path("items.der"))).unwrap();
    assert_eq!(plan.items, 2);
    drop(plan);
    let nothing = ra.plan_batch(None).unwrap().write(&Output::new(fleet.path("more.der")));
    assert_eq!(nothing.unwrap_err().code(), Refusal::NothingToBatch.code());
}

#[test]
fn a_program_of_an_earlier_release_has_the_directory_to_itself() {
    let fleet = Fleet::new(&[]);
    let lock = std::fs::File::open(fleet.path("ra/lock")).unwrap();
    let ra = StoredRa::open(fleet.path("ra"), Arc::new(System)).unwrap();
    assert!(lock.try_lock().is_err());
    drop(ra);
    lock.lock().unwrap();
    let mut status = fleet.command("anoncert ra status ra");
    let mut status = status
        .stderr(std::process::Stdio::piped())
        .stdout(std::process::Stdio::null())
        .spawn()
        .unwrap();
    let mut said = String::new();
    std::io::BufRead::read_line(
        &mut std::io::BufReader::new(status.stderr.as_mut().unwrap()),
        &mut said,
    )
    .unwrap();
    assert!(said.contains("waiting for another anoncert"), "{said}");
    lock.unlock().unwrap();
    assert!(status.wait().unwrap().success());
}

//! Who gets in, at an RA and in a CA's direct scheme.

use crate::fleet::Fleet;
use crate::support::der::{bits, with};
use crate::support::pki::Entity;
use crate::support::shell::Output;

const TERMS: &str = "--from 2121-01-01 --periods 2 --per-period 2";

fn factory() -> Entity {
    Entity::ca("Factory", 200)
}

/// A fleet whose requests go to the RA, or to the CA directly, under the same policy.
struct Gate {
    fleet: Fleet,
    direct: bool,
}

impl Gate {
    fn both(cars: usize, policy: &str) -> [Self; 2] {
        [false, true].map(|direct| {
            let gate = Self { fleet: Fleet::new(&vec!["p256"; cars]), direct };
            gate.fleet.ok("ca policy ca --allow-direct --enrolment-roots factory.pem");
            gate.policy(policy).exits(0);
            gate
        })
    }

    fn policy(&self, options: &str) -> Output {
        let party = if self.direct { "ca" } else { "ra" };
        self.fleet.run(&format!("{party} policy {party} {options}"))
    }

    fn ban(&self, vin: &str) {
        let line =
            if self.direct { "ca revoke-device ca" } else { "ra revoke-device ra --out list" };
        self.fleet.ok(&format!("{line} --enrolment-cert {vin}.pem"));
    }

    /// Writes `NAME.pem`, which has `chain` after the certificate, and `NAME.key`.
    fn enrol(&self, name: &str, issuer: &Entity, subject: &Entity, chain: &str) {
        self.fleet.write(&format!("{name}.pem"), issuer.issue(subject).to_pem() + chain);
        self.fleet.write(&format!("{name}.key"), subject.key.to_pem());
    }

    fn ask(&self, car: usize, vin: &str, options: &str) -> Output {
        if !self.direct {
            return self.fleet.ask_as(car, vin, options);
        }
        let enrolment = format!("--enrolment-cert {vin}.pem --enrolment-key {vin}.key");
        self.fleet.ok(&format!(
            "device request car-{car} {enrolment} {options} --direct --out asked.pem"
        ));
        self.fleet.run("ca issue ca asked.pem --out direct.der --force")
    }
}

#[test]
fn a_directory_of_requests_is_taken_in_the_order_of_their_names() {
    let fleet = Fleet::new(&["p256"; 3]);
    (0..3).for_each(|car| drop(fleet.request(car, TERMS)));
    fleet.sh("mkdir -p inbox/old empty; mv request-* inbox; cp inbox/request-1.pem inbox/z; : > inbox/.partial").exits(0);
    let report =
        fleet.run("ra accept ra inbox empty --json").exits(1).says("inbox/z: this repeats").json();
    let outcomes = report.as_array().unwrap().iter().map(|one| one["accepted"].as_bool().unwrap());
    assert_eq!(outcomes.collect::<Vec<_>>(), [true, true, true, false]);
    assert_eq!(report[2]["file"], "inbox/request-2.pem");
    assert_eq!(fleet.json("ra status ra")["waiting"], 3);
}

#[test]
fn a_device_holds_only_so_many_for_any_time_over_all_its_requests_and_keys() {
    for gate in Gate::both(3, "--max-per-period 3") {
        gate.ask(0, "vin-0", "--from 2121-01-01 --periods 1 --per-period 4").exits(1);
        gate.ask(0, "vin-0", TERMS).exits(0);
        // A new caterpillar key, a new enrolment, and a longer period that overlaps.
        gate.ask(1, "vin-0", TERMS).exits(1).says("would hold 4 certificates for 2120-12-30");
        gate.ask(0, "vin-1", TERMS).exits(1).says("the most allowed is 3");
        gate.ask(0, "vin-0", "--from 2121-01-08 --period 2w --periods 1 --per-period 2")
            .exits(1)
            .says("would hold 4");
        gate.ask(1, "vin-0", "--from 2121-01-08 --periods 2 --per-period 1").exits(0);
        gate.ask(1, "vin-0", "--from 2121-01-15 --periods 1 --per-period 2").exits(0);
        gate.ask(2, "vin-2", TERMS).exits(0);
        gate.policy("--max-per-period none").exits(0);
        gate.ask(0, "vin-0", TERMS).exits(0);
    }
}

#[test]
fn a_refusal_names_the_first_period_that_would_fit() {
    let fleet = Fleet::new(&["p256"]);
    fleet.ok("ra policy ra --max-per-period 2");
    // Two full weeks, a free one, and another full one.
    fleet.ask_as(0, "vin-0", "--from 2100-01-04 --periods 2 --per-period 2").exits(0);
    fleet.ask_as(0, "vin-0", "--from 2100-01-25 --periods 1 --per-period 2").exits(0);
    for (periods, start) in [(2, "2100-02-01T00:00:00Z"), (1, "2100-01-18T00:00:00Z")] {
        let terms = format!("--periods {periods} --per-period 1");
        fleet.ask_as(0, "vin-0", &format!("--from 2100-01-04 {terms}")).exits(1).says(start);
        assert_eq!(fleet.run("ra accept ra asked.pem --json").json()[0]["fits_from"], start);
        fleet.ask_as(0, "vin-0", &format!("--from {start} {terms}")).exits(0);
    }
    fleet.ask_as(0, "vin-0", "--per-period 3").exits(1).says("fit in no period");
}

#[test]
fn a_device_has_a_fixed_limit_of_unexpired_certificates() {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05");
    for _ in 0..5 {
        fleet.ask_as(0, "vin-0", "--periods 2 --per-period 10000").exits(0);
    }
    let one_more = "--periods 1 --per-period 1";
    fleet.ask_as(0, "vin-0", one_more).exits(1).says("100001 unexpired certificates");
    fleet.at("2100-01-12");
    fleet.ask_as(0, "vin-0", one_more).exits(0);
}

#[test]
fn a_ban_by_enrolment_takes_in_the_caterpillar_key() {
    for gate in Gate::both(2, "") {
        gate.ask(0, "vin-0", TERMS).exits(0);
        gate.ban("vin-0");
        gate.ask(0, "vin-1", TERMS).exits(1).says("this device was revoked");
        gate.ask(1, "vin-1", TERMS).exits(0);
        assert_eq!(gate.fleet.json("ca status ca")["revoked"], if gate.direct { 4 } else { 0 });
    }
}

#[test]
fn a_ban_holds_for_a_compressed_point() {
    let mut again = Entity::leaf("Another name", 0);
    let point = again.key.public_key().as_raw();
    let compressed = [&[2 | point[64] & 1], &point[1..33]].concat();
    again.public_key = with(&again.public_key, &[1], &bits(&compressed));
    for (banned, returning) in [("vin-0", "compressed"), ("compressed", "vin-0")] {
        for gate in Gate::both(1, "") {
            gate.enrol("compressed", &factory(), &again, "");
            gate.ban(banned);
            gate.ask(0, returning, TERMS).exits(1).says("this device was revoked");
        }
    }
}

#[test]
fn a_device_that_is_a_ca_and_those_below_it_are_one() {
    for gate in Gate::both(4, "--max-per-period 4") {
        let parent = Entity::ca("Parent", 10);
        let chain = factory().issue(&parent).to_pem();
        gate.enrol("parent", &factory(), &parent, "");
        for child in 11..14 {
            gate.enrol(
                &format!("child-{child}"),
                &parent,
                &Entity::leaf(&child.to_string(), child),
                &chain,
            );
        }
        gate.ask(0, "child-11", TERMS).exits(0);
        gate.ask(1, "parent", TERMS).exits(0);
        gate.ask(2, "child-12", TERMS).exits(1).says("would hold 6");
        gate.ban("parent");
        for (car, vin) in [(0, "vin-0"), (2, "child-13")] {
            gate.ask(car, vin, "--periods 1 --per-period 1")
                .exits(1)
                .says("this device was revoked");
        }
        gate.ask(3, "vin-3", TERMS).exits(0);
        if gate.direct {
            assert_eq!(gate.fleet.json("ca status ca")["revoked"], 8);
        } else {
            assert_eq!(gate.fleet.json("ra batch ra --dry-run")["items"], 4);
            assert_eq!(gate.fleet.json("ca revoke-items ca list --untraced")["items"], 8);
        }
    }
}

#[test]
fn devices_below_one_issuer_stay_apart_until_it_is_banned_itself() {
    let [gate, _] = Gate::both(2, "");
    let plant = Entity::ca("Plant", 10);
    gate.enrol("plant", &factory(), &plant, "");
    for car in 0..2 {
        let chain = factory().issue(&plant).to_pem();
        gate.enrol(&format!("made-{car}"), &plant, &Entity::leaf("Car", 11 + car as u8), &chain);
        gate.ask(car, &format!("made-{car}"), TERMS).exits(0);
    }
    for (banned, devices) in [("vin-0", 2), ("made-0", 1), ("plant", 0)] {
        gate.ban(banned);
        assert_eq!(gate.fleet.json("ra batch ra --dry-run")["devices"], devices);
    }
    gate.fleet.run("ra unban ra --enrolment-cert made-1.pem").exits(1).says("lift that ban");
    gate.fleet.ok("ra unban ra --enrolment-cert plant.pem");
    gate.ask(1, "made-1", TERMS).exits(0);
}

#[test]
fn an_unverified_name_is_never_reported() {
    let fleet = Fleet::new(&["p256"]);
    fleet.sh("rm -R ra car-0; anoncert ra init ra; anoncert ca certify-ra ca ra/application.pem --out ra.pub
        anoncert ra install ra --ra ra.pub --ca ca/ca.pub; anoncert device init car-0 --suite p256 --ca ca/ca.pub --ra ra.pub").exits(0);
    fleet.supply(&[0], TERMS);
    fleet.revoke_device(0);
    fleet.ok("ra policy ra --enrolment-roots factory.pem");
    for form in ["", "--json"] {
        let output = fleet.ok(&format!("ra revoke-device ra trace.pem --out list {form}"));
        assert!(!output.stdout.contains("VIN"), "{}", output.stdout);
    }
    // It did prove that it has the key.
    fleet
        .sh("rm -R car-0; anoncert device init car-0 --suite p256 --ca ca/ca.pub --ra ra.pub")
        .exits(0);
    fleet.ask_as(0, "vin-0", TERMS).exits(1).says("this device was revoked");
}

#[test]
fn a_name_is_a_device_only_with_unique_subjects_and_under_the_same_issuer() {
    for gate in Gate::both(4, "") {
        let other = Entity::ca("Other factory", 9);
        gate.fleet.write("roots.pem", factory().root().to_pem() + &other.root().to_pem());
        gate.policy("--enrolment-roots roots.pem").exits(0);
        gate.enrol("renewed", &factory(), &Entity::leaf("vin-0-wdb123", 10), "");
        gate.enrol("namesake", &other, &Entity::leaf("VIN-0-WDB123", 11), "");
        gate.ask(0, "vin-0", TERMS).exits(0);
        gate.ban("vin-0");
        gate.policy("--unique-subjects").exits(0).says("its enrolment's name");
        gate.ask(1, "renewed", TERMS).exits(1).says("this device was revoked");
        gate.ask(2, "namesake", TERMS).exits(0);
        gate.policy("--unique-subjects=false").exits(0);
        gate.ask(1, "renewed", TERMS).exits(0);
    }
}

#[test]
fn a_device_that_renews_both_keys_at_once_is_one_by_its_name() {
    let [gate, _] = Gate::both(2, "--unique-subjects");
    gate.enrol("renewed", &factory(), &Entity::leaf("VIN-0-WDB123", 10), "");
    gate.ask(0, "vin-0", TERMS).exits(0);
    gate.ask(1, "renewed", TERMS).exits(0);
    assert_eq!(gate.fleet.json("ra batch ra --dry-run")["devices"], 1);
    assert_eq!(
        gate.fleet.json("ra revoke-device ra --enrolment-cert vin-0.pem --out list")["items"],
        8
    );
    gate.fleet.run("ra init open --unique-subjects").exits(2).says("give --enrolment-roots too");
}

#[test]
fn an_enrolment_crl_refuses_requests_and_stops_those_on_record() {
    for gate in Gate::both(2, "") {
        let listed = Entity::leaf("VIN-0-WDB123", 0);
        let crl = factory().crl(1, None, ["200101000000Z", "21100101000000Z"], &[(&listed, 1)]);
        gate.fleet.write("factory.crl", crl.to_pem());
        gate.ask(0, "vin-0", TERMS).exits(0);
        gate.policy("--enrolment-crl factory.crl").exits(0).says("until 2110-01-01");
        gate.ask(0, "vin-0", TERMS).exits(1).says("was revoked at");
        gate.ask(1, "vin-1", TERMS).exits(0);
        if !gate.direct {
            assert_eq!(gate.fleet.json("ra batch ra --dry-run")["devices"], 1);
        }
        gate.fleet.at("2110-06-01");
        gate.ask(1, "vin-1", TERMS).exits(1).says("supply a current CRL");
        gate.policy("--enrolment-crl factory.pem").exits(2).says("a CRL was expected");
        gate.policy("--enrolment-crl none").exits(0);
        gate.ask(1, "vin-1", TERMS).exits(0);
        gate.ask(0, "vin-0", TERMS).exits(1).says("needs a new enrolment certificate");
    }
}

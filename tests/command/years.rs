//! A small fleet through five years. CI sets `ANONCERT_PEER=openssl`, to have OpenSSL judge too.

use anoncert::Time;

use crate::fleet::Fleet;

const CARS: [usize; 3] = [0, 1, 2];
const WEEK: i64 = 7 * 24 * 3600;
/// A year, in four periods of thirteen weeks.
const TERMS: &str = "--period 13w --periods 4 --per-period 2";

struct Years {
    fleet: Fleet,
    now: Time,
    revoked_cars: Vec<usize>,
    revoked_files: Vec<String>,
}

impl Years {
    fn live_cars(&self) -> Vec<usize> {
        CARS.into_iter().filter(|car| !self.revoked_cars.contains(car)).collect()
    }

    /// Publishes a CRL. Each current certificate must be refused if it was revoked, and else be valid.
    #[track_caller]
    fn check(&self) {
        self.fleet.ok("ca crl ca --out ca.crl");
        for car in CARS {
            let held = self.fleet.json(&format!("device list car-{car} --at {}", self.now));
            let files =
                held.as_array().unwrap().iter().map(|one| one["certificate"].as_str().unwrap());
            assert!(
                files.len() >= 2 || self.revoked_cars.contains(&car),
                "car {car} at {}",
                self.now
            );
            for file in files {
                let is_revoked = self.revoked_cars.contains(&car)
                    || self.revoked_files.iter().any(|one| one == file);
                let line = format!(
                    "verify {file} --trust ca/ca.pem --crl ca.crl --strict --purpose anonymous --json"
                );
                let verdict = self.fleet.run(&line).exits(is_revoked.into()).json();
                assert_eq!(verdict[0]["code"] == "revoked", is_revoked, "{file} at {}", self.now);
                if let Ok(peer) = std::env::var("ANONCERT_PEER") {
                    let options = format!("-x509_strict -crl_check -attime {}", self.now.unix());
                    let output = self.fleet.sh(&format!(
                        "{peer} verify {options} -CAfile ca/ca.pem -CRLfile ca.crl {file}"
                    ));
                    output.says(if is_revoked { "certificate revoked" } else { ": OK" });
                }
            }
        }
    }

    fn deliver(&self) {
        self.fleet.ok("ra batch ra --out items.der --force");
        self.fleet.answer();
        for car in self.live_cars() {
            let own = format!(
                "$(for id in $(ls car-{car}/requests); do ls outbox/${{id%.pem}}* 2> /dev/null || true; done)"
            );
            self.fleet.ok(&format!("device accept car-{car} {own}"));
        }
        self.fleet.sh("rm outbox/*").exits(0);
    }

    fn top_up(&self, from: Time) {
        for car in self.live_cars() {
            self.fleet.request(car, &format!("{TERMS} --from {from}"));
            self.fleet.ok(&format!("ra accept ra request-{car}.pem"));
        }
    }

    fn pick(&self, car: usize) -> String {
        self.fleet.json(&format!("device pick car-{car}"))["certificate"].as_str().unwrap().into()
    }

    fn revoke_car(&mut self, car: usize) {
        self.fleet.ok(&format!("ca revoke-device ca {} --out trace.pem", self.pick(car)));
        self.fleet.ok("ra revoke-device ra trace.pem --out list.pem");
        self.fleet.ok("ca revoke-items ca list.pem");
        self.revoked_cars.push(car);
    }

    fn revoke_one(&mut self, car: usize) {
        self.revoked_files.push(self.pick(car));
        self.fleet.ok(&format!("ca revoke ca {}", self.revoked_files.last().unwrap()));
    }

    fn restore(&self, party: &str) {
        self.fleet.sh(&format!("rm -R {party}; mv {party}.backup {party}")).exits(0);
    }
}

#[test]
fn five_years_of_top_ups_revocations_restores_a_renewal_and_pruning() {
    let start: Time = "2100-01-05".parse().unwrap();
    let fleet = Fleet::new(&["p256"; 3]);
    fleet.at("2100-01-05").sh("rm -R ca ra car-?").exits(0);
    fleet.ok("ca init ca --alg p256 --lifetime 3y --grid-step 13w --grid-origin 2100-01-04");
    fleet.add_ra("ra", "ca");
    fleet.ok("ra policy ra --ahead 14w --max-per-period 2");
    for car in CARS {
        fleet.ok(&format!("device init car-{car} --suite p256 --ca ca/ca.pub --ra ra.pub"));
    }
    let mut years =
        Years { fleet, now: start, revoked_cars: Vec::new(), revoked_files: Vec::new() };
    years.top_up(start);
    for quarter in 0..20 {
        years.now = start.plus(13 * WEEK * quarter).unwrap();
        years.fleet.at(&years.now.to_string());
        years.fleet.sh("rm -Rf *.backup; cp -R ca ca.backup; cp -R ra ra.backup").exits(0);
        if quarter % 4 == 3 {
            years.top_up(years.now.plus(13 * WEEK).unwrap());
        }
        if quarter == 9 {
            years.revoke_one(1);
            years.fleet.ok("ca renew ca --lifetime 5y");
            years.check();
            years.fleet.certify("ra", "ca");
            for car in CARS {
                years.fleet.ok(&format!("device update car-{car} --ca ca/ca.pub --ra ra.pub"));
            }
        }
        years.deliver();
        years.check();
        match quarter {
            2 | 13 => years.revoke_one(0),
            5 => {
                years.revoke_car(2);
                years.check();
                years.restore("ca");
                years.fleet.run("ca crl ca --out ca.crl").exits(1);
                years.fleet.ok("ca merge-crl ca ca.crl");
            }
            15 => {
                years.revoke_car(1);
                let issued = years.fleet.issued();
                years.restore("ra");
                years.fleet.ok("ra accept ra request-0.pem request-1.pem");
                years.fleet.ok("ra revoke-device ra trace.pem --out list.pem");
                years.deliver();
                assert_eq!(years.fleet.issued(), issued);
            }
            _ => {}
        }
        years.check();
        for party in ["ca prune ca", "ra prune ra", "device prune car-0"] {
            years.fleet.ok(party);
        }
        years.check();
    }
    assert_eq!((years.fleet.issued(), years.fleet.certificates(0).len()), (6, 4));
    years.fleet.ask_as(2, "vin-2", TERMS).exits(1).says("was revoked");
}

//! `ca enrol`.

use crate::fleet::Fleet;
use crate::support::der::{bits, sequence, tlv};
use crate::support::flipped;
use crate::support::pki::{Entity, name};

/// A fleet whose RA takes the enrolments of the CA in `factory`, and car 0 enrolled by it.
fn enrolled() -> Fleet {
    let fleet = Fleet::new(&["p256"]);
    fleet.at("2100-01-05").ok("ca init factory --name Factory --alg p256 --lifetime 20y");
    fleet.ok("ra policy ra --enrolment-roots factory/ca.pem");
    fleet.ok("ca enrol factory --name 'CN=VIN 0' --key vin-0.key --lifetime 1y --out vin-0.pem");
    fleet
}

#[test]
fn an_enrolment_is_a_leaf_that_the_cas_crl_covers_and_pruning_forgets() {
    let fleet = enrolled();
    fleet.ok("verify vin-0.pem --trust factory/ca.pem --strict --purpose client");
    fleet.run("ca import own --cert vin-0.pem --key vin-0.key").exits(2).says("may not issue");
    fleet.ask_as(0, "vin-0", "").exits(0);
    fleet.run("ca revoke-device factory vin-0.pem").exits(2).says("`anoncert ca revoke`");
    let serial = fleet.json("inspect vin-0.pem")[0]["serial"].clone();
    let revoked = fleet.ok(&format!("ca revoke factory --serial {serial}"));
    revoked.says("`anoncert ca crl`; a filter covers only anonymous");
    fleet.ok("ca crl factory --out factory.crl");
    fleet.ok("ra policy ra --enrolment-crl factory.crl");
    fleet.ask_as(0, "vin-0", "").exits(1).says("was revoked at");
    assert_eq!(fleet.at("2101-06-01").json("ca prune factory")["certificates"], 1);
}

#[test]
fn a_pkcs10_request_gives_its_key_and_name_if_its_signature_holds() {
    let fleet = enrolled();
    let device = Entity::leaf("VIN 7", 7);
    let body = sequence(&[&[2, 1, 0], &name("VIN 7"), &device.public_key, &tlv(0xa0, &[])]);
    let request = device.sign(&body);
    fleet.write("vin.csr", &request);
    assert_eq!(fleet.json("ca enrol factory --key vin.csr --out vin.pem")["subject"], "CN=VIN 7");
    assert_eq!(fleet.ok("key public vin.pem").stdout, device.key.public_key().to_pem());
    assert_eq!(
        fleet.json("ca enrol factory --key vin.csr --name Other --out vin.pem")["subject"],
        "CN=Other"
    );

    let unsigned = sequence(&[&body, &crate::support::pki::algorithm(), &bits(&[])]);
    for forged in [flipped(&request, 8 * 24), unsigned] {
        fleet.write("vin.csr", forged);
        fleet.run("ca enrol factory --key vin.csr --out forged.pem").exits(1).says("vin.csr");
    }
    assert!(!fleet.path("forged.pem").exists());
}

#[test]
fn what_could_not_be_a_devices_own_is_not_enrolled() {
    let fleet = enrolled();
    for (options, cause) in [
        ("--key vin-0.key", "--name"),
        ("--key vin-0.key --name Factory", "not the CA's own"),
        ("--key factory/ca.pem --name VIN", "it is the CA's own"),
        ("--key factory/sealing.key --name VIN", "cannot sign"),
    ] {
        fleet.run(&format!("ca enrol factory {options} --out new.pem")).exits(2).says(cause);
    }
}

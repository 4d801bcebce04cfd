//! Batches through three directories, and each refusal on the way.

use std::collections::HashSet;

use crate::fleet::Fleet;
use crate::support::der::{at, split, with};
use crate::support::pki::Entity;
use crate::support::{SUITES, flipped};

const SMALL: &str = "--periods 2 --per-period 2";

#[test]
fn one_batch_serves_devices_of_all_suites() {
    let fleet = Fleet::new(&[SUITES, SUITES].concat());
    fleet.supply(&Vec::from_iter(0..10), "--periods 2 --per-period 2 --from 2121-01-01");
    let serials: HashSet<_> = (0..10)
        .flat_map(|car| fleet.certificates(car))
        .map(|certificate| certificate.serial().clone())
        .collect();
    assert_eq!((serials.len(), fleet.issued()), (40, 40));
    for car in 0..10 {
        assert_eq!(fleet.json(&format!("device list car-{car}")).as_array().unwrap().len(), 4);
        assert_eq!(
            fleet.json(&format!("device list car-{car} --at 2121-01-06")).as_array().unwrap().len(),
            2
        );
        let picked = fleet.json(&format!("device pick car-{car} --at 2121-01-06"));
        assert_eq!(picked["not_before"], "2121-01-06T00:00:00Z");
        let [certificate, key] =
            ["certificate", "key"].map(|field| picked[field].as_str().unwrap());
        fleet.ok(&format!("verify {certificate} --trust ca/ca.pem --at 2121-01-06"));
        fleet.ok(&format!("key sign {key} factory.pem --out - | anoncert key verify {certificate} factory.pem --signature -"));
    }
    fleet.run("device pick car-0 --at 2121-01-13").exits(1).says("no such certificate");
    fleet.run("device pick car-0 --at 2121-01-06 --permission 33").exits(1);
}

#[test]
fn the_usual_request_is_twenty_a_week_for_three_years() {
    let fleet = Fleet::new(&["p256"]);
    fleet.supply(&[0], "");
    let starts: Vec<i64> = fleet
        .certificates(0)
        .iter()
        .map(|certificate| certificate.validity().not_before.unix())
        .collect();
    const WEEK: i64 = 7 * 24 * 3600;
    assert_eq!(starts, (0..3120).map(|number| starts[0] + number / 20 * WEEK).collect::<Vec<_>>());
    assert_eq!(starts[0] % WEEK, 4 * 24 * 3600, "1970 began on a Thursday");
}

#[test]
fn the_direct_scheme_is_served_only_when_allowed_and_answers_a_request_once() {
    let fleet = Fleet::new(&SUITES);
    fleet.request(0, &format!("--direct {SMALL}"));
    fleet
        .run("ca issue ca request-0.pem --out direct.der")
        .exits(1)
        .says("takes items only from its RAs");
    fleet.run("ra accept ra request-0.pem").exits(1).says("sealed to another key");
    fleet.ok("ca policy ca --allow-direct --enrolment-roots factory.pem");
    for car in 0..SUITES.len() {
        fleet.request(car, &format!("--direct {SMALL}"));
        for (new, before) in [(4, 0), (0, 4)] {
            let report =
                fleet.json(&format!("ca issue ca request-{car}.pem --out direct-{car}.der"));
            assert_eq!(
                (&report["issued"], &report["issued_before"]),
                (&new.into(), &before.into())
            );
            assert_eq!(
                fleet.json(&format!("device accept car-{car} direct-{car}.der"))["accepted"],
                new
            );
        }
    }
    fleet.ok("device request car-2 --direct --out stranger.pem");
    fleet.run("ca issue ca stranger.pem --out x").exits(1).says("no enrolment certificate");
}

#[test]
fn the_ra_refuses_repeated_unenrolled_altered_and_oversized_requests_and_keeps_the_rest() {
    for suite in SUITES {
        let fleet = Fleet::new(&[suite, suite]);
        fleet.ok("ra policy ra --max-certificates 4");
        fleet.request(1, "--periods 5 --per-period 1");
        fleet.request(0, SMALL);
        fleet.ok(&format!("device request car-1 {SMALL} --out unenrolled.pem"));
        fleet.write("forged.pem", Entity::ca("Factory", 9).issue(&Entity::leaf("VIN", 1)).to_pem());
        fleet.ok(&format!("device request car-1 {SMALL} --enrolment-cert forged.pem --enrolment-key vin-1.key --out foreign.pem"));
        let der = anoncert::load::blocks(&fleet.read("request-0.pem")).unwrap()[0]
            .der()
            .unwrap()
            .to_vec();
        fleet.write("altered.der", flipped(&der, 8 * der.len() - 200));
        fleet.write("same.der", der);

        let report = fleet.run("ra accept ra altered.der request-1.pem request-0.pem same.der unenrolled.pem foreign.pem --json").exits(1).json();
        for (index, reason) in [
            (0, "does not open"),
            (1, "the most allowed is 4"),
            (3, "repeats request"),
            (4, "no enrolment certificate"),
            (5, "did not make"),
        ] {
            assert!(
                report[index]["reason"].as_str().unwrap().contains(reason),
                "{}",
                report[index]
            );
        }
        assert_eq!(report[2]["accepted"], true);
        fleet
            .run("ra accept ra factory.pem")
            .exits(2)
            .says("this is a certificate; a message was expected");
        assert_eq!(
            fleet
                .ok("ra batch ra --out items.der --json")
                .says("warning: this batch holds one device")
                .json()["items"],
            4
        );
        fleet.run("ra accept ra request-0.pem").exits(1).says("repeats request");
    }
}

#[test]
fn the_ca_refuses_the_items_of_an_ra_that_it_has_not_certified_or_has_revoked() {
    let fleet = Fleet::new(&["p256"]);
    // A copy of the CA from before it knew the RA.
    fleet.sh("cp -R ca earlier; rm -R ra car-0").exits(0);
    fleet.add_ra("ra", "ca");
    fleet.ok("device init car-0 --suite p256 --ca ca/ca.pub --ra ra.pub");
    fleet.batch(&[0], SMALL);
    fleet
        .run("ca issue earlier items.der --out a")
        .exits(1)
        .says("no RA that this CA has certified")
        .says("0 new certificates");
    fleet.ok(&format!(
        "ca revoke ca --serial {}",
        fleet.json("inspect ra.pub")[0]["serial"].as_str().unwrap()
    ));
    fleet.run("ca issue ca items.der --out b").exits(1).says("the CA revoked this RA");
    fleet.run("ca certify-ra ca ra/application.pem --out c").exits(1).says("was revoked");
}

#[test]
fn items_against_the_policy_are_reported_to_all_three_and_do_not_stop_the_batch() {
    let fleet = Fleet::new(&["p256"; 4]);
    let files = [(0, ""), (1, "--permission 99"), (2, "--period 2w"), (3, "--tls-client")]
        .map(|(car, option)| fleet.request(car, &format!("--periods 1 --per-period 2 {option}")));
    fleet.ok("ra accept ra request-?.pem");
    fleet.ok("ra batch ra --out items.der").says("no other device in the batch shares");
    let reasons = ["the permission 99", "longer than the 168 hours", "TLS client"];
    for line in ["ca issue ca items.der --out answers.der", "ra route ra answers.der --out outbox"]
    {
        let output =
            reasons.iter().fold(fleet.run(&format!("{line} --json")).exits(1), |output, reason| {
                output.says(reason)
            });
        assert_eq!(output.json()["refused"].as_array().unwrap().len(), 6);
    }
    fleet.ok(&format!("device accept car-0 {}", files[0]));
    (1..4).for_each(|car| {
        drop(
            fleet
                .run(&format!("device accept car-{car} {}", files[car]))
                .exits(1)
                .says(reasons[car - 1]),
        )
    });

    fleet.ok("ca policy ca --permit 32 --permit 99 --max-validity 2w --allow-tls-client");
    fleet.answer();
    (1..4).for_each(|car| {
        assert_eq!(fleet.json(&format!("device accept car-{car} {}", files[car]))["accepted"], 2)
    });
    assert_eq!(fleet.issued(), 8);
}

#[test]
fn a_damaged_or_doubled_item_costs_only_itself() {
    for suite in SUITES {
        let fleet = Fleet::new(&[suite]);
        let deliveries = fleet.batch(&[0], "--periods 1 --per-period 8");
        let mut messages = split(&fleet.read("items.der"));
        messages[1] = flipped(&messages[1], 8 * 1300);
        messages[3] = flipped(&messages[3], 8 * 2 + 1);
        messages[5] = flipped(&messages[5], 0);
        messages[7] = messages[6].clone();
        fleet.write("damaged.der", messages.concat());
        let report = fleet
            .run("ca issue ca damaged.der --out answers.der --json")
            .exits(1)
            .says("in the batch twice")
            .json();
        assert_eq!(
            report["refused"]
                .as_array()
                .unwrap()
                .iter()
                .map(|one| one["message"].clone())
                .collect::<Vec<_>>(),
            [1, 3, 5, 7]
        );
        assert_eq!(fleet.issued(), 4);
        assert_eq!(
            fleet.run("ra route ra answers.der --out outbox --json").exits(1).json()["unanswered"],
            4
        );

        let whole = fleet.read("items.der");
        for length in [whole.len() / 2, whole.len() - messages[8].len()] {
            fleet.write("cut.der", &whole[..length]);
            fleet
                .run("ca issue ca cut.der --out x")
                .exits(2)
                .says("cut.der: the batch is cut short");
        }
        fleet.ok(&format!(
            "ra batch ra --out again.der --again {}",
            fleet.json("ra status ra")["batches"][0]["id"].as_str().unwrap()
        ));
        fleet
            .sh("echo >> again.der; anoncert ca issue ca - --out answers.der < again.der")
            .exits(0)
            .says("4 new certificates, 4 issued before");
        fleet.ok("ra route ra answers.der --out outbox");
        assert_eq!(fleet.json(&format!("device accept car-0 {}", deliveries[0]))["accepted"], 8);
    }
}

#[test]
fn a_device_refuses_what_was_altered_resealed_or_is_anothers() {
    for suite in SUITES {
        let fleet = Fleet::new(&[suite, suite]);
        let files = fleet.batch(&[0, 1], SMALL);
        fleet.answer_with("--unsealed");
        fleet
            .run(&format!("device accept car-0 {}", files[1]))
            .exits(1)
            .says("meant for another device");

        let [mut own, others] = [0, 1].map(|car| split(&fleet.read(&files[car])));
        const ANSWER: [usize; 2] = [2, 2];
        const ENVELOPE: [usize; 5] = [2, 2, 2, 0, 2];
        own[1] = flipped(&own[1], 8 * 400);
        own[2] = with(&own[2], &ENVELOPE, &at(&own[4], &ENVELOPE));
        own[3] = with(&own[3], &ANSWER, &at(&others[3], &ANSWER));
        fleet.write("tampered.der", own.concat());
        let report = fleet.run("device accept car-0 tampered.der --json").exits(1).json();
        for (index, reason) in
            ["not signed by the CA", "not signed by the CA", "meant for someone else"]
                .iter()
                .enumerate()
        {
            assert!(
                report["refused"][index]["reason"].as_str().unwrap().contains(reason),
                "{report}"
            );
        }
        assert_eq!((fleet.certificates(0).len(), fleet.files("car-0/keys").len()), (1, 1));
    }
}

#[test]
fn set_up_never_replaces_a_party_and_names_the_wrong_file() {
    let fleet = Fleet::new(&["p256"]);
    let key = fleet.read("ca/signing.key");
    fleet.ok("ca init other --alg ed25519");
    fleet.ok("ra init fresh");
    for (line, words) in [
        ("ca init ca", "is not empty"),
        ("ra init .", "is not empty"),
        ("ca status ra", "is no ca directory"),
        ("ra batch fresh --out x", "not certified yet"),
        ("ra install fresh --ra ra.pub --ca ca/ca.pub", "another RA's keys"),
        ("device init x --ca ra.pub", "an RA's public file; the CA's was expected"),
        (
            "device init x --ca ca/ca.pem",
            "this is a certificate; an authority's public file was expected",
        ),
        ("ca import x --cert ca/ca.pem --key other/signing.key", "not for this ed25519 key"),
        ("ca import x --cert vin-0.pem --key vin-0.key", "may not issue"),
        ("ca init x --grid-origin 2030-01-01T00:30:00Z", "whole hours"),
        ("device request car-0 --period 1d --out x", "multiple of the CA's grid"),
        ("device request car-0 --per-period 4000000000 --out x", "certificates in one request"),
        ("ca crl ca --out ca/signing.key", "exists already"),
        ("ca crl ca --out ca/ca.pub", "exists already"),
        ("ca crl ca --out ca/ca.pem", "exists already"),
    ] {
        fleet.run(line).exits(2).says(words);
    }
    fleet
        .run("device init x --ca other/ca.pub --ra ra.pub")
        .exits(1)
        .says("no RA that this CA has certified");
    assert!(fleet.read("ca/signing.key") == key && !fleet.path("x").exists());
}

#[test]
fn an_imported_intermediate_issues_on_a_grid_of_its_own() {
    let fleet = Fleet::new(&[]);
    fleet.write("password", "butterfly\n");
    fleet.sh("D=$DATA/chains/openssl-rsa; cp $D/root.pem $D/intermediate.pem .
        anoncert ca import sub --cert $D/issuers.p7b --key $D/intermediate.encrypted.key --password-file password --allow-direct --grid-step 12h --grid-origin 2030-01-01T03:00:00Z
        anoncert device init car --ca sub/ca.pub
        anoncert device request car --direct --from 2120-02-02T02:00:00Z --periods 1 --per-period 1 --out request.pem
        anoncert ca issue sub request.pem --out replies; anoncert device accept car replies
        anoncert verify car/certs/* --trust root.pem --untrusted intermediate.pem --at 2120-02-02").exits(0);
    fleet.ok("device list car").says("2120-02-01T15:00:00Z to 2120-02-02T02:59:59Z");
}

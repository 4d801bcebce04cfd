//! The routes, the rounds, and the operator's commands beside them.

use anoncert::load::Load;
use anoncert::{Crl, Filter};
use sha2::{Digest, Sha256};

use super::daemon::wait_until;
use super::http;
use super::served::{DAY, FIRST_SUPPLY, PER_PERIOD, Served, fleet_of};
use crate::support::{contains, flipped};

fn crl(served: &Served) -> Crl {
    Crl::from_der(&served.ca.get("/v1/ca.crl").is(200).body).unwrap()
}

fn filter_at_ra(served: &Served) -> Option<Filter> {
    Filter::from_der(&served.ra.get("/v1/ca.filter").body).ok()
}

#[test]
fn public_files_are_those_of_the_directories_and_have_validators() {
    let served = Served::new(0);
    served.ra.becomes_healthy();
    let files = [
        (&served.ca, "ca.pem", "ca"),
        (&served.ca, "ca.pub", "ca"),
        (&served.ca, "ca.crl", "ca"),
        (&served.ca, "ca.filter", "ca"),
        (&served.ra, "ra.pub", "ra"),
        (&served.ra, "ca.pub", "ca"),
        (&served.ra, "ca.filter", "ca"),
    ];
    for (service, file, directory) in files {
        let route = format!("/v1/{file}");
        let reply = service.get(&route).is(200);
        assert_eq!(reply.body, served.read(format!("{directory}/{file}")), "{file}");
        let tag = reply.header("etag");
        assert_eq!(tag, format!("\"{}\"", hex::encode(Sha256::digest(&reply.body))));
        let holding =
            |tags: &str| http::get(service.address, &route, &format!("If-None-Match: {tags}\r\n"));
        assert!(holding(tag).is(304).body.is_empty());
        holding(&format!("\"other\", W/{tag}")).is(304);
        holding("\"other\"").is(200);
    }
    for route in ["/v1/signing.key", "/v1/../signing.key", "/v1/ca.crl", "/metrics", "/healthz"] {
        served.ra.get(route).fails(404, "no-route");
    }
    assert_eq!(served.ra.get("/v1/deliveries").fails(405, "no-method").header("allow"), "POST");
}

#[test]
fn a_request_file_can_be_posted_and_posted_again_and_bad_bodies_are_refused() {
    let served = Served::new(1);
    served.request(0, "--per-period 2");
    let request = served.read("request-0.pem");
    let receipt = served.ra.post("/v1/requests", &request).is(200).json();
    assert_eq!(served.ra.post("/v1/requests", &request).is(200).json(), receipt);
    served.assert_supplied_once(1, FIRST_SUPPLY);

    let der = anoncert::Message::load(&request).unwrap().as_der().to_vec();
    let altered = flipped(&der, 8 * der.len() - 1);
    served.ra.post("/v1/requests", &altered).fails(403, "cannot-open");
    let routes = [
        (&served.ra, "/v1/requests"),
        (&served.ra, "/v1/deliveries"),
        (&served.ca, "/v1/packs"),
        (&served.ca, "/v1/applications"),
    ];
    for (service, route) in routes {
        for body in [&[][..], b"{}", &der[..der.len() / 2], &altered, &served.read("ca/ca.pem")] {
            let reply = service.post(route, body);
            assert!((400..500).contains(&reply.status), "{route}: {}", reply.status);
            assert!(reply.json()["code"].is_string());
        }
    }
}

#[test]
fn commands_work_beside_the_services_and_the_services_see_them() {
    let served = Served::new(2);
    served.ok("ra policy ra --max-per-period 1");
    served.sync(0).exits(1).says("the most allowed is 1");
    served.ok("ra policy ra --max-per-period 2");
    served.assert_supplied_once(2, FIRST_SUPPLY);
    for line in [
        "ca backup ca --out ca-copy",
        "ra backup ra --out ra-copy",
        "ca policy ca --max-validity 2w",
        "ca prune ca",
        "ra prune ra",
        "ra list ra",
        "ca enrol ca --name Spare --key vin-0.key --out spare.pem",
    ] {
        served.ok(line);
    }

    // A CRL and a filter that go elsewhere must not hide the revocation from the service.
    served.revoke_device(0);
    served.ok("ca crl ca --out other.crl");
    served.ok("ca filter ca --out other.filter");
    let banned = served.certificates(0);
    wait_until("the RA has a filter with the whole device", || {
        filter_at_ra(&served).is_some_and(|new| banned.iter().all(|own| new.refuses(own.serial())))
    });
    served.write("ca.crl", crl(&served).as_der());
    assert_eq!(served.verdicts(0), (2, 0));
    assert_eq!(served.verdicts(1), (0, 2));
    served.sync(0).exits(1);
    served.run("device pick car-0").exits(1);
    served.sync(1).exits(0);
    served.ok("device pick car-1");
}

#[test]
fn the_lists_are_renewed_by_half_of_their_lifetime_and_not_before() {
    let served = Served::new(0);
    served.ra.becomes_healthy();
    let first = crl(&served);
    served.set_clock(3 * DAY);
    served.ca.next_round();
    assert_eq!(crl(&served).number(), first.number());
    let now = served.set_clock(3 * DAY + DAY / 2);
    wait_until("the RA has the next filter", || {
        filter_at_ra(&served).is_some_and(|filter| filter.this_update() == now)
    });
    assert_eq!(crl(&served).this_update(), now);
}

#[test]
fn the_health_check_follows_the_status_between_rounds() {
    let fleet = fleet_of(1);
    fleet.supply(&[0], "--per-period 2");
    let ca = super::daemon::Daemon::start(&fleet, "", "ca serve ca --every 1d");
    ca.becomes_healthy();
    fleet.ok(&format!("ca revoke-device ca {} --out trace.pem", fleet.first_certificate(0)));
    fleet.run("ca status ca --check").exits(1);
    ca.becomes_unhealthy("open-traces");
    assert_eq!(ca.metric("warning{code=\"open-traces\"}"), 1);
    assert_eq!(ca.metric("healthy"), 0);
}

#[test]
fn a_restored_ca_keeps_what_its_last_crl_revoked() {
    let mut served = Served::new(1);
    served.assert_supplied_once(1, FIRST_SUPPLY);
    served.ok("ca backup ca --out restored");
    let current = served.ok("device pick car-0").stdout;
    served.ok(&format!("ca revoke ca {}", current.split_whitespace().next().unwrap()));
    wait_until("the CRL has it", || crl(&served).entries().len() == 1);
    served.terminate_ca();
    served.sh("cp ca/ca.crl ca/ca.filter restored; rm -R ca; mv restored ca").exits(0);
    served.restart_ca("");
    served.ca.becomes_healthy();
    assert!(served.ca.log().contains("took in a CRL"));
    assert_eq!(crl(&served).entries().len(), 1);
}

#[test]
fn a_restored_ca_keeps_a_filter_that_revoked_certificates_which_it_has_forgotten() {
    let mut served = Served::new(1);
    served.ok("ca backup ca --out restored");
    served.assert_supplied_once(1, FIRST_SUPPLY);
    served.ok("ra revoke-device ra --enrolment-cert vin-0.pem --out list.pem");
    served.ok("ca revoke-items ca list.pem --untraced");
    let has_all = |filter: Filter| filter.revoked() == FIRST_SUPPLY as u64;
    wait_until("the filter has them", || filter_at_ra(&served).is_some_and(has_all));
    // The last week is beyond the CRL's horizon.
    assert_eq!(crl(&served).entries().len(), FIRST_SUPPLY - PER_PERIOD);
    served.terminate_ca();
    let filter = served.read("ca/ca.filter");
    served.sh("cp ca/ca.crl ca/ca.filter restored; rm -R ca; mv restored ca").exits(0);
    served.restart_ca("");
    served.ca.becomes_unhealthy("has 2 revocations more than the records");
    assert_eq!(served.read("ca/ca.filter"), filter);
    served.ok("ca filter ca --supersede --out ca/ca.filter");
    let number = Filter::load(&filter).unwrap().number();
    wait_until("the RA has a later filter", || {
        filter_at_ra(&served).is_some_and(|new| new.number() > number)
    });
}

#[test]
fn logs_and_metrics_name_no_request_no_device_and_no_client() {
    let mut served = Served::new(2);
    let id = served.json(&served.sync_line(0))["request"].as_str().unwrap().to_owned();
    served.sync_until(0, FIRST_SUPPLY);
    http::get_as(served.ra.address, 77, &format!("/v1/{id}"), "").is(404);
    // This refusal names the device to the device itself.
    served.ok("ca init stranger --alg p256");
    served.ok("ca enrol stranger --name VIN-1-WDB123 --key vin-1.key --out vin-1.pem --force");
    served.sync(1).exits(1).says("VIN-1");

    let metrics = served.ra.metrics() + &served.ca.metrics();
    assert!(metrics.contains(r#"code="enrolment",route="/v1/requests",status="403""#), "{metrics}");
    served.terminate_ra();
    served.terminate_ca();
    let said = metrics + &served.ra.log() + &served.ca.log();
    assert!(said.contains("exchanged with the CA"));
    for secret in [&id, "VIN-", "127.0.0."] {
        assert!(!said.contains(secret), "{secret} is in:\n{said}");
    }
    assert!(!contains(&served.to_ca.take_traffic(), &hex::decode(id).unwrap()));
}

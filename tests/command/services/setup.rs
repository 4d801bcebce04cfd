//! What the services and `device sync` refuse to start with.

use std::net::TcpListener;

use super::daemon::Daemon;
use super::served::{FIRST_SUPPLY, Options, Served, fleet_of};
use crate::support::pki::Entity;
use crate::support::shell::Shell;

#[test]
fn plain_http_needs_loopback_or_a_proxy() {
    // There is no such directory, so whatever passes the check stops before it opens a socket.
    let shell = Shell::new();
    for (line, option) in [
        ("ca serve missing --listen 0.0.0.0:0", "--behind-proxy"),
        ("ca serve missing --listen 127.0.0.1:0 --admin 0.0.0.0:0", "--behind-proxy"),
        ("device sync missing --url http://ra.invalid", "--plain-http"),
    ] {
        let refused = shell.run(&format!("{line} --json")).exits(2).says(option);
        assert_eq!(refused.json()["code"], "plain-http");
        let told = shell.run(&format!("{line} {option} --json")).exits(2);
        assert_eq!(told.json()["code"], "directory");
    }
}

#[test]
fn an_ra_with_an_open_policy_starts_only_when_told() {
    let fleet = fleet_of(0);
    let ca = Daemon::start(&fleet, "", "ca serve ca");
    let serve = format!("ra serve open --ca-url {}", ca.url);
    let refused = |more: &str| fleet.run(&format!("{serve} --listen 127.0.0.1:0 {more}")).exits(2);
    fleet.ok("ra init open --alg p256");
    refused("--allow-any-device --allow-all-ahead").says("not certified");
    fleet.certify("open", "ca");
    refused("--allow-all-ahead").says("--enrolment-roots").says("--allow-any-device");
    refused("--allow-any-device").says("--ahead").says("--allow-all-ahead");
    let told = format!("{serve} --allow-any-device --allow-all-ahead");
    Daemon::start(&fleet, "", &told).becomes_healthy();
}

#[test]
fn bad_options_are_refused_before_anything_is_served() {
    let fleet = fleet_of(0);
    let refused = |options: &str| fleet.run(&format!("ca serve ca {options}")).exits(2);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    refused(&format!("--listen {}", taken.local_addr().unwrap())).says("cannot listen on");
    refused("--listen 8440").says("an address and a port");
    refused("--listen 127.0.0.1:0 --every 0s").says("1s or more");
    refused("--listen 127.0.0.1:0 --horizon 1d").says("shorter than the lifetime");
    refused("--listen 127.0.0.1:0 --tls-cert tls-root.pem --tls-key tls.key")
        .says("tls-root.pem")
        .says("not the certificate's");
    fleet.sh("ANONCERT_NOW=@missing anoncert ca status ca").exits(2).says("ANONCERT_NOW: missing");
}

#[test]
fn encrypted_keys_are_opened_at_the_start() {
    let shell = Shell::new();
    shell.write("password", "right");
    shell.ok("ca init ca --alg p256 --encrypt --password-file password");
    let refused = shell.run("ca serve ca --listen 127.0.0.1:0 --json").exits(2);
    assert_eq!(refused.json()["code"], "no-password");
}

#[test]
fn tls_carries_a_fleet_and_only_under_the_right_root() {
    let served = Served::start(fleet_of(1), Options { has_tls: true, ..Options::default() });
    let url = served.to_ra.url("https");
    let wrong_root = served.run(&format!("device sync car-0 --url {url} --tls-trust factory.pem"));
    wrong_root.exits(2).says("invalid peer certificate");
    served.run(&format!("device sync car-0 --url {}", served.to_ra.url("http"))).exits(2);
    served.to_ra.take_traffic();
    served.assert_supplied_once(1, FIRST_SUPPLY);
    let end = served.ra.metric("end_timestamp_seconds{of=\"tls\"}");
    assert_eq!(end as i64, crate::support::time("2120-01-01T00:00:00Z").unix());
    for relay in [&served.to_ra, &served.to_ca] {
        let traffic = relay.take_traffic();
        assert!(!traffic.is_empty() && !crate::support::contains(&traffic, b"/v1/"));
    }
}

#[test]
fn an_ra_does_no_work_with_another_ca() {
    let fleet = fleet_of(0);
    fleet.ok("ca init other --alg p256");
    let other = Daemon::start(&fleet, "", "ca serve other");
    let ra = Daemon::start(&fleet, "", &format!("ra serve ra --ca-url {}", other.url));
    ra.becomes_unhealthy("other-ca");
    assert_eq!(ra.get("/v1/ca.pub").is(200).body, fleet.read("ca/ca.pub"));
    ra.get("/v1/ca.filter").fails(404, "not-published");
    other.post("/v1/applications", &fleet.read("ra/application.pem")).fails(403, "unknown-ra");
}

#[test]
fn a_ca_below_a_root_is_served_with_its_chain() {
    let fleet = fleet_of(1);
    let root = Entity::ca("Fleet root", 203);
    let share = Entity::ca("Share 1", 204);
    fleet.write("root.pem", root.root().to_pem());
    fleet.write("share.pem", root.issue(&share).to_pem());
    fleet.write("share.key", share.key.to_pem());
    fleet.sh("rm -R ca ra ra.pub car-0").exits(0);
    fleet.ok("ca import ca --cert share.pem --cert root.pem --key share.key --crl-url http://ca.example/v1/ca.crl");
    fleet.add_ra("ra", "ca");
    fleet.ok("ra policy ra --ahead 2w");
    fleet.ok("device init car-0 --suite p256-mlkem --ca ca/ca.pub --ra ra.pub");

    let served = Served::start(fleet, Options::default());
    served.assert_supplied_once(1, FIRST_SUPPLY);
    served.write("chain.pem", served.ca.get("/v1/ca.pem").is(200).body);
    served.write("root.crl", root.crl(1, None, ["400101000000Z", "410101000000Z"], &[]).to_pem());
    let lists = "--crl root.crl --crl ca/ca.filter";
    let picked = "$(anoncert device pick car-0 | head -n 1)";
    served.ok(&format!("verify {picked} --trust root.pem --untrusted chain.pem {lists}"));
    // The RA's files are current, so it has no cause to apply again.
    assert!(!served.ca.metrics().contains("/v1/applications"));
}

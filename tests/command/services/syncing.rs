//! What `device sync` does for a device, and what it costs the RA.

use std::path::PathBuf;

use super::daemon::wait_until;
use super::relay::Relay;
use super::served::{FIRST_SUPPLY, PER_PERIOD, Served, WEEK};
use crate::support::contains;

/// The sum of the bodies of all calls and replies in `traffic`.
fn body_bytes(traffic: &[u8]) -> usize {
    let text = String::from_utf8_lossy(traffic).to_lowercase();
    assert!(!text.contains("transfer-encoding"));
    let lengths = text.lines().filter_map(|line| line.strip_prefix("content-length: "));
    lengths.map(|length| length.parse::<usize>().unwrap()).sum()
}

#[test]
fn a_sync_with_nothing_new_is_small_and_writes_nothing_at_the_ra() {
    let served = Served::new(1);
    served.assert_supplied_once(1, FIRST_SUPPLY);
    wait_until("the RA has a filter that knows the new certificates", || {
        served.run("ca status ca --check").status == Some(0)
            && served.ra.get("/v1/ca.filter").body == served.read("ca/ca.filter")
    });
    served.sync(0).exits(0);

    // Readers mark their places in SQLite's shared memory, which is no record.
    let records = || {
        let mut files = served.files("ra");
        files.retain(|path| !path.to_str().unwrap().ends_with("-shm"));
        let state = |path: &PathBuf| (served.read(path), path.metadata().unwrap().modified().ok());
        (files.iter().map(state).collect::<Vec<_>>(), files)
    };
    let before = records();
    served.to_ra.take_traffic();
    let report = served.json(&served.sync_line(0));
    assert!(report["accepted"] == 0 && report["request"].is_null(), "{report}");
    let traffic = served.to_ra.take_traffic();
    assert!(contains(&traffic, b"/v1/deliveries"));
    assert!(body_bytes(&traffic) <= 2000, "{} bytes", body_bytes(&traffic));
    assert!(before == records(), "the RA wrote something");
}

#[test]
fn a_restored_device_syncs_again_and_a_lost_one_asks_anew() {
    let served = Served::new(1);
    served.sync(0).exits(0).says("The RA has taken request");
    served.sh("cp -R car-0 backup; rm -Rf backup/certs/* backup/keys/*").exits(0);
    served.assert_supplied_once(1, FIRST_SUPPLY);
    served.sh("rm -R car-0; mv backup car-0").exits(0);
    served.assert_supplied_once(1, FIRST_SUPPLY);

    let lost_until = served.certificates(0).iter().map(|own| own.validity().not_after).max();
    served.sh("rm -R car-0").exits(0);
    served.ok("device init car-0 --suite p256-mlkem --ca ca/ca.pub --ra ra.pub");
    served.sync(0).says("The RA has taken request").says("no unrevoked certificate for now");
    served.run("device status car-0 --check").exits(1);
    served.set_clock(WEEK);
    wait_until("the new request is served", || {
        served.sync(0);
        !served.certificates(0).is_empty()
    });
    let new = served.certificates(0);
    assert_eq!(new.len(), PER_PERIOD);
    assert!(new.iter().all(|own| Some(own.validity().not_before) > lost_until));
    assert_eq!(served.issued(), (FIRST_SUPPLY + PER_PERIOD) as u64);
    assert_eq!(served.requests(), 2);
}

#[test]
fn a_device_that_has_lost_its_keys_or_certificates_fetches_them_again() {
    let served = Served::new(1);
    served.assert_supplied_once(1, FIRST_SUPPLY);
    for folder in ["keys", "certs"] {
        served.sh(&format!("rm car-0/{folder}/*")).exits(0);
        served.sync(0).exits(0);
        assert_eq!(served.files(&format!("car-0/{folder}")).len(), FIRST_SUPPLY);
        served.ok("device pick car-0");
    }
}

#[test]
fn the_exit_status_tells_a_refusal_from_an_outage() {
    let mut served = Served::new(1);
    let url = served.to_ra.url("http");
    let refused = served.run(&format!("device sync car-0 --url {url} --json")).exits(1);
    assert_eq!(refused.says("refused: ").json()["declined"]["code"], "not-enrolled");
    let wrong_service = served.run(&format!("device sync car-0 --url {}", served.ca.url));
    wrong_service.exits(2).says("no such route");

    served.kill_ra();
    let away = served.run(&format!("{} --json", served.sync_line(0))).exits(2);
    assert_eq!(away.json()["code"], "unreachable");
    served.restart_ra("");
    served.assert_supplied_once(1, FIRST_SUPPLY);
}

#[test]
fn a_proxy_from_the_environment_is_used_except_for_loopback() {
    let served = Served::new(1);
    // It leads nowhere useful, and shows what is said to it.
    let proxy = Relay::to(served.ca.address);
    // The system takes this for 127.0.0.1, and the client for the name of some host.
    let seemingly_remote = format!("http://127.1:{} --plain-http", served.ra.address.port());
    for (scheme, greeting) in [("http", &b"CONNECT 127.1:"[..]), ("socks5h", &[5, 1, 0])] {
        let environment = format!("NO_PROXY= no_proxy= ALL_PROXY={}", proxy.url(scheme));
        served.sh(&format!("{environment} anoncert {}", served.sync_line(0))).exits(0);
        assert!(proxy.take_traffic().is_empty());
        let line = format!("{environment} anoncert device sync car-0 --url {seemingly_remote}");
        served.sh(&line).exits(2);
        assert!(proxy.take_traffic().starts_with(greeting), "{scheme}");
    }
}

#[test]
fn a_renewal_reaches_the_ra_and_the_devices_unaided() {
    let served = Served::new(1);
    served.assert_supplied_once(1, FIRST_SUPPLY);
    let old = served.read("ra/ra.pub");
    served.ok("ca renew ca --lifetime 120y");
    let renewed = served.read("ca/ca.pub");
    assert_eq!(served.ca.get("/v1/ca.pub").body, renewed);
    wait_until("the RA is certified again", || served.read("ra/ra.pub") != old);
    served.sync(0).exits(0).says("Took renewed public files");
    assert_eq!(served.read("car-0/ca.pub"), renewed);
    assert_eq!(served.read("car-0/ra.pub"), served.read("ra/ra.pub"));
    served.set_clock(WEEK);
    wait_until("the next week is issued", || served.issued() > FIRST_SUPPLY as u64);
    served.sync_until(0, FIRST_SUPPLY);
}

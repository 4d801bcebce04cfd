//! Clients that pass a limit get a quick answer, and leave the others served.

use std::io::Write;

use super::http::{self, Reply};
use super::served::{FIRST_SUPPLY, Options, Served, fleet_of};

/// The last byte of the address that the rude client calls from.
const RUDE: u8 = 2;
const POST: &str = "POST /v1/requests";

fn served_with(ra: &'static str) -> Served {
    Served::start(fleet_of(1), Options { ra, ..Options::default() })
}

#[test]
fn huge_and_endless_bodies_are_cut_off() {
    let served = Served::new(1);
    for (service, call) in [(&served.ra, POST), (&served.ca, "POST /v1/packs")] {
        let mut huge = http::begin(service.address, RUDE, call, "Content-Length: 9999999999\r\n");
        Reply::read(&mut huge).unwrap().fails(413, "limit");
    }

    let mut endless = http::begin(served.ra.address, RUDE, POST, "Transfer-Encoding: chunked\r\n");
    let chunk = format!("10000\r\n{}\r\n", "a".repeat(0x10000));
    // Twice the limit, and no last chunk.
    for _ in 0..128 {
        if endless.write_all(chunk.as_bytes()).is_err() {
            break;
        }
    }
    Reply::read(&mut endless).unwrap().fails(413, "limit");

    let long_header = format!("X-Long: {}\r\n", "a".repeat(100_000));
    http::get_as(served.ra.address, RUDE, "/v1/ra.pub", &long_header).is(431);
    served.assert_supplied_once(1, FIRST_SUPPLY);
}

#[test]
fn slow_clients_are_timed_out() {
    let served = served_with("--timeout 1s");
    let address = served.ra.address;
    let mut idle = http::connect(address, RUDE);
    let mut half_head = http::connect(address, RUDE);
    half_head.write_all(b"GET /v1/ra.pub HTTP/1.1\r\nHo").unwrap();
    let mut stalled = http::begin(address, RUDE, POST, "Content-Length: 100\r\n");
    let mut dripping = http::begin(address, RUDE, POST, "Content-Length: 1000\r\n");
    let mut drip = dripping.try_clone().unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            // Each byte is in time, and the whole body is not.
            for _ in 0..100 {
                std::thread::sleep(std::time::Duration::from_millis(200));
                if drip.write_all(b"a").is_err() {
                    break;
                }
            }
        });
        served.sync_until(0, FIRST_SUPPLY);
        Reply::read(&mut stalled).unwrap().fails(408, "timeout");
        Reply::read(&mut dripping).unwrap().fails(408, "timeout");
    });
    for stream in [&mut idle, &mut half_head] {
        assert_eq!(stream.peek(&mut [0]).ok(), Some(0), "the connection is still open");
    }
}

#[test]
fn one_client_cannot_take_all_connections() {
    let served = served_with("--connections 12 --client-connections 6 --timeout 1h");
    let address = served.ra.address;
    let hold = |client| (0..6).map(|_| http::connect(address, client)).collect::<Vec<_>>();
    let _held = hold(RUDE);
    http::get_as(address, RUDE, "/v1/ra.pub", "").fails(429, "too-many-requests");
    served.sync_until(0, FIRST_SUPPLY);

    let _also_held = hold(3);
    // The car's last connection may have kept one of those out, and may end at any time.
    let mut more = Vec::new();
    super::daemon::wait_until("all connections are taken", || {
        more.push(http::connect(address, 4));
        http::get_as(address, 5, "/v1/ra.pub", "").status == 503
    });
    served.ra.health().is(200);
}

#[test]
fn large_bodies_cannot_take_all_memory_or_keep_out_small_ones() {
    let served = served_with("--timeout 1h");
    let address = served.ra.address;
    let begin_large = |client| {
        let mut stream = http::begin(address, client, POST, "Content-Length: 4000000\r\n");
        stream.write_all(&[0; 100_000]).unwrap();
        stream
    };
    // Four fit in one client's share, and sixteen in all.
    let _held: Vec<_> = (0..30).map(|index| begin_large(RUDE + index / 5)).collect();
    let refused = |status| {
        let labels = format!("route=\"/v1/requests\",status=\"{status}\"");
        let code = if status == 429 { "too-many-requests" } else { "busy" };
        served.ra.metric(&format!("http_requests_total{{code=\"{code}\",{labels}"))
    };
    super::daemon::wait_until("the rest are refused", || refused(429) + refused(503) == 14);
    served.sync_until(0, FIRST_SUPPLY);
}

#[test]
fn a_flood_from_one_client_leaves_the_others_served() {
    let served = served_with("--rate 2");
    let mut refused = 0;
    std::thread::scope(|scope| {
        let car = scope.spawn(|| served.sync_until(0, FIRST_SUPPLY));
        for index in 0..300 {
            // Only a proxy may say whose call it is.
            let claim = format!("X-Forwarded-For: 127.1.0.{}\r\n", index % 250);
            let reply = http::get_as(served.ra.address, RUDE, "/v1/ra.pub", &claim);
            if reply.status != 200 {
                assert_eq!(reply.fails(429, "too-many-requests").header("retry-after"), "1");
                refused += 1;
            }
        }
        http::get_as(served.ra.address, 3, "/v1/ra.pub", "").is(200);
        car.join().unwrap();
    });
    assert!(refused > 100, "{refused} were refused");
}

#[test]
fn behind_a_proxy_a_client_is_the_address_that_the_proxy_added() {
    let served = served_with("--rate 1 --behind-proxy");
    let status_for = |list: &str| {
        let header = format!("X-Forwarded-For: {list}\r\n");
        http::get(served.ra.address, "/v1/ra.pub", &header).status
    };
    let claims = (0..50).map(|claim| status_for(&format!("127.1.0.{claim}, 127.2.0.1")));
    assert!(claims.filter(|&status| status == 429).count() > 10);
    assert_eq!(status_for("127.2.0.1, 127.2.0.2"), 200);
}

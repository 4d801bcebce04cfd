//! What each authority receives and stores, searched for what it must not know.

use std::collections::HashSet;

use anoncert::load::{self, Load};
use anoncert::roles::PendingRequest;
use anoncert::{Certificate, Message, PrivateKey};
use rusqlite::types::ValueRef;
use sha2::{Digest, Sha256};

use crate::fleet::Fleet;
use crate::support::der::{at, content, split};
use crate::support::{SUITES, contains};

/// The party's files and those it received: as they are, decoded, opened with its key, and row by row.
fn view(fleet: &Fleet, party: &str, received: &[&str]) -> Vec<u8> {
    let key = PrivateKey::load(&fleet.read(format!("{party}/sealing.key"))).unwrap();
    let mut view = Vec::new();
    for path in fleet.files(party).into_iter().chain(received.iter().map(|name| fleet.path(name))) {
        let bytes = fleet.read(&path);
        for block in load::blocks(&bytes).unwrap_or_default() {
            view.extend(block.der().unwrap_or_default());
            view.extend(
                block
                    .decode::<Message>()
                    .and_then(|message| message.open(&key))
                    .iter()
                    .flat_map(|plaintext| plaintext.iter()),
            );
        }
        view.extend(bytes);
    }
    // SQLite splits a long value over pages, where a search of the file could miss it.
    let database =
        rusqlite::Connection::open(fleet.path(format!("{party}/{party}.sqlite"))).unwrap();
    let mut tables =
        database.prepare("SELECT name FROM sqlite_schema WHERE type = 'table'").unwrap();
    for table in tables.query_map([], |row| row.get::<_, String>(0)).unwrap() {
        let mut query = database.prepare(&format!("SELECT * FROM {}", table.unwrap())).unwrap();
        let columns = query.column_count();
        let mut rows = query.raw_query();
        while let Some(row) = rows.next().unwrap() {
            view.extend((0..columns).flat_map(|column| match row.get_ref_unwrap(column) {
                ValueRef::Blob(bytes) | ValueRef::Text(bytes) => bytes,
                _ => &[],
            }));
        }
    }
    view
}

fn knows(view: &[u8], secret: &[u8]) -> bool {
    [secret.to_vec(), hex::encode(secret).into(), hex::encode_upper(secret).into()]
        .iter()
        .any(|form| contains(view, form))
}

fn tail(bytes: &[u8]) -> Vec<u8> {
    bytes[bytes.len() - 16..].to_vec()
}

#[test]
fn the_ca_learns_no_device_and_the_ra_no_certificate() {
    let fleet = Fleet::new(&[SUITES, SUITES].concat());
    fleet.supply(&Vec::from_iter(0..10), "--periods 2 --per-period 2");
    fleet.revoke_device(0);
    let requests: Vec<_> = (0..10).map(|car| format!("request-{car}.pem")).collect();
    let ca = view(&fleet, "ca", &["ra/application.pem", "items.der", "revocation.pem"]);
    let ra = view(
        &fleet,
        "ra",
        &requests
            .iter()
            .map(String::as_str)
            .chain(["answers.der", "trace.pem"])
            .collect::<Vec<_>>(),
    );

    for car in 0..10 {
        let pending =
            PendingRequest::load(&fleet.read(&fleet.files(&format!("car-{car}/requests"))[0]))
                .unwrap();
        let order = pending.order();
        let enrolment = Certificate::load(&fleet.read(format!("vin-{car}.pem"))).unwrap();
        let caterpillar = order.caterpillar_key();
        let enrolment_key = enrolment.public_key().unwrap();
        let e1 = tail(&at(&order.to_der().unwrap(), &[5]));
        let of_device = [
            tail(caterpillar.as_raw()),
            caterpillar.fingerprint().into(),
            e1,
            order.id().0.into(),
            format!("VIN-{car}-WDB123").into(),
            tail(enrolment_key.as_raw()),
            enrolment_key.fingerprint().into(),
        ];
        // Finding each in the other party's view shows that the search works.
        for (index, secret) in of_device.iter().enumerate() {
            assert!(knows(&ra, secret) && !knows(&ca, secret), "car {car}, secret {index}");
        }
        let certificates = fleet.certificates(car);
        assert_eq!(certificates.len(), 4);
        for certificate in certificates {
            let butterfly = certificate.public_key().unwrap();
            assert!(knows(&ca, certificate.serial().as_bytes()));
            for secret in [
                certificate.serial().as_bytes(),
                &tail(butterfly.as_raw()),
                &butterfly.fingerprint(),
                &tail(certificate.as_der()),
            ] {
                assert!(!knows(&ra, secret), "car {car}");
            }
        }
    }
}

#[test]
fn neither_order_nor_size_nor_any_field_groups_a_devices_items() {
    let fleet = Fleet::new(&["p256"; 4]);
    let files = fleet.batch(&[0, 1, 2, 3], "--periods 1 --per-period 25");
    fleet.answer_with("--unsealed");
    let key = PrivateKey::load(&fleet.read("ca/sealing.key")).unwrap();
    let messages = &split(&fleet.read("items.der"))[1..];
    let items: Vec<_> = messages
        .iter()
        .map(|der| split(content(&at(&Message::from_der(der).unwrap().open(&key).unwrap(), &[0]))))
        .collect();
    assert_eq!(messages.iter().map(Vec::len).collect::<HashSet<_>>().len(), 1);
    for field in 0..items[0].len() {
        let distinct = items.iter().map(|item| &item[field]).collect::<HashSet<_>>().len();
        assert!(distinct == 1 || distinct == 100, "field {field} has {distinct} values");
    }

    // Neighbours share a device 24 times in 99 on average; 55 is seven deviations away.
    let deliveries: Vec<_> = files.iter().map(|file| fleet.read(file)).collect();
    let owners: Vec<_> = items
        .iter()
        .map(|item| deliveries.iter().position(|file| contains(file, &item[2])).unwrap())
        .collect();
    assert!((3..55).contains(&owners.windows(2).filter(|pair| pair[0] == pair[1]).count()));
}

#[test]
fn a_device_shows_another_ra_or_another_grid_under_the_same_certificate() {
    let fleet = Fleet::new(&[]);
    fleet.add_ra("puppet", "ca");
    fleet.ok("ca import regridded --cert ca/ca.pem --key ca/signing.key --grid-step 1d");
    let hashes = |name: &str, files: &str| {
        let report = fleet.json(&format!("device init {name} --suite p256 {files}"));
        ["ca_file_sha256", "ra_file_sha256"].map(|field| report[field].clone())
    };
    let usual = hashes("a", "--ca ca/ca.pub --ra ra.pub");
    assert_eq!(usual[0], hex::encode(Sha256::digest(fleet.read("ca/ca.pub"))));
    assert_eq!(usual[1], fleet.json("inspect ra.pub")[0]["file_sha256"]);
    assert_ne!(hashes("b", "--ca ca/ca.pub --ra puppet.pub")[1], usual[1]);
    assert_ne!(hashes("c", "--ca regridded/ca.pub")[0], usual[0]);
    fleet.sh("sed 's/$/\\r/' ra.pub > windows.pub").exits(0);
    let shown = fleet.ok("device init d --ca ca/ca.pub --ra windows.pub");
    shown.says(usual[0].as_str().unwrap()).says(usual[1].as_str().unwrap());
}

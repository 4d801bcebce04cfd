//! PKCS#10 requests: as they come, and signed anew so that a CA enrols the name in them.
#![no_main]

use std::sync::{Arc, LazyLock, Mutex};

use anoncert::load::Load;
use anoncert::store::StoredCa;
use anoncert::{Certificate, CertificationRequest};
use anoncert_fuzz::assert_printable;
use anoncert_fuzz::der::{bits, oid, sequence};
use anoncert_fuzz::parties::{PARTIES, StoppedClock, copy_party};
use anoncert_fuzz::wrap::first_field;
use tempfile::TempDir;

const ECDSA_WITH_SHA256: &str = "1.2.840.10045.4.3.2";

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
static CA: LazyLock<Mutex<StoredCa>> = LazyLock::new(|| {
    Mutex::new(StoredCa::open(copy_party("ca", FOLDER.path()), Arc::new(StoppedClock)).unwrap())
});

fn enrol(der: &[u8]) {
    let request = match CertificationRequest::from_der(der) {
        Ok(request) => request,
        Err(error) => return assert_printable(error),
    };
    assert_printable(request.subject());
    match CA.lock().unwrap().enrol(request.subject(), request.public_key(), None) {
        Ok(certificate) => {
            let read_back = Certificate::from_der(certificate.as_der()).unwrap();
            assert_eq!(read_back.subject().as_der(), request.subject().as_der());
        }
        Err(error) => assert_printable(error),
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    enrol(input);
    // Some of the seeds have this key.
    if let Some(body) = first_field(input) {
        let signature = PARTIES.caterpillar.sign(body, &mut rand::rng()).unwrap();
        enrol(&sequence(&[body, &sequence(&[&oid(ECDSA_WITH_SHA256)]), &bits(&signature)]));
    }
});
anoncert_fuzz::mutate_as_der!();

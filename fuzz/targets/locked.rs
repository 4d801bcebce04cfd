//! PKCS#12 stores and encrypted keys, under the password of the test files.
#![no_main]

use anoncert::load::{self, Load};
use anoncert::{Certificate, PrivateKey, escape};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if anoncert_fuzz::tree::has_costly_count(input) {
        return;
    }
    let members = load::blocks(input).and_then(|blocks| load::open_stores(blocks, b"butterfly"));
    let errors = [
        members.err(),
        Certificate::load_all(input).err(),
        PrivateKey::load_with_password(input, b"butterfly").err(),
    ];
    for text in errors.iter().flatten().map(ToString::to_string) {
        assert_eq!(escape(&text), text);
    }
});
anoncert_fuzz::mutate_as_der!();

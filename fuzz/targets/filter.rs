//! Filters. The input is the content of one, which a CA signs and a verifier then consults.
#![no_main]

use std::sync::LazyLock;

use anoncert::verify::Verifier;
use anoncert::{Certificate, Filter, Serial};
use anoncert_fuzz::assert_printable;
use anoncert_fuzz::parties::{PARTIES, Parties, load};
use anoncert_fuzz::wrap::Type;

static LEAF: LazyLock<Certificate> = LazyLock::new(|| load("revoked.pem"));
/// Enough serials to fall into several parts of a filter.
static SERIALS: LazyLock<Vec<Serial>> =
    LazyLock::new(|| (1..=8).map(|number| format!("{number:02x}").parse().unwrap()).collect());

libfuzzer_sys::fuzz_target!(|content: &[u8]| {
    let Parties { ca, ca_key, time, .. } = &*PARTIES;
    let der = Type::Filter.frame(&Type::Filter.signed(content, ca_key));
    let filter = match Filter::from_der(&der) {
        Ok(filter) => filter,
        Err(error) => return assert_printable(error),
    };
    assert_printable(format!("{filter:?}"));
    assert_eq!(filter.check_signature(ca_key.public_key()), Ok(()));
    for serial in &*SERIALS {
        std::hint::black_box(filter.refuses(serial));
    }

    let is_refused = filter.refuses(LEAF.serial());
    let verifier = Verifier::new(ca.public().chain().to_vec()).with_filters([filter]);
    match verifier.verify(&LEAF, *time) {
        Ok(_) => assert!(!is_refused, "a certificate passed that its only filter refuses"),
        Err(rejection) => assert_printable(rejection),
    }
});
anoncert_fuzz::mutate_as_der!();

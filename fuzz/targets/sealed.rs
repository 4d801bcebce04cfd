//! What lies inside envelopes and under signatures. The input is sealed and signed with the right
//! keys, as a cheating party could, and given to each role.
#![no_main]

use anoncert::Delivery;
use anoncert::roles::Admission;
use anoncert_fuzz::der::{sequence, tlv};
use anoncert_fuzz::envelope;
use anoncert_fuzz::parties::{PARTIES, Parties};
use anoncert_fuzz::wrap::{Type, first_field};
use hpke::kem::DhP256HkdfSha256;

fn exercise(input: &[u8]) -> Option<()> {
    let Parties { ca, ra, device, pending, ca_key, ra_key, caterpillar, reply_key, time } =
        &*PARTIES;
    let rng = &mut rand::rng();
    // The seeds are whole signed values.
    let content = first_field(input)?;

    let request = Type::Request.sealed(content, caterpillar, ra.public());
    if let Ok(request) = ra.open_request(&request, &Admission::default(), *time, rng) {
        drop(ra.item(&request.order, request.tickets.last()?, rng));
    }
    if let Ok(item) = ca.open_item(&Type::Item.sealed(content, ra_key, ca.public()), *time) {
        drop(ca.issue(&item, *time, rng));
    }
    drop(ra.open_trace(&Type::Trace.sealed(content, ca_key, ra.public())));
    drop(ca.open_revocation(&Type::Revocation.sealed(content, ra_key, ca.public()), *time));

    let application = Type::Application.signed(content, ra_key);
    drop(ca.certify_ra(&Type::Application.message(&application)?, *time, rng));
    drop(ra.read_answer(&Type::Denial.message(&Type::Denial.signed(content, ca_key))?));

    let recipient = reply_key.public_key();
    let envelope =
        envelope::seal::<DhP256HkdfSha256>(recipient.as_raw(), &Type::Reply.oid(), input);
    let reply = sequence(&[&tlv(4, &recipient.fingerprint()), &tlv(4, &[0; 16]), &envelope]);
    let reply = Type::Reply.message(&Type::Reply.signed(&reply, ca_key))?;
    drop(device.accept(pending, &Delivery::new(pending.order().id(), 0, reply)));
    Some(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    exercise(input);
});
anoncert_fuzz::mutate_as_der!();

//! Packs of items and of answers. The input is the list inside one, signed and sealed rightly.
#![no_main]

use anoncert::Error;
use anoncert::roles::ItemPack;
use anoncert_fuzz::assert_printable;
use anoncert_fuzz::der::{sequence, tlv};
use anoncert_fuzz::parties::{PARTIES, Parties};
use anoncert_fuzz::wrap::Type;

/// More would only repeat the slowest step.
const MOST_ISSUED: usize = 3;

/// Whatever the CA has opened, it can answer, and the RA can read each answer.
fn answer(pack: &ItemPack) {
    let Parties { ca, ra, time, .. } = &*PARTIES;
    let rng = &mut rand::rng();
    let mut answers = Vec::new();
    for item in pack.items.iter().take(MOST_ISSUED) {
        let answer = match item {
            Ok(item) => match ca.issue(item, *time, rng) {
                Ok(issued) => Ok(issued.reply),
                Err(error) => ca.deny(Some(item.id()), &error.to_string(), rng),
            },
            Err((id, error)) => {
                assert_printable(error);
                ca.deny(*id, &error.to_string(), rng)
            }
        };
        answers.push(answer.unwrap());
    }
    let opened = ra.open_answers(&ca.pack_answers(&pack.ra, &answers, rng).unwrap()).unwrap();
    let messages: Vec<_> = opened.into_iter().map(|answer| answer.unwrap().1).collect();
    assert_eq!(messages, answers);
}

libfuzzer_sys::fuzz_target!(|list: &[u8]| {
    let Parties { ca, ra, ca_key, ra_key, time, .. } = &*PARTIES;

    let recipient = tlv(4, &ca.public().sealing_key().fingerprint());
    let signer = tlv(4, &ra_key.public_key().fingerprint());
    let items = Type::ItemPack.sealed(&sequence(&[&recipient, &signer, list]), ra_key, ca.public());
    match ca.open_pack(&items, *time) {
        Ok(pack) => answer(&pack),
        // Else this target would test nothing.
        Err(Error::CannotOpen) => panic!("the envelope is made wrongly"),
        Err(error) => assert_printable(error),
    }

    let recipient = tlv(4, &ra.public().sealing_key().fingerprint());
    let answers = Type::AnswerPack.sealed(&sequence(&[&recipient, list]), ca_key, ra.public());
    for answer in ra.open_answers(&answers).unwrap_or_default() {
        if let Err(error) = answer {
            assert_printable(error);
        }
    }
});
anoncert_fuzz::mutate_as_der!();

//! The frame, and all that is read without opening an envelope.
#![no_main]

use anoncert::roles::{PendingRequest, Record};
use anoncert::{Authority, BatchHeader, Delivery, Message, Order};

fn use_order(order: &Order) {
    assert_eq!(Order::from_der(&order.to_der().unwrap()).unwrap().id(), order.id());
    order.schedule().validity(order.schedule().count() - 1).unwrap();
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    drop(Authority::from_der(input).map(|authority| authority.warnings()));
    Record::from_der(input).iter().for_each(|record| drop(record.to_der().unwrap()));
    Order::from_der(input).iter().for_each(use_order);
    PendingRequest::from_der(input).iter().map(PendingRequest::order).for_each(use_order);
    if let Ok(message) = Message::from_der(input) {
        assert_eq!(Message::peek_len(input), Some(input.len()));
        BatchHeader::from_message(&message)
            .iter()
            .for_each(|header| assert_eq!(header.to_message().unwrap(), message));
        Delivery::from_message(&message)
            .iter()
            .for_each(|delivery| assert_eq!(delivery.to_message().unwrap(), message));
    }
});
anoncert_fuzz::mutate_as_der!();

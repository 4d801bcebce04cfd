//! The three parties. They exchange only [`Message`](crate::Message)s, and store nothing.
//!
//! ```
#![doc = include_str!("../../examples/issue.rs")]
//! ```
//!
//! | Step | Party | Call | Gives |
//! |---|---|---|---|
//! | 1 | device | [`Device::request`] | w1, and a [`PendingRequest`] to keep |
//! | 2 | RA | [`RegistrationAuthority::open_request`] | an [`Order`](crate::Order) and [`Ticket`]s to keep |
//! | 3 | RA | [`Mix`], then [`RegistrationAuthority::item`] | one w2 for each ticket |
//! | 4 | CA | [`CertificateAuthority::open_item`], then [`issue`](CertificateAuthority::issue) | w3, and a [`Record`] to keep |
//! | 5 | RA | [`RegistrationAuthority::read_answer`] | which ticket w3 answers |
//! | 6 | RA | [`longest_answer`](RegistrationAuthority::longest_answer), then [`Delivery::seal`](crate::Delivery::seal) | one sealed delivery for each ticket |
//! | 7 | device | [`Delivery::open`](crate::Delivery::open), then [`Device::accept`] | a [`Credential`] |
//!
//! The CA knows the bytes of its answers, and can drop, repeat or lengthen any of them. So that none
//! of this shows whose an item is, the RA goes by its own record of the batch. It sends exactly one
//! delivery for each ticket, sealed to the length that `longest_answer` gives. It discards answers to
//! other tickets, and seals a [filler](crate::Delivery::filler) in the place of an answer that is
//! missing or longer. Only the device can [tell](crate::Delivery::is_filler). Even so, keep deliveries
//! from the CA's sight, since those of a revoked device stop.
//!
//! In the direct scheme the CA does steps 2 and 3 itself, with
//! [`open_request`](CertificateAuthority::open_request) and
//! [`direct_item`](CertificateAuthority::direct_item).
//!
//! What needs memory is the caller's duty: refusing an order whose id was seen before or whose
//! device is revoked, and storing each record before its reply leaves. The module `store` does all that.

mod admission;
mod ca;
pub(crate) mod chain;
pub(crate) mod crowd;
mod device;
mod item;
mod mix;
mod pack;
mod pending;
mod policy;
mod ra;
mod record;

pub use admission::{Admission, Request, Ticket};
pub use ca::{CertificateAuthority, Issued, TracedDevice};
pub use device::{Credential, Device, Enrolment};
pub use item::Item;
pub use mix::Mix;
pub use pack::{ItemPack, PackedItem};
pub use pending::PendingRequest;
pub use policy::Policy;
pub use ra::{Answer, RegistrationAuthority};
pub use record::Record;

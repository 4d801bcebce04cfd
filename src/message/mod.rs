//! What the parties send each other. `schemas/AnoncertMessages.asn` defines the same structures.

mod authority;
mod batch;
mod delivery;
#[cfg(feature = "store")]
pub(crate) mod fetch;
mod frame;
mod id;
mod order;
pub(crate) mod reader;
mod refusal;
mod signed;
mod terms;
pub(crate) mod wire;

pub use authority::{Authority, Role};
pub use batch::{BatchContent, BatchHeader};
pub use delivery::Delivery;
pub use frame::Message;
pub use id::Id;
pub use order::Order;
pub use reader::BatchReader;
pub use refusal::Refusal;
pub use terms::{Grid, Schedule, Terms};

use crate::frame::MessageType;

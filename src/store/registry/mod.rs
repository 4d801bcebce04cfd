//! The records of requests and devices, and the rules of admission that rest on them.

mod admission;
pub mod devices;
mod entry;
pub mod holdings;
pub mod marks;
mod policy;
pub mod portions;
pub mod prune;
mod quota;
mod replace;
pub mod stops;
pub mod tickets;
pub mod upgrade;

pub use admission::{Admitted, Earlier, admit};
pub use entry::{Closure, Entry};
pub use policy::AdmissionPolicy;

pub const SCHEMA: &str =
    concat!(include_str!("registry.sql"), include_str!("devices.sql"), include_str!("stops.sql"));

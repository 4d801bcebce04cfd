//! The records of requests and devices, and the rules of admission that rest on them.
//!
//! An RA keeps these records, and so does a CA for the requests that come with no RA between.
//!
//! - A *request* asks for certificates over consecutive periods. Its *order* is what it asks for,
//!   and its [`Entry`] is its record.
//! - An *item* asks the CA for one of those certificates, under the id that its *ticket* has.
//! - A *portion* is some consecutive periods of one request, which go into a batch together.
//! - A *mark* is the hash of a key or a name that a request shows. Marks tie requests into devices.
//! - A *ban* refuses a device by its marks. A *stop* refuses an enrolment certificate that an
//!   enrolment CRL has revoked.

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

/// The tables of the registry.
pub const SCHEMA: &str =
    concat!(include_str!("registry.sql"), include_str!("devices.sql"), include_str!("stops.sql"));

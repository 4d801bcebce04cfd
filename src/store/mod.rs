//! The three parties with their keys and records in a directory, safe against crashes.
//!
//! [`roles`](crate::roles) has the protocol and remembers nothing. This module, behind the feature
//! `store`, adds all that needs a memory: refusing repeats and revoked devices, issuing each item
//! once, batches of any size, and revocation. The command is a thin layer over it, and both open
//! the same directories.
//!
//! | Step | Call |
//! |---|---|
//! | A device asks | [`StoredDevice::request`] |
//! | The RA admits it | [`StoredRa::accept`] |
//! | The RA mixes many devices' items | [`StoredRa::plan_batch`], then [`BatchPlan::write`] |
//! | The CA answers | [`StoredCa::issue`] |
//! | The RA sorts the answers | [`StoredRa::route`] |
//! | The device keeps its certificates | [`StoredDevice::accept`] |
//!
//! After a crash or an error, make the same call again. Any number of processes may have a
//! directory open. Only those that do the same job, such as issuing, take turns. `examples/stored.rs` runs all three.

mod backup;
mod batch;
mod ca;
mod database;
mod device;
mod directory;
mod error;
mod host;
mod keyring;
mod notice;
mod password;
mod prune;
mod ra;
mod registry;
mod signing;
mod spool;
mod staging;

// The command reads, writes and waits in the same way. These are no part of the interface.
#[doc(hidden)]
#[allow(missing_docs)]
pub mod file;
#[doc(hidden)]
#[allow(missing_docs)]
pub mod pipeline;

#[doc(hidden)]
pub use batch::Opened;
pub use batch::{BatchFile, Incoming, Output};
pub use ca::{
    CaPolicy, CaSetup, CaStatus, CrlOptions, DeviceRevocation, FilterOptions, IssueReport,
    ListReport, OpenTrace, Revocable, StoredCa,
};
pub use device::{
    AcceptReport, Cover, Declined, DeviceStatus, Held, Missing, PublicFile, RaLink,
    RequestProgress, RequestStatus, StoredDevice, SyncReport,
};
pub use error::{Error, Lack, Result};
pub use host::{Event, Host, Password, System};
pub use password::change_password;
pub use prune::{PruneOptions, PruneReport};
pub use ra::{
    Accepted, Ban, BannedDevice, Bans, BatchPlan, BatchStatus, DeliveryFile, ExchangeReport,
    ListedRequest, MergeReport, RaPolicy, RaStatus, RequestState, RouteOptions, RouteReport,
    StoredRa, Wait,
};
pub use registry::AdmissionPolicy;
pub use signing::SigningKey;

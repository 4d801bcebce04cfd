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
//! directory open. Only those that do the same job, such as issuing, take turns.
//!
//! With no operator, the RA calls [`exchange`](StoredRa::exchange), the CA
//! [`answer_pack`](StoredCa::answer_pack), and each device [`sync`](StoredDevice::sync).
//!
//! ```
//! use std::sync::Arc;
//!
//! use anoncert::store::{CaSetup, Host, RaPolicy, StoredCa, StoredDevice, StoredRa, System};
//! use anoncert::{Algorithm, Certificate, PrivateKey, Terms, Validity};
//!
//! let folder = tempfile::tempdir()?;
//! let host = Arc::new(System);
//! let key = |algorithm| PrivateKey::generate(&algorithm, &mut rand::rng());
//!
//! let signer = key(Algorithm::P256)?;
//! let year = Validity { not_before: host.now(), not_after: host.now().plus(365 * 24 * 3600)? };
//! let root = Certificate::self_signed_ca(&"CA".parse()?, &signer, year, &mut rand::rng())?;
//! let setup = CaSetup::new(vec![root], signer, key(Algorithm::XWing)?);
//! let mut ca = StoredCa::create(folder.path().join("ca"), setup, host.clone())?;
//!
//! let signer = key(Algorithm::P256)?;
//! let sealing_key = key(Algorithm::XWing)?;
//! let path = folder.path().join("ra");
//! let policy = RaPolicy::default();
//! let mut ra = StoredRa::create(path, &"RA".parse()?, &signer, &sealing_key, &policy, host.clone())?;
//! let public = ca.certify_ra(&ra.application()?)?;
//! ra.install(&public, ca.public())?;
//!
//! let caterpillar = key(Algorithm::P256MlKem)?;
//! let path = folder.path().join("car");
//! let mut car = StoredDevice::create(path, &caterpillar, ca.public(), Some(&public), host.clone())?;
//! let grid = public.grid();
//! let terms = Terms::new(grid.schedule(host.now(), grid.step(), 2, 5)?);
//! car.request(&terms, None, false, |request| ra.accept(request).map(drop))?;
//!
//! let report = ra.exchange(|pack| ca.answer_pack(pack).map(|(answers, _)| answers))?;
//! assert_eq!((report.items, ca.status()?.issued), (10, 10));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `examples/stored.rs` does the same with files, and goes on to revoke a device.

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

pub mod file;
pub mod pipeline;

pub use batch::{BatchFile, Incoming, Opened, Output};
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

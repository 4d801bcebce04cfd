//! The device in its directory.
//!
//! A device makes *requests*, each for some certificates in each of a run of *periods*. They come as
//! *deliveries*. Its *cover* is the time for which it holds certificates or can count on them.
//!
//! Beside the secrets of each request it keeps *receipts*, which say which certificates have come,
//! and *notes* on what it has learnt of the request since.

mod accept;
mod ask;
mod cover;
mod fetch;
mod link;
mod notes;
mod prune;
mod public_files;
mod receipts;
mod status;
mod sync;
mod update;
mod wallet;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use accept::AcceptReport;
pub use cover::{Cover, RequestProgress};
pub use link::{Declined, PublicFile, RaLink};
pub use receipts::Missing;
pub use status::{DeviceStatus, RequestStatus};
pub use sync::SyncReport;
pub use wallet::Held;

use super::directory::{CA_PUBLIC, Directory, Job, Party, RA_PUBLIC};
use super::file::{self, Access};
use super::host::warn;
use super::{Error, Host, Lack, Result};
use crate::roles::{Device, Enrolment, PendingRequest};
use crate::{Authority, Id, Message, Mode, Order, PrivateKey, Terms, Warning};

/// The folder of the certificates.
const CERTS: &str = "certs";
/// The CA's revocation filter, as the last sync has kept it.
const FILTER: &str = "ca.filter";
/// The folder of the private keys. Each has the same file name as its certificate.
const KEYS: &str = "keys";
/// The folder of the requests' secrets.
const REQUESTS: &str = "requests";

/// The file with a request's order and secrets, relative to the directory.
fn pending_file(request: Id) -> String {
    format!("{REQUESTS}/{request}.pem")
}

/// The handler of damaged files for a caller that only passes over them.
fn ignore_damage(_: Error) {}

/// Who a request is sealed to.
#[derive(Clone, Copy, PartialEq)]
enum Recipient {
    Ra,
    /// The CA, in the direct scheme.
    Ca,
}

/// A [`Device`] with its caterpillar key, its pending requests and the certificates that it holds.
pub struct StoredDevice {
    host: Arc<dyn Host>,
    pub(super) directory: Directory,
}

impl StoredDevice {
    /// Sets up a new, empty or unfinished directory. The direct scheme needs no `ra`.
    pub fn create(
        path: impl AsRef<Path>,
        caterpillar: &PrivateKey,
        ca: &Authority,
        ra: Option<&Authority>,
        host: Arc<dyn Host>,
    ) -> Result<Self> {
        // Fails, before anything is written, if the key or a public file is not fit for a device.
        Device::new(caterpillar.clone(), ca.clone(), ra.cloned())?;
        warn(&*host, ra.into_iter().chain([ca]).flat_map(Authority::warnings));
        warn(&*host, classical_sealing(caterpillar, ca, ra));
        Directory::set_up(path.as_ref(), Party::Device, &host, |directory, keys| {
            file::create_directory(&directory.path(CERTS), Access::Public)?;
            file::create_directory(&directory.path(KEYS), Access::Secret)?;
            file::create_directory(&directory.path(REQUESTS), Access::Secret)?;
            directory.write_public(CA_PUBLIC, &ca.to_pem())?;
            if let Some(ra) = ra {
                directory.write_public(RA_PUBLIC, &ra.to_pem())?;
            }
            keys.write(&directory.path(Party::Device.own_file()), caterpillar)
        })?;
        Self::open(path, host)
    }

    /// Opens a device's directory, which others may have open too.
    pub fn open(path: impl AsRef<Path>, host: Arc<dyn Host>) -> Result<Self> {
        let directory = Directory::open(path.as_ref(), Party::Device, &host)?;
        Ok(Self { host, directory })
    }

    /// The public file of the device's CA, which has the grid for a request's [`Terms`].
    pub fn ca(&self) -> Result<Authority> {
        self.directory.load(CA_PUBLIC)
    }

    /// Makes a request for the RA, or for the CA if `direct`, and has `send` take it.
    ///
    /// The request's secrets go to disk first: without them it would be answered in vain. They
    /// are removed if `send` fails, so it must not fail once the request may have left.
    pub fn request<E: From<Error>>(
        &mut self,
        terms: &Terms,
        enrolment: Option<Enrolment<'_>>,
        direct: bool,
        send: impl FnOnce(&Message) -> Result<(), E>,
    ) -> Result<Order, E> {
        let _turn = self.directory.turn(Job::Changing)?;
        let recipient = if direct { Recipient::Ca } else { Recipient::Ra };
        let (pending, message) = self.make_request(terms, enrolment, recipient)?;
        self.store_pending(&pending)?;
        let order = pending.order().clone();
        if let Err(error) = send(&message) {
            // If this fails too, the first error is the one to report, and pruning will take the
            // file.
            let _ = std::fs::remove_file(self.directory.path(pending_file(order.id())));
            return Err(error);
        }
        Ok(order)
    }

    /// Makes a request: what the device must keep of it, and the message to send. Stores nothing.
    fn make_request(
        &self,
        terms: &Terms,
        enrolment: Option<Enrolment<'_>>,
        recipient: Recipient,
    ) -> Result<(PendingRequest, Message)> {
        if recipient == Recipient::Ra && !self.directory.path(RA_PUBLIC).exists() {
            return Err(self.directory.lacks(Lack::Ra, "has no RA"));
        }
        let key: PrivateKey = self.directory.key(Party::Device.own_file())?;
        let ca = self.ca()?;
        let ra: Option<Authority> = match recipient {
            Recipient::Ra => Some(self.directory.load(RA_PUBLIC)?),
            Recipient::Ca => None,
        };
        warn(&*self.host, key.algorithm().warning());
        warn(&*self.host, super::notice::of_authorities(&ca, &ra, self.host.now()));
        warn(&*self.host, terms.mode.and_then(Mode::warning));
        warn(&*self.host, ra.as_ref().unwrap_or(&ca).warnings());
        warn(&*self.host, classical_sealing(&key, &ca, ra.as_ref()));
        Ok(Device::new(key, ca, ra)?.request(terms, enrolment, &mut rand::rng())?)
    }

    /// Writes a new request's order and secrets to disk.
    fn store_pending(&self, pending: &PendingRequest) -> Result<()> {
        let path = self.directory.path(pending_file(pending.order().id()));
        file::create_directory(&self.directory.path(REQUESTS), Access::Secret)?;
        let replace = false;
        file::write(&path, pending.to_pem()?.as_bytes(), Access::Secret, replace)
    }

    /// Whether the device has made this request, and still has its secrets.
    fn has_request(&self, request: Id) -> bool {
        self.directory.path(pending_file(request)).exists()
    }

    /// The files in one of the device's folders, sorted by name.
    fn files_in(&self, folder: &str) -> Result<Vec<PathBuf>> {
        let folder = self.directory.path(folder);
        // Archives and version control drop empty folders.
        if !folder.exists() {
            return Ok(Vec::new());
        }
        file::list(&folder)
    }
}

/// A warning if an authority's sealing key gives away what the suite of `key` was chosen for.
fn classical_sealing(key: &PrivateKey, ca: &Authority, ra: Option<&Authority>) -> Option<Warning> {
    ra.into_iter().chain([ca]).find_map(|authority| authority.sealing_warning(&key.algorithm()))
}

impl fmt::Debug for StoredDevice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StoredDevice({})", self.directory.path("").display())
    }
}

//! The device in its directory.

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
use std::path::Path;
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

const CERTS: &str = "certs";
const FILTER: &str = "ca.filter";
const KEYS: &str = "keys";
const REQUESTS: &str = "requests";

fn pending_file(request: Id) -> String {
    format!("{REQUESTS}/{request}.pem")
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
        Device::new(caterpillar.clone(), ca.clone(), ra.cloned())?;
        warn(&*host, ra.into_iter().chain([ca]).flat_map(Authority::warnings));
        warn(&*host, classical_sealing(caterpillar, ca, ra));
        Directory::set_up(path.as_ref(), Party::Device, &host, |directory, keys| {
            for (folder, access) in
                [(CERTS, Access::Public), (KEYS, Access::Secret), (REQUESTS, Access::Secret)]
            {
                file::create_directory(&directory.path(folder), access)?;
            }
            directory.write_public(CA_PUBLIC, &ca.to_pem())?;
            ra.iter().try_for_each(|ra| directory.write_public(RA_PUBLIC, &ra.to_pem()))?;
            keys.write(&directory.path(Party::Device.own_file()), caterpillar)
        })?;
        Self::open(path, host)
    }

    /// Opens a device's directory, which others may have open too.
    pub fn open(path: impl AsRef<Path>, host: Arc<dyn Host>) -> Result<Self> {
        Ok(Self { directory: Directory::open(path.as_ref(), Party::Device, &host)?, host })
    }

    /// The public file of its CA, which has the grid for a request's [`Terms`].
    pub fn ca(&self) -> Result<Authority> {
        self.directory.load(CA_PUBLIC)
    }

    /// Makes a request for the RA, or for the CA if `direct`, and has `send` take it.
    ///
    /// Its secrets go to disk first: a request without them would be answered in vain. They
    /// are removed if `send` fails, so it must not fail once the request may have left.
    pub fn request<E: From<Error>>(
        &mut self,
        terms: &Terms,
        enrolment: Option<Enrolment<'_>>,
        direct: bool,
        send: impl FnOnce(&Message) -> Result<(), E>,
    ) -> Result<Order, E> {
        let _turn = self.directory.turn(Job::Changing)?;
        let (pending, message) = self.make_request(terms, enrolment, direct)?;
        self.store_pending(&pending)?;
        let order = pending.order().clone();
        if let Err(error) = send(&message) {
            // If this fails too, the first error is the one to report, and pruning will take the file.
            let _ = std::fs::remove_file(self.directory.path(pending_file(order.id())));
            return Err(error);
        }
        Ok(order)
    }

    fn make_request(
        &self,
        terms: &Terms,
        enrolment: Option<Enrolment<'_>>,
        direct: bool,
    ) -> Result<(PendingRequest, Message)> {
        if !direct && !self.directory.path(RA_PUBLIC).exists() {
            return Err(self.directory.lacks(Lack::Ra, "has no RA"));
        }
        let key: PrivateKey = self.directory.key(Party::Device.own_file())?;
        let ca = self.ca()?;
        let ra = (!direct).then(|| self.directory.load::<Authority>(RA_PUBLIC)).transpose()?;
        warn(&*self.host, key.algorithm().warning());
        warn(&*self.host, super::notice::of_authorities(&ca, &ra, self.host.now()));
        warn(&*self.host, terms.mode.and_then(Mode::warning));
        warn(&*self.host, ra.as_ref().unwrap_or(&ca).warnings());
        warn(&*self.host, classical_sealing(&key, &ca, ra.as_ref()));
        Ok(Device::new(key, ca, ra)?.request(terms, enrolment, &mut rand::rng())?)
    }

    fn store_pending(&self, pending: &PendingRequest) -> Result<()> {
        let path = self.directory.path(pending_file(pending.order().id()));
        file::create_directory(&self.directory.path(REQUESTS), Access::Secret)?;
        file::write(&path, pending.to_pem()?.as_bytes(), Access::Secret, false)
    }
}

fn classical_sealing(key: &PrivateKey, ca: &Authority, ra: Option<&Authority>) -> Option<Warning> {
    ra.into_iter().chain([ca]).find_map(|authority| authority.sealing_warning(&key.algorithm()))
}

impl fmt::Debug for StoredDevice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StoredDevice({})", self.directory.path("").display())
    }
}

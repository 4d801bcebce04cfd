//! The registration authority (RA) in its directory.
//!
//! A device's *request* asks for some certificates in each of a run of *periods*. The RA expands it
//! into one *item* for each certificate, and sends the CA many devices' items in a shuffled *batch*.
//! It *routes* each of the CA's answers back to its request, as a *delivery* for the device.
//!
//! A *portion* is a run of consecutive periods of one request, and a batch is recorded as its
//! portions. A *crowd* is the devices whose items in a batch look alike to the CA, and so hide each
//! other. A *pack* is one message with many items, or with their answers.

mod accept;
mod answers;
mod backlog;
mod bans;
mod batch;
mod close;
mod due;
mod exchange;
mod expand;
mod fetch;
mod keys;
mod list;
mod outbox;
mod outcomes;
mod own_outbox;
mod plan;
mod policy;
mod revoke;
mod route;
mod status;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

pub use accept::Accepted;
pub use bans::{Ban, Bans, MergeReport};
pub use exchange::ExchangeReport;
pub use list::{ListedRequest, RequestState, Wait};
pub use plan::BatchPlan;
pub use policy::RaPolicy;
pub use revoke::BannedDevice;
pub use route::{DeliveryFile, RouteOptions, RouteReport};
use rusqlite::Connection;
pub use status::{BatchStatus, RaStatus};

use self::keys::Keys;
use super::directory::{CA_PUBLIC, Directory, Job, Party, RA_PUBLIC, SEALING_KEY};
use super::{Host, PruneOptions, PruneReport, Result, SigningKey, database, registry};
use crate::roles::RegistrationAuthority;
use crate::{Authority, Message, Name, PrivateKey, Signer};

/// The file with the RA's application for a certificate.
const APPLICATION: &str = "application.pem";
/// Room for the pages of the indexes that one commit of requests touches.
const CACHE_KIB: i32 = 16 * 1024;

/// A [`RegistrationAuthority`] with its keys and its records of devices, requests and batches.
pub struct StoredRa {
    /// Made when first needed, since that can take a password or a PIN.
    signer: OnceLock<Arc<dyn Signer>>,
    /// A cache, to be read through [`Self::keys`], which notices when it is out of date.
    keys: Mutex<Option<Arc<Keys>>>,
    host: Arc<dyn Host>,
    // The database closes before the directory's lock goes.
    pub(super) database: Connection,
    pub(super) directory: Directory,
}

impl StoredRa {
    /// Sets up a new, empty or unfinished directory.
    ///
    /// Have a CA [certify](super::StoredCa::certify_ra) its [`application`](Self::application), and
    /// [`install`](Self::install) the result.
    pub fn create(
        path: impl AsRef<Path>,
        name: &Name,
        signing_key: &PrivateKey,
        sealing_key: &PrivateKey,
        policy: &RaPolicy,
        host: Arc<dyn Host>,
    ) -> Result<Self> {
        let signing_key = SigningKey::Private(signing_key.clone());
        Self::create_with(path, name, &signing_key, sealing_key, policy, host)
    }

    /// Sets up a directory as [`create`](Self::create) does, for a key that may be in a token.
    ///
    /// The token must show the public key, since no certificate has it yet.
    pub fn create_with(
        path: impl AsRef<Path>,
        name: &Name,
        signing_key: &SigningKey,
        sealing_key: &PrivateKey,
        policy: &RaPolicy,
        host: Arc<dyn Host>,
    ) -> Result<Self> {
        let no_certificates = &[];
        let signer = signing_key.open(path.as_ref(), no_certificates, &*host)?;
        let rng = &mut rand::rng();
        let application =
            RegistrationAuthority::apply(name, &signer, sealing_key.public_key(), rng)?;
        Directory::set_up(path.as_ref(), Party::Ra, &host, |directory, keys| {
            policy.store(&database::create(directory, &[registry::SCHEMA])?)?;
            signing_key.store(directory, keys)?;
            keys.write(&directory.path(SEALING_KEY), sealing_key)?;
            directory.write_public(APPLICATION, &application.to_pem())
        })?;
        Self::open(path, host)
    }

    /// Opens an RA's directory, which others may have open too.
    pub fn open(path: impl AsRef<Path>, host: Arc<dyn Host>) -> Result<Self> {
        let directory = Directory::open(path.as_ref(), Party::Ra, &host)?;
        let database = database::open(&directory, |old, version| {
            registry::upgrade::from_schema(old, version)?;
            RaPolicy::load(old)?.apply_enrolment_crls(old)
        })?;
        // SQLite takes a negative size as KiB, and a positive one as pages.
        database.pragma_update(None, "cache_size", -CACHE_KIB)?;
        Ok(Self { signer: OnceLock::new(), keys: Mutex::default(), host, database, directory })
    }

    /// The message in which the RA asks a CA to certify it. It holds public keys only.
    pub fn application(&self) -> Result<Message> {
        self.directory.load(APPLICATION)
    }

    /// The path of the RA's [application](Self::application).
    pub fn application_file(&self) -> PathBuf {
        self.directory.path(APPLICATION)
    }

    /// The paths of the RA's public file and of the CA's, in that order. Devices need both.
    pub fn public_files(&self) -> [PathBuf; 2] {
        [RA_PUBLIC, CA_PUBLIC].map(|file| self.directory.path(file))
    }

    /// Reads the RA's public file and the CA's, in that order. Fails until the RA is certified.
    pub fn public(&self) -> Result<[Authority; 2]> {
        if !self.is_certified() {
            return Err(self.directory.lacks(super::Lack::Certification, "is not certified yet"));
        }
        Ok([self.directory.load(RA_PUBLIC)?, self.directory.load(CA_PUBLIC)?])
    }

    /// Takes in the public file that the CA made for this RA, and the CA's own.
    pub fn install(&mut self, public: &Authority, ca: &Authority) -> Result<()> {
        let _turn = self.directory.turn(Job::Changing)?;
        // Fails unless the two files fit each other and this RA's keys.
        self.authority_with(public.clone(), ca.clone())?;
        // A renewed CA keeps its sealing key.
        if self.is_certified()
            && self.directory.load::<Authority>(CA_PUBLIC)?.sealing_key() != ca.sealing_key()
        {
            let cause =
                "serves another CA, which its records belong to; make a new RA for this one";
            return Err(self.directory.error(cause));
        }
        // The RA's own file goes last, because it marks the RA as certified.
        self.directory.write_public(CA_PUBLIC, &ca.to_pem())?;
        self.directory.write_public(RA_PUBLIC, &public.to_pem())?;
        keys::note_change(&self.database)
    }

    /// Reads the RA's policy.
    pub fn policy(&self) -> Result<RaPolicy> {
        RaPolicy::load(&self.database)
    }

    /// Replaces the RA's policy, all or nothing.
    pub fn set_policy(&mut self, policy: &RaPolicy) -> Result<()> {
        let transaction = self.database.transaction()?;
        policy.store(&transaction)?;
        keys::note_change(&transaction)?;
        Ok(transaction.commit()?)
    }

    /// Has `change` alter the RA's policy, and gives the result. Concurrent calls take turns.
    pub fn change_policy<E: From<super::Error>>(
        &mut self,
        change: impl FnOnce(&mut RaPolicy) -> Result<(), E>,
    ) -> Result<RaPolicy, E> {
        let _turn = self.directory.turn(Job::Changing)?;
        let mut policy = self.policy()?;
        change(&mut policy)?;
        self.set_policy(&policy)?;
        Ok(policy)
    }

    /// Forgets the requests whose last period has expired. Bans stay.
    ///
    /// A request that is still running can give the item ids of its expired periods. Those link
    /// nothing once the CA has pruned too.
    pub fn prune(&mut self, options: PruneOptions) -> Result<PruneReport> {
        let now = self.host.now();
        let report = options.in_database(&mut self.database, now, |database, report| {
            let no_limit = u64::MAX;
            report.requests = registry::prune::forget_expired(database, report.before, no_limit)?;
            Ok(())
        })?;
        if !options.dry_run {
            self.clear_outbox()?;
        }
        Ok(report)
    }

    /// Prunes as a service does: at most daily, and keeping no writer waiting. `None` if it did not.
    ///
    /// After a jump of the clock by over 15 days it holds back, and [`status`](Self::status) warns,
    /// until the clock returns or someone calls [`prune`](Self::prune).
    pub fn prune_routinely(&mut self) -> Result<Option<PruneReport>> {
        let now = self.host.now();
        let report = super::prune::routinely(&mut self.database, now, |database, report| {
            report.requests = registry::prune::forget_expired_gently(database, report.before)?;
            Ok(())
        })?;
        if report.is_some() {
            self.clear_outbox()?;
        }
        Ok(report)
    }

    /// Whether the RA's public file has been [installed](Self::install).
    fn is_certified(&self) -> bool {
        self.directory.path(RA_PUBLIC).exists()
    }
}

impl fmt::Debug for StoredRa {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StoredRa({})", self.directory.path("").display())
    }
}

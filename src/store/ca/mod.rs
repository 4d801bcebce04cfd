//! The certificate authority in its directory.
//!
//! An *item* asks for one anonymous certificate. It comes from an RA, which alone knows the device,
//! or in the *direct scheme* from the device's own request. A *trace* asks an RA to list the items
//! of the device behind one item, so that all of them can be revoked.

mod crl;
mod enrol;
mod filter;
mod fitness;
mod issue;
mod keys;
mod ledger;
mod lists;
mod merge;
mod policy;
mod prune;
mod published;
mod ras;
mod renew;
mod revocations;
mod revoke;
mod scope;
mod status;
mod upgrade;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

pub use crl::CrlOptions;
pub use filter::FilterOptions;
pub use issue::IssueReport;
pub use lists::ListReport;
pub use policy::CaPolicy;
pub use revoke::{DeviceRevocation, Revocable};
use rusqlite::Connection;
pub use status::{CaStatus, OpenTrace};

use self::keys::Keys;
use self::revocations::LatestEnd;
use super::directory::{CA_PUBLIC, Directory, Party, SEALING_KEY};
use super::host::warn;
use super::{Host, Result, SigningKey, database, notice, registry};
use crate::roles::CertificateAuthority;
use crate::x509::extensions::usage;
use crate::{Authority, Certificate, Crl, Grid, Message, PrivateKey};

/// The file with the CA's chain, as PEM for verifiers.
const CHAIN: &str = "ca.pem";

/// The default seconds from one CRL or filter until the next is due: one week.
const DEFAULT_LIFETIME: u32 = 7 * 24 * 3600;

/// What a new CA's directory is made from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CaSetup {
    /// The certificate for the signing key and, in any order, those above it.
    pub certificates: Vec<Certificate>,
    /// The key that signs certificates, CRLs and messages.
    pub signing_key: SigningKey,
    /// The key that messages to the CA are sealed to.
    pub sealing_key: PrivateKey,
    /// Where validity periods lie. It cannot be changed later.
    pub grid: Grid,
    /// The policy to start with.
    pub policy: CaPolicy,
    /// For an issuer that has been in use, the CRLs to carry over; `None` for a new one.
    pub earlier_crls: Option<Vec<Crl>>,
}

impl CaSetup {
    /// A set-up with these certificates and keys, and the default grid and policy.
    pub fn new(
        certificates: Vec<Certificate>,
        signing_key: impl Into<SigningKey>,
        sealing_key: PrivateKey,
    ) -> Self {
        Self {
            certificates,
            signing_key: signing_key.into(),
            sealing_key,
            grid: Grid::default(),
            policy: CaPolicy::default(),
            earlier_crls: None,
        }
    }
}

/// A [`CertificateAuthority`] with its keys and records, which issues each item once.
pub struct StoredCa {
    /// The public file as stored. Others have that one, and would not match a copy signed anew.
    public: Authority,
    /// Loaded when first needed, since that can take a password, and dropped when outdated.
    keys: OnceLock<Arc<Keys>>,
    /// The signing key, which stays open when `keys` is dropped.
    signer: OnceLock<Arc<dyn crate::Signer>>,
    host: Arc<dyn Host>,
    // The database closes before the directory's lock goes.
    pub(super) database: Connection,
    pub(super) directory: Directory,
}

impl StoredCa {
    /// Sets up a new, empty or unfinished directory, after checking that the CA could issue.
    pub fn create(path: impl AsRef<Path>, setup: CaSetup, host: Arc<dyn Host>) -> Result<Self> {
        let CaSetup { certificates, signing_key, sealing_key, grid, policy, earlier_crls } = setup;
        let signer = signing_key.open(path.as_ref(), &certificates, &*host)?;
        let authority = CertificateAuthority::new(
            certificates,
            signer,
            sealing_key.clone(),
            policy.for_items(grid),
            &mut rand::rng(),
        )?;
        fitness::check(&authority, &policy, host.now())?;
        let public = authority.public();
        let was_in_use = earlier_crls.is_some();
        let earlier_crls = earlier_crls.unwrap_or_default();
        for crl in &earlier_crls {
            merge::check_own(crl, public.certificate())?;
        }
        Directory::set_up(path.as_ref(), Party::Ca, &host, |directory, keys| {
            let mut database =
                database::create(directory, &[ledger::SCHEMA, filter::SCHEMA, registry::SCHEMA])?;
            policy.store(&database, grid)?;
            if was_in_use {
                // Taking in a complete CRL clears this again.
                database::set(&database, merge::LACKS_EARLIER_CRL, Some(true))?;
            }
            for crl in &earlier_crls {
                merge::take_in(&mut database, crl, LatestEnd::Unknown)?;
            }
            signing_key.store(directory, keys)?;
            keys.write(&directory.path(SEALING_KEY), &sealing_key)?;
            write_public_files(directory, public)
        })?;
        let ca = Self::open(path, host)?;
        warn(&*ca.host, ca.scope_warning()?);
        warn(&*ca.host, fitness::warning(&ca.public));
        Ok(ca)
    }

    /// Opens a CA's directory, which others may have open too.
    pub fn open(path: impl AsRef<Path>, host: Arc<dyn Host>) -> Result<Self> {
        let directory = Directory::open(path.as_ref(), Party::Ca, &host)?;
        let public: Authority = directory.load(CA_PUBLIC)?;
        let database =
            database::open(&directory, |old, version| upgrade::from_schema(old, version, &public))?;
        warn(&*host, public.warnings());
        warn(&*host, notice::of_authorities(&public, [], host.now()));
        Ok(Self {
            public,
            keys: OnceLock::new(),
            signer: OnceLock::new(),
            host,
            database,
            directory,
        })
    }

    /// The CA's public file, for RAs and devices.
    pub fn public(&self) -> &Authority {
        &self.public
    }

    /// The path of the CA's public file.
    pub fn public_file(&self) -> PathBuf {
        self.directory.path(CA_PUBLIC)
    }

    /// The path of the CA's chain, as PEM for verifiers.
    pub fn certificate_file(&self) -> PathBuf {
        self.directory.path(CHAIN)
    }

    /// Whether the CA's key usage lets it sign CRLs. If not, it can revoke nothing.
    pub fn can_sign_crls(&self) -> bool {
        self.public.certificate().read_extensions().is_ok_and(|own| own.allows(usage::CRL_SIGN))
    }

    /// Reads the CA's present policy.
    pub fn policy(&self) -> Result<CaPolicy> {
        CaPolicy::load(&self.database)
    }

    /// Replaces the CA's policy, all or nothing.
    pub fn set_policy(&mut self, policy: &CaPolicy) -> Result<()> {
        if policy.rights.tls_client && !self.policy()?.rights.tls_client {
            fitness::check_tls_client(&self.public)?;
        }
        let transaction = self.database.transaction()?;
        policy.store(&transaction, self.public.grid())?;
        transaction.commit()?;
        self.forget_keys();
        Ok(())
    }

    /// Certifies an RA from its application, and takes its items from now on.
    ///
    /// The result is the RA's public file. The same application gives the same file again, until
    /// the CA is renewed or its CRL URL changes.
    pub fn certify_ra(&mut self, application: &Message) -> Result<Authority> {
        self.refresh()?;
        let new =
            self.keys()?.authority.certify_ra(application, self.host.now(), &mut rand::rng())?;
        let public = ras::add(&mut self.database, new)?;
        warn(&*self.host, public.warnings());
        self.forget_keys();
        Ok(public)
    }

    /// The CA's signing key, which the first call opens.
    fn signer(&self) -> Result<Arc<dyn crate::Signer>> {
        if let Some(signer) = self.signer.get() {
            return Ok(signer.clone());
        }
        let own_certificate = &self.public.chain()[..1];
        let stored = SigningKey::load(&self.directory)?;
        let signer = stored.open(&self.directory.path(""), own_certificate, &*self.host)?;
        Ok(self.signer.get_or_init(|| signer).clone())
    }
}

/// Writes the CA's chain and its public file.
///
/// The public file, which the CA itself reads, goes last, so that a killed run can be repeated.
fn write_public_files(directory: &Directory, public: &Authority) -> Result<()> {
    let chain: String = public.chain().iter().map(Certificate::to_pem).collect();
    directory.write_public(CHAIN, &chain)?;
    directory.write_public(CA_PUBLIC, &public.to_pem())
}

impl fmt::Debug for StoredCa {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "StoredCa({})", self.public.certificate().subject())
    }
}

//! The part of a CA that needs its private keys.

use std::fmt;
use std::sync::{Arc, Mutex, OnceLock};

use rayon::ThreadPool;
use rusqlite::Connection;

use super::issue::Unindexed;
use super::{StoredCa, ras};
use crate::roles::{CertificateAuthority, Policy};
use crate::store::directory::{CA_PUBLIC, Directory, SEALING_KEY};
use crate::store::host::warn;
use crate::store::registry::tickets::Tickets;
use crate::store::{Host, Result, database, file, notice, pipeline};

/// What [`Keys`] are made from, and any process may change. A change outdates them.
#[derive(PartialEq)]
struct Ingredients {
    public_file_hash: [u8; 32],
    item_policy: Policy,
    /// How many files of RAs are on record. None is ever removed.
    ra_files: u64,
}

/// A CA's opened keys, and what it keeps with them from one call to the next.
pub struct Keys {
    made_from: Ingredients,
    pub authority: CertificateAuthority,
    /// Derives the ids of items in the direct scheme.
    pub tickets: Tickets,
    /// The certificates that the indexes lack, kept so that a single pack costs no set-up.
    pub unindexed: Mutex<Unindexed>,
    reader: OnceLock<Mutex<Connection>>,
    workers: OnceLock<ThreadPool>,
}

impl Keys {
    /// The workers' connection to the database, which the first call opens.
    pub fn reader(&self, directory: &Directory) -> Result<&Mutex<Connection>> {
        if let Some(reader) = self.reader.get() {
            return Ok(reader);
        }
        let reader = database::reader(directory)?;
        Ok(self.reader.get_or_init(|| reader))
    }

    /// The threads that share the items of one pack.
    pub fn workers(&self, host: &dyn Host) -> Result<&ThreadPool> {
        if let Some(workers) = self.workers.get() {
            return Ok(workers);
        }
        let threads_per_core = 1;
        let workers = pipeline::workers(host, threads_per_core)?;
        Ok(self.workers.get_or_init(|| workers))
    }
}

impl StoredCa {
    /// Takes up what other processes have changed: the CA's certificates, policy and RAs.
    ///
    /// The calls that issue do this by themselves. Call it before [`public`](Self::public).
    pub fn refresh(&mut self) -> Result<()> {
        let on_disk = file::read(&self.directory.path(CA_PUBLIC))?;
        if *on_disk != *self.public.to_pem().as_bytes() {
            self.public = self.directory.load(CA_PUBLIC)?;
        }
        if let Some(keys) = self.keys.get()
            && keys.made_from != self.ingredients()?
        {
            self.forget_keys();
        }
        Ok(())
    }

    /// Opens the CA's keys now, so that a wrong or missing password shows before any work is taken on.
    pub fn unlock(&mut self) -> Result<()> {
        self.keys()?;
        Ok(())
    }

    /// Drops the keys, so that their next use loads them with the present policy, chain and RAs.
    pub(super) fn forget_keys(&mut self) {
        self.keys.take();
    }

    fn ingredients(&self) -> Result<Ingredients> {
        Ok(Ingredients {
            public_file_hash: self.public.file_hash(),
            ra_files: database::count(&self.database, "SELECT count(*) FROM ras")?,
            item_policy: self.item_policy()?,
        })
    }

    /// The CA's keys, which are loaded unless an earlier call has left them.
    pub(super) fn keys(&self) -> Result<Arc<Keys>> {
        if let Some(keys) = self.keys.get() {
            return Ok(keys.clone());
        }
        let keys = Arc::new(self.load_keys()?);
        Ok(self.keys.get_or_init(|| keys).clone())
    }

    fn load_keys(&self) -> Result<Keys> {
        let made_from = self.ingredients()?;
        let signer = self.signer()?;
        let sealing_key = self.directory.key(SEALING_KEY)?;
        let damaged = |cause: &dyn fmt::Display| {
            self.directory.error(format!(
                "has files that do not belong together; restore them from a backup ({cause})"
            ))
        };
        if sealing_key.public_key() != self.public.sealing_key() {
            return Err(damaged(&"the sealing key is another's"));
        }
        let tickets = Tickets::new(&sealing_key)?;
        let policy = self.item_policy()?;
        let chain = self.public.chain().to_vec();
        let mut authority =
            CertificateAuthority::new(chain, signer, sealing_key, policy, &mut rand::rng())
                .map_err(|error| damaged(&error))?;
        // A revoked RA is admitted too, so that its messages are known and it is told why they fail.
        for ra in ras::all(&self.database)? {
            let mut live_ra = None;
            if !ra.is_revoked {
                warn(&*self.host, ra.public.warnings());
                live_ra = Some(&ra.public);
            }
            warn(&*self.host, notice::of_authorities(&self.public, live_ra, self.host.now()));
            authority.admit(ra.public).map_err(|error| damaged(&error))?;
        }
        Ok(Keys {
            made_from,
            authority,
            tickets,
            unindexed: Mutex::default(),
            reader: OnceLock::new(),
            workers: OnceLock::new(),
        })
    }
}

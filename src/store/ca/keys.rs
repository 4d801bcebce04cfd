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

/// The hash of the public file, the policy for items, and how many files of RAs are on record.
type Ingredients = ([u8; 32], Policy, u64);

pub struct Keys {
    made_from: Ingredients,
    pub authority: CertificateAuthority,
    /// For the direct scheme.
    pub tickets: Tickets,
    /// What issuing keeps from one call to the next, so that a single pack costs no set-up.
    pub unindexed: Mutex<Unindexed>,
    reader: OnceLock<Mutex<Connection>>,
    workers: OnceLock<ThreadPool>,
}

impl Keys {
    /// A second connection to the database.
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
        let workers = pipeline::workers(host, 1)?;
        Ok(self.workers.get_or_init(|| workers))
    }
}

impl StoredCa {
    /// Takes up what other processes have changed: its certificates, its policy and its RAs.
    ///
    /// The calls that issue do this by themselves. [`public`](Self::public) needs it.
    pub fn refresh(&mut self) -> Result<()> {
        let on_disk = file::read(&self.directory.path(CA_PUBLIC))?;
        if *on_disk != *self.public.to_pem().as_bytes() {
            self.public = self.directory.load(CA_PUBLIC)?;
        }
        if let Some(keys) = self.keys.get()
            && keys.made_from != self.ingredients()?
        {
            self.keys.take();
        }
        Ok(())
    }

    /// Opens its keys now, so that a wrong or missing password shows before any work is taken on.
    pub fn unlock(&mut self) -> Result<()> {
        self.keys().map(drop)
    }

    fn ingredients(&self) -> Result<Ingredients> {
        let ras = database::count(&self.database, "SELECT count(*) FROM ras")?;
        Ok((self.public.file_hash(), self.item_policy()?, ras))
    }

    /// Whatever changes the policy, the chain or the RAs drops these, so that they are made anew.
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
        for (ra, revoked) in ras::ras(&self.database)? {
            warn(&*self.host, ra.warnings().into_iter().filter(|_| !revoked));
            warn(
                &*self.host,
                notice::of_authorities(&self.public, (!revoked).then_some(&ra), self.host.now()),
            );
            authority.admit(ra).map_err(|error| damaged(&error))?;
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

//! The part of an RA that is slow to load: its private keys, and its policy with the enrolment CRLs.

use std::sync::{Arc, PoisonError};

use rusqlite::Connection;

use super::{RaPolicy, StoredRa};
use crate::roles::{Admission, RegistrationAuthority};
use crate::store::database::setting;
use crate::store::directory::SEALING_KEY;
use crate::store::host::warn;
use crate::store::registry::tickets::Tickets;
use crate::store::{Result, SigningKey, notice};
use crate::{Authority, Signer};

/// The setting that counts the changes of policy and of public files.
const REVISION: &str = "revision";

/// Counts a change of policy or of public files, so that every open handle loads its [`Keys`] again.
pub fn note_change(database: &Connection) -> Result<()> {
    let increment =
        "INSERT INTO settings VALUES (?, 1) ON CONFLICT DO UPDATE SET value = value + 1";
    database.execute(increment, [REVISION])?;
    Ok(())
}

/// An RA's private keys and policy, ready for use.
pub struct Keys {
    /// The [`REVISION`] that they were loaded at; `None` before the first change.
    revision: Option<i64>,
    pub authority: RegistrationAuthority,
    /// Makes and decodes the ids of items.
    pub tickets: Tickets,
    pub policy: RaPolicy,
    /// The part of the policy that is checked when a request is opened.
    pub admission: Admission,
}

impl Keys {
    /// Whether the policy and the public files are still those that these were loaded from.
    fn are_current(&self, database: &Connection) -> Result<bool> {
        Ok(self.revision == setting(database, REVISION)?)
    }
}

impl StoredRa {
    /// Opens the RA's keys now, so that a wrong or missing password shows before any work is taken
    /// on.
    pub fn unlock(&mut self) -> Result<()> {
        self.keys()?;
        Ok(())
    }

    /// The RA's keys and policy. They are loaded once, and again after any process has changed the
    /// policy or the public files.
    pub(super) fn keys(&self) -> Result<Arc<Keys>> {
        let mut kept = self.keys.lock().unwrap_or_else(PoisonError::into_inner);
        let keys = match kept.clone() {
            Some(keys) if keys.are_current(&self.database)? => keys,
            _ => kept.insert(Arc::new(self.load_keys()?)).clone(),
        };
        self.warn_about(keys.authority.public(), keys.authority.ca());
        Ok(keys)
    }

    fn load_keys(&self) -> Result<Keys> {
        // Read first, so that a change during the loading makes the result out of date.
        let revision = setting(&self.database, REVISION)?;
        let [public, ca] = self.public()?;
        let policy = self.policy()?;
        Ok(Keys {
            revision,
            authority: self.authority_with(public, ca)?,
            tickets: Tickets::new(&self.directory.key(SEALING_KEY)?)?,
            admission: policy.admission.admission(),
            policy,
        })
    }

    /// Tells the host of what is weak or about to end in the RA's public file and the CA's.
    fn warn_about(&self, public: &Authority, ca: &Authority) {
        warn(&*self.host, public.warnings());
        warn(&*self.host, ca.warnings());
        warn(&*self.host, notice::of_authorities(ca, [public], self.host.now()));
    }

    /// Joins the RA's private keys with these public files. Fails if they do not belong together.
    pub(super) fn authority_with(
        &self,
        public: Authority,
        ca: Authority,
    ) -> Result<RegistrationAuthority> {
        self.warn_about(&public, &ca);
        let signer = self.signer(&public)?;
        Ok(RegistrationAuthority::new(signer, self.directory.key(SEALING_KEY)?, public, ca)?)
    }

    /// Opens the signing key that `public` certifies, or gives the one that is open already.
    fn signer(&self, public: &Authority) -> Result<Arc<dyn Signer>> {
        if let Some(signer) = self.signer.get() {
            return Ok(signer.clone());
        }
        let key = SigningKey::load(&self.directory)?;
        let own_certificate = &public.chain()[..1];
        let signer = key.open(&self.directory.path(""), own_certificate, &*self.host)?;
        Ok(self.signer.get_or_init(|| signer).clone())
    }
}

//! The CA's policy, and where it is stored.

use std::collections::BTreeSet;

use rusqlite::Connection;

use super::StoredCa;
use super::scope::UNSCOPED_UNTIL;
use crate::roles::Policy;
use crate::store::database::{set, setting};
use crate::store::directory::Job;
use crate::store::registry::stops;
use crate::store::{AdmissionPolicy, Result};
use crate::{Error, Grid, Permission, Rights};

/// All that a CA's operator can change.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CaPolicy {
    /// The most that an item may ask for. Each permission is a [pattern](Permission::covers).
    pub rights: Rights,
    /// The longest validity, in seconds; `None` for one step of the grid.
    pub max_validity: Option<u32>,
    /// Whether devices may ask with no RA between, so that this CA can link their certificates.
    pub allow_direct: bool,
    /// Which devices may ask with no RA between.
    pub admission: AdmissionPolicy,
    /// The distribution point of issued certificates. Once all unexpired ones have one, CRLs are
    /// scoped to them, and say nothing of what other software issues with the same key.
    pub crl_url: Option<String>,
}

impl CaPolicy {
    pub(super) fn load(database: &Connection) -> Result<Self> {
        let mut rights = Rights::default();
        if let Some(permissions) = setting::<String>(database, "permissions")? {
            rights.permissions =
                permissions.split_whitespace().map(str::parse).collect::<crate::Result<_>>()?;
        }
        rights.tls_client = setting(database, "tls_client")?.unwrap_or(false);
        Ok(Self {
            rights,
            max_validity: setting(database, "max_validity")?,
            allow_direct: setting(database, "direct")?.unwrap_or(false),
            admission: AdmissionPolicy::load(database)?,
            crl_url: setting(database, "crl_url")?,
        })
    }

    /// Checks the policy, and writes it to the settings.
    pub(super) fn store(&self, database: &Connection, grid: Grid) -> Result<()> {
        if self.max_validity.is_some_and(|longest| longest < grid.step()) {
            let cause = format!("it must be at least one step of the grid: {grid}");
            return Err(Error::invalid("longest validity", cause).into());
        }
        let permissions: Vec<_> =
            self.rights.permissions.iter().map(Permission::to_string).collect();
        set(database, "permissions", Some(permissions.join(" ")))?;
        set(database, "tls_client", Some(self.rights.tls_client))?;
        set(database, "max_validity", self.max_validity)?;
        set(database, "direct", Some(self.allow_direct))?;
        self.store_crl_url(database)?;
        self.admission.store(database)?;
        // A direct request is answered in full, so there is nothing on record left to stop.
        stops::record(database, &self.admission)?;
        Ok(())
    }

    /// Stores the CRL URL, and remembers what the certificates issued so far have in its place.
    fn store_crl_url(&self, database: &Connection) -> Result<()> {
        if let Some(url) = &self.crl_url {
            crate::verify::strict::check_crl_url(url)?;
        }
        let previous: Option<String> = setting(database, "crl_url")?;
        if previous.is_none() && self.crl_url.is_some() {
            // A scoped CRL would give no status to what was issued without a URL.
            let query = "SELECT max(not_after) FROM certificates
                         WHERE serial NOT IN (SELECT serial FROM ras)";
            let last_end: Option<i64> = database.query_row(query, [], |row| row.get(0))?;
            set(database, UNSCOPED_UNTIL, last_end)?;
        }
        let mut earlier = BTreeSet::from_iter(earlier_crl_urls(database)?);
        earlier.extend(previous);
        if let Some(url) = &self.crl_url {
            earlier.remove(url);
        }
        set(database, "earlier_crl_urls", Some(Vec::from_iter(earlier).join(" ")))?;
        set(database, "crl_url", self.crl_url.as_ref())
    }

    /// The part of the policy that each item is held to, with no earlier CRL URLs.
    pub(super) fn for_items(&self, grid: Grid) -> Policy {
        Policy {
            rights: self.rights.clone(),
            grid,
            longest_validity: self.max_validity.unwrap_or(grid.step()),
            crl_url: self.crl_url.clone(),
            earlier_crl_urls: Vec::new(),
        }
    }
}

/// The CRL URLs that the policy had before its present one. CRLs cover them too.
fn earlier_crl_urls(database: &Connection) -> Result<Vec<String>> {
    let all: String = setting(database, "earlier_crl_urls")?.unwrap_or_default();
    Ok(all.split_whitespace().map(str::to_owned).collect())
}

impl StoredCa {
    /// The policy that each item is held to, with the earlier CRL URLs on record.
    pub(super) fn item_policy(&self) -> Result<Policy> {
        let earlier_crl_urls = earlier_crl_urls(&self.database)?;
        Ok(Policy { earlier_crl_urls, ..self.policy()?.for_items(self.public.grid()) })
    }

    /// Has `change` alter the CA's policy, and stores and gives the result.
    ///
    /// Calls of this method take turns, also between processes, so none undoes another's change.
    pub fn change_policy<E: From<crate::store::Error>>(
        &mut self,
        change: impl FnOnce(&mut CaPolicy) -> Result<(), E>,
    ) -> Result<CaPolicy, E> {
        let _turn = self.directory.turn(Job::Changing)?;
        let mut policy = self.policy()?;
        change(&mut policy)?;
        self.set_policy(&policy)?;
        Ok(policy)
    }
}

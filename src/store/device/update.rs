//! Taking new public files, after a renewal or a change of key.

use std::path::PathBuf;

use super::notes::identity;
use super::{StoredDevice, ignore_damage};
use crate::store::directory::{CA_PUBLIC, Job, RA_PUBLIC};
use crate::store::file::{self, Access};
use crate::store::host::warn;
use crate::store::{Error, Result};
use crate::{Authority, Role};

/// The folder of the CA's earlier public files, under which deliveries may still be on their way.
const EARLIER: &str = "earlier";
/// An earlier public file is named after so many bytes of its hash, enough to tell a few apart.
const NAME_BYTES: usize = 8;

/// A public file of a CA that the device has since replaced.
pub(super) struct EarlierCa {
    pub(super) path: PathBuf,
    pub(super) ca: Authority,
}

impl StoredDevice {
    /// The public file of the device's RA, if it has one.
    pub fn ra(&self) -> Result<Option<Authority>> {
        if !self.directory.path(RA_PUBLIC).exists() {
            return Ok(None);
        }
        Ok(Some(self.directory.load(RA_PUBLIC)?))
    }

    /// Replaces the public files that are given. The device's certificates and pending requests stay.
    ///
    /// The CA may be another. As at set-up, whoever swaps a file on its way becomes that party.
    pub fn update(&mut self, ca: Option<&Authority>, ra: Option<&Authority>) -> Result<()> {
        let _turn = self.directory.turn(Job::Changing)?;
        self.replace_public_files(ca, ra)
    }

    /// Does the work of [`update`](Self::update), for a caller that holds the lock for changes.
    pub(super) fn replace_public_files(
        &self,
        ca: Option<&Authority>,
        ra: Option<&Authority>,
    ) -> Result<()> {
        let present = self.ca()?;
        let ca = ca.unwrap_or(&present);
        ca.expect_role(Role::Ca)?;
        let ra = match ra {
            Some(ra) => Some(ra.clone()),
            None => self.ra()?,
        };
        if let Some(ra) = &ra {
            ra.check_certified_by(ca)?;
        }
        warn(&*self.host, ra.iter().chain([ca]).flat_map(Authority::warnings));
        if identity(ca) != identity(&present) {
            self.note_requests_were_for(&present)?;
        }
        if ca.as_der() != present.as_der() {
            self.keep_earlier_ca(&present)?;
            self.directory.write_public(CA_PUBLIC, &ca.to_pem())?;
        }
        if let Some(ra) = &ra {
            self.directory.write_public(RA_PUBLIC, &ra.to_pem())?;
        }
        Ok(())
    }

    /// Notes `ca` as the CA of each request that has none noted yet.
    fn note_requests_were_for(&self, ca: &Authority) -> Result<()> {
        for request in self.own_requests(self.host.now(), ignore_damage)? {
            self.note(request.order.id(), |notes| {
                if notes.ca.is_none() {
                    notes.ca = Some(identity(ca));
                }
            })?;
        }
        Ok(())
    }

    /// Keeps a CA's public file that is about to be replaced.
    fn keep_earlier_ca(&self, ca: &Authority) -> Result<()> {
        file::create_directory(&self.directory.path(EARLIER), Access::Public)?;
        let name = hex::encode(&ca.file_hash()[..NAME_BYTES]);
        self.directory.write_public(&format!("{EARLIER}/{name}.pub"), &ca.to_pem())
    }

    /// The public files of CAs that the device has replaced, and not pruned yet.
    ///
    /// A file that cannot be read is given to `damaged`, and must not keep the others from use.
    pub(super) fn earlier_cas(&self, mut damaged: impl FnMut(Error)) -> Result<Vec<EarlierCa>> {
        let mut earlier = Vec::new();
        for path in self.files_in(EARLIER)? {
            match file::load(&path) {
                Ok(ca) => earlier.push(EarlierCa { path, ca }),
                Err(error) => damaged(error),
            }
        }
        Ok(earlier)
    }
}

//! Taking new public files, after a renewal or a change of key.

use std::path::PathBuf;

use super::StoredDevice;
use super::notes::identity;
use crate::store::Result;
use crate::store::directory::{CA_PUBLIC, Job, RA_PUBLIC};
use crate::store::file::{self, Access};
use crate::store::host::warn;
use crate::{Authority, Role};

/// The CA's earlier files, under which deliveries may still be on their way.
const EARLIER: &str = "earlier";

impl StoredDevice {
    /// The public file of its RA, if it has one.
    pub fn ra(&self) -> Result<Option<Authority>> {
        self.directory.path(RA_PUBLIC).exists().then(|| self.directory.load(RA_PUBLIC)).transpose()
    }

    /// Replaces the public files that are given. Its certificates and pending requests stay.
    ///
    /// The CA may be another. As at set-up, whoever swaps a file on its way becomes that party.
    pub fn update(&mut self, ca: Option<&Authority>, ra: Option<&Authority>) -> Result<()> {
        let _turn = self.directory.turn(Job::Changing)?;
        self.replace_public_files(ca, ra)
    }

    /// Does the work of [`update`](Self::update), for a caller whose turn it is.
    pub(super) fn replace_public_files(
        &self,
        ca: Option<&Authority>,
        ra: Option<&Authority>,
    ) -> Result<()> {
        let present = self.ca()?;
        let ca = ca.unwrap_or(&present);
        ca.expect_role(Role::Ca)?;
        let ra = ra.map_or_else(|| self.ra(), |ra| Ok(Some(ra.clone())))?;
        ra.iter().try_for_each(|ra| ra.check_certified_by(ca))?;
        warn(&*self.host, ra.iter().chain([ca]).flat_map(Authority::warnings));
        if identity(ca) != identity(&present) {
            for request in self.own_requests(self.host.now(), drop)? {
                self.note(request.order.id(), |notes| {
                    notes.ca.get_or_insert(identity(&present));
                })?;
            }
        }
        if ca.as_der() != present.as_der() {
            file::create_directory(&self.directory.path(EARLIER), Access::Public)?;
            let name = format!("{EARLIER}/{}.pub", hex::encode(&present.file_hash()[..8]));
            self.directory.write_public(&name, &present.to_pem())?;
            self.directory.write_public(CA_PUBLIC, &ca.to_pem())?;
        }
        ra.iter().try_for_each(|ra| self.directory.write_public(RA_PUBLIC, &ra.to_pem()))
    }

    pub(super) fn earlier_cas(&self) -> Result<Vec<(PathBuf, Authority)>> {
        let folder = self.directory.path(EARLIER);
        let files = if folder.exists() { file::list(&folder)? } else { Vec::new() };
        files.into_iter().map(|path| Ok((path.clone(), file::load(&path)?))).collect()
    }
}

//! Taking renewed public files and the filter from the RA.

use sha2::{Digest, Sha256};

use super::link::ANSWER;
use super::{Declined, FILTER, PublicFile, RaLink, StoredDevice, SyncReport};
use crate::load::Load;
use crate::store::Lack;
use crate::store::file::{self, Access, in_file};
use crate::{Authority, Filter};

impl StoredDevice {
    pub(super) fn take_public_files<L: RaLink>(
        &self,
        link: &mut L,
        report: &mut SyncReport,
    ) -> Result<(), L::Error> {
        let no_ra = || self.directory.lacks(Lack::Ra, "has no RA");
        let own = [self.ca()?, self.ra()?.ok_or_else(no_ra)?];
        let mut renewed = [None, None];
        for (index, file) in [PublicFile::Ca, PublicFile::Ra].into_iter().enumerate() {
            let own = &own[index];
            let Some(bytes) = link.public_file(file, Some(own.file_hash()))? else { continue };
            let offered = Authority::load(&bytes).map_err(in_file(ANSWER.as_ref()))?;
            if offered.succeeds(own) {
                renewed[index] = Some(offered).filter(|offered| offered != own);
            } else if !own.succeeds(&offered) {
                let reason = "the RA offers public files under other keys than this device trusts; \
                              check the URL, and if the fleet has new keys, update the device by hand";
                report.declined = Some(Declined::new("untrusted-file", reason));
                return Ok(());
            }
        }
        report.updated = renewed.iter().any(Option::is_some);
        if report.updated {
            self.replace_public_files(renewed[0].as_ref(), renewed[1].as_ref())?;
        }
        Ok(())
    }

    pub(super) fn take_filter<L: RaLink>(&self, link: &mut L) -> Result<(), L::Error> {
        let path = self.directory.path(FILTER);
        let kept = file::read(&path).ok();
        let have = kept.as_ref().map(|bytes| Sha256::digest(&**bytes).into());
        let Some(bytes) = link.public_file(PublicFile::Filter, have)? else { return Ok(()) };
        let ca = self.ca()?;
        let checked = || -> crate::Result<Filter> {
            let offered = Filter::load(&bytes)?;
            offered.check_signature(ca.signing_key()?)?;
            Ok(offered)
        };
        let offered = checked().map_err(in_file(ANSWER.as_ref()))?;
        // An older one would bring revoked certificates back. One from a fast clock must not stay.
        let is_newer = |kept: Filter| {
            kept.this_update() > offered.this_update() && kept.this_update() <= self.host.now()
        };
        if !kept.is_some_and(|bytes| Filter::load(&bytes).is_ok_and(is_newer)) {
            file::write(&path, &bytes, Access::Public, true)?;
        }
        Ok(())
    }
}

//! Taking renewed public files and the filter from the RA.

use sha2::{Digest, Sha256};

use super::link::ANSWER;
use super::{Declined, FILTER, PublicFile, RaLink, StoredDevice, SyncReport};
use crate::load::Load;
use crate::store::Lack;
use crate::store::file::{self, Access, in_file};
use crate::{Authority, Filter};

/// What a public file that the RA offers is to the one that the device has.
enum Offer {
    /// The same file, or an earlier one of the same authority.
    NothingNew,
    /// A later file of the same authority.
    Renewed(Box<Authority>),
    /// A file that neither follows the device's nor is followed by it, as under other keys.
    Untrusted,
}

impl Offer {
    /// Asks the RA for a public file, and compares it with the device's `own`.
    fn get<L: RaLink>(link: &mut L, file: PublicFile, own: &Authority) -> Result<Self, L::Error> {
        let Some(bytes) = link.public_file(file, Some(own.file_hash()))? else {
            return Ok(Self::NothingNew);
        };
        let offered = Authority::load(&bytes).map_err(in_file(ANSWER.as_ref()))?;
        Ok(if offered == *own {
            Self::NothingNew
        } else if offered.succeeds(own) {
            Self::Renewed(Box::new(offered))
        } else if own.succeeds(&offered) {
            Self::NothingNew
        } else {
            Self::Untrusted
        })
    }

    /// The offered file, if it is a renewal.
    fn renewed(&self) -> Option<&Authority> {
        match self {
            Self::Renewed(file) => Some(file),
            Self::NothingNew | Self::Untrusted => None,
        }
    }
}

/// Why a device will not take an [untrusted](Offer::Untrusted) file.
fn untrusted_file() -> Declined {
    let reason = "the RA offers public files under other keys than this device trusts; \
                  check the URL, and if the fleet has new keys, update the device by hand";
    Declined::new("untrusted-file", reason)
}

impl StoredDevice {
    /// Takes the CA's and the RA's public files if they were renewed.
    ///
    /// If either is offered under other keys it takes neither, and sets `report.declined`.
    pub(super) fn take_public_files<L: RaLink>(
        &self,
        link: &mut L,
        report: &mut SyncReport,
    ) -> Result<(), L::Error> {
        let own_ca = self.ca()?;
        let Some(own_ra) = self.ra()? else {
            return Err(self.directory.lacks(Lack::Ra, "has no RA").into());
        };
        let ca = Offer::get(link, PublicFile::Ca, &own_ca)?;
        if matches!(ca, Offer::Untrusted) {
            report.declined = Some(untrusted_file());
            return Ok(());
        }
        let ra = Offer::get(link, PublicFile::Ra, &own_ra)?;
        if matches!(ra, Offer::Untrusted) {
            report.declined = Some(untrusted_file());
            return Ok(());
        }
        report.updated = ca.renewed().is_some() || ra.renewed().is_some();
        if report.updated {
            self.replace_public_files(ca.renewed(), ra.renewed())?;
        }
        Ok(())
    }

    /// Keeps the revocation filter that the RA offers, unless the device has a newer one.
    pub(super) fn take_filter<L: RaLink>(&self, link: &mut L) -> Result<(), L::Error> {
        let path = self.directory.path(FILTER);
        let kept = file::read(&path).ok();
        let have = kept.as_ref().map(|bytes| Sha256::digest(&**bytes).into());
        let Some(bytes) = link.public_file(PublicFile::Filter, have)? else { return Ok(()) };
        let offered = load_signed_filter(&bytes, &self.ca()?).map_err(in_file(ANSWER.as_ref()))?;
        // An older filter would bring revoked certificates back. But one that a fast clock has dated
        // in the future must not stay.
        if let Some(kept) = kept
            && let Ok(kept) = Filter::load(&kept)
            && kept.this_update() > offered.this_update()
            && kept.this_update() <= self.host.now()
        {
            return Ok(());
        }
        let replace = true;
        Ok(file::write(&path, &bytes, Access::Public, replace)?)
    }
}

/// Reads a filter, and checks that `ca` has signed it.
fn load_signed_filter(bytes: &[u8], ca: &Authority) -> crate::Result<Filter> {
    let filter = Filter::load(bytes)?;
    filter.check_signature(ca.signing_key()?)?;
    Ok(filter)
}

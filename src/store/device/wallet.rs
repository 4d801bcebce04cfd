//! The certificates that a device holds.

use std::path::{Path, PathBuf};

use rand::seq::SliceRandom;

use super::{CERTS, FILTER, KEYS, StoredDevice};
use crate::store::file;
use crate::store::host::warn;
use crate::store::pipeline::{Load, Pipeline};
use crate::store::{Error, Lack, Result};
use crate::verify::{Reason, Verifier};
use crate::{Certificate, Filter, Permission, Time, Warning};

/// A certificate that a device holds, and where it and its private key are.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Held {
    /// The certificate.
    pub certificate: Certificate,
    /// Its file.
    pub certificate_file: PathBuf,
    /// The file of its private key.
    pub key_file: PathBuf,
}

impl StoredDevice {
    /// The folder of its certificates, whose names sort by the day on which each begins.
    pub fn certificate_folder(&self) -> PathBuf {
        self.directory.path(CERTS)
    }

    /// Calls `each` for every certificate, the earliest first, or with the fault of its file.
    pub fn list<E: From<Error> + Send>(
        &self,
        mut each: impl FnMut(Result<Held>) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let files = self.certificate_files()?;
        // A window of certificates waits for `each`, and one can have a megabyte.
        let size = files.first().and_then(|file| file.metadata().ok()).map_or(0, |file| file.len());
        let load = Load::ResultsOf(size as usize);
        Pipeline { activity: "reading", steps: files.len() as u64, load }.run(
            &*self.host,
            files.iter(),
            |file| Ok(self.held(file)),
            |held| held.into_iter().try_for_each(&mut each),
        )
    }

    /// A random certificate that is valid at `time` and has all of `permissions`.
    ///
    /// A damaged file is passed to `damaged`, and does not leave the device without a certificate.
    pub fn pick(
        &self,
        time: Time,
        permissions: &[Permission],
        damaged: impl FnMut(Error),
    ) -> Result<Option<Held>> {
        Ok(self.candidates(time, permissions, damaged)?.next())
    }

    /// Trusts the device's CA and its earlier ones, and has its [filter](Self::filter). Give it their CRLs, for [`pick_unrevoked`](Self::pick_unrevoked).
    pub fn verifier(&self) -> Result<Verifier> {
        let mut issuers = vec![self.ca()?.certificate().clone()];
        issuers.extend(self.earlier_cas()?.iter().map(|(_, ca)| ca.certificate().clone()));
        let verifier = Verifier::new(issuers);
        Ok(match self.filter()? {
            Some(filter) => verifier.with_filters([filter]),
            None => verifier,
        })
    }

    /// The filter that [`sync`](Self::sync) has kept, if there is one.
    pub fn filter(&self) -> Result<Option<Filter>> {
        if !self.directory.path(FILTER).exists() {
            return Ok(None);
        }
        self.directory.load(FILTER).map(Some)
    }

    /// [Picks](Self::pick) among the certificates that `verifier` does not find revoked.
    ///
    /// One that it accepts goes first. Failing that, one whose status it does not know is given with a
    /// warning, so that an outdated CRL does not silence the device.
    pub fn pick_unrevoked(
        &self,
        time: Time,
        permissions: &[Permission],
        verifier: &Verifier,
        damaged: impl FnMut(Error),
    ) -> Result<Option<Held>> {
        let mut doubtful = None;
        for held in self.candidates(time, permissions, damaged)? {
            match verifier.verify(&held.certificate, time) {
                Ok(_) => return Ok(Some(held)),
                Err(rejection) if matches!(rejection.reason(), Reason::Revoked { .. }) => {}
                Err(_) => doubtful = doubtful.or(Some(held)),
            }
        }
        if doubtful.is_some() {
            warn(&*self.host, [Warning::NoRevocationStatus]);
        }
        Ok(doubtful)
    }

    /// The certificates that are valid at `time` and have all of `permissions`, in a random order.
    fn candidates(
        &self,
        time: Time,
        permissions: &[Permission],
        mut damaged: impl FnMut(Error),
    ) -> Result<impl Iterator<Item = Held>> {
        let mut files = self.certificate_files()?;
        files.shuffle(&mut rand::rng());
        let all =
            files.into_iter().filter_map(move |file| self.held(&file).map_err(&mut damaged).ok());
        Ok(all.filter(move |Held { certificate, .. }| {
            let own = certificate.permissions().unwrap_or_default();
            let has = |wanted: &Permission| own.iter().any(|one| wanted.covers(one));
            certificate.validity().contains(time) && permissions.iter().all(has)
        }))
    }

    pub(super) fn certificate_files(&self) -> Result<Vec<PathBuf>> {
        self.pem_files(CERTS)
    }

    pub(super) fn request_files(&self) -> Result<Vec<PathBuf>> {
        self.pem_files(super::REQUESTS)
    }

    /// Archives and version control drop empty folders.
    fn pem_files(&self, folder: &str) -> Result<Vec<PathBuf>> {
        let folder = self.directory.path(folder);
        let mut files = if folder.exists() { file::list(&folder)? } else { Vec::new() };
        files.retain(|file| file.extension().is_some_and(|extension| extension == "pem"));
        Ok(files)
    }

    fn held(&self, path: &Path) -> Result<Held> {
        let key_file = self.directory.path(KEYS).join(path.file_name().unwrap_or_default());
        if !key_file.exists() {
            return Err(Error::lacking(path, Lack::Key, "has lost its key"));
        }
        Ok(Held { certificate: file::load(path)?, certificate_file: path.into(), key_file })
    }
}

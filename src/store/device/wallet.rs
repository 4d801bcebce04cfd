//! The certificates that a device holds.

use std::path::{Path, PathBuf};

use rand::seq::SliceRandom;

use super::{CERTS, FILTER, KEYS, REQUESTS, StoredDevice, ignore_damage};
use crate::store::file;
use crate::store::host::warn;
use crate::store::pipeline::{Load, Pipeline};
use crate::store::{Error, Lack, Result};
use crate::verify::{Reason, Verifier};
use crate::{Certificate, Filter, Permission, Time, Warning};

/// No demand on what a certificate permits.
const ANY_PERMISSIONS: &[Permission] = &[];

/// A certificate that a device holds, and where it and its private key are.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Held {
    /// The certificate.
    pub certificate: Certificate,
    /// The certificate's file.
    pub certificate_file: PathBuf,
    /// The file of its private key.
    pub key_file: PathBuf,
}

impl StoredDevice {
    /// The folder of the device's certificates, whose names sort by the day on which each begins.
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
        // The first file stands for all.
        let size = match files.first().map(|file| file.metadata()) {
            Some(Ok(metadata)) => metadata.len() as usize,
            _ => 0,
        };
        let pipeline = Pipeline {
            activity: "reading",
            steps: files.len() as u64,
            load: Load::ResultsOf(size),
        };
        pipeline.run(
            &*self.host,
            files.iter(),
            |file| Ok(self.held(file)),
            |window| {
                for held in window {
                    each(held)?;
                }
                Ok(())
            },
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

    /// A verifier that trusts the device's CA and its earlier ones, and has the device's
    /// [filter](Self::filter).
    ///
    /// Give it those CAs' CRLs, for [`pick_unrevoked`](Self::pick_unrevoked).
    pub fn verifier(&self) -> Result<Verifier> {
        let mut issuers = vec![self.ca()?.certificate().clone()];
        for earlier in self.earlier_cas(ignore_damage)? {
            issuers.push(earlier.ca.certificate().clone());
        }
        let verifier = Verifier::new(issuers);
        Ok(match self.filter()? {
            Some(filter) => verifier.with_filters([filter]),
            None => verifier,
        })
    }

    /// The CA's revocation filter that [`sync`](Self::sync) has kept, if there is one.
    pub fn filter(&self) -> Result<Option<Filter>> {
        if !self.directory.path(FILTER).exists() {
            return Ok(None);
        }
        self.directory.load(FILTER).map(Some)
    }

    /// [Picks](Self::pick) among the certificates that `verifier` does not find revoked.
    ///
    /// One that it accepts goes first. Failing that, one whose status it does not know is given
    /// with a warning, so that an outdated CRL does not silence the device.
    pub fn pick_unrevoked(
        &self,
        time: Time,
        permissions: &[Permission],
        verifier: &Verifier,
        damaged: impl FnMut(Error),
    ) -> Result<Option<Held>> {
        let candidates = self.candidates(time, permissions, damaged)?;
        Ok(self.first_unrevoked(candidates, time, verifier))
    }

    /// The first of `candidates` that `verifier` accepts. Failing that, the first that it does not
    /// find revoked, with a warning.
    fn first_unrevoked(
        &self,
        candidates: impl Iterator<Item = Held>,
        time: Time,
        verifier: &Verifier,
    ) -> Option<Held> {
        let mut doubtful = None;
        for held in candidates {
            match verifier.verify(&held.certificate, time) {
                Ok(_) => return Some(held),
                Err(rejection) if matches!(rejection.reason(), Reason::Revoked { .. }) => {}
                Err(_) if doubtful.is_none() => doubtful = Some(held),
                Err(_) => {}
            }
        }
        if doubtful.is_some() {
            warn(&*self.host, [Warning::NoRevocationStatus]);
        }
        doubtful
    }

    /// Whether the device holds a certificate that is valid at `time`.
    pub(super) fn holds_any(&self, time: Time) -> Result<bool> {
        Ok(self.pick(time, ANY_PERMISSIONS, ignore_damage)?.is_some())
    }

    /// Whether the device holds a certificate that is valid at `time`, and that `verifier` does not
    /// find revoked.
    pub(super) fn holds_unrevoked(&self, time: Time, verifier: &Verifier) -> Result<bool> {
        Ok(self.pick_unrevoked(time, ANY_PERMISSIONS, verifier, ignore_damage)?.is_some())
    }

    /// Whether the device holds certificates that are valid at `time`, and the kept filter revokes
    /// all of them.
    pub(super) fn are_all_revoked(&self, time: Time) -> Result<bool> {
        if self.filter()?.is_none() {
            return Ok(false);
        }
        // One search answers both questions, since it may have to read every certificate.
        let mut candidates = self.candidates(time, ANY_PERMISSIONS, ignore_damage)?.peekable();
        if candidates.peek().is_none() {
            return Ok(false);
        }
        Ok(self.first_unrevoked(candidates, time, &self.verifier()?).is_none())
    }

    /// The certificates that are valid at `time` and have all of `permissions`, in a random order.
    ///
    /// Files are read only as the iterator advances.
    fn candidates(
        &self,
        time: Time,
        permissions: &[Permission],
        mut damaged: impl FnMut(Error),
    ) -> Result<impl Iterator<Item = Held>> {
        let mut files = self.certificate_files()?;
        files.shuffle(&mut rand::rng());
        let all = files.into_iter().filter_map(move |file| match self.held(&file) {
            Ok(held) => Some(held),
            Err(error) => {
                damaged(error);
                None
            }
        });
        Ok(all.filter(move |Held { certificate, .. }| {
            let own = certificate.permissions().unwrap_or_default();
            let has = |wanted: &Permission| own.iter().any(|one| wanted.covers(one));
            certificate.validity().contains(time) && permissions.iter().all(has)
        }))
    }

    /// The files of the device's certificates, sorted by name.
    pub(super) fn certificate_files(&self) -> Result<Vec<PathBuf>> {
        self.pem_files(CERTS)
    }

    /// The files with the secrets of the device's requests, sorted by name.
    pub(super) fn request_files(&self) -> Result<Vec<PathBuf>> {
        self.pem_files(REQUESTS)
    }

    /// The PEM files in one of the device's folders, sorted by name.
    fn pem_files(&self, folder: &str) -> Result<Vec<PathBuf>> {
        let mut files = self.files_in(folder)?;
        files.retain(|file| file.extension().is_some_and(|extension| extension == "pem"));
        Ok(files)
    }

    /// The file for the private key of the certificate in `certificate_file`.
    pub(super) fn key_file(&self, certificate_file: &Path) -> PathBuf {
        self.directory.path(KEYS).join(certificate_file.file_name().unwrap_or_default())
    }

    /// Reads the certificate at `path`. Fails if its private key is gone.
    fn held(&self, path: &Path) -> Result<Held> {
        let key_file = self.key_file(path);
        if !key_file.exists() {
            return Err(Error::lacking(path, Lack::Key, "has lost its key"));
        }
        Ok(Held { certificate: file::load(path)?, certificate_file: path.into(), key_file })
    }
}

//! Deleting what a device has no more use for.

use std::path::Path;

use super::ask::sent_file;
use super::notes::notes_file;
use super::receipts::receipts_file;
use super::{CERTS, KEYS, REQUESTS, StoredDevice};
use crate::Certificate;
use crate::roles::PendingRequest;
use crate::store::directory::Job;
use crate::store::file::{self, unwritable};
use crate::store::{Error, PruneOptions, PruneReport, Result};

impl StoredDevice {
    /// Deletes expired certificates with their keys, and the requests whose last period is over.
    ///
    /// A file that cannot be read is left, and given to `damaged`.
    pub fn prune(
        &mut self,
        options: PruneOptions,
        damaged: impl FnMut(Error),
    ) -> Result<PruneReport> {
        let _turn = if options.dry_run { None } else { Some(self.directory.turn(Job::Changing)?) };
        self.delete_expired(options, damaged)
    }

    /// Does the work of [`prune`](Self::prune), for a caller that holds the lock for changes.
    pub(super) fn delete_expired(
        &self,
        options: PruneOptions,
        mut damaged: impl FnMut(Error),
    ) -> Result<PruneReport> {
        let mut report = options.start(self.host.now())?;
        let before = report.before;
        let mut remove = |path: &Path| -> Result<()> {
            let Ok(metadata) = path.metadata() else { return Ok(()) };
            report.bytes += metadata.len();
            if !options.dry_run {
                std::fs::remove_file(path).map_err(unwritable(path))?;
            }
            Ok(())
        };
        // The file that says what has expired goes last, so that a second run finishes the job.
        for path in self.certificate_files()? {
            match file::load::<Certificate>(&path) {
                Ok(certificate) if certificate.validity().not_after < before => {
                    remove(&self.key_file(&path))?;
                    remove(&path)?;
                    report.certificates += 1;
                }
                Ok(_) => {}
                Err(error) => damaged(error),
            }
        }
        for path in self.request_files()? {
            let pending: PendingRequest = match file::load(&path) {
                Ok(pending) => pending,
                Err(error) => {
                    damaged(error);
                    continue;
                }
            };
            let id = pending.order().id();
            let schedule = pending.order().schedule();
            if schedule.over_at(before) == schedule.periods {
                for name in [receipts_file(id), sent_file(id), notes_file(id)] {
                    remove(&self.directory.path(name))?;
                }
                remove(&path)?;
                report.requests += 1;
            }
        }
        for earlier in self.earlier_cas(damaged)? {
            if earlier.ca.validity().not_after < before {
                remove(&earlier.path)?;
            }
        }
        for folder in [KEYS, CERTS, REQUESTS] {
            let folder = self.directory.path(folder);
            if folder.exists() {
                file::sync_directory(&folder)?;
            }
        }
        Ok(report)
    }
}

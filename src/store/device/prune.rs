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
use crate::store::{PruneOptions, PruneReport, Result};

impl StoredDevice {
    /// Deletes expired certificates with their keys, and the requests whose last period is over.
    ///
    /// A file that cannot be read is left, and given to `damaged`.
    pub fn prune(
        &mut self,
        options: PruneOptions,
        damaged: impl FnMut(crate::store::Error),
    ) -> Result<PruneReport> {
        let _turn = if options.dry_run { None } else { Some(self.directory.turn(Job::Changing)?) };
        self.delete_expired(options, damaged)
    }

    /// Does the work of [`prune`](Self::prune), for a caller whose turn it is.
    pub(super) fn delete_expired(
        &self,
        options: PruneOptions,
        mut damaged: impl FnMut(crate::store::Error),
    ) -> Result<PruneReport> {
        let mut report = options.start(self.host.now())?;
        let before = report.before;
        let mut remove = |path: &Path| -> Result<()> {
            let Ok(metadata) = path.metadata() else { return Ok(()) };
            report.bytes += metadata.len();
            if options.dry_run {
                Ok(())
            } else {
                std::fs::remove_file(path).map_err(unwritable(path))
            }
        };
        // The file that says what has expired goes last, so that a second run finishes the job.
        for path in self.certificate_files()? {
            if file::load::<Certificate>(&path)
                .map_err(&mut damaged)
                .is_ok_and(|held| held.validity().not_after < before)
            {
                remove(&self.directory.path(KEYS).join(path.file_name().unwrap_or_default()))?;
                remove(&path)?;
                report.certificates += 1;
            }
        }
        for path in self.request_files()? {
            let Ok(pending) = file::load::<PendingRequest>(&path).map_err(&mut damaged) else {
                continue;
            };
            let schedule = pending.order().schedule();
            if schedule.over_at(before) == schedule.periods {
                remove(&self.directory.path(receipts_file(pending.order().id())))?;
                remove(&self.directory.path(sent_file(pending.order().id())))?;
                remove(&self.directory.path(notes_file(pending.order().id())))?;
                remove(&path)?;
                report.requests += 1;
            }
        }
        for (path, _) in
            self.earlier_cas()?.iter().filter(|(_, ca)| ca.validity().not_after < before)
        {
            remove(path)?;
        }
        let mut folders = [KEYS, CERTS, REQUESTS]
            .map(|folder| self.directory.path(folder))
            .into_iter()
            .filter(|folder| folder.exists());
        folders.try_for_each(|folder| file::sync_directory(&folder)).map(|()| report)
    }
}

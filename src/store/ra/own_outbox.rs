//! The outbox in the RA's own directory.

use std::collections::HashSet;
use std::path::PathBuf;

use super::StoredRa;
use crate::Id;
use crate::store::Result;
use crate::store::directory::OUTBOX;
use crate::store::file::{self, unwritable};

/// In a batch's folder, once all its deliveries are. If the CA denied most of the batch, it holds
/// the time of that, in Unix seconds.
pub const COMPLETE: &str = "complete";
/// A batch that was mostly denied goes again after this long: the CA's clock or policy was at fault.
/// A few denials do not count, or one device could have every batch sent over and over.
const RETRY_SECONDS: u64 = 3600;

impl StoredRa {
    /// Whether a batch's deliveries are in the outbox, and it is not time to ask for better ones.
    pub(super) fn is_settled(&self, batch: Id) -> bool {
        let Ok(note) = std::fs::read_to_string(self.own_outbox(batch).join(COMPLETE)) else {
            return false;
        };
        match note.parse::<i64>() {
            Ok(denied_at) => denied_at.abs_diff(self.host.now().unix()) < RETRY_SECONDS,
            Err(_) => true,
        }
    }

    /// Has the next exchange send a batch again, if an earlier one has delivered it.
    pub(super) fn unsettle(&self, batch: Id) -> Result<()> {
        let note = self.own_outbox(batch).join(COMPLETE);
        if note.exists() {
            std::fs::remove_file(&note).map_err(unwritable(&note))?;
        }
        Ok(())
    }

    /// The folder of a batch's deliveries.
    pub(super) fn own_outbox(&self, batch: Id) -> PathBuf {
        self.directory.path(OUTBOX).join(batch.to_string())
    }

    /// Removes the deliveries of the batches whose periods have all ended.
    pub(super) fn clear_outbox(&self) -> Result<()> {
        let outbox = self.directory.path(OUTBOX);
        if !outbox.exists() {
            return Ok(());
        }
        // Listed first, so that a batch which is newer than the survey keeps its folder.
        let folders = file::list(&outbox)?;
        let mut unexpired = HashSet::new();
        self.for_each_backlog(|backlog| -> Result<()> {
            unexpired.extend(backlog.batches);
            Ok(())
        })?;
        for folder in folders {
            let batch = folder.file_name().and_then(|name| name.to_str()?.parse::<Id>().ok());
            if batch.is_some_and(|batch| !unexpired.contains(&batch)) {
                std::fs::remove_dir_all(&folder).map_err(unwritable(&folder))?;
            }
        }
        Ok(())
    }
}

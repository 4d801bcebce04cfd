//! The outbox in the RA's own directory, which an exchange fills and devices fetch from.
//!
//! It has a folder for each batch. A batch is *settled* while there is no reason to send it again.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::StoredRa;
use crate::Id;
use crate::store::Result;
use crate::store::directory::OUTBOX;
use crate::store::file::{self, Access, unwritable};

/// The file that marks a batch's folder as holding all its deliveries. It is empty, unless the CA
/// denied most of the batch: then it holds the time of that, in Unix seconds.
const COMPLETE: &str = "complete";
/// A batch that was mostly denied goes again after this long: the CA's clock or policy was at fault.
/// A few denials do not count, or one device could have every batch sent over and over.
const RETRY_SECONDS: u64 = 3600;

/// How one sending of a batch went.
pub struct Tally {
    /// The items that were sent.
    pub items: u64,
    /// The answers that are denials or could not be used.
    pub refused: u64,
}

impl StoredRa {
    /// Marks a batch's folder as complete, after the CA has `refused` so many of the `items` sent.
    pub(super) fn settle(&self, batch: Id, Tally { items, refused }: Tally) -> Result<()> {
        let is_mostly_denied = refused > items / 2;
        let note =
            if is_mostly_denied { self.host.now().unix().to_string() } else { String::new() };
        let path = self.own_outbox(batch).join(COMPLETE);
        let replace = true;
        file::write(&path, note.as_bytes(), Access::Public, replace)
    }

    /// Whether a batch's deliveries are in the outbox, and it is not time to ask for better ones.
    pub(super) fn is_settled(&self, batch: Id) -> bool {
        let Ok(note) = std::fs::read_to_string(self.own_outbox(batch).join(COMPLETE)) else {
            return false;
        };
        match note.parse::<i64>() {
            Ok(denied_at) => denied_at.abs_diff(self.host.now().unix()) < RETRY_SECONDS,
            // The note is empty: the CA did not deny most of the batch.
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
        // Listed first, so that a batch which is recorded during the pass below keeps its folder.
        let folders = file::list(&outbox)?;
        let mut unexpired = HashSet::new();
        self.for_each_backlog(|backlog| -> Result<()> {
            unexpired.extend(backlog.batches);
            Ok(())
        })?;
        for folder in folders {
            if let Some(batch) = batch_of(&folder)
                && !unexpired.contains(&batch)
            {
                std::fs::remove_dir_all(&folder).map_err(unwritable(&folder))?;
            }
        }
        Ok(())
    }
}

/// The batch that a folder in the outbox is named after, if its name is an id.
fn batch_of(folder: &Path) -> Option<Id> {
    folder.file_name()?.to_str()?.parse().ok()
}

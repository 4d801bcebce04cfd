//! Copying a party's directory as it stands at one moment.

use std::fs::{self, File};
use std::path::Path;

use rusqlite::Connection;

use super::directory::{Directory, Job};
use super::file::{self, Access, unreadable, unwritable};
use super::{Error, Result, StoredCa, StoredDevice, StoredRa, database};

impl Directory {
    /// Copies the directory to `out`, which appears whole or not at all. `records` is its database.
    pub(super) fn back_up(&self, out: &Path, records: Option<&Connection>) -> Result<()> {
        let name = match out.file_name() {
            Some(name) if out.symlink_metadata().is_err() => name,
            _ => return Err(Error::directory(out, "exists already; give each backup a new name")),
        };
        let source = self.path("").canonicalize().map_err(unreadable(&self.path("")))?;
        let parent = file::parent(out).canonicalize().map_err(unwritable(out))?;
        if parent.starts_with(&source) {
            return Err(Error::directory(
                out,
                "is inside the directory itself; give a path outside",
            ));
        }
        // A directory that cannot be written has nobody to wait for.
        let _turn = self.turn(Job::Changing).ok();
        // A fixed name, so that the next run clears away the keys that a killed one left.
        let partial = parent.join(format!(".{}.unfinished-backup", name.display()));
        let _ = fs::remove_dir_all(&partial);
        let copied = self.copy_to(&partial, records);
        let named = copied.and_then(|()| fs::rename(&partial, out).map_err(unwritable(out)));
        if named.is_err() {
            let _ = fs::remove_dir_all(&partial);
        }
        named?;
        file::sync_output_directory(&parent, &*self.host)
    }

    fn copy_to(&self, copy: &Path, records: Option<&Connection>) -> Result<()> {
        file::create_output_directory(copy, Access::Secret, &*self.host)?;
        for path in self.lasting_files()? {
            let name = path.file_name().unwrap_or_default();
            match records {
                Some(records) if name == self.party.own_file() => {
                    database::copy(records, &copy.join(name))?;
                }
                _ => copy_tree(&path, &copy.join(name))?,
            }
        }
        file::sync_directory(copy)
    }
}

/// Copies a file or a directory. It follows links, since a backup must outlive what they point to.
fn copy_tree(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        file::create_directory(to, Access::Secret)?;
        for path in file::list(from)? {
            copy_tree(&path, &to.join(path.file_name().unwrap_or_default()))?;
        }
        return file::sync_directory(to);
    }
    // A failure to copy would not say which side is at fault.
    File::open(from).map_err(unreadable(from))?;
    fs::copy(from, to).map_err(unwritable(to))?;
    // Windows syncs only what is open for writing. Elsewhere the copy may be read-only.
    let copy = File::options().read(true).write(cfg!(windows)).open(to).map_err(unwritable(to))?;
    copy.sync_all().map_err(unwritable(to))
}

impl StoredCa {
    /// Copies its directory to `out`, which must not exist. The copy can take the directory's place.
    pub fn back_up(&self, out: impl AsRef<Path>) -> Result<()> {
        self.directory.back_up(out.as_ref(), Some(&self.database))
    }
}

impl StoredRa {
    /// Copies its directory to `out`, which must not exist. The copy can take the directory's place.
    pub fn back_up(&self, out: impl AsRef<Path>) -> Result<()> {
        self.directory.back_up(out.as_ref(), Some(&self.database))
    }
}

impl StoredDevice {
    /// Copies its directory to `out`, which must not exist. The copy can take the directory's place.
    pub fn back_up(&self, out: impl AsRef<Path>) -> Result<()> {
        self.directory.back_up(out.as_ref(), None)
    }
}

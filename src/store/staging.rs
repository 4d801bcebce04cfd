//! Many small files, which get their names only once their contents are on the disk.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::store::Result;
use crate::store::file::{self, Access, NewFile, in_file, unwritable};
use crate::store::pipeline::Load;

/// When the contents are synced.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Staging {
    EachFile,
    /// The whole file system, for each window. That also waits for other programs' data, so it
    /// pays only for many files.
    Together,
}

/// A file under a temporary name. Dropping it removes it.
pub(super) struct Staged(TempPath, PathBuf);

impl Staging {
    pub(super) fn for_count(files: u64) -> Self {
        if cfg!(target_os = "linux") && files > 64 { Self::Together } else { Self::EachFile }
    }

    pub(super) fn load(self) -> Load {
        if self == Self::Together { Load::SmallResults } else { Load::DurableWrites }
    }

    /// `None` if the file is there already, with these bytes.
    pub(super) fn write(
        self,
        path: PathBuf,
        bytes: &[u8],
        access: Access,
    ) -> Result<Option<Staged>> {
        if path.exists() {
            let cause = "this exists and holds something else; move it away, and run the same command again";
            let is_same = *file::read(&path)? == *bytes;
            return if is_same {
                Ok(None)
            } else {
                Err(in_file(&path)(crate::Error::Unreadable(cause.into())))
            };
        }
        let mut file = NewFile::one_of_many(&path, access)?;
        file.write(bytes)?;
        self.close(file, path).map(Some)
    }

    /// Ends the writing of a file that is to be named `path`.
    pub(super) fn close(self, file: NewFile, path: PathBuf) -> Result<Staged> {
        Ok(Staged(file.close(self == Self::EachFile)?, path))
    }

    /// Call this for each folder between writing files and naming them.
    #[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
    pub(super) fn sync(self, folder: &Path) -> Result<()> {
        #[cfg(target_os = "linux")]
        if self == Self::Together {
            let synced =
                std::fs::File::open(folder).and_then(|folder| Ok(rustix::fs::syncfs(folder)?));
            synced.map_err(unwritable(folder))?;
        }
        Ok(())
    }
}

impl Staged {
    /// Gives it its name, in place of any file that has it. Gives that name.
    pub(super) fn replace(self) -> Result<PathBuf> {
        self.0.persist(&self.1).map_err(|failure| unwritable(&self.1)(failure.error))?;
        Ok(self.1)
    }

    /// Says whether the name is new: a batch may hold one delivery twice.
    pub(super) fn name(self) -> Result<bool> {
        match self.0.persist_noclobber(&self.1) {
            Ok(()) => Ok(true),
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => Ok(false),
            Err(failure) => Err(unwritable(&self.1)(failure.error)),
        }
    }
}

//! Many small files, which get their names only once their contents are on the disk.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::store::Result;
use crate::store::error::unusable;
use crate::store::file::{self, Access, NewFile, unwritable};
use crate::store::pipeline::Load;

/// For more files than this, one sync of the file system takes less time than one for each.
const FEW_FILES: u64 = 64;

/// When the contents of staged files are synced.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Staging {
    /// Each as it is closed.
    EachFile,
    /// The whole file system, for each window of a [pipeline](super::pipeline). That also waits for
    /// other programs' data, so it pays only for many files.
    Together,
}

/// A file under a temporary name. Dropping it removes it.
pub(super) struct Staged {
    temporary: TempPath,
    /// The name that it is to get.
    path: PathBuf,
}

impl Staging {
    pub(super) fn for_count(files: u64) -> Self {
        if cfg!(target_os = "linux") && files > FEW_FILES { Self::Together } else { Self::EachFile }
    }

    /// What writing such files is like for a pipeline.
    pub(super) fn load(self) -> Load {
        match self {
            Self::EachFile => Load::DurableWrites,
            Self::Together => Load::SmallResults,
        }
    }

    /// Stages a file that is to be named `path`. Gives `None` if it is there already, with these bytes.
    pub(super) fn write(
        self,
        path: PathBuf,
        bytes: &[u8],
        access: Access,
    ) -> Result<Option<Staged>> {
        if path.exists() {
            if *file::read(&path)? == *bytes {
                return Ok(None);
            }
            let cause = "this exists and holds something else; move it away, and run the same command again";
            return Err(unusable(&path, cause));
        }
        let mut file = NewFile::one_of_many(&path, access)?;
        file.write(bytes)?;
        self.close(file, path).map(Some)
    }

    /// Ends the writing of a file that is to be named `path`.
    pub(super) fn close(self, file: NewFile, path: PathBuf) -> Result<Staged> {
        if self == Self::EachFile {
            file.sync()?;
        }
        Ok(Staged { temporary: file.close(), path })
    }

    /// Makes the contents of the files in `folder` durable. Call it between writing and naming them.
    #[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
    pub(super) fn sync(self, folder: &Path) -> Result<()> {
        #[cfg(target_os = "linux")]
        if self == Self::Together {
            let handle = std::fs::File::open(folder).map_err(unwritable(folder))?;
            rustix::fs::syncfs(handle).map_err(|error| unwritable(folder)(error.into()))?;
        }
        Ok(())
    }
}

impl Staged {
    /// Gives the file its name, in place of any that has it. Returns that name.
    pub(super) fn replace(self) -> Result<PathBuf> {
        let Self { temporary, path } = self;
        temporary.persist(&path).map_err(|failure| unwritable(&path)(failure.error))?;
        Ok(path)
    }

    /// Gives the file its name, and says whether that was free: a batch may hold one delivery twice.
    pub(super) fn name(self) -> Result<bool> {
        match self.temporary.persist_noclobber(&self.path) {
            Ok(()) => Ok(true),
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => Ok(false),
            Err(failure) => Err(unwritable(&self.path)(failure.error)),
        }
    }
}

//! A nameless file that holds many small pieces until they are read back in another order.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::Result;
use super::file::{unreadable, unwritable};

pub(super) struct Spool {
    file: File,
    /// Where the file is, to name in errors.
    folder: PathBuf,
    /// The bytes in the file.
    flushed: u64,
    unflushed: Vec<u8>,
}

impl Spool {
    /// Makes one in `folder`. The temporary directory may be in memory, and so will not do.
    pub(super) fn new(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).map_err(unwritable(folder))?;
        Ok(Self { file, folder: folder.into(), flushed: 0, unflushed: Vec::new() })
    }

    /// Adds a piece, and gives its offset. It can be read after the next [`flush`](Self::flush).
    pub(super) fn push(&mut self, piece: &[u8]) -> u64 {
        let offset = self.flushed + self.unflushed.len() as u64;
        self.unflushed.extend_from_slice(piece);
        offset
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        // On Windows a read moves the position.
        self.file.seek(SeekFrom::End(0)).map_err(unwritable(&self.folder))?;
        self.file.write_all(&self.unflushed).map_err(unwritable(&self.folder))?;
        self.flushed += self.unflushed.len() as u64;
        self.unflushed.clear();
        Ok(())
    }

    /// Reads a piece back. Many threads may do so at once.
    pub(super) fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let mut piece = vec![0; length];
        read_exact_at(&self.file, &mut piece, offset).map_err(unreadable(&self.folder))?;
        Ok(piece)
    }
}

#[cfg(unix)]
fn read_exact_at(file: &File, piece: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, piece, offset)
}

#[cfg(windows)]
fn read_exact_at(file: &File, piece: &mut [u8], offset: u64) -> io::Result<()> {
    if std::os::windows::fs::FileExt::seek_read(file, piece, offset)? < piece.len() {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(())
}

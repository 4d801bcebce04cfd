//! Batch files: a header and then messages, laid end to end and handled one at a time.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::error::unusable;
use super::file::{self, Access, Contents, NewFile, in_file, unreadable, unwritable};
use super::{Error, Event, Host, Result};
use crate::load::Load;
use crate::message::reader::{PEEK, header_in};
use crate::{BatchContent, BatchHeader, BatchReader, Id, Message, MessageType, limits};

/// Reads as much of the start of a stream as a batch's header can take.
fn peek(reader: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    reader.take(PEEK as u64).read_to_end(&mut start)?;
    Ok(start)
}

/// The header of the batch that a regular file holds, if it holds one.
pub(super) fn header_of(path: &Path) -> Option<BatchHeader> {
    // A look at a pipe would use up its start.
    if !path.is_file() {
        return None;
    }
    let mut file = File::open(path).ok()?;
    let (header, _) = header_in(&peek(&mut file).ok()?)?;
    Some(header)
}

/// What a file holds: a batch in its binary form, or something small enough for the loader.
#[allow(missing_debug_implementations, reason = "it may hold a key")]
pub enum Opened {
    /// A header and its messages, of any size.
    Batch(BatchFile),
    /// Anything else.
    Other(Contents),
}

impl Opened {
    /// Opens a file.
    pub fn open(path: &Path) -> Result<Self> {
        let (file, size) = file::open(path)?;
        if size.is_none() {
            return Self::from_reader(path, file);
        }
        if header_of(path).is_some() {
            BatchFile::new(path, file).map(Self::Batch)
        } else {
            file::read_from(path, file, size, limits::INPUT_BYTES).map(Self::Other)
        }
    }

    /// Reads a stream, which errors will call `name`. A batch is copied to a temporary file.
    pub fn from_reader(name: &Path, mut reader: impl Read) -> Result<Self> {
        let start = peek(&mut reader).map_err(unreadable(name))?;
        let whole = start.as_slice().chain(reader);
        if header_in(&start).is_some() {
            BatchFile::spool(name, whole).map(Self::Batch)
        } else {
            file::read_from(name, whole, None, limits::INPUT_BYTES).map(Self::Other)
        }
    }
}

/// What came from another party: a batch, in binary or in text form, or a single message.
#[derive(Debug)]
pub enum Incoming {
    /// A header and its messages.
    Batch(BatchFile),
    /// A message that is no batch header.
    Message(Message),
}

impl Incoming {
    /// Opens a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(path.as_ref(), Opened::open(path.as_ref())?)
    }

    /// Reads a stream, which errors will call `name`. A batch is copied to a temporary file.
    pub fn from_reader(name: impl AsRef<Path>, reader: impl Read) -> Result<Self> {
        Self::new(name.as_ref(), Opened::from_reader(name.as_ref(), reader)?)
    }

    fn new(path: &Path, opened: Opened) -> Result<Self> {
        let mut messages = match opened {
            Opened::Batch(batch) => return Ok(Self::Batch(batch)),
            Opened::Other(bytes) => Message::load_all(&bytes).map_err(in_file(path))?,
        };
        // A batch in text form is turned into the binary one.
        if messages[0].message_type() == MessageType::BatchHeader {
            let parts: Vec<&[u8]> = messages.iter().map(Message::as_der).collect();
            BatchFile::spool(path, parts.concat().as_slice()).map(Self::Batch)
        } else if messages.len() == 1 {
            Ok(Self::Message(messages.remove(0)))
        } else {
            let cause = "these messages have no batch header before them; get a fresh copy";
            Err(unusable(path, cause))
        }
    }

    /// The batch, which must be one of `content`.
    pub(super) fn into_batch(self, content: BatchContent) -> Result<BatchFile> {
        match self {
            Self::Batch(batch) if batch.header().content == content => Ok(batch),
            Self::Batch(batch) => {
                let found = batch.header().content;
                let cause =
                    format!("this is a batch of {found}; a batch of {content} was expected");
                Err(unusable(&batch.path, cause))
            }
            Self::Message(message) => Err(crate::Error::Unreadable(format!(
                "this is a message of type {}; a batch of {content} was expected",
                message.message_type()
            ))
            .into()),
        }
    }
}

/// A batch of any size, in a file that is read a message at a time.
#[derive(Debug)]
pub struct BatchFile {
    path: PathBuf,
    reader: Mutex<BatchReader<File>>,
}

impl BatchFile {
    fn new(path: &Path, file: File) -> Result<Self> {
        let reader = BatchReader::new(file).map_err(unreadable(path))?;
        Ok(Self { path: path.into(), reader: Mutex::new(reader) })
    }

    /// Copies a stream to a temporary file, where it can be read in any order.
    fn spool(name: &Path, mut stream: impl Read) -> Result<Self> {
        let folder = std::env::temp_dir();
        let mut file = tempfile::tempfile().map_err(unwritable(&folder))?;
        io::copy(&mut stream, &mut file).map_err(unwritable(&folder))?;
        Self::new(name, file)
    }

    fn reader(&self) -> MutexGuard<'_, BatchReader<File>> {
        self.reader.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The batch's header.
    pub fn header(&self) -> BatchHeader {
        self.reader().header()
    }

    /// The number of messages found, which damage can make differ from the header's.
    pub fn count(&self) -> u64 {
        self.reader().count()
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// The bytes in its largest message.
    pub(super) fn largest(&self) -> usize {
        self.reader().largest() as usize
    }

    /// Where each message is. A batch can be walked once.
    pub(super) fn spans(&self) -> impl Iterator<Item = Result<Range<u64>>> {
        std::iter::from_fn(|| self.reader().next_span().map_err(unreadable(&self.path)).transpose())
    }

    /// Reads the message at `span`. The outer error is the file's, and the inner one this message's alone.
    pub(super) fn message(&self, span: &Range<u64>) -> Result<crate::Result<Message>> {
        self.reader().message(span).map_err(unreadable(&self.path))
    }
}

/// Counts the messages of a batch that were refused, and tells the host of each.
pub(super) struct Refusals<'a> {
    host: &'a dyn Host,
    file: Option<&'a Path>,
    pub(super) count: u64,
}

impl<'a> Refusals<'a> {
    pub(super) fn new(host: &'a dyn Host, file: Option<&'a Path>) -> Self {
        Self { host, file, count: 0 }
    }

    pub(super) fn add(&mut self, index: u64, reason: impl ToString) {
        self.count += 1;
        self.host.notify(Event::Refused { file: self.file, index, reason: &reason.to_string() });
    }
}

/// Where a result goes. It replaces an earlier copy of itself, and nothing else unless forced.
#[derive(Clone, Debug)]
pub struct Output {
    pub(super) path: PathBuf,
    pub(super) force: bool,
}

impl Output {
    /// An output to `path`.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), force: false }
    }

    /// Whether to replace what is there, whatever it holds.
    #[must_use]
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Whether this batch may replace the file. Fails if there is one and it may not.
    pub(super) fn may_replace(&self, content: BatchContent, id: Id) -> Result<bool> {
        let is_same = |old: BatchHeader| old.content == content && old.id == id;
        let replace = self.force || header_of(&self.path).is_some_and(is_same);
        if self.path.exists() && !replace {
            return Err(Error::Exists(self.path.clone()));
        }
        Ok(replace)
    }
}

/// A batch on its way into an [`Output`].
pub(super) struct BatchWriter {
    file: NewFile,
    replace: bool,
}

impl BatchWriter {
    pub(super) fn create(out: &Output, header: BatchHeader) -> Result<Self> {
        let mut writer = Self::reserve(out, header.content, header.id)?;
        writer.push(&header.to_message()?)?;
        Ok(writer)
    }

    /// An empty file for a batch, whose header the caller pushes.
    pub(super) fn reserve(out: &Output, content: BatchContent, id: Id) -> Result<Self> {
        let file = NewFile::create(&out.path, Access::Public)?;
        Ok(Self { file, replace: out.may_replace(content, id)? })
    }

    pub(super) fn push(&mut self, message: &Message) -> Result<()> {
        self.file.write(message.as_der())
    }

    pub(super) fn commit(self, host: &dyn Host) -> Result<()> {
        self.file.commit_output(self.replace, host)
    }
}

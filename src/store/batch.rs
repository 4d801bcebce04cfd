//! Batch files: a header and then messages, laid end to end and handled one at a time.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::file::{self, Access, Contents, NewFile, in_file, unreadable, unwritable};
use super::{Error, Event, Host, Result};
use crate::load::Load;
use crate::message::reader::{PEEK, header_in};
use crate::{BatchContent, BatchHeader, BatchReader, Id, Message, MessageType, limits};

fn peek(reader: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    reader.take(PEEK as u64).read_to_end(&mut start).map(|_| start)
}

/// The header of the batch that a regular file holds, if it holds one.
pub(super) fn header_of(path: &Path) -> Option<BatchHeader> {
    let start = peek(&mut File::open(Some(path).filter(|path| path.is_file())?).ok()?).ok()?;
    header_in(&start).map(|(header, _)| header)
}

fn unexpected(path: &Path, cause: String) -> Error {
    in_file(path)(crate::Error::Unreadable(cause))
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
        match file::open(path)? {
            (file, Some(_)) if header_of(path).is_some() => {
                BatchFile::new(path, file).map(Self::Batch)
            }
            (file, Some(size)) => {
                file::read_from(path, file, Some(size), limits::INPUT_BYTES).map(Self::Other)
            }
            (pipe, None) => Self::from_reader(path, pipe),
        }
    }

    /// Reads a stream, which errors will call `name`. A batch is copied to a temporary file.
    pub fn from_reader(name: &Path, mut reader: impl Read) -> Result<Self> {
        let start = peek(&mut reader).map_err(unreadable(name))?;
        let mut whole = start.as_slice().chain(reader);
        if header_in(&start).is_some() {
            BatchFile::spool(name, |file| io::copy(&mut whole, file).map(drop)).map(Self::Batch)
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
        if messages[0].message_type() == MessageType::BatchHeader {
            let copy = |file: &mut File| {
                messages.iter().try_for_each(|message| file.write_all(message.as_der()))
            };
            BatchFile::spool(path, copy).map(Self::Batch)
        } else if messages.len() == 1 {
            Ok(Self::Message(messages.remove(0)))
        } else {
            let cause = "these messages have no batch header before them; get a fresh copy";
            Err(unexpected(path, cause.into()))
        }
    }

    pub(super) fn into_batch(self, content: BatchContent) -> Result<BatchFile> {
        match self {
            Self::Batch(batch) if batch.header().content == content => Ok(batch),
            Self::Batch(batch) => {
                let found = batch.header().content;
                let cause =
                    format!("this is a batch of {found}; a batch of {content} was expected");
                Err(unexpected(&batch.path, cause))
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

    fn spool(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<Self> {
        let spooled = tempfile::tempfile().and_then(|mut file| fill(&mut file).map(|()| file));
        Self::new(path, spooled.map_err(unwritable(&std::env::temp_dir()))?)
    }

    fn reader(&self) -> MutexGuard<'_, BatchReader<File>> {
        self.reader.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Its header.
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

    pub(super) fn largest(&self) -> usize {
        self.reader().largest() as usize
    }

    /// Where each message is. A batch can be walked once.
    pub(super) fn spans(&self) -> impl Iterator<Item = Result<Range<u64>>> {
        std::iter::from_fn(|| self.reader().next_span().map_err(unreadable(&self.path)).transpose())
    }

    /// The outer error is the file's, and the inner one this message's alone.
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

    pub(super) fn commit(self) -> Result<()> {
        self.file.commit(self.replace)
    }
}

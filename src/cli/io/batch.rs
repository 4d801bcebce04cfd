//! Batch files: a header and then messages, laid end to end and handled one at a time.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anoncert::load::Load;
use anoncert::{BatchContent, BatchHeader, Message, MessageType, limits};
use anyhow::{Context, Result, bail};

use super::console::name;
use super::framing::{self, PEEK, header_in};
use super::input::{self, unreadable};
use super::output::{self, Access, NewFile};

fn peek(reader: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    reader.take(PEEK as u64).read_to_end(&mut start).map(|_| start)
}

/// The header of the batch that a regular file holds, if it holds one.
pub fn header_of(path: &Path) -> Option<BatchHeader> {
    let start = peek(&mut File::open(Some(path).filter(|path| path.is_file())?).ok()?).ok()?;
    header_in(&start).map(|(header, _)| header)
}

/// What a file holds: a batch in its binary form, or something small enough for the loader.
pub enum Opened {
    Batch(Batch),
    Other(input::Contents),
}

pub fn open(path: &Path) -> Result<Opened> {
    let (mut reader, size) = input::open(path)?;
    let start = peek(&mut reader).with_context(|| unreadable(path))?;
    let is_batch = header_in(&start).is_some();
    let mut whole = start.as_slice().chain(reader);
    match (is_batch, size) {
        (false, _) => input::read_from(path, whole, size, limits::INPUT_BYTES).map(Opened::Other),
        (true, Some(_)) => Batch::index(path, File::open(path).with_context(|| unreadable(path))?)
            .map(Opened::Batch),
        (true, None) => {
            Batch::spool(path, |file| io::copy(&mut whole, file).map(drop)).map(Opened::Batch)
        }
    }
}

/// A batch, also one in text form, or else the one message that the file holds.
pub fn open_messages(path: &Path) -> Result<Result<Batch, Message>> {
    let mut messages = match open(path)? {
        Opened::Batch(batch) => return Ok(Ok(batch)),
        Opened::Other(bytes) => Message::load_all(&bytes).with_context(|| name(path))?,
    };
    match messages[0].message_type() {
        MessageType::BatchHeader => Batch::spool(path, |file| {
            messages.iter().try_for_each(|message| file.write_all(message.as_der()))
        })
        .map(Ok),
        _ if messages.len() == 1 => Ok(Err(messages.remove(0))),
        _ => bail!(
            "{}: these messages have no batch header before them; get a fresh copy",
            name(path)
        ),
    }
}

pub fn open_batch(path: &Path, content: BatchContent) -> Result<Batch> {
    match open_messages(path)? {
        Ok(batch) => batch.expecting(content),
        Err(message) => bail!(
            "{}: this is a message of type {}; a batch of {content} was expected",
            name(path),
            message.message_type()
        ),
    }
}

pub struct Batch {
    pub header: BatchHeader,
    path: PathBuf,
    file: Mutex<File>,

    spans: Vec<Range<u64>>,
}

impl Batch {
    fn spool(path: &Path, fill: impl FnOnce(&mut File) -> io::Result<()>) -> Result<Self> {
        let spooled = tempfile::tempfile().and_then(|mut file| fill(&mut file).map(|()| file));
        Self::index(
            path,
            spooled.with_context(|| format!("cannot copy {} to a temporary file", name(path)))?,
        )
    }

    fn index(path: &Path, mut file: File) -> Result<Self> {
        let (header, spans) = framing::index(&mut file).with_context(|| name(path))?;
        Ok(Self { header, path: path.into(), file: Mutex::new(file), spans })
    }

    pub fn expecting(self, content: BatchContent) -> Result<Self> {
        if self.header.content != content {
            bail!(
                "{}: this is a batch of {}; a batch of {content} was expected",
                name(&self.path),
                self.header.content
            );
        }
        Ok(self)
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// The size of its largest message.
    pub fn largest(&self) -> usize {
        self.spans.iter().map(|span| (span.end - span.start) as usize).max().unwrap_or(0)
    }

    /// The outer error is the file's, and the inner one this message's alone.
    pub fn message(&self, index: usize) -> Result<anoncert::Result<Message>> {
        let bytes = framing::read_span(
            &mut *self.file.lock().unwrap_or_else(PoisonError::into_inner),
            &self.spans[index],
        );
        Ok(Message::from_der(&bytes.with_context(|| unreadable(&self.path))?))
    }
}

pub struct BatchWriter {
    file: NewFile,
    replace: bool,
}

impl BatchWriter {
    /// An earlier copy of the same batch is replaced; any other file only with `force`.
    pub fn create(path: &Path, header: BatchHeader, force: bool) -> Result<Self> {
        let replace = force
            || header_of(path)
                .is_some_and(|old| (old.content, old.id) == (header.content, header.id));
        let mut writer = Self { file: NewFile::create(path, Access::Public)?, replace };
        if path.exists() && !replace {
            return Err(output::exists(path));
        }
        writer.push(&header.to_message()?).map(|()| writer)
    }

    pub fn push(&mut self, message: &Message) -> Result<()> {
        self.file.write(message.as_der())
    }

    pub fn commit(self) -> Result<()> {
        self.file.commit(self.replace)
    }
}

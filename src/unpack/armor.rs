//! Text forms: PEM as it is found in practice, and what may be wrapped around it.

use memchr::memmem;

use super::comments::Comments;
use super::layers::{decode_base64, decode_base64_in_place, decode_hex, has_escapes, unescape};
use super::{Kind, unread, values};
use crate::algebra::Secret;
use crate::encoding::ber::tag;
use crate::{Error, Result, limits};

const BEGIN: &[u8] = b"-----BEGIN";
const END: &[u8] = b"-----END";
const DASHES: &[u8] = b"-----";

/// One PEM block, or the binary content of a text that has none.
pub(super) struct Armored {
    /// What the label promises; `None` for bare base64.
    pub(super) label: Option<Kind>,
    /// The line on which it begins, from 1.
    pub(super) line: usize,
    /// The decoded bytes, or what is wrong with the text.
    pub(super) content: Result<Secret>,
    /// The header that says how the content is encrypted.
    pub(super) dek_info: Option<Box<str>>,
    /// What to say if the label is right, and names a format that is not read.
    pub(super) foreign: Option<&'static str>,
}

impl Armored {
    fn new(label: Option<Kind>, line: usize, content: Result<Secret>) -> Self {
        Self { label, line, content, dek_info: None, foreign: None }
    }
}

/// The caller's input, or what came of decoding it. Each layer is freed before the next is read.
enum Layer<'a> {
    Input(&'a [u8]),
    Decoded(Secret),
}

impl Layer<'_> {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Input(bytes) => bytes,
            Self::Decoded(bytes) => bytes,
        }
    }

    fn into_owned(self) -> Secret {
        match self {
            Self::Input(bytes) => bytes.to_vec().into(),
            Self::Decoded(bytes) => bytes,
        }
    }
}

/// Whether this is a SEQUENCE, and not text that starts with the digit zero, which is the same byte.
pub(super) fn is_binary(input: &[u8]) -> bool {
    match input {
        // A long or indefinite length, which is no ASCII.
        [0x30, 0x80..=0x88, ..] => true,
        // A short length, and soon the tag of a simple type, which is a control character.
        [0x30, 1..=0xff, rest @ ..] => rest.iter().take(6).any(|byte| (1..9).contains(byte)),
        _ => false,
    }
}

type Sink<'a> = &'a mut dyn FnMut(Armored) -> Result<()>;

/// Calls `found` for each block of a text.
pub(super) fn scan(input: &[u8], found: Sink<'_>) -> Result<()> {
    if scan_layer(Layer::Input(input), 0, found)? {
        return Ok(());
    }
    let narrowed = narrow_utf16(input);
    let cause = if narrowed.as_deref().unwrap_or(input).trim_ascii().is_empty() {
        "the input is empty; check the step that made it"
    } else if narrowed.is_some_and(|bytes| bytes.starts_with(&[tag::SEQUENCE])) {
        "this is binary data saved as UTF-16, as PowerShell's `>` does; \
         have the program write the file itself, or use PEM"
    } else {
        "this is not PEM, DER or base64; check that it is the right file"
    };
    Err(Error::Unreadable(cause.into()))
}

fn check_depth(depth: usize) -> Result<()> {
    Error::check_limit("encodings inside one another", limits::ENCODING_LAYERS, depth)
}

/// Calls `found` for each block in `layer`, which is `depth` encodings deep. Says whether it had any.
fn scan_layer(mut layer: Layer<'_>, depth: usize, found: Sink<'_>) -> Result<bool> {
    check_depth(depth)?;
    let mut foreign = unread::recognise(layer.bytes());
    if let Some(narrowed) = narrow_utf16(layer.bytes()) {
        foreign = foreign.or_else(|| unread::recognise(&narrowed));
        layer = Layer::Decoded(narrowed);
    }
    if scan_blocks(layer.bytes(), depth, found)? {
        return Ok(true);
    }
    let mut is_found = false;
    for inner in peel(layer)? {
        if is_binary(&inner) {
            found(Armored::new(None, 1, Ok(inner)))?;
            is_found = true;
        } else if !inner.is_empty() {
            is_found |= scan_layer(Layer::Decoded(inner), depth + 1, found)?;
        }
    }
    // Advice on another format is due only if nothing of ours was inside.
    match foreign {
        Some(error) if !is_found => Err(error),
        _ => Ok(is_found),
    }
}

/// What is inside one layer of encoding, for a text with no PEM.
fn peel(layer: Layer<'_>) -> Result<Vec<Secret>> {
    let text = layer.bytes();
    if let Some(inner) = decode_hex(text) {
        Ok(vec![inner])
    } else if has_escapes(text) {
        Ok(vec![unescape(layer.into_owned())])
    } else if let Ok(inner) = decode_base64(text) {
        Ok(vec![inner])
    } else {
        values::find(text)
    }
}

/// A `-----BEGIN` or an `-----END`.
struct Mark {
    position: usize,
    is_begin: bool,
}

/// The marks of `text`, in order.
fn marks(text: &[u8]) -> impl Iterator<Item = Mark> {
    let mut begins = memmem::find_iter(text, BEGIN).peekable();
    let mut ends = memmem::find_iter(text, END).peekable();
    std::iter::from_fn(move || {
        let is_begin = match (begins.peek(), ends.peek()) {
            (Some(begin), Some(end)) => begin < end,
            (begin, _) => begin.is_some(),
        };
        let position = if is_begin { begins.next()? } else { ends.next()? };
        Some(Mark { position, is_begin })
    })
}

/// Calls `found` for each PEM block of `text`. Says whether it had any.
fn scan_blocks(text: &[u8], depth: usize, found: Sink<'_>) -> Result<bool> {
    let mut comments = Comments::new(text);
    let mut previous = Mark { position: 0, is_begin: false };
    let mut line = 1;
    let mut marks_seen = 0;
    let mut is_found = false;
    for mark in marks(text) {
        line += memchr::memchr_iter(b'\n', &text[previous.position..mark.position]).count();
        // Blocks in comments count too, since each takes time.
        marks_seen += 1;
        Error::check_limit("objects in one input", limits::BLOCKS, marks_seen / 2)?;
        let ends_a_block = !mark.is_begin && previous.is_begin;
        if !comments.cover(mark.position) && !ends_a_block {
            let rest = &text[mark.position..];
            if mark.is_begin {
                found(read_block(&rest[BEGIN.len()..], line, depth))?;
            } else {
                found(stray_end(&rest[END.len()..], line))?;
            }
            is_found = true;
        }
        previous = mark;
    }
    if marks_seen > 0 && !is_found {
        let cause = "its PEM is commented out; remove what stands before -----BEGIN";
        return Err(Error::Unreadable(cause.into()));
    }
    Ok(is_found)
}

/// A block that has lost its start. `text` is what follows `-----END`.
fn stray_end(text: &[u8], line: usize) -> Armored {
    let content = unreadable("there is an END line and no BEGIN line; copy the whole block");
    Armored::new(Some(Kind::of_label(&label_at(text))), line, content)
}

/// UTF-16, with or without a byte-order mark, as one byte a unit. Only ASCII matters to PEM.
pub(crate) fn narrow_utf16(input: &[u8]) -> Option<Secret> {
    let (unit, units): (fn([u8; 2]) -> u16, _) = match input {
        [0xff, 0xfe, rest @ ..] => (u16::from_le_bytes, rest),
        [0xfe, 0xff, rest @ ..] => (u16::from_be_bytes, rest),
        // With no mark, the zeros of two ASCII characters show the order.
        [1..=0xff, 0, 1..=0xff, 0, ..] => (u16::from_le_bytes, input),
        [0, 1..=0xff, 0, 1..=0xff, ..] => (u16::from_be_bytes, input),
        _ => return None,
    };
    let narrow = |&pair: &[u8; 2]| match unit(pair) {
        ascii @ 0..0x80 => ascii as u8,
        // A no-break space, a zero-width space and a byte-order mark.
        0xa0 | 0x200b | 0xfeff => b' ',
        _ => b'?',
    };
    Some(units.as_chunks().0.iter().map(narrow).collect::<Vec<_>>().into())
}

fn unreadable<T>(cause: &str) -> Result<T> {
    Err(Error::Unreadable(cause.into()))
}

/// Reads a block from just after `-----BEGIN`. No search passes the next block, so a scan is linear.
fn read_block(text: &[u8], line: usize, depth: usize) -> Armored {
    let label = label_at(text);
    if label.starts_with(b"OPENSSH") {
        return Armored::new(Some(Kind::PrivateKey), line, unreadable(unread::OPENSSH_KEY));
    }
    let mut dek_info = None;
    let content = match unescaped_body(text, depth) {
        Ok(mut body) => {
            dek_info = take_dek_info(&mut body);
            decode_base64_in_place(body)
        }
        Err(error) => Err(error),
    };
    let foreign = unread::by_label(&label);
    Armored { label: Some(Kind::of_label(&label)), line, content, dek_info, foreign }
}

/// What lies between a block's BEGIN and END lines, with all escapes undone.
fn unescaped_body(text: &[u8], mut depth: usize) -> Result<Secret> {
    let Some(rest) = text[label_len(text)..].strip_prefix(DASHES) else {
        return unreadable("the BEGIN line does not end in five dashes; mend it");
    };
    let length = match memmem::find(rest, DASHES) {
        Some(length) if rest[length..].starts_with(END) => length,
        _ => {
            return unreadable(
                "the PEM block is cut short: it has no END line; copy the file again",
            );
        }
    };
    let mut body = Secret::from(rest[..length].to_vec());
    while has_escapes(&body) {
        depth += 1;
        check_depth(depth)?;
        body = unescape(body);
    }
    Ok(body)
}

/// Gives the value of OpenSSL's `DEK-Info` header, and blanks the headers so that only base64 is left.
fn take_dek_info(body: &mut [u8]) -> Option<Box<str>> {
    const HEADER: &[u8] = b"DEK-Info:";
    /// Only `Proc-Type` comes before it.
    const SEARCHED_BYTES: usize = 200;
    /// More than a cipher's name and an IV in hex.
    const MOST_VALUE_BYTES: usize = 100;
    let start = memmem::find(&body[..body.len().min(SEARCHED_BYTES)], HEADER)?;
    let rest = body[start + HEADER.len()..].trim_ascii_start();
    let length =
        rest.iter().take(MOST_VALUE_BYTES).take_while(|byte| byte.is_ascii_graphic()).count();
    let value = String::from_utf8_lossy(&rest[..length]).into();
    let headers_end = body.len() - rest.len() + length;
    body[..headers_end].fill(b' ');
    Some(value)
}

fn label_len(text: &[u8]) -> usize {
    const MOST_LABEL_BYTES: usize = 80;
    text.iter().take(MOST_LABEL_BYTES).take_while(|byte| !b"-\r\n".contains(byte)).count()
}

/// The label at the start of `text`, in capitals and with single spaces.
fn label_at(text: &[u8]) -> Vec<u8> {
    let label = unescape(text[..label_len(text)].to_vec().into());
    // A form in a URL has `+` for a space.
    let words: Vec<&[u8]> = label
        .split(|byte| !byte.is_ascii_graphic() || *byte == b'+')
        .filter(|word| !word.is_empty())
        .collect();
    words.join(&b' ').to_ascii_uppercase()
}

//! Text forms: PEM as it is found in practice, and what may be wrapped around it.

use memchr::memmem;

use super::comments::Comments;
use super::layers::{decode_base64, decode_base64_in_place, decode_hex, has_escapes, unescape};
use super::{Kind, unread, values};
use crate::algebra::Secret;
use crate::{Error, Result, limits};

const BEGIN: &[u8] = b"-----BEGIN";
const END: &[u8] = b"-----END";
const DASHES: &[u8] = b"-----";

pub(super) struct Armored {
    /// What the label promises; `None` for bare base64.
    pub(super) label: Option<Kind>,
    pub(super) line: usize,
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
        [0x30, 0x80..=0x88, ..] => true,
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
    let cause = match narrowed.as_deref() {
        text if text.unwrap_or(input).trim_ascii().is_empty() => {
            "the input is empty; check the step that made it"
        }
        Some([0x30, ..]) => {
            "this is binary data saved as UTF-16, as PowerShell's `>` does; have the program write the file itself, or use PEM"
        }
        _ => "this is not PEM, DER or base64; check that it is the right file",
    };
    Err(Error::Unreadable(cause.into()))
}

fn check_depth(depth: usize) -> Result<()> {
    Error::check_limit("encodings inside one another", limits::ENCODING_LAYERS, depth)
}

/// Says whether anything was found in `layer`, which is `depth` encodings deep.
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

/// Says whether `text` has any PEM.
fn scan_blocks(text: &[u8], depth: usize, found: Sink<'_>) -> Result<bool> {
    let mut line = 1;
    let mut counted = 0;
    let mut marks = 0;
    let mut is_open = false;
    let mut is_found = false;
    let mut comments = Comments::new(text);
    let mut starts = memmem::find_iter(text, BEGIN).peekable();
    let mut ends = memmem::find_iter(text, END).peekable();
    while let Some(position) = [starts.peek(), ends.peek()].into_iter().flatten().min().copied() {
        line += memchr::memchr_iter(b'\n', &text[counted..position]).count();
        counted = position;
        // Blocks in comments count too, since each takes time.
        marks += 1;
        Error::check_limit("objects in one input", limits::BLOCKS, marks / 2)?;
        let is_comment = comments.cover(position);
        let is_begin = starts.next_if_eq(&position).is_some();
        ends.next_if_eq(&position);
        let was_open = std::mem::replace(&mut is_open, is_begin);
        if is_comment {
            continue;
        }
        if is_begin {
            found(read_block(&text[position + BEGIN.len()..], line, depth))?;
            is_found = true;
        } else if !was_open {
            let label = Kind::of_label(&label_at(&text[position + END.len()..]));
            let content =
                unreadable("there is an END line and no BEGIN line; copy the whole block");
            found(Armored::new(Some(label), line, content))?;
            is_found = true;
        }
    }
    if marks > 0 && !is_found {
        return Err(Error::Unreadable(
            "its PEM is commented out; remove what stands before -----BEGIN".into(),
        ));
    }
    Ok(is_found)
}

/// UTF-16, with or without a byte-order mark, as one byte a unit. Only ASCII matters to PEM.
pub(crate) fn narrow_utf16(input: &[u8]) -> Option<Secret> {
    let (unit, units): (fn([u8; 2]) -> u16, _) = match input {
        [0xff, 0xfe, rest @ ..] => (u16::from_le_bytes, rest),
        [0xfe, 0xff, rest @ ..] => (u16::from_be_bytes, rest),
        [1..=0xff, 0, 1..=0xff, 0, ..] => (u16::from_le_bytes, input),
        [0, 1..=0xff, 0, 1..=0xff, ..] => (u16::from_be_bytes, input),
        _ => return None,
    };
    let narrow = |&pair: &[u8; 2]| match unit(pair) {
        ascii @ 0..0x80 => ascii as u8,
        0xa0 | 0x200b | 0xfeff => b' ',
        _ => b'?',
    };
    Some(units.as_chunks().0.iter().map(narrow).collect::<Vec<_>>().into())
}

fn unreadable(cause: &str) -> Result<Secret> {
    Err(Error::Unreadable(cause.into()))
}

/// Reads from just after `-----BEGIN`. No search passes the next block, so a scan is linear.
fn read_block(text: &[u8], line: usize, depth: usize) -> Armored {
    let label = label_at(text);
    if label.starts_with(b"OPENSSH") {
        return Armored::new(Some(Kind::PrivateKey), line, unreadable(unread::OPENSSH_KEY));
    }
    let mut dek_info = None;
    let content = find_body(text).and_then(|body| read_body(body, depth, &mut dek_info));
    let foreign = unread::by_label(&label);
    Armored { label: Some(Kind::of_label(&label)), line, content, dek_info, foreign }
}

fn find_body(text: &[u8]) -> Result<&[u8]> {
    let Some(rest) = text[label_len(text)..].strip_prefix(DASHES) else {
        return Err(Error::Unreadable(
            "the BEGIN line does not end in five dashes; mend it".into(),
        ));
    };
    match memmem::find(rest, DASHES).map(|end| rest.split_at(end)) {
        Some((body, end)) if end.starts_with(END) => Ok(body),
        _ => Err(Error::Unreadable(
            "the PEM block is cut short: it has no END line; copy the file again".into(),
        )),
    }
}

fn read_body(body: &[u8], mut depth: usize, dek_info: &mut Option<Box<str>>) -> Result<Secret> {
    let mut body = Secret::from(body.to_vec());
    while has_escapes(&body) {
        depth += 1;
        check_depth(depth)?;
        body = unescape(body);
    }
    const HEADER: &[u8] = b"DEK-Info:";
    if let Some(start) = memmem::find(&body[..body.len().min(200)], HEADER) {
        let rest = body[start + HEADER.len()..].trim_ascii_start();
        let length = rest.iter().take(100).take_while(|byte| byte.is_ascii_graphic()).count();
        *dek_info = Some(String::from_utf8_lossy(&rest[..length]).into());
        let headers_end = body.len() - rest.len() + length;
        body[..headers_end].fill(b' ');
    }
    decode_base64_in_place(body)
}

fn label_len(text: &[u8]) -> usize {
    text.iter().take(80).take_while(|byte| !b"-\r\n".contains(byte)).count()
}

/// The label at the start of `text`, in capitals and with single spaces.
fn label_at(text: &[u8]) -> Vec<u8> {
    let label = unescape(text[..label_len(text)].to_vec().into());
    let words: Vec<&[u8]> = label
        .split(|byte| !byte.is_ascii_graphic() || *byte == b'+')
        .filter(|word| !word.is_empty())
        .collect();
    words.join(&b' ').to_ascii_uppercase()
}

//! Text forms: PEM as it is found in practice, and bare base64.

use base64::Engine;

use memchr::memmem;

use super::Kind;
use crate::algebra::Secret;
use crate::{Error, Result};

const BEGIN: &[u8] = b"-----BEGIN";
const END: &[u8] = b"-----END";
const DASHES: &[u8] = b"-----";

pub(super) struct Armored {
    /// What the label promises; `None` for bare base64.
    pub(super) label: Option<Kind>,
    pub(super) line: usize,
    pub(super) content: Result<Secret>,
}

/// Whether this is a SEQUENCE, and not text that starts with the digit zero, which is the same byte.
pub(super) fn is_binary(input: &[u8]) -> bool {
    match input {
        [0x30, 0x80..=0x88, ..] => true,
        [0x30, 1..=0xff, rest @ ..] => rest.iter().take(6).any(|byte| (1..9).contains(byte)),
        _ => false,
    }
}

/// Calls `found` for each block of a text.
pub(super) fn scan(input: &[u8], found: &mut dyn FnMut(Armored) -> Result<()>) -> Result<()> {
    let narrowed = narrow_utf16(input);
    let text = narrowed.as_deref().unwrap_or(input);
    let (mut line, mut counted, mut is_open, mut has_blocks) = (1, 0, false, false);
    let mut starts = memmem::find_iter(text, BEGIN).peekable();
    let mut ends = memmem::find_iter(text, END).peekable();
    while let Some(position) = [starts.peek(), ends.peek()].into_iter().flatten().min().copied() {
        line += memchr::memchr_iter(b'\n', &text[counted..position]).count();
        (counted, has_blocks) = (position, true);
        if starts.next_if_eq(&position).is_some() {
            is_open = true;
            let (label, content) = read_block(&text[position + BEGIN.len()..]);
            found(Armored { label: Some(label), line, content })?;
        } else if ends.next().is_some() && !std::mem::take(&mut is_open) {
            let content =
                unreadable("there is an END line and no BEGIN line; copy the whole block");
            found(Armored {
                label: Some(label_kind(&text[position + END.len()..])),
                line,
                content,
            })?;
        }
    }
    if has_blocks {
        return Ok(());
    }
    let cause = match decode_base64(text) {
        Ok(bytes) if is_binary(&bytes) => {
            return found(Armored { label: None, line, content: Ok(bytes) });
        }
        _ if text.trim_ascii().is_empty() => "the input is empty; check the step that made it",
        _ if narrowed.is_some() && text.first() == Some(&0x30) => {
            "this is binary data saved as UTF-16, as PowerShell's `>` does; write it again with --out, or as PEM"
        }
        _ => "this is not PEM, DER or base64; check that it is the right file",
    };
    Err(Error::Unreadable(cause.into()))
}

/// UTF-16, with or without a byte-order mark, as one byte a unit. Only ASCII matters to PEM.
fn narrow_utf16(input: &[u8]) -> Option<Secret> {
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
fn read_block(text: &[u8]) -> (Kind, Result<Secret>) {
    let (label, label_end) = (label_kind(text), label_len(text));
    if !text[label_end..].starts_with(DASHES) {
        return (label, unreadable("the BEGIN line does not end in five dashes; mend it"));
    }
    let rest = &text[label_end + DASHES.len()..];
    let body = match memmem::find(rest, DASHES).map(|end| rest.split_at(end)) {
        Some((body, end)) if end.starts_with(END) => body,
        _ => {
            return (
                label,
                unreadable("the PEM block is cut short: it has no END line; copy the file again"),
            );
        }
    };
    if memmem::find(&body[..body.len().min(80)], b"4,ENCRYPTED").is_some() {
        return (
            label,
            unreadable(
                "this key has OpenSSL's old PEM encryption; convert it with `openssl pkcs8 -topk8`",
            ),
        );
    }
    (label, decode_base64(body))
}

fn label_len(text: &[u8]) -> usize {
    text.iter().take(80).take_while(|byte| !b"-\r\n".contains(byte)).count()
}

/// The kind that the label at the start of `text` names.
fn label_kind(text: &[u8]) -> Kind {
    let label = &text[..label_len(text)];
    let words: Vec<&[u8]> =
        label.split(|byte| !byte.is_ascii_graphic()).filter(|word| !word.is_empty()).collect();
    Kind::of_label(&words.join(&b' ').to_ascii_uppercase())
}

fn decode_base64(text: &[u8]) -> Result<Secret> {
    let mut digits = Secret::zeroed(text.len());
    let (mut length, mut start) = (0, 0);
    for end in memchr::memchr_iter(b'\n', text).chain([text.len()]) {
        let line = text[start..end].trim_ascii();
        digits[length..length + line.len()].copy_from_slice(line);
        (length, start) = (length + line.len(), end + 1);
    }
    decode_digits(&digits[..length]).or_else(|_| {
        let length = drop_filler(&mut digits[..length]);
        decode_digits(&digits[..length])
    })
}

/// Removes what editors, mail and JSON put between the digits. Returns the length that is left.
fn drop_filler(text: &mut [u8]) -> usize {
    let (mut read, mut written) = (0, 0);
    while read < text.len() {
        read += match text[read..] {
            [0xef, 0xbb, 0xbf, ..] | [0xe2, 0x80, 0x8b, ..] => 3,
            [0xc2, 0xa0, ..] | [b'\\', b'n' | b'r', ..] => 2,
            [b' ' | b'\t' | b'\r' | b'>' | 0x0b | 0x0c | 0x1a | 0xa0, ..] => 1,
            _ => {
                text[written] = text[read];
                written += 1;
                1
            }
        };
    }
    written
}

fn decode_digits(digits: &[u8]) -> Result<Secret> {
    let mut bytes = Secret::zeroed(base64::decoded_len_estimate(digits.len()));
    let length = crate::encoding::base64().decode_slice(digits, &mut bytes).map_err(|error| {
        let cause = match error {
            base64::DecodeSliceError::DecodeError(base64::DecodeError::InvalidByte(
                offset,
                byte,
            )) => {
                format!("'{}' follows digit {offset}", byte.escape_ascii())
            }
            _ => "digits are missing or altered".into(),
        };
        Error::Unreadable(format!("the base64 is damaged: {cause}; copy the file again"))
    })?;
    let mut bytes = bytes.into_vec();
    bytes.truncate(length);
    Ok(bytes.into())
}

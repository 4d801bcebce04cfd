//! The encodings that text wraps bytes in: base64, hex, and the escapes of URLs and JSON.

use std::ops::Range;

use base64::{DecodeError, DecodeSliceError, Engine};
use zeroize::Zeroize;

use super::without_byte_order_mark;
use crate::algebra::Secret;
use crate::{Error, Result};

/// Digits that are decoded at a time; a multiple of four.
const CHUNK: usize = 16 << 10;

/// The first `length` bytes of `buffer`, with the rest wiped.
fn shortened(mut buffer: Secret, length: usize) -> Secret {
    /// Allocators shrink a buffer of this size where it is, and so leave no copy.
    const LARGE: usize = 1 << 20;
    buffer[length..].zeroize();
    let mut bytes = buffer.into_vec();
    bytes.truncate(length);
    if bytes.capacity() > LARGE {
        bytes.shrink_to(LARGE);
    }
    bytes.into()
}

pub(crate) fn decode_base64(text: &[u8]) -> Result<Secret> {
    decode_base64_in_place(text.to_vec().into())
}

/// Decodes base64 within its own buffer, which may be most of the memory that there is.
pub(super) fn decode_base64_in_place(mut text: Secret) -> Result<Secret> {
    let mut end = join_lines(&mut text);
    let mut chunk = Secret::zeroed(base64::decoded_len_estimate(end.min(CHUNK)));
    let mut may_have_filler = true;
    // The bytes are fewer than their digits, so `written` never passes `read`.
    let mut read = 0;
    let mut written = 0;
    while read < end {
        let chunk_end = end.min(read + CHUNK);
        match decode_chunk(&text[..end], read..chunk_end, &mut chunk) {
            Ok(length) => {
                text[written..written + length].copy_from_slice(&chunk[..length]);
                written += length;
                read = chunk_end;
            }
            // Most files have no filler, so it is looked for only once decoding has failed.
            Err(_) if may_have_filler => {
                end = read + drop_filler(&mut text[read..end]);
                may_have_filler = false;
            }
            Err(error) => return Err(error),
        }
    }
    Ok(shortened(text, written))
}

/// Decodes a `range` of `digits` into `bytes`, and gives their number.
fn decode_chunk(digits: &[u8], range: Range<usize>, bytes: &mut [u8]) -> Result<usize> {
    let chunk = &digits[range.clone()];
    let is_padded_early = range.end < digits.len() && chunk.ends_with(b"=");
    let cause = match crate::encoding::base64().decode_slice(chunk, bytes) {
        Ok(length) if !is_padded_early => return Ok(length),
        Err(DecodeSliceError::DecodeError(DecodeError::InvalidByte(offset, byte))) => {
            format!("'{}' follows digit {}", byte.escape_ascii(), range.start + offset)
        }
        _ => "digits are missing or altered".into(),
    };
    Err(Error::Unreadable(format!("the base64 is damaged: {cause}; copy the file again")))
}

/// Removes line breaks and the space around them. Returns the length that is left.
fn join_lines(text: &mut [u8]) -> usize {
    let mut read = 0;
    let mut written = 0;
    loop {
        read = text.len() - text[read..].trim_ascii_start().len();
        if read == text.len() {
            return written;
        }
        let line_len = memchr::memchr(b'\n', &text[read..]).unwrap_or(text.len() - read);
        let kept = text[read..read + line_len].trim_ascii_end().len();
        text.copy_within(read..read + kept, written);
        written += kept;
        read += line_len;
    }
}

/// Removes what editors and mail put between the digits, and turns the two digits of URLs into the
/// usual ones. Returns the length that is left.
fn drop_filler(text: &mut [u8]) -> usize {
    let mut read = 0;
    let mut written = 0;
    while read < text.len() {
        let filler = filler_len(&text[read..]);
        if filler > 0 {
            read += filler;
            continue;
        }
        text[written] = match text[read] {
            b'-' => b'+',
            b'_' => b'/',
            digit => digit,
        };
        read += 1;
        written += 1;
    }
    written
}

/// The bytes in the character that `text` starts with, if that is filler, and otherwise 0.
fn filler_len(text: &[u8]) -> usize {
    match text {
        // A byte-order mark, a zero-width space and a no-break space, in UTF-8.
        [0xef, 0xbb, 0xbf, ..] | [0xe2, 0x80, 0x8b, ..] => 3,
        [0xc2, 0xa0, ..] => 2,
        // Space, the quote mark of mail, the end mark of DOS, and Latin-1's no-break space.
        [b' ' | b'\t' | b'\r' | 0x0b | 0x0c | b'>' | 0x1a | 0xa0, ..] => 1,
        _ => 0,
    }
}

fn hex_digit(digit: u8) -> Option<u8> {
    char::from(digit).to_digit(16).map(|value| value as u8)
}

/// Decodes hex, also with spaces, colons, commas, `0x` and `\x` between its bytes.
pub(crate) fn decode_hex(text: &[u8]) -> Option<Secret> {
    // It never grows, so no copy of a key is left behind.
    let mut bytes = Vec::with_capacity(text.len() / 2);
    // The first digit of a byte, until its second comes.
    let mut high = None;
    let mut rest = without_byte_order_mark(text);
    loop {
        rest = match rest {
            [b'0' | b'\\', b'x', after @ ..]
            | [b' ' | b'\t' | b'\r' | b'\n' | b':' | b',', after @ ..] => after,
            [digit, after @ ..] if digit.is_ascii_hexdigit() => {
                let value = hex_digit(*digit)?;
                match high.take() {
                    Some(high) => bytes.push(high << 4 | value),
                    None => high = Some(value),
                }
                after
            }
            _ => break,
        };
    }
    // Wrapped first, so that it is wiped on failure too.
    let bytes = Secret::from(bytes);
    if rest.is_empty() && high.is_none() { Some(bytes) } else { None }
}

/// The byte that an escape at the start of `text` stands for, and the length of the escape.
fn escape_at(text: &[u8]) -> Option<(u8, usize)> {
    let byte = |high, low| Some(hex_digit(high)? << 4 | hex_digit(low)?);
    match *text {
        [b'%', high, low, ..] => Some((byte(high, low)?, 3)),
        [b'\\', b'u', b'0', b'0', high, low, ..] => Some((byte(high, low)?, 6)),
        [b'\\', b'n', ..] => Some((b'\n', 2)),
        [b'\\', b'r' | b't', ..] => Some((b' ', 2)),
        [b'\\', itself @ (b'\\' | b'/' | b'"'), ..] => Some((itself, 2)),
        _ => None,
    }
}

/// The position of the first escape in `text`, its byte and its length.
fn next_escape(text: &[u8]) -> Option<(usize, u8, usize)> {
    let mut position = 0;
    loop {
        // A search costs more than a look, where escapes follow one another.
        if !matches!(text.get(position)?, b'%' | b'\\') {
            position += memchr::memchr2(b'%', b'\\', &text[position..])?;
        }
        if let Some((byte, length)) = escape_at(&text[position..]) {
            return Some((position, byte, length));
        }
        position += 1;
    }
}

pub(super) fn has_escapes(text: &[u8]) -> bool {
    next_escape(text).is_some()
}

/// Undoes one layer of `%0A`, `\n`, `\/` and `\u002b`, in place.
pub(super) fn unescape(mut buffer: Secret) -> Secret {
    let text = &mut *buffer;
    let mut read = 0;
    let mut written = 0;
    while let Some((plain_len, byte, length)) = next_escape(&text[read..]) {
        if plain_len > 0 {
            text.copy_within(read..read + plain_len, written);
        }
        text[written + plain_len] = byte;
        written += plain_len + 1;
        read += plain_len + length;
    }
    text.copy_within(read.., written);
    written += text.len() - read;
    shortened(buffer, written)
}

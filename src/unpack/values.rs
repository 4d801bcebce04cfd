//! Base64 values among other text: in an HTTP header, in JSON or in YAML.

use super::comments::is_comment;
use super::layers::decode_base64;
use super::without_byte_order_mark;
use crate::algebra::Secret;
use crate::{Error, Result, limits};

/// How base64 starts for a SEQUENCE of 128 bytes or more, and for `-----BEGIN`.
const DER_START: &[u8] = b"MI";
const PEM_START: &[u8] = b"LS0tLS1CRUdJT";
/// Anything shorter is a word, and no value.
const FEWEST_DIGITS: usize = 64;

/// The decoded values of `text`, in order.
pub(super) fn find(text: &[u8]) -> Result<Vec<Secret>> {
    if is_list(text) { of_list(text) } else { of_lines(text) }
}

/// The values of a text that has nothing else, so that a damaged one is an error.
fn of_list(text: &[u8]) -> Result<Vec<Secret>> {
    let mut values = Vec::new();
    for member in members(text).filter(|member| is_value(member)) {
        let error = match decode_base64(member) {
            Ok(value) => {
                push(&mut values, value)?;
                continue;
            }
            Err(error) => error,
        };
        // It may be several values, with only space between them.
        for word in member.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()) {
            if !is_value(word) {
                return Err(error);
            }
            push(&mut values, decode_base64(word)?)?;
        }
    }
    Ok(values)
}

/// The values in JSON or YAML. What does not decode is other text.
fn of_lines(text: &[u8]) -> Result<Vec<Secret>> {
    let mut values = Vec::new();
    for line in text.split(|&byte| byte == b'\n') {
        if line.len() < FEWEST_DIGITS || is_comment(line) {
            continue;
        }
        for digits in embedded(line) {
            if let Ok(value) = decode_base64(digits) {
                push(&mut values, value)?;
            }
        }
    }
    Ok(values)
}

fn push(values: &mut Vec<Secret>, value: Secret) -> Result<()> {
    values.push(value);
    Error::check_limit("objects in one input", limits::BLOCKS, values.len())
}

fn is_value(text: &[u8]) -> bool {
    text.len() >= FEWEST_DIGITS && (text.starts_with(DER_START) || text.starts_with(PEM_START))
}

/// The parts of `text` between the separators and quotes of headers and lists.
fn members(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let text = without_byte_order_mark(text);
    let parts =
        text.split(|byte| matches!(byte, b',' | b';' | b':' | b'|' | b'[' | b']' | b'"' | b'\''));
    parts.map(<[u8]>::trim_ascii).filter(|part| !part.is_empty())
}

/// Whether `text` has only values, and names of headers such as RFC 9440's `Client-Cert`.
///
/// A bare value in prose does not count: an example in a README must not become a trusted root.
fn is_list(text: &[u8]) -> bool {
    let is_header_name = |name: &[u8]| {
        name.len() < FEWEST_DIGITS
            && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(byte))
            && name.windows(4).any(|part| part.eq_ignore_ascii_case(b"cert"))
    };
    !is_comment(text) && members(text).all(|member| is_value(member) || is_header_name(member))
}

/// The values in a line of JSON or YAML that are base64 of PEM, or are quoted and base64 of DER.
fn embedded(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let is_in_word = |byte: &u8| {
        byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'/' | b'-' | b'_' | b'=' | b'"')
    };
    let words = line.split(move |byte| !is_in_word(byte));
    words.filter(|word| word.len() >= FEWEST_DIGITS).filter_map(|word| {
        let value = word.split(|&byte| byte == b'"').find(|part| is_value(part))?;
        let is_quoted = word.starts_with(b"\"") && word.ends_with(b"\"");
        if is_quoted || value.starts_with(PEM_START) { Some(value) } else { None }
    })
}

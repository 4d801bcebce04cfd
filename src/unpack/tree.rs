//! The ASN.1 structure of an object, as text.

use std::fmt::Write;

use crate::encoding::ber::{Element, Reader, tag, tag_name, too_deep};
use crate::encoding::text::{escape, read_string};
use crate::{Oid, Result, Time, limits};

/// Far more lines than any certificate has; a large CRL is cut here.
const MOST_LINES: usize = 100_000;
/// How much of a string is shown.
const MOST_CHARACTERS: usize = 200;
/// How much of any other value is shown.
const MOST_BYTES: usize = 32;
/// Keys are BIT STRINGs, and this is less than the smallest key table, which has seven bytes.
const MOST_BIT_STRING_BYTES: usize = 5;

/// The lines for `der`. If it may be `secret`, they have only tags, lengths and identifiers.
pub(super) fn render(der: &[u8], secret: bool) -> Result<String> {
    let searches_left = limits::INPUT_BYTES + 1;
    let mut tree = Tree { text: String::new(), lines: 0, searches_left, secret };
    tree.add_all(Reader::new(der), 0)?;
    if tree.is_cut() {
        let _ = writeln!(tree.text, "(cut after {} lines)", tree.lines);
    }
    Ok(tree.text)
}

struct Tree {
    text: String,
    lines: usize,
    /// The bytes that may still be searched for the ends of values of indefinite length. That is done
    /// again at each level, so it needs a limit.
    searches_left: usize,
    secret: bool,
}

impl Tree {
    fn is_cut(&self) -> bool {
        self.lines == MOST_LINES || self.searches_left == 0
    }

    fn add_all(&mut self, mut reader: Reader<'_>, depth: usize) -> Result<()> {
        while !reader.is_empty() && !self.is_cut() {
            if depth == limits::NESTING {
                return Err(too_deep());
            }
            let element = reader.next("a value")?;
            self.add_line(element, depth);
            if element.is_constructed() {
                self.add_all(element.children(), depth + 1)?;
            }
        }
        Ok(())
    }

    fn add_line(&mut self, element: Element<'_>, depth: usize) {
        let name = tag_name(element.tag());
        let size = element.content.len();
        let is_indefinite = element.raw.get(1) == Some(&0x80);
        if is_indefinite {
            self.searches_left = self.searches_left.saturating_sub(size);
        }
        let offset = element.offset;
        let indent = "  ".repeat(depth);
        let value = self.value(element);
        let line = format!("{offset:>7} {indent}{name} ({size}) {value}");
        let _ = writeln!(self.text, "{}", line.trim_end());
        self.lines += 1;
    }

    fn value(&self, element: Element<'_>) -> String {
        if element.is_constructed() || element.tag() == tag::NULL {
            return String::new();
        }
        let in_words = match element.tag() {
            tag::OID => element.oid().ok().map(|oid| with_name(&oid)),
            _ if self.secret => return "not shown".into(),
            tag::BIT_STRING => return start_in_hex(element.content, MOST_BIT_STRING_BYTES),
            tag::UTC_TIME | tag::GENERALIZED_TIME => {
                Time::read(element).ok().map(|time| time.to_string())
            }
            _ => start_of_string(element).map(|text| quoted(&text)),
        };
        in_words.unwrap_or_else(|| start_in_hex(element.content, MOST_BYTES))
    }
}

/// An identifier's numbers, and its name if it has one.
fn with_name(oid: &Oid) -> String {
    let name = oid.name();
    if oid.short().is_none() || name == oid.to_string() { name } else { format!("{oid} {name}") }
}

fn start_in_hex(bytes: &[u8], most: usize) -> String {
    if bytes.len() > most {
        format!("{}…", hex::encode(&bytes[..most]))
    } else {
        hex::encode(bytes)
    }
}

/// Somewhat more of a string than is shown, without decoding all of a long one.
fn start_of_string(element: Element<'_>) -> Option<String> {
    const CHARACTER_BYTES: usize = 4;
    let enough = CHARACTER_BYTES * (MOST_CHARACTERS + 1);
    // A character has at most so many bytes, so one of these cuts falls between two.
    (enough..enough + CHARACTER_BYTES).find_map(|length| {
        let mut start = element;
        start.content = element.content.get(..length).unwrap_or(element.content);
        read_string(&start)
    })
}

fn quoted(text: &str) -> String {
    let start: String = text.chars().take(MOST_CHARACTERS).collect();
    let ellipsis = if start.len() < text.len() { "…" } else { "" };
    format!("\"{}\"{ellipsis}", escape(&start))
}

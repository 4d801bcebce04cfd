//! The ASN.1 structure of an object, as text.

use std::fmt::Write;

use crate::encoding::ber::{Element, Reader, tag, tag_name, too_deep};
use crate::encoding::text::{escape, read_string};
use crate::{Result, Time, limits};

/// Far more lines than any certificate has; a large CRL is cut here.
const MOST_LINES: usize = 100_000;
const MOST_CHARACTERS: usize = 200;

/// More of a string than is shown, without decoding all of a long one.
fn start_of_string(element: Element<'_>) -> Option<String> {
    // A character has up to four bytes, so one of these cuts falls between two.
    (4 * MOST_CHARACTERS + 4..).take(4).find_map(|length| {
        let mut start = element;
        start.content = element.content.get(..length).unwrap_or(element.content);
        read_string(&start)
    })
}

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
    /// In bytes. A value of indefinite length is searched for its end again at each level.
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
            let name = tag_name(element.tag());
            let size = element.content.len();
            if element.raw.get(1) == Some(&0x80) {
                self.searches_left = self.searches_left.saturating_sub(size);
            }
            let value = self.value(element);
            let line = format!(
                "{:>7} {:indent$}{name} ({size}) {value}",
                element.offset,
                "",
                indent = 2 * depth
            );
            let _ = writeln!(self.text, "{}", line.trim_end());
            self.lines += 1;
            if element.is_constructed() {
                self.add_all(element.children(), depth + 1)?;
            }
        }
        Ok(())
    }

    fn value(&self, element: Element<'_>) -> String {
        let bytes = element.content;
        let hex = |shown: usize| match bytes.get(..shown).filter(|_| bytes.len() > shown) {
            Some(start) => format!("{}…", hex::encode(start)),
            None => hex::encode(bytes),
        };
        match element.tag() {
            _ if element.is_constructed() => String::new(),
            tag::OID => element.oid().map_or_else(
                |_| hex(32),
                |oid| {
                    let name = oid.name();
                    if oid.short().is_none() || name == oid.to_string() {
                        name
                    } else {
                        format!("{oid} {name}")
                    }
                },
            ),
            tag::NULL => String::new(),
            _ if self.secret => "not shown".into(),
            // Keys are BIT STRINGs, and the smallest key table has seven bytes.
            tag::BIT_STRING => hex(5),
            tag::UTC_TIME | tag::GENERALIZED_TIME => {
                Time::read(element).map_or_else(|_| hex(32), |time| time.to_string())
            }
            _ => start_of_string(element).map_or_else(
                || hex(32),
                |text| {
                    let start: String = text.chars().take(MOST_CHARACTERS).collect();
                    format!(
                        "\"{}\"{}",
                        escape(&start),
                        if start.len() < text.len() { "…" } else { "" }
                    )
                },
            ),
        }
    }
}

//! PEM blocks that someone has turned off. OpenSSL passes over them, so a root in one is not trusted.

use memchr::memmem;

use super::layers::unescape;
use super::without_byte_order_mark;

/// How comments start in the files that certificates are kept in.
const MARKS: [&[u8]; 9] = [b"#", b";", b"//", b"/*", b"<!--", b"-- ", b"!", b"REM ", b"rem "];
/// How far before a block an escaped line break is looked for.
const LOOK_BACK: usize = 200;

pub(super) fn is_comment(line: &[u8]) -> bool {
    let line = without_byte_order_mark(line).trim_ascii_start();
    MARKS.iter().any(|mark| line.starts_with(mark))
}

/// What follows the last line break, if there is one.
fn last_line(text: &[u8]) -> Option<&[u8]> {
    memchr::memrchr2(b'\n', b'\r', text).map(|position| &text[position + 1..])
}

/// Follows a text from one BEGIN or END mark to the next.
pub(super) struct Comments<'a> {
    text: &'a [u8],
    /// The position of the last mark that was asked about.
    previous: Option<usize>,
    /// Whether some block starts its line, which shows that the text is ordinary PEM.
    has_plain_block: bool,
    /// Whether the line of the previous mark is a comment.
    in_comment: bool,
}

impl<'a> Comments<'a> {
    pub(super) fn new(text: &'a [u8]) -> Self {
        let has_plain_block =
            text.starts_with(b"-----BEGIN") || memmem::find(text, b"\n-----BEGIN").is_some();
        Self { text, previous: None, has_plain_block, in_comment: false }
    }

    /// Whether the mark at `position`, which follows any asked about before, is turned off.
    pub(super) fn cover(&mut self, position: usize) -> bool {
        let previous = self.previous.replace(position);
        let between = &self.text[previous.unwrap_or(0)..position];
        let line = last_line(between);
        let starts_line = line.is_some() || previous.is_none();
        // What stands before the mark on its line, back to any earlier mark.
        let lead = line.unwrap_or(between);

        // In JSON or a URL the line breaks are escaped, perhaps twice.
        let near = &lead[lead.len().saturating_sub(LOOK_BACK)..];
        let near = unescape(unescape(near.to_vec().into()));
        let inner_line = last_line(&near);
        if starts_line {
            self.in_comment = inner_line.is_none() && is_comment(lead);
        }
        // Such as `OFF-----BEGIN`, among blocks that have nothing before them.
        let word = lead.trim_ascii();
        let follows_word = self.has_plain_block
            && starts_line
            && self.text[position..].starts_with(b"-----BEGIN")
            && !word.is_empty()
            && word.iter().all(u8::is_ascii_alphabetic);
        let is_in_escaped_comment = inner_line.is_some_and(is_comment);
        let follows_hash = near.trim_ascii_end().ends_with(b"#");
        self.in_comment || follows_word || is_in_escaped_comment || follows_hash
    }
}

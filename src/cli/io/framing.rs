//! Finding the messages in a batch, also past damage, without holding more than one of them.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use anoncert::load::Load;
use anoncert::{BatchHeader, Message, limits};
use anyhow::{Context, Result, bail};

/// Enough to hold a whole header, and the start of any message.
pub const PEEK: usize = 128;
/// Beyond this a file is not worth searching for the messages that survive.
const MOST_DAMAGED_PLACES: u64 = 1000;

/// The header that `start` begins with, and its length.
pub fn header_in(start: &[u8]) -> Option<(BatchHeader, usize)> {
    let length = Message::peek_len(start)?;
    Some((BatchHeader::from_message(&Message::from_der(start.get(..length)?).ok()?).ok()?, length))
}

fn read_at(file: &mut (impl Read + Seek), offset: u64, most: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(most);
    file.seek(SeekFrom::Start(offset))?;
    file.take(most as u64).read_to_end(&mut bytes).map(|_| bytes)
}

/// Bytes beyond the loader's limit are not read; it refuses the message all the same.
pub fn read_span(file: &mut (impl Read + Seek), span: &Range<u64>) -> io::Result<Vec<u8>> {
    read_at(file, span.start, (span.end - span.start).min(limits::INPUT_BYTES as u64 + 1) as usize)
}

fn message_end(file: &mut (impl Read + Seek), offset: u64) -> io::Result<Option<u64>> {
    Ok(Message::peek_len(&read_at(file, offset, PEEK)?).map(|length| offset + length as u64))
}

fn next_start(file: &mut (impl Read + Seek), from: u64, size: u64) -> io::Result<u64> {
    const STEP: usize = 1 << 16;
    for offset in (from..size).step_by(STEP) {
        let bytes = read_at(file, offset, STEP + PEEK)?;
        if let Some(found) =
            (0..bytes.len().min(STEP)).find(|&index| Message::peek_len(&bytes[index..]).is_some())
        {
            return Ok(offset + found as u64);
        }
    }
    Ok(size)
}

/// The header, and where each message is. A damaged stretch counts as one message.
pub fn index(file: &mut (impl Read + Seek)) -> Result<(BatchHeader, Vec<Range<u64>>)> {
    let (header, length) = header_in(&read_at(file, 0, PEEK)?)
        .context("the batch's header is damaged; get a fresh copy")?;
    let (size, mut spans, mut offset, mut damaged) =
        (file.seek(SeekFrom::End(0))?, Vec::new(), length as u64, 0u64);
    while offset < size {
        let end = match message_end(file, offset)?.filter(|&end| end <= size) {
            Some(end) if end == size || message_end(file, end)?.is_some() => end,
            // No message follows, so this one's length may be what is damaged.
            Some(end) if Message::from_der(&read_span(file, &(offset..end))?).is_ok() => end,
            _ => {
                damaged += 1;
                next_start(file, offset + 1, size)?
            }
        };
        if damaged > MOST_DAMAGED_PLACES {
            bail!("the batch is damaged in over {MOST_DAMAGED_PLACES} places; get a fresh copy");
        }
        // Past the last message, two bytes are a line ending that some tool added.
        if (spans.len() as u64) < header.count || end - offset > 2 {
            spans.push(offset..end);
        }
        offset = end;
    }
    // Damage before the end can merge messages, and then a low count is no sign of a cut.
    let last_is_damaged = spans
        .last()
        .map(|span| message_end(file, span.start))
        .transpose()?
        .is_some_and(|end| end != Some(size));
    if (spans.len() as u64) < header.count && damaged <= u64::from(last_is_damaged) {
        bail!(
            "the batch is cut short: it ends at message {} of {}; copy the file again",
            spans.len(),
            header.count
        );
    }
    Ok((header, spans))
}

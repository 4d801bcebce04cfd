//! What a device has learnt about a request since it made it.

use super::StoredDevice;
use super::receipts::receipts_file;
use crate::store::{Result, file};
use crate::{Authority, Id};

/// The file of a request's [`Notes`], relative to the directory.
pub(super) fn notes_file(request: Id) -> String {
    format!("{}.notes", receipts_file(request))
}

/// What a device has learnt about one request, stored as a line of text for each fact.
///
/// No certificate or key depends on the file, so a lost or damaged one counts as empty.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Notes {
    /// Whether the RA has said that it accepted the request.
    pub(super) is_acknowledged: bool,
    /// Whether the request has ended early, by the word of the RA or of the user.
    pub(super) is_closed: bool,
    /// How many seconds before its start the latest period came.
    pub(super) lead: Option<i64>,
    /// The [`identity`] of the CA that the request was made for, once the device has turned to
    /// another.
    pub(super) ca: Option<String>,
}

/// Names a CA by its sealing key, which stays the same when it is renewed, and which no other CA has.
pub(super) fn identity(ca: &Authority) -> String {
    hex::encode(ca.sealing_key().fingerprint())
}

impl Notes {
    /// Reads the stored form, and passes over lines that it does not know.
    fn parse(text: &str) -> Self {
        let mut notes = Self::default();
        for line in text.lines() {
            let (name, value) = line.split_once(' ').unwrap_or((line, ""));
            match name {
                "acknowledged" => notes.is_acknowledged = true,
                "closed" => notes.is_closed = true,
                "lead" => notes.lead = value.parse().ok(),
                "ca" => notes.ca = Some(value.into()),
                _ => {}
            }
        }
        notes
    }

    /// The stored form.
    fn to_text(&self) -> String {
        let mut text = String::new();
        if self.is_acknowledged {
            text += "acknowledged\n";
        }
        if self.is_closed {
            text += "closed\n";
        }
        if let Some(seconds) = self.lead {
            text += &format!("lead {seconds}\n");
        }
        if let Some(identity) = &self.ca {
            text += &format!("ca {identity}\n");
        }
        text
    }
}

impl StoredDevice {
    /// Reads a request's notes.
    pub(super) fn notes(&self, request: Id) -> Notes {
        match file::read(&self.directory.path(notes_file(request))) {
            Ok(bytes) => Notes::parse(&String::from_utf8_lossy(&bytes)),
            Err(_) => Notes::default(),
        }
    }

    /// Stores what `change` makes of a request's notes, if that is anything new.
    pub(super) fn note(&self, request: Id, change: impl FnOnce(&mut Notes)) -> Result<()> {
        let before = self.notes(request);
        let mut notes = before.clone();
        change(&mut notes);
        if notes == before {
            return Ok(());
        }
        self.replace_received(&notes_file(request), notes.to_text().as_bytes())
    }
}

//! What a device has learnt about a request since it made it.

use super::StoredDevice;
use super::receipts::receipts_file;
use crate::store::Result;
use crate::store::file::{self, Access};
use crate::{Authority, Id};

pub(super) fn notes_file(request: Id) -> String {
    format!("{}.notes", receipts_file(request))
}

/// One line of text for each fact. The file only informs reports, so a lost or damaged one stands
/// for none.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Notes {
    /// The RA has said that it accepted the request.
    pub(super) is_acknowledged: bool,
    pub(super) is_closed: bool,
    /// How many seconds before its start the latest period came.
    pub(super) lead: Option<i64>,
    /// Who the CA was, once the device has turned to another.
    pub(super) ca: Option<String>,
}

/// What stays the same when a CA is renewed, and differs for any other CA.
pub(super) fn identity(ca: &Authority) -> String {
    hex::encode(ca.sealing_key().fingerprint())
}

impl StoredDevice {
    pub(super) fn notes(&self, request: Id) -> Notes {
        let mut notes = Notes::default();
        let Ok(bytes) = file::read(&self.directory.path(notes_file(request))) else { return notes };
        for line in String::from_utf8_lossy(&bytes).lines() {
            match line.split_once(' ').unwrap_or((line, "")) {
                ("acknowledged", _) => notes.is_acknowledged = true,
                ("closed", _) => notes.is_closed = true,
                ("lead", seconds) => notes.lead = seconds.parse().ok(),
                ("ca", identity) => notes.ca = Some(identity.into()),
                _ => {}
            }
        }
        notes
    }

    /// Stores what `change` makes of a request's notes, if that is anything new.
    pub(super) fn note(&self, request: Id, change: impl FnOnce(&mut Notes)) -> Result<()> {
        let before = self.notes(request);
        let mut notes = before.clone();
        change(&mut notes);
        if notes == before {
            return Ok(());
        }
        let mut text = String::new();
        if notes.is_acknowledged {
            text += "acknowledged\n";
        }
        if notes.is_closed {
            text += "closed\n";
        }
        if let Some(seconds) = notes.lead {
            text += &format!("lead {seconds}\n");
        }
        if let Some(identity) = notes.ca {
            text += &format!("ca {identity}\n");
        }
        self.create_received()?;
        file::write(
            &self.directory.path(notes_file(request)),
            text.as_bytes(),
            Access::Secret,
            true,
        )
    }
}

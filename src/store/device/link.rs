//! How a device reaches its RA.

use std::fmt;

use crate::store::Error;
use crate::{Message, escape};

/// What errors call the bytes that came over the link.
pub(super) const ANSWER: &str = "the RA's answer";

/// A file that an RA passes on to devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PublicFile {
    /// The CA's public file.
    Ca,
    /// The RA's public file.
    Ra,
    /// The CA's revocation filter.
    Filter,
}

/// Why an RA would not take a request, or a device would not take its public files.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Declined {
    /// The [code](Error::code) of the refusal, safe to print.
    pub code: String,
    /// The reason in words, safe to print.
    pub reason: String,
}

impl Declined {
    /// A refusal as the other party gave it.
    pub fn new(code: impl AsRef<str>, reason: impl AsRef<str>) -> Self {
        Self { code: escape(code.as_ref()), reason: escape(reason.as_ref()) }
    }
}

impl fmt::Display for Declined {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.reason)
    }
}

/// The way to an RA, for [`StoredDevice::sync`](super::StoredDevice::sync). Nothing that it gives
/// is trusted.
pub trait RaLink {
    /// Why the RA could not be asked.
    type Error: From<Error>;

    /// Gets the bytes of a public file. `None` if their SHA-256 is `have`, or if there is no filter
    /// yet.
    fn public_file(
        &mut self,
        file: PublicFile,
        have: Option<[u8; 32]>,
    ) -> Result<Option<Vec<u8>>, Self::Error>;

    /// Has the RA [accept](crate::store::StoredRa::accept_in_place) a request. The inner error is
    /// its refusal.
    fn request(&mut self, request: &Message) -> Result<Result<(), Declined>, Self::Error>;

    /// The RA's [answer](crate::store::StoredRa::fetch) to a fetch; `None` if it knows no such
    /// request.
    fn fetch(&mut self, fetch: &Message) -> Result<Option<Vec<u8>>, Self::Error>;
}

//! A device's side of HTTP, behind the feature `client`.
//!
//! A [`Client`] is the [`RaLink`] over which
//! [`StoredDevice::sync`](crate::store::StoredDevice::sync) reaches an RA's service.
//! `schemas/openapi.yaml` has the routes.
//!
//! ```no_run
//! use std::sync::Arc;
//!
//! use anoncert::Terms;
//! use anoncert::client::{Client, ClientOptions};
//! use anoncert::store::{Cover, StoredDevice, System};
//!
//! let mut device = StoredDevice::open("car", Arc::new(System))?;
//! let mut ra = Client::new("https://ra.example", &ClientOptions::default())?;
//! let grid = device.ca()?.grid();
//! let (periods, per_period) = (156, 20);
//! let terms = |cover: &Cover| Ok(Terms::new(cover.following(grid, grid.step(), periods, per_period)?));
//! let report = device.sync(&mut ra, terms, None)?;
//! println!("{} new certificates", report.accepted);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod agent;
mod calls;
mod error;
pub(crate) mod routes;

pub use agent::{Client, ClientOptions};
pub use error::Error;

use crate::store::{Declined, PublicFile, RaLink};
use crate::{Message, limits};

/// The most bytes of one fetch. An RA hands out about 4 MiB at a time.
const DELIVERIES_BYTES: usize = 32 << 20;
/// The most bytes of the JSON that acknowledges a request.
const RECEIPT_BYTES: usize = 4 << 10;
/// The statuses with which an RA declines a request: malformed, refused and too large. Others, such
/// as 429, say nothing about the request itself.
const DECLINING_STATUSES: [u16; 3] = [400, 403, 413];

impl RaLink for Client {
    type Error = Error;

    fn public_file(
        &mut self,
        file: PublicFile,
        have: Option<[u8; 32]>,
    ) -> Result<Option<Vec<u8>>, Error> {
        match file {
            PublicFile::Ca => self.get(routes::CA_PUBLIC, have, limits::INPUT_BYTES),
            PublicFile::Ra => self.get(routes::RA_PUBLIC, have, limits::INPUT_BYTES),
            PublicFile::Filter => self.filter(have),
        }
    }

    fn request(&mut self, request: &Message) -> Result<Result<(), Declined>, Error> {
        match self.post(routes::REQUESTS, request, RECEIPT_BYTES) {
            Ok(receipt) => {
                self.check_receipt(&receipt)?;
                Ok(Ok(()))
            }
            Err(Error::Failed { status, code, reason, .. })
                if DECLINING_STATUSES.contains(&status) =>
            {
                Ok(Err(Declined::new(code, reason)))
            }
            Err(error) => Err(error),
        }
    }

    fn fetch(&mut self, proof: &Message) -> Result<Option<Vec<u8>>, Error> {
        match self.post(routes::DELIVERIES, proof, DELIVERIES_BYTES) {
            Err(Error::Failed { code, .. }) if code == routes::UNKNOWN_FETCH => Ok(None),
            deliveries => deliveries.map(Some),
        }
    }
}

impl Client {
    /// The CA's filter; `None` if there is none yet, or if `have` is its SHA-256.
    pub(crate) fn filter(&self, have: Option<[u8; 32]>) -> Result<Option<Vec<u8>>, Error> {
        match self.get(routes::FILTER, have, limits::INPUT_BYTES) {
            Err(Error::Failed { code, .. }) if code == routes::NOT_PUBLISHED => Ok(None),
            filter => filter,
        }
    }

    /// Checks that an RA wrote `receipt`. A captive portal answers 200 to anything, and that must
    /// not count as an acknowledgement.
    fn check_receipt(&self, receipt: &[u8]) -> Result<(), Error> {
        let receipt: serde_json::Value = serde_json::from_slice(receipt).unwrap_or_default();
        if receipt["request"].is_string() {
            return Ok(());
        }
        Err(Error::Unexpected { server: self.server.clone(), status: 200 })
    }
}

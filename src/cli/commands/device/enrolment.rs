//! The certificate and key with which a device proves who it is.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anoncert::roles::Enrolment;
use anoncert::store::SigningKey;
use anoncert::{Certificate, Signer};
use anyhow::Result;

use crate::commands::party::Party;
use crate::io::input;

#[derive(clap::Args)]
pub struct EnrolmentOptions {
    /// The enrolment certificate, followed by any intermediates
    #[arg(long, value_name = "FILE", requires = "enrolment_key")]
    enrolment_cert: Option<PathBuf>,
    /// The enrolment certificate's private key
    #[arg(long, value_name = "FILE", requires = "enrolment_cert")]
    enrolment_key: Option<PathBuf>,
}

/// An enrolment chain, and the key of its first certificate.
pub struct Credentials {
    chain: Vec<Certificate>,
    signer: Arc<dyn Signer>,
}

impl Credentials {
    pub fn as_enrolment(&self) -> Enrolment<'_> {
        Enrolment { chain: &self.chain, signer: &*self.signer }
    }
}

impl EnrolmentOptions {
    /// Reads what the options name; `None` if they were not given.
    pub fn load(&self, party: &Party) -> Result<Option<Credentials>> {
        let (Some(certificates), Some(key)) = (&self.enrolment_cert, &self.enrolment_key) else {
            return Ok(None);
        };
        let chain = input::all(certificates)?;
        let signer = SigningKey::Private(input::one(key)?).signer(&chain, &*party.host())?;
        Ok(Some(Credentials { chain, signer }))
    }

    /// The inputs that an output must not replace.
    pub fn files(&self) -> Vec<&Path> {
        self.enrolment_cert.as_deref().into_iter().collect()
    }
}

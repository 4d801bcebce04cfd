//! The certificate and key with which a device proves who it is.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anoncert::roles::Enrolment;
use anoncert::{Certificate, Signer, load};
use anyhow::Result;

use crate::commands::party::Party;
use crate::io::input::{self, keys};
use crate::values::now;

#[derive(clap::Args)]
pub struct EnrolmentOptions {
    /// The enrolment certificate and any intermediates, in any order
    #[arg(long, value_name = "FILE", requires = "enrolment_key")]
    enrolment_cert: Option<PathBuf>,
    /// The enrolment certificate's private key, or a pkcs11: URI, whose PIN is the first password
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
        let given = input::all(certificates)?;
        let signer = keys::signing_key(key, &given)?.signer(&given, &*party.host())?;
        let mut chain = load::chain_for(signer.public_key(), &given, now());
        // The request is then refused, with the reason.
        if chain.is_empty() {
            chain = given;
        }
        Ok(Some(Credentials { chain, signer }))
    }

    /// The inputs that an output must not replace.
    pub fn files(&self) -> Vec<&Path> {
        self.enrolment_cert.iter().chain(&self.enrolment_key).map(PathBuf::as_path).collect()
    }
}

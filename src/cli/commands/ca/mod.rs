//! `ca …`: the certificate authority's commands.

mod issue;
mod policy;
mod revoke;
mod setup;

use std::path::Path;

use anoncert::roles::CertificateAuthority;
use anoncert::{Authority, PrivateKey};
use anyhow::{Context, Result};
use rusqlite::Connection;

use super::party::In;
use crate::io::console::{Verdict, name, warn};
use crate::store::directory::{CA_PUBLIC, Directory, Party, SEALING_KEY, SIGNING_KEY};
use crate::store::{database, ledger};

#[derive(clap::Subcommand)]
pub enum Command {
    Init(In<setup::Init>),
    Import(In<setup::Import>),
    CertifyRa(In<setup::CertifyRa>),
    Policy(In<policy::Change>),
    Issue(In<issue::Issue>),
    Revoke(In<revoke::Revoke>),
    RevokeDevice(In<revoke::RevokeDevice>),
    RevokeItems(In<revoke::RevokeItems>),
    Crl(In<revoke::PublishCrl>),
    Status(In<setup::Status>),
}

impl Command {
    pub fn run(self) -> Result<Verdict> {
        match self {
            Self::Init(command) => command.run(Party::Ca),
            Self::Import(command) => command.run(Party::Ca),
            Self::CertifyRa(command) => command.run(Party::Ca),
            Self::Policy(command) => command.run(Party::Ca),
            Self::Issue(command) => command.run(Party::Ca),
            Self::Revoke(command) => command.run(Party::Ca),
            Self::RevokeDevice(command) => command.run(Party::Ca),
            Self::RevokeItems(command) => command.run(Party::Ca),
            Self::Crl(command) => command.run(Party::Ca),
            Self::Status(command) => command.run(Party::Ca),
        }
    }
}

/// A CA's directory, opened and locked. The database closes before the lock goes.
struct Ca {
    authority: CertificateAuthority,
    database: Connection,
    directory: Directory,
}

impl Ca {
    fn open(path: &Path) -> Result<Self> {
        let directory = Directory::open(path, Party::Ca)?;
        let (database, public) =
            (database::open(&directory)?, directory.load::<Authority>(CA_PUBLIC)?);
        let (signer, sealing_key) = (
            directory.load::<PrivateKey>(SIGNING_KEY)?,
            directory.load::<PrivateKey>(SEALING_KEY)?,
        );
        let damaged = || {
            format!(
                "the files in {} do not belong together; restore them from a backup",
                name(path)
            )
        };
        anyhow::ensure!(sealing_key.public_key() == public.sealing_key(), damaged());
        let policy = policy::load(&database, public.grid())?;
        let mut authority = CertificateAuthority::new(
            public.chain().to_vec(),
            signer,
            sealing_key,
            policy,
            &mut rand::rng(),
        )
        .with_context(damaged)?;
        warn(public.warnings());
        for ra in ledger::ras(&database)? {
            warn(ra.warnings());
            authority.admit(ra).with_context(damaged)?;
        }
        Ok(Self { authority, database, directory })
    }
}

//! `ra …`: the registration authority's commands.

mod batch;
mod devices;
mod route;
mod setup;

use std::path::Path;

use anoncert::roles::RegistrationAuthority;
use anoncert::{Authority, PrivateKey};
use anyhow::{Context, Result, ensure};
use rusqlite::Connection;

use super::party::In;
use crate::io::console::{Verdict, name, warn};
use crate::store::database;
use crate::store::directory::{CA_PUBLIC, Directory, Party, RA_PUBLIC, SEALING_KEY, SIGNING_KEY};

#[derive(clap::Subcommand)]
pub enum Command {
    Init(In<setup::Init>),
    Install(In<setup::Install>),
    Policy(In<setup::Policy>),
    Accept(In<devices::Accept>),
    Batch(In<batch::WriteBatch>),
    Route(In<route::Route>),
    RevokeDevice(In<devices::RevokeDevice>),
    Status(In<setup::Status>),
}

impl Command {
    pub fn run(self) -> Result<Verdict> {
        match self {
            Self::Init(command) => command.run(Party::Ra),
            Self::Install(command) => command.run(Party::Ra),
            Self::Policy(command) => command.run(Party::Ra),
            Self::Accept(command) => command.run(Party::Ra),
            Self::Batch(command) => command.run(Party::Ra),
            Self::Route(command) => command.run(Party::Ra),
            Self::RevokeDevice(command) => command.run(Party::Ra),
            Self::Status(command) => command.run(Party::Ra),
        }
    }
}

/// A certified RA's directory, opened and locked. The database closes before the lock goes.
struct Ra {
    authority: RegistrationAuthority,
    database: Connection,
    _directory: Directory,
}

impl Ra {
    fn open(path: &Path) -> Result<Self> {
        let directory = Directory::open(path, Party::Ra)?;
        ensure!(
            directory.path(RA_PUBLIC).exists(),
            "{} is not certified yet; run `anoncert ca certify-ra`, then `anoncert ra install`",
            name(path)
        );
        let authority =
            authority(&directory, directory.load(RA_PUBLIC)?, directory.load(CA_PUBLIC)?)
                .with_context(|| name(path))?;
        Ok(Self { authority, database: database::open(&directory)?, _directory: directory })
    }
}

fn authority(
    directory: &Directory,
    public: Authority,
    ca: Authority,
) -> Result<RegistrationAuthority> {
    warn([public.warnings(), ca.warnings()].concat());
    Ok(RegistrationAuthority::new(
        directory.load::<PrivateKey>(SIGNING_KEY)?,
        directory.load(SEALING_KEY)?,
        public,
        ca,
    )?)
}

//! `device …`: the device's commands.

mod accept;
mod close;
pub mod crls;
mod enrolment;
mod request;
mod setup;
mod sync;
mod terms;
mod wallet;

use anyhow::Result;

use super::party::In;
use crate::io::console::Verdict;

/// A device has none.
const DATABASE: &str = "";

#[derive(clap::Subcommand)]
pub enum Command {
    Init(In<setup::Init>),
    Update(In<setup::Update>),
    Sync(In<sync::Synchronise>),
    Request(In<request::Request>),
    Accept(In<accept::Accept>),
    Close(In<close::Close>),
    List(In<wallet::List>),
    Backup(In<super::backup::BackUpDevice>),
    Prune(In<super::prune::PruneDevice>),
    Pick(In<wallet::Pick>),
    Status(In<super::status::DeviceStatus>),
}

impl Command {
    pub fn run(self) -> Result<Verdict> {
        match self {
            Self::Init(command) => command.run(DATABASE),
            Self::Sync(command) => command.run(DATABASE),
            Self::Request(command) => command.run(DATABASE),
            Self::Accept(command) => command.run(DATABASE),
            Self::Close(command) => command.run(DATABASE),
            Self::List(command) => command.run(DATABASE),
            Self::Update(command) => command.run(DATABASE),
            Self::Backup(command) => command.run(DATABASE),
            Self::Prune(command) => command.run(DATABASE),
            Self::Status(command) => command.run(DATABASE),
            Self::Pick(command) => command.run(DATABASE),
        }
    }
}

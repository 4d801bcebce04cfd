//! `ra …`: the registration authority's commands.

mod acknowledge;
mod batch;
mod close;
mod devices;
mod list;
mod policy;
mod route;
mod serve;
mod setup;

use anyhow::Result;

use super::party::In;
use crate::io::console::Verdict;

const DATABASE: &str = "ra.sqlite";

#[derive(clap::Subcommand)]
pub enum Command {
    Init(In<setup::Init>),
    Install(In<setup::Install>),
    Policy(In<policy::Change>),
    Serve(In<serve::Serve>),
    Accept(In<devices::Accept>),
    Batch(In<batch::WriteBatch>),
    Route(In<route::Route>),
    Close(In<close::Close>),
    RevokeDevice(In<devices::RevokeDevice>),
    Unban(In<devices::Unban>),
    List(In<list::List>),
    MergeBans(In<list::MergeBans>),
    Acknowledge(In<acknowledge::Acknowledge>),
    Backup(In<super::backup::BackUpRa>),
    Prune(In<super::prune::PruneRa>),
    Status(In<super::status::RaStatus>),
}

impl Command {
    pub fn run(self) -> Result<Verdict> {
        match self {
            Self::Init(command) => command.run(DATABASE),
            Self::Install(command) => command.run(DATABASE),
            Self::Policy(command) => command.run(DATABASE),
            Self::Serve(command) => command.run(DATABASE),
            Self::Accept(command) => command.run(DATABASE),
            Self::Batch(command) => command.run(DATABASE),
            Self::Route(command) => command.run(DATABASE),
            Self::RevokeDevice(command) => command.run(DATABASE),
            Self::Close(command) => command.run(DATABASE),
            Self::Unban(command) => command.run(DATABASE),
            Self::List(command) => command.run(DATABASE),
            Self::MergeBans(command) => command.run(DATABASE),
            Self::Acknowledge(command) => command.run(DATABASE),
            Self::Backup(command) => command.run(DATABASE),
            Self::Prune(command) => command.run(DATABASE),
            Self::Status(command) => command.run(DATABASE),
        }
    }
}

//! `ca …`: the certificate authority's commands.

mod crl;
mod enrol;
mod filter;
mod issue;
mod policy;
mod renew;
pub mod revoke;
mod serve;
mod setup;

use anyhow::Result;

use super::party::In;
use crate::io::console::Verdict;

const DATABASE: &str = "ca.sqlite";

#[derive(clap::Subcommand)]
pub enum Command {
    Init(In<setup::Init>),
    Import(In<setup::Import>),
    Renew(In<renew::Renew>),
    CertifyRa(In<setup::CertifyRa>),
    Enrol(In<enrol::Enrol>),
    Policy(In<policy::Change>),
    Serve(In<serve::Serve>),
    Issue(In<issue::Issue>),
    Revoke(In<revoke::Revoke>),
    RevokeDevice(In<revoke::RevokeDevice>),
    RevokeItems(In<revoke::RevokeItems>),
    CloseTrace(In<revoke::CloseTrace>),
    Crl(In<crl::Publish>),
    Filter(In<filter::Publish>),
    MergeCrl(In<crl::Merge>),
    Backup(In<super::backup::BackUpCa>),
    Prune(In<super::prune::PruneCa>),
    Status(In<super::status::CaStatus>),
}

impl Command {
    pub fn run(self) -> Result<Verdict> {
        match self {
            Self::Init(command) => command.run(DATABASE),
            Self::Import(command) => command.run(DATABASE),
            Self::CertifyRa(command) => command.run(DATABASE),
            Self::Enrol(command) => command.run(DATABASE),
            Self::Policy(command) => command.run(DATABASE),
            Self::Serve(command) => command.run(DATABASE),
            Self::Issue(command) => command.run(DATABASE),
            Self::Revoke(command) => command.run(DATABASE),
            Self::RevokeDevice(command) => command.run(DATABASE),
            Self::RevokeItems(command) => command.run(DATABASE),
            Self::CloseTrace(command) => command.run(DATABASE),
            Self::Crl(command) => command.run(DATABASE),
            Self::Filter(command) => command.run(DATABASE),
            Self::MergeCrl(command) => command.run(DATABASE),
            Self::Renew(command) => command.run(DATABASE),
            Self::Backup(command) => command.run(DATABASE),
            Self::Prune(command) => command.run(DATABASE),
            Self::Status(command) => command.run(DATABASE),
        }
    }
}

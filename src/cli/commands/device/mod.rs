//! `device …`: the device's commands.

mod accept;
mod request;
mod wallet;

use anoncert::Id;
use anyhow::Result;

use super::party::In;
use crate::io::console::Verdict;
use crate::store::directory::Party;

const CERTS: &str = "certs";
const KEYS: &str = "keys";
const REQUESTS: &str = "requests";

fn pending_file(request: Id) -> String {
    format!("{REQUESTS}/{request}.pem")
}

#[derive(clap::Subcommand)]
pub enum Command {
    Init(In<request::Init>),
    Request(In<request::Request>),
    Accept(In<accept::Accept>),
    List(In<wallet::List>),
    Pick(In<wallet::Pick>),
}

impl Command {
    pub fn run(self) -> Result<Verdict> {
        match self {
            Self::Init(command) => command.run(Party::Device),
            Self::Request(command) => command.run(Party::Device),
            Self::Accept(command) => command.run(Party::Device),
            Self::List(command) => command.run(Party::Device),
            Self::Pick(command) => command.run(Party::Device),
        }
    }
}

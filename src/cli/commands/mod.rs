//! One module for each command or family of commands.

mod admission;
pub mod audit;
mod authority_keys;
mod backup;
pub mod ca;
pub mod demo;
mod describe;
pub mod device;
mod dry_run;
pub mod inspect;
pub mod key;
mod key_password;
mod link;
pub mod manual;
mod party;
mod prune;
pub mod ra;
mod serve;
mod status;
pub mod verify;

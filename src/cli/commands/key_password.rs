//! `key password`.

use std::path::PathBuf;

use anoncert::store;
use anyhow::Result;
use serde_json::json;

use crate::io::console::{Format, Verdict, counted, name};
use crate::io::password;
use crate::io::terminal::Terminal;

/// Add, change or remove the password of a key, or of all keys in a directory
///
/// After a kill, run the same command again.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert key password ca --password-file old.txt --new-password-file new.txt
  anoncert key password vin.key --no-password")]
pub struct ChangePassword {
    /// A key's file, or a party's directory
    path: PathBuf,
    /// File whose first line is the new password [default: ask on the terminal]
    #[arg(long, value_name = "FILE")]
    new_password_file: Option<PathBuf>,
    /// Leave the keys in the clear
    #[arg(long, conflicts_with = "new_password_file")]
    no_password: bool,
    #[command(flatten)]
    format: Format,
}

impl ChangePassword {
    pub fn run(self) -> Result<Verdict> {
        let new = match &self.new_password_file {
            Some(file) => Some(password::from_file(file)?),
            None if self.no_password => None,
            None => Some(password::typed_twice()?),
        };
        let host = Terminal::new(self.format)?;
        let keys = store::change_password(&self.path, new.as_deref().map(Vec::as_slice), host)?;
        let state = if self.no_password { "in the clear" } else { "under the new password" };
        let text = format!("{}: {} now {state}.", name(&self.path), counted(keys, "key"));
        self.format.report(json!({ "keys": keys, "encrypted": !self.no_password }), text)
    }
}

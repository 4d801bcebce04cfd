//! Where a command's result goes, and what it may replace.

use std::fs;
use std::path::{Path, PathBuf};

use anoncert::Message;
use anoncert::load::{self, Kind};
use anoncert::store::Output;
use anoncert::store::file::{self, Access, unwritable};
use anyhow::{Result, bail};

use super::console::{self, Outputs, name};
use super::input;

/// Where a command's one result goes.
pub struct Destination<'a> {
    /// `None` or `-` for standard output.
    pub path: Option<&'a Path>,
    pub force: bool,
}

impl Destination<'_> {
    /// Without `--force` a secret replaces nothing, and public data only an earlier result like it.
    pub fn write(&self, bytes: &[u8], access: Access, inputs: &[&Path]) -> Result<()> {
        let Some(path) = self.path.filter(|path| *path != "-") else {
            return console::write(bytes);
        };
        if path.exists() && !path.is_file() {
            return Ok(fs::write(path, bytes).map_err(unwritable(path))?);
        }
        let replace =
            self.force || access == Access::Public && is_earlier_result(path, bytes, inputs);
        Ok(file::write_output(path, bytes, access, replace, &Outputs)?)
    }
}

/// Whether `path` holds the same kind of thing as `new`, and is none of the command's `inputs`.
fn is_earlier_result(path: &Path, new: &[u8], inputs: &[&Path]) -> bool {
    /// More than any signature, and less than any database.
    const MOST_RAW_BYTES: usize = 8192;
    let Ok(old) = input::read(path) else { return false };
    let kinds = |bytes| -> Vec<_> {
        let known = load::blocks(bytes)
            .unwrap_or_default()
            .into_iter()
            .filter(|block| block.kind() != Kind::Unknown);
        known
            .map(|block| {
                (block.kind(), block.decode().ok().map(|message: Message| message.message_type()))
            })
            .collect()
    };
    let is_raw = |bytes: &[u8]| {
        bytes.len() == new.len() || bytes.len() < MOST_RAW_BYTES && str::from_utf8(bytes).is_err()
    };
    let is_alike = kinds(&old) == kinds(new) && (!kinds(new).is_empty() || is_raw(&old));
    (old.is_empty() || is_alike)
        && !inputs.iter().any(|input| fs::canonicalize(input).ok() == fs::canonicalize(path).ok())
}

/// `--out FILE`, for commands that report on standard output.
#[derive(clap::Args)]
pub struct OutFile {
    /// The file to write
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
    /// Replace that file, whatever it holds
    #[arg(long)]
    pub force: bool,
}

impl OutFile {
    pub fn write(&self, bytes: impl AsRef<[u8]>, inputs: &[&Path]) -> Result<()> {
        if self.out == Path::new("-") {
            bail!("this command reports on standard output; give --out a file");
        }
        Destination { path: Some(&self.out), force: self.force }.write(
            bytes.as_ref(),
            Access::Public,
            inputs,
        )
    }

    /// For a batch, which the library writes.
    pub fn output(&self) -> Output {
        Output::new(&self.out).force(self.force)
    }

    pub fn name(&self) -> String {
        name(&self.out)
    }
}

//! `audit`: looking for keys that anyone could link.

use std::collections::HashMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use anoncert::load::{self, Kind, Load};
use anoncert::{Certificate, PrivateKey, PublicKey};
use anyhow::{Context, Result};
use serde_json::json;

use crate::io::console::{Format, Verdict, complain, counted, name};
use crate::io::{input, terminal};

const CAVEAT: &str = "Finding no link proves nothing: this tries one attack, and compares other keys only for equality.";

/// Group certificates or keys whose polynomials span the same space
///
/// That links every key expanded in output or permutation mode. Finding no link proves nothing.
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  anoncert audit out/certs/*.pem

Exit status: 0 if no link was found, 1 if one was, 2 if a file could not be read.")]
pub struct Audit {
    /// Certificates, public keys or private keys
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    format: Format,
}

impl Audit {
    pub fn run(self) -> Result<Verdict> {
        let mut groups = HashMap::<_, Vec<String>>::new();
        let mut verdict = Verdict::Yes;
        let files = input::some_files_in(&self.files)?;
        let bar = terminal::progress("auditing", files.len() as u64);
        for path in bar.wrap_iter(files.iter()) {
            match link_tags(path) {
                Ok(tags) => {
                    for (index, tag) in tags.iter().enumerate() {
                        let label = if tags.len() > 1 {
                            format!("{} #{}", name(path), index + 1)
                        } else {
                            name(path)
                        };
                        groups.entry(*tag).or_default().push(label);
                    }
                }
                Err(error) => verdict = bar.suspend(|| complain(&error)),
            }
        }
        let keys: usize = groups.values().map(Vec::len).sum();
        let mut linked: Vec<_> = groups.into_values().filter(|group| group.len() > 1).collect();
        linked.sort();
        let mut text = String::new();
        for (number, group) in (1..).zip(&linked) {
            writeln!(
                text,
                "Group {number}, {} linked:\n  {}",
                counted(group.len(), "key"),
                group.join("\n  ")
            )?;
        }
        let linked_keys: usize = linked.iter().map(Vec::len).sum();
        if linked.is_empty() {
            write!(text, "No link found among {}.\n{CAVEAT}", counted(keys, "key"))?;
        } else {
            let groups = counted(linked.len(), "group");
            write!(text, "Linked {linked_keys} of {keys} keys, in {groups}.")?;
            if linked_keys < keys {
                write!(text, "\nThe rest may be linkable too. {CAVEAT}")?;
            }
        }
        self.format.report(json!({ "keys": keys, "groups": linked, "note": CAVEAT }), text)?;
        Ok(verdict.max(Verdict::of(linked.is_empty())))
    }
}

fn link_tags(path: &Path) -> Result<Vec<[u8; 32]>> {
    let bytes = input::read(path)?;
    let find = || {
        let mut tags = Vec::new();
        for block in load::blocks(&bytes)? {
            tags.push(match block.kind() {
                Kind::Certificate => block.decode::<Certificate>()?.public_key()?.link_tag(),
                Kind::PublicKey => block.decode::<PublicKey>()?.link_tag(),
                Kind::PrivateKey => block.decode::<PrivateKey>()?.public_key().link_tag(),
                _ => continue,
            });
        }
        // With no key in the file, this fails and says what it holds instead.
        if tags.is_empty() {
            PublicKey::load(&bytes).map(|key| vec![key.link_tag()])
        } else {
            Ok(tags)
        }
    };
    find().with_context(|| name(path))
}

//! `inspect`: what a file holds.

use std::path::{Path, PathBuf};

use anoncert::load::{self, Block, Kind};
use anoncert::store::Opened;
use anoncert::{Error, PublicKey};
use anyhow::{Context, Result, bail};
use serde_json::{Value, json};

use super::describe;
use crate::io::console::{Format, List, Verdict, complain, name};
use crate::io::input;

/// Show certificates, CRLs, filters, keys, seeds and messages, in any form; never a secret or a key table
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert inspect out/certs/0001.pem out/keys/0001.pem
  anoncert inspect --json bundle.p7b
  anoncert inspect --asn1 - < out/ca.pem")]
pub struct Inspect {
    /// The files
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Show the ASN.1 structure
    #[arg(long, conflicts_with = "json")]
    asn1: bool,
    #[command(flatten)]
    format: Format,
}

impl Inspect {
    pub fn run(self) -> Result<Verdict> {
        let mut list = self.format.list();
        let mut verdict = Verdict::Yes;
        for path in &input::some_files_in(&self.files)? {
            let shown = match self.read(path) {
                Ok((blocks, messages)) => self.show(path, blocks, messages, &mut list)?,
                Err(error) => complain(&error),
            };
            verdict = verdict.max(shown);
        }
        list.finish().map(|()| verdict)
    }

    /// A batch can be of any size, so it stands for itself by its header and its number of messages.
    fn read(&self, path: &Path) -> Result<(Vec<Block>, Option<u64>)> {
        let (blocks, messages) = match input::open(path)? {
            Opened::Batch(batch) => {
                (load::blocks(batch.header().to_message()?.as_der())?, Some(batch.count()))
            }
            Opened::Other(bytes) => (self.objects(path, &bytes).with_context(|| name(path))?, None),
        };
        if !self.asn1 && blocks.iter().all(|block| block.kind() == Kind::Unknown) {
            // The loader knows some formats by name, and says so when it is asked to decode one.
            if let Some(first) = blocks.into_iter().next() {
                let damage = first.der().err();
                match (first.decode::<PublicKey>(), damage) {
                    (Err(error @ Error::Unreadable(_)), _) | (_, Some(error)) => {
                        return Err(error).context(name(path));
                    }
                    _ => {}
                }
            }
            bail!(
                "{}: this is no certificate, CRL, key, seed or message; see its structure with --asn1",
                name(path)
            );
        }
        Ok((blocks, messages))
    }

    /// A store is opened if a password was given or none is needed. Otherwise it stands for itself.
    fn objects(&self, path: &Path, bytes: &[u8]) -> Result<Vec<Block>> {
        let blocks = load::blocks(bytes)?;
        if !blocks.iter().any(|block| block.kind() == Kind::Pkcs12) {
            Ok(blocks)
        } else if crate::io::password::is_given() {
            drop(blocks);
            input::unlocked(path, bytes)
        } else if self.asn1 {
            Ok(blocks)
        } else {
            Ok(load::open_stores(blocks, b"").or_else(|_| load::blocks(bytes))?)
        }
    }

    fn show(
        &self,
        path: &Path,
        blocks: Vec<Block>,
        messages: Option<u64>,
        list: &mut List,
    ) -> Result<Verdict> {
        let mut verdict = Verdict::Yes;
        // Such as a PGP signature below a bundle: it is not ASN.1, and not ours to judge.
        for block in blocks
            .into_iter()
            .filter(|block| self.asn1 || block.kind() != Kind::Unknown || block.der().is_ok())
        {
            let entry = if self.asn1 {
                block
                    .tree()
                    .map(|tree| {
                        (
                            Value::Null,
                            format!("{}: {}\n{}", name(path), block.kind(), tree.trim_end()),
                        )
                    })
                    .map_err(Into::into)
            } else {
                describe::block(block).map(|facts| {
                    let batch = messages.map_or(
                        Value::Null,
                        |count| json!({ "type": "batch", "messages_found": count }),
                    );
                    let facts = describe::merge([json!({ "file": name(path) }), facts, batch]);
                    let text =
                        if self.format.json { String::new() } else { describe::text(&facts) };
                    (facts, text)
                })
            };
            match entry.with_context(|| name(path)) {
                Ok((json, text)) => list.push(json, text)?,
                Err(error) => verdict = complain(&error),
            }
        }
        Ok(verdict)
    }
}

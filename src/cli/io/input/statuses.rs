//! The files of `--crl`, which hold CRLs, filters or both.

use std::path::PathBuf;

use anoncert::load::{self, Kind, Load};
use anoncert::verify::Verifier;
use anoncert::{Crl, Filter};
use anyhow::Result;

enum Source {
    Crl(Crl),
    Filter(Filter),
}

fn load_sources(bytes: &[u8]) -> anoncert::Result<Vec<Source>> {
    let mut sources = Vec::new();
    for block in load::blocks(bytes)? {
        match block.kind() {
            Kind::Crl => sources.push(Source::Crl(block.decode()?)),
            Kind::Filter => sources.push(Source::Filter(block.decode()?)),
            _ => {}
        }
    }
    if sources.is_empty() {
        // This looks into stores, and otherwise says what the file holds instead.
        sources.extend(Crl::load_all(bytes)?.into_iter().map(Source::Crl));
    }
    Ok(sources)
}

/// Gives `verifier` all that these files and directories hold, and so has it demand a status.
pub fn add_to(verifier: Verifier, paths: &[PathBuf]) -> Result<Verifier> {
    let mut crls = Vec::new();
    let mut filters = Vec::new();
    for path in paths {
        for source in super::all_by(path, load_sources)? {
            match source {
                Source::Crl(crl) => crls.push(crl),
                Source::Filter(filter) => filters.push(filter),
            }
        }
    }
    Ok(verifier.with_crls(crls).with_filters(filters))
}

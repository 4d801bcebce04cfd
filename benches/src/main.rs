//! Each piece of work beside its peer, in one run. `benches/run` builds and starts this.

mod capacity;
mod commands;
mod filter;
mod fleet;
mod lattice;
mod m4ri;
mod measure;
mod operations;
mod packs;
mod parties;
mod primitives;
mod repeats;
mod service;

use anyhow::{Result, ensure};

type Group = (&'static str, fn() -> Result<()>);

const GROUPS: [Group; 10] = [
    ("operations", operations::run),
    ("lattice", lattice::run),
    ("parties", commands::parties),
    ("commands", commands::run),
    ("capacity", capacity::run),
    ("fleet", fleet::run),
    ("packs", packs::run),
    ("repeats", repeats::run),
    ("filter", filter::run),
    ("service", service::run),
];

fn main() -> Result<()> {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    let names = GROUPS.map(|group| group.0);
    ensure!(
        wanted.iter().all(|name| names.contains(&name.as_str())),
        "the groups are {}",
        names.join(", ")
    );
    let cpu = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpu
        .lines()
        .find_map(|line| line.strip_prefix("model name"))
        .unwrap_or("")
        .trim_start_matches(['\t', ':', ' ']);
    println!(
        "{model}, {} cores, kernel {}, {}",
        std::thread::available_parallelism()?,
        anoncert::Kernel::current(),
        openssl::version::version()
    );
    GROUPS
        .iter()
        .filter(|group| wanted.is_empty() || wanted.iter().any(|name| name == group.0))
        .try_for_each(|group| group.1())
}

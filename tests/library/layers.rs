//! The order of layers that docs/architecture.md states.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// Every layer may use these.
const SHARED: [&str; 3] = ["error", "warning", "limits"];

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_')
        .filter(|word| !word.is_empty())
}

/// The modules in the page's table, lowest first.
fn layers() -> Vec<&'static str> {
    let mut layers = Vec::new();
    for row in include_str!("../../docs/architecture.md").lines() {
        if let Some(row) = row.strip_prefix("| `src/") {
            let (first_cell, _) = row.split_once('|').unwrap();
            layers.extend(words(first_cell).filter(|word| !["src", "rs"].contains(word)));
        }
    }
    layers
}

/// The module of each name that the crate's root passes on.
fn homes() -> HashMap<&'static str, &'static str> {
    let mut homes = HashMap::new();
    for rest in include_str!("../../src/lib.rs").split("\npub use ").skip(1) {
        let (statement, _) = rest.split_once(';').unwrap();
        if let Some((module, names)) = statement.split_once("::") {
            homes.extend(words(names).map(|name| (name, module)));
        }
    }
    homes
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries.flat_map(|entry| sources(entry.unwrap().path())).collect(),
        Err(_) if path.ends_with("tests.rs") => Vec::new(),
        Err(_) => vec![path],
    }
}

/// The names that follow `crate::` in a file, outside its comments and its tests.
fn imports(file: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(file).unwrap();
    let without_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = without_tests.lines().filter(|line| !line.trim_start().starts_with("//"));
    let code = lines.collect::<Vec<_>>().join("\n");
    let mut names = Vec::new();
    for rest in code.split("crate::").skip(1) {
        match rest.strip_prefix('{') {
            Some(list) => names.extend(words(list.split('}').next().unwrap()).map(String::from)),
            None => names.extend(words(rest).next().map(String::from)),
        }
    }
    names
}

#[test]
fn each_layer_uses_only_those_above_it_on_the_page() {
    let layers = layers();
    let homes = homes();
    let rank = |module: &str| layers.iter().position(|layer| *layer == module);
    let mut faults = Vec::new();
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("src").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        // The command is a crate of its own.
        if module == "lib" || module == "cli" || SHARED.contains(&module) {
            continue;
        }
        let own = rank(module).unwrap_or_else(|| panic!("the page lacks src/{module}"));
        for file in sources(path.clone()) {
            for name in imports(&file) {
                let home = homes.get(name.as_str()).copied().unwrap_or(&name);
                if rank(home).is_some_and(|used| used > own) {
                    faults.push(format!("{} uses {name}, of {home}", file.display()));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

//! Helpers for all the test programs. Each uses only some of them.
#![allow(dead_code)]

pub mod der;
pub mod pki;
#[cfg(all(unix, feature = "cli"))]
pub mod shell;

use std::path::{Path, PathBuf};

use anoncert::load::Load;
use anoncert::{PrivateKey, Time};
use rand::SeedableRng;
use rand::rngs::StdRng;

pub const SUITES: [&str; 5] = ["mi-127", "uov-is", "p256", "lattice-44", "p256-mlkem"];

pub fn rng(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

pub fn key(algorithm: &str, seed: u64) -> PrivateKey {
    PrivateKey::generate(&algorithm.parse().unwrap(), &mut rng(seed)).unwrap()
}

pub fn time(text: &str) -> Time {
    text.parse().unwrap()
}

pub fn testdata(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("testdata").join(path)
}

pub fn read(path: &str) -> Vec<u8> {
    std::fs::read(testdata(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

pub fn load<T: Load>(path: &str) -> T {
    T::load(&read(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// Every file below a folder, sorted.
pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> =
        entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect();
    files.sort();
    files
}

pub fn contains(haystack: &[u8], needle: &[u8]) -> bool {
    memchr::memmem::find(haystack, needle).is_some()
}

pub fn flipped(bytes: &[u8], bit: usize) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[bit / 8] ^= 1 << (bit % 8);
    bytes
}

/// Replaces the first occurrence, which must exist.
pub fn replaced(bytes: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let start = memchr::memmem::find(bytes, old).expect("the bytes to replace");
    [&bytes[..start], new, &bytes[start + old.len()..]].concat()
}

/// Asserts that a result is an error whose message has `words`. Where the code says enough, use `fails_as`.
#[track_caller]
pub fn fails_with<T, E: std::fmt::Display>(result: Result<T, E>, words: &str) {
    match result {
        Ok(_) => panic!("it succeeded, and should have failed with {words:?}"),
        Err(error) => assert!(error.to_string().contains(words), "{words:?} is not in: {error}"),
    }
}

/// An error with a stable code.
pub trait Coded: std::fmt::Display {
    fn stable_code(&self) -> &'static str;
}

impl Coded for anoncert::Error {
    fn stable_code(&self) -> &'static str {
        self.code()
    }
}

impl Coded for anoncert::verify::Rejection {
    fn stable_code(&self) -> &'static str {
        self.reason().code()
    }
}

#[track_caller]
pub fn fails_as<T>(result: Result<T, impl Coded>, code: &str) {
    match result {
        Ok(_) => panic!("it succeeded, and should have failed as {code}"),
        Err(error) => assert_eq!(error.stable_code(), code, "{error}"),
    }
}

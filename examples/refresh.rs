//! A verifier that runs for months, and takes up each new CRL and filter.
//!
//! It reads the names of certificate files from standard input, one a line:
//! `ls certs/*.pem | cargo run --example refresh ca.pem ca.crl [ca.filter]`

use std::error::Error;
use std::time::SystemTime;
use std::{fs, io};

use anoncert::load::Load;
use anoncert::verify::Verifier;
use anoncert::{Certificate, Crl, Filter};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().collect();
    let (trusted, mut crls, mut filters) = match &arguments[..] {
        [_, trusted, crls] => (trusted, Watched::new(crls), None),
        [_, trusted, crls, filter] => (trusted, Watched::new(crls), Some(Watched::new(filter))),
        _ => return Err("usage: refresh TRUSTED CRLS [FILTER]".into()),
    };
    // With an empty list it demands a status, so nothing passes before the first CRL is read.
    // With threads, keep the verifier in a `RwLock`.
    let mut verifier = Verifier::new(Certificate::load_all(&fs::read(trusted)?)?).with_crls([]);
    let mut previous = Vec::new();
    for line in io::stdin().lines() {
        let file = line?;
        if let Some(new) = crls.if_changed::<Crl>() {
            verifier.replace_crls(new);
        }
        if let Some(new) = filters.as_mut().and_then(Watched::if_changed::<Filter>) {
            // The previous one stays, so that a stale download does not undo its revocations.
            verifier.replace_filters(new.iter().chain(&previous).cloned());
            previous = new;
        }
        match check(&verifier, &file) {
            Ok(()) => println!("{file}: valid"),
            Err(error) => println!("{file}: {error}"),
        }
    }
    Ok(())
}

/// A file that another process downloads anew from time to time.
struct Watched<'a> {
    file: &'a str,
    last_change: Option<SystemTime>,
}

impl<'a> Watched<'a> {
    fn new(file: &'a str) -> Self {
        Self { file, last_change: None }
    }

    /// What it holds, if that is new. After a failed download what we have serves until it expires.
    fn if_changed<T: Load>(&mut self) -> Option<Vec<T>> {
        self.read_if_changed().unwrap_or_else(|error| {
            eprintln!("warning: {}: {error}", self.file);
            None
        })
    }

    fn read_if_changed<T: Load>(&mut self) -> Result<Option<Vec<T>>> {
        let change = fs::metadata(self.file)?.modified()?;
        if self.last_change == Some(change) {
            return Ok(None);
        }
        let all = T::load_all(&fs::read(self.file)?)?;
        self.last_change = Some(change);
        Ok(Some(all))
    }
}

fn check(verifier: &Verifier, file: &str) -> Result<()> {
    let certificate = Certificate::load(&fs::read(file)?)?;
    verifier.verify(&certificate, SystemTime::now().into())?;
    Ok(())
}

//! A verifier that runs for months, and takes up each new CRL.
//!
//! It reads the names of certificate files from standard input, one a line:
//! `ls certs/*.pem | cargo run --example refresh ca.pem ca.crl`

use std::error::Error;
use std::time::SystemTime;
use std::{fs, io};

use anoncert::load::Load;
use anoncert::verify::Verifier;
use anoncert::{Certificate, Crl};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let [_, trusted, crls] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: refresh TRUSTED CRLS".into());
    };
    // With an empty list it demands a status, so nothing passes before the first CRL is read.
    let mut verifier = Verifier::new(Certificate::load_all(&fs::read(trusted)?)?).with_crls([]);
    let mut last_change = None;
    for line in io::stdin().lines() {
        let file = line?;
        // After a failed download the CRLs that we have still serve, until they expire.
        if let Err(error) = refresh(&mut verifier, crls, &mut last_change) {
            eprintln!("warning: {crls}: {error}");
        }
        match check(&verifier, &file) {
            Ok(()) => println!("{file}: valid"),
            Err(error) => println!("{file}: {error}"),
        }
    }
    Ok(())
}

/// Replaces the CRLs if their file has changed. With threads, keep the verifier in a `RwLock`.
fn refresh(
    verifier: &mut Verifier,
    file: &str,
    last_change: &mut Option<SystemTime>,
) -> Result<()> {
    let change = fs::metadata(file)?.modified()?;
    if *last_change != Some(change) {
        verifier.replace_crls(Crl::load_all(&fs::read(file)?)?);
        *last_change = Some(change);
    }
    Ok(())
}

fn check(verifier: &Verifier, file: &str) -> Result<()> {
    let certificate = Certificate::load(&fs::read(file)?)?;
    verifier.verify(&certificate, SystemTime::now().into())?;
    Ok(())
}

//! Verifies a certificate against a file of trusted ones, and requires a permission.
//!
//! After `anoncert demo out`: `cargo run --example verify out/certs/0001.pem out/ca.pem`

use std::error::Error;
use std::fs;
use std::time::SystemTime;

use anoncert::load::Load;
use anoncert::verify::Verifier;
use anoncert::{Certificate, Permission};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, certificate, trusted] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: verify CERTIFICATE TRUSTED".into());
    };
    let certificate = Certificate::load(&fs::read(certificate)?)?;
    let anchors = Certificate::load_all(&fs::read(trusted)?)?;

    let verifier = Verifier::new(anchors).with_permissions([Permission::new(32)]);
    let verified = verifier
        .verify(&certificate, SystemTime::now().into())
        .map_err(|rejection| rejection.to_string())?;

    for warning in &verified.warnings {
        eprintln!("warning: {warning}");
    }
    println!("valid until {}", certificate.validity().not_after);
    Ok(())
}

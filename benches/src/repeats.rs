//! Whether `ra accept` costs as much for a device's 2,000th request as for its first.

use std::fs;

use anoncert::load::Load;
use anoncert::roles::{Device, Enrolment};
use anoncert::{Algorithm, Authority, Certificate, PrivateKey, Terms, Time};
use anyhow::Result;

use crate::measure;
use crate::parties::Scratch;

const THOUSAND: u32 = 1_000;
/// The folders of the first and the second thousand requests.
const FOLDERS: [&str; 2] = ["first", "second"];
const ROUNDS: usize = 5;
/// The same cost, with room for noise and for indexes that are one level deeper.
const TARGET: f64 = 1.2;

#[derive(Clone, Copy)]
enum Periods {
    /// Each request is for this week.
    Equal,
    /// Each request is for the week after the one before.
    Distinct,
}

/// Sets up the factory and the authorities, and writes the requests of one enrolled device.
fn prepare(periods: Periods) -> Result<Scratch> {
    let scratch = Scratch::new()?;
    for line in [
        "ca init factory --name Factory --alg p256",
        // 2,000 distinct weeks are 39 years, and the RA refuses a request beyond the CA's end.
        "ca init ca --alg p256 --lifetime 45y",
        "ra init ra --enrolment-roots factory/ca.pem",
        "ca certify-ra ca ra/application.pem --out ra.pub",
        "ra install ra --ra ra.pub --ca ca/ca.pub",
    ] {
        scratch.run(&format!("anoncert {line}"))?;
    }
    let rng = &mut rand::rng();
    let signer = PrivateKey::generate(&Algorithm::P256, rng)?;
    fs::write(scratch.path("vin.pub"), signer.public_key().as_der())?;
    scratch.run("anoncert ca enrol factory --name VIN --key vin.pub --out vin.pem")?;
    let chain = [Certificate::load(&fs::read(scratch.path("vin.pem"))?)?];

    let ca = Authority::load(&fs::read(scratch.path("ca/ca.pub"))?)?;
    let ra = Authority::load(&fs::read(scratch.path("ra.pub"))?)?;
    let grid = ca.grid();
    let device = Device::new(PrivateKey::generate(&Algorithm::P256, rng)?, ca, Some(ra))?;
    let mut start = Time::from(std::time::SystemTime::now());
    for folder in FOLDERS {
        fs::create_dir(scratch.path(folder))?;
        for number in 0..THOUSAND {
            let terms = Terms::new(grid.schedule(start, grid.step(), 1, 1)?);
            let enrolment = Enrolment { chain: &chain, signer: &signer };
            let (_, request) = device.request(&terms, Some(enrolment), rng)?;
            fs::write(scratch.path(format!("{folder}/{number:04}")), request.to_pem())?;
            if let Periods::Distinct = periods {
                start = start.plus(grid.step().into())?;
            }
        }
    }
    Ok(scratch)
}

pub fn run() -> Result<()> {
    measure::heading(
        "CPU of `ra accept` for one device's second 1,000 requests (ours) and its first (peer)",
    );
    let mut copies = 0;
    for (name, periods) in [("Equal", Periods::Equal), ("Distinct", Periods::Distinct)] {
        let scratch = prepare(periods)?;
        for limit in ["none", "2000"] {
            let work = format!("{name} periods, `--max-per-period {limit}`");
            measure::row(&work, Some(TARGET), ROUNDS, || {
                // Each round starts from a copy of the RA that has seen no request.
                copies += 1;
                let ra = format!("ra-{copies}");
                scratch.run(&format!("anoncert ra backup ra --out {ra}"))?;
                scratch.run(&format!("anoncert ra policy {ra} --max-per-period {limit}"))?;
                // A refusal would be cheap, but it makes the command fail, and so the benchmark.
                let accept = |folder| scratch.run(&format!("anoncert ra accept {ra} {folder}"));
                let first = accept(FOLDERS[0])?;
                let second = accept(FOLDERS[1])?;
                Ok((second.cpu, first.cpu))
            })?;
        }
    }
    Ok(())
}

//! Whole commands, with their start-up, files and records.

use anoncert::Certificate;
use anoncert::load::Load;
use anyhow::Result;

use crate::measure::{heading, row, seconds};
use crate::parties::{STEPS, Scratch, batch};

const ROUNDS: usize = 5;

pub fn run() -> Result<()> {
    heading("Commands");
    let scratch = Scratch::new()?;
    scratch.run("anoncert demo one --ca-alg p256 --count 1")?;
    let certificate = Certificate::load(&std::fs::read(scratch.path("one/certs/0001.pem"))?)?;
    // On ext4, making files costs more just after many were deleted, so these go last.
    let mut kept = Vec::new();
    let hash = || seconds(|| openssl::sha::sha256(certificate.as_der()));

    row("`ca issue`, CPU per mi-127 certificate / SHA-256 of it", None, ROUNDS, || {
        let (directory, costs) = batch("mi-127", 156, 20, "")?;
        kept.push(directory);
        Ok((costs[3].cpu / 3120.0, hash()))
    })?;
    row(
        "`demo --ca-alg p256 --count 400`, CPU per certificate / the same",
        Some(50.0),
        ROUNDS,
        || {
            let directory = Scratch::new()?;
            let cost = directory.run("anoncert demo out --ca-alg p256 --count 400")?;
            kept.push(directory);
            Ok((cost.cpu / 400.0, hash()))
        },
    )?;

    scratch.run("anoncert demo p256 --suite p256 --ca-alg p256 --count 1000")?;
    let files = scratch.files("p256/certs")?;
    row("`verify` of 1,000 p256 certificates, CPU / `openssl verify`", Some(0.5), ROUNDS, || {
        let ours = scratch.run(&format!("anoncert verify --trust p256/ca.pem {files}"))?;
        Ok((
            ours.cpu,
            scratch
                .run(&format!("openssl verify -no-CApath -no-CAstore -CAfile p256/ca.pem {files}"))?
                .cpu,
        ))
    })?;

    let on = |cores: &str| {
        batch("mi-127", 156, 20, &format!("taskset --cpu-list {cores}")).map(|(_, costs)| costs)
    };
    let runs = (0..ROUNDS).map(|_| Ok([on("0,1")?, on("0")?])).collect::<Result<Vec<_>>>()?;
    let parts = [
        (0..6, "all steps"),
        (2..3, STEPS[2]),
        (3..4, STEPS[3]),
        (4..5, STEPS[4]),
        (5..6, STEPS[5]),
    ];
    parts.into_iter().try_for_each(|(steps, name)| {
        let mut walls = runs.iter().map(|run| {
            run.each_ref().map(|costs| costs[steps.clone()].iter().map(|cost| cost.wall).sum())
        });
        let target = (steps.len() > 1).then_some(0.6);
        row(&format!("3,120 mi-127 certificates, {name}: two cores / one"), target, ROUNDS, || {
            Ok(walls.next().unwrap().into())
        })
    })
}

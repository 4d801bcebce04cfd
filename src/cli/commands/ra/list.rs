//! `ra list`, and `ra merge-bans`, which takes what it writes.

use std::fmt::Write;
use std::path::PathBuf;

use anoncert::store::{Bans, ListedRequest};
use anoncert::{Id, Message};
use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::commands::describe;
use crate::commands::dry_run::DryRun;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, counted, name};
use crate::io::input;
use crate::io::output::OutFile;

/// Show each request with its state and what it waits for, and the bans
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert ra list ra
  anoncert ra list ra --out bans.pem")]
pub struct List {
    /// Show only this request
    #[arg(long, value_name = "ID")]
    request: Option<Id>,
    /// Write the bans and stops to this file, for `ra merge-bans`
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file, whatever it holds
    #[arg(long)]
    force: bool,
}

fn facts(request: &ListedRequest) -> Result<Value> {
    let own = json!({
        "request": request.id.to_string(), "enrolment": request.enrolment,
        "state": request.state.to_string(), "waits_for": request.waits_for.map(|wait| wait.code()),
        "per_period": request.schedule.per_period(), "batches": describe::strings(&request.batches),
        "lost": request.lost,
    });
    Ok(describe::merge([own, describe::validity(describe::whole_validity(request.schedule)?)]))
}

fn line(request: &ListedRequest) -> Result<String> {
    let mut line = request.id.to_string();
    if let Some(subject) = &request.enrolment {
        write!(line, " of \"{subject}\"")?;
    }
    write!(line, ", {}: {}", describe::whole_validity(request.schedule)?, request.state)?;
    if let Some(wait) = request.waits_for {
        write!(line, ", waits for {wait}")?;
    }
    if request.lost > 0 {
        write!(line, "; {} expired unserved", counted(request.lost, "item"))?;
    }
    Ok(line)
}

impl Action for List {
    fn run(self, party: &Party) -> Result<Verdict> {
        let ra = party.ra()?;
        let mut requests = Vec::new();
        let mut text = String::new();
        ra.list(|request| -> Result<()> {
            if self.request.is_some_and(|wanted| wanted != request.id) {
                return Ok(());
            }
            if party.format.json {
                requests.push(facts(&request)?);
            }
            writeln!(text, "{}", line(&request)?)?;
            if self.request.is_some() {
                for batch in &request.batches {
                    writeln!(text, "  has unexpired items in batch {batch}")?;
                }
            }
            Ok(())
        })?;
        if let Some(id) = self.request
            && text.is_empty()
        {
            return Err(anoncert::Error::from(anoncert::Refusal::UnknownRequest(id)).into());
        }

        let bans = ra.bans()?;
        let mut banned = Vec::new();
        for ban in &bans.banned {
            let marks: Vec<_> = ban.marks.iter().map(hex::encode).collect();
            if self.request.is_none() {
                writeln!(text, "Ban since {} on {}", ban.time, marks.join(" "))?;
            }
            banned.push(json!({ "marks": marks, "time": ban.time.to_string() }));
        }
        write!(
            text,
            "Banned devices: {}. Enrolment certificates stopped: {}.",
            bans.banned.len(),
            bans.stopped.len()
        )?;
        let out = self.out.map(|out| OutFile { out, force: self.force });
        match &out {
            Some(out) => {
                let pem = bans.to_message()?.to_pem();
                anyhow::ensure!(
                    pem.len() <= anoncert::limits::INPUT_BYTES,
                    "there are more bans and stops than one file can hold; keep a backup instead"
                );
                out.write(pem, &[])?;
                write!(text, " Wrote them to {}, for `anoncert ra merge-bans`.", out.name())?;
            }
            None if bans != Bans::default() => text += " --out writes them for another RA.",
            None => {}
        }
        let file = out.map(|out| out.name());
        let json = json!({ "requests": requests, "bans": banned, "stops": bans.stopped.len(), "file": file });
        party.format.report(json, text)
    }
}

/// Take in the bans and stops of another RA, or this one's own after a restore
///
/// Nothing signs the file, so take it only from where you trust. A ban that was lifted here stays lifted.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ra merge-bans ra bans.pem")]
pub struct MergeBans {
    /// The file that `ra list --out` wrote
    file: PathBuf,
    #[command(flatten)]
    run: DryRun,
}

impl Action for MergeBans {
    fn run(self, party: &Party) -> Result<Verdict> {
        let message: Message = input::one(&self.file)?;
        let bans = Bans::from_message(&message).with_context(|| name(&self.file))?;
        let report = self.run.on_ra(&mut party.ra()?, |ra| ra.merge_bans(&bans))?;
        let text = format!(
            "The records lacked {} of these bans and stops, which shut out {}.",
            report.marks,
            counted(report.requests, "request")
        );
        let next = if report.requests > 0 {
            "What those hold stays valid until `anoncert ra revoke-device` has listed it for the CA."
        } else {
            ""
        };
        let json = json!({ "marks": report.marks, "requests": report.requests });
        self.run.report(party, json, &text, next)
    }
}

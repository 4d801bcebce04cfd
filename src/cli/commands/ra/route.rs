//! `ra route`: sorting the CA's answers into one file for each request.

use std::fmt::Write;
use std::path::PathBuf;

use anoncert::store::{DeliveryFile, RouteOptions, RouteReport};
use anyhow::Result;
use serde_json::json;

use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, counted, name, note};
use crate::io::input;

/// Sort the CA's sealed answers into one file for each device's request
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  anoncert ra route ra answers.der --out outbox

Exit status: 0 if every item of the batch got a certificate, 1 if not; the rest are routed all the same.")]
pub struct Route {
    /// The file that `ca issue` wrote
    answers: PathBuf,
    /// The directory for the files, named REQUEST-ID.der, and REQUEST-ID-2.der and so on for a request's later batches
    #[arg(long, value_name = "OUTBOX")]
    out: PathBuf,
    /// Leave deliveries unsealed, for devices of an earlier release; the CA can link every device whose file it sees
    #[arg(long)]
    unsealed: bool,
    /// Replace files there, whatever they hold
    #[arg(long)]
    force: bool,
}

impl Action for Route {
    fn run(self, party: &Party) -> Result<Verdict> {
        let answers = input::incoming(&self.answers)?;
        let mut options = RouteOptions::default();
        options.unsealed = self.unsealed;
        options.force = self.force;
        let RouteReport { batch, files, refused, unanswered, withheld, .. } =
            input::about(&self.answers, party.ra()?.route(answers, &self.out, options))?;
        if unanswered > 0 {
            note(format_args!(
                "no answer for {}; send the batch again, with `anoncert ra batch --again {batch}`",
                counted(unanswered, "item"),
            ));
        }
        let mut text = String::new();
        let mut listed = Vec::new();
        for DeliveryFile { path, request, answers, enrolment, .. } in &files {
            let whom =
                enrolment.as_ref().map_or(String::new(), |subject| format!(" for \"{subject}\""));
            writeln!(text, "{}: {}{whom}", name(path), counted(answers, "answer"))?;
            if party.format.json {
                listed.push(json!({ "file": name(path), "request": request.to_string(), "answers": answers, "enrolment": enrolment }));
            }
        }
        let files = counted(files.len(), "file");
        write!(
            text,
            "{files} for devices; {refused} refused, {withheld} withheld from revoked devices."
        )?;
        let json = json!({
            "files": listed, "refused": party.terminal.take_refused(), "unanswered": unanswered,
            "withheld": withheld,
        });
        party.format.report(json, text).map(|_| Verdict::of(refused == 0 && unanswered == 0))
    }
}

//! `ra route`: sorting the CA's answers into one file for each request.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anoncert::{BatchContent, BatchHeader, Delivery, Id};
use anyhow::Result;
use rusqlite::{Connection, OptionalExtension};
use serde_json::json;

use super::Ra;
use crate::commands::party::Action;
use crate::io::batch::{self, Batch, BatchWriter};
use crate::io::console::{Format, Problems, Verdict, counted, name, note};
use crate::io::output::{self, Access};
use crate::pipeline;
use crate::store::registry;

/// Sort the CA's sealed answers into one file for each device's request
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  anoncert ra route ra answers.der --out outbox

Exit status: 0 if every item of the batch got a certificate, 1 if not; the rest are routed all the same.")]
pub struct Route {
    /// The file that `ca issue` wrote
    answers: PathBuf,
    /// The directory for the files, which are named REQUEST-ID.der
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Replace files there, whatever they hold
    #[arg(long)]
    force: bool,
}

/// For each request, the numbers that were answered and where in the batch each answer is.
type Routes = BTreeMap<Id, BTreeMap<u32, usize>>;

impl Route {
    fn sort(&self, ra: &mut Ra, batch: &Batch, problems: &mut Problems) -> Result<Routes> {
        let (mut routes, mut index, Ra { authority, database, .. }) = (Routes::new(), 0, ra);
        let read =
            |index| Ok(batch.message(index)?.and_then(|message| authority.read_answer(&message)));
        pipeline::run("checking", batch.len(), pipeline::Load::SmallResults, read, |answers| {
            let database = &mut *database;
            for answer in answers {
                let item = answer.as_ref().ok().and_then(|answer| answer.item);
                let owner = item.map(|item| registry::owner(database, item)).transpose()?.flatten();
                if let Some((request, number)) = owner {
                    routes.entry(request).or_default().entry(number).or_insert(index);
                }
                match answer.map(|answer| answer.denial) {
                    Err(error) => problems.add(&self.answers, index, error),
                    Ok(Some(reason)) => problems.add(
                        &self.answers,
                        index,
                        format_args!("the CA did not issue: {reason}"),
                    ),
                    Ok(None) if owner.is_none() => {
                        problems.add(&self.answers, index, "it answers no item of this RA")
                    }
                    Ok(None) => {}
                }
                index += 1;
            }
            Ok(())
        })?;
        Ok(routes)
    }
}

/// The enrolment subject of a request, if it has one; `None` if its device was revoked.
fn addressee(database: &Connection, request: Id) -> Result<Option<Option<String>>> {
    Ok(database
        .query_row("SELECT enrolment_subject FROM live_requests WHERE id = ?", [request.0], |row| {
            row.get(0)
        })
        .optional()?)
}

/// Items of the batch that no answer was found for.
fn unanswered(database: &Connection, batch: Id, routes: &Routes) -> Result<usize> {
    let mut query = database.prepare("SELECT request, count(*) FROM live_requests JOIN tickets ON request = live_requests.id WHERE batch = ? GROUP BY request")?;
    let rows = query.query_map([batch.0], |row| Ok((Id(row.get(0)?), row.get::<_, u32>(1)?)))?;
    rows.map(|row| {
        Ok(row.map(|(request, count)| {
            count as usize - routes.get(&request).map_or(0, BTreeMap::len)
        })?)
    })
    .sum()
}

impl Action for Route {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let (batch, mut ra, mut problems) = (
            batch::open_batch(&self.answers, BatchContent::Answers)?,
            Ra::open(dir)?,
            Problems::default(),
        );
        let routes = self.sort(&mut ra, &batch, &mut problems)?;
        output::create_directory(&self.out, Access::Public)?;
        let (mut files, mut text, mut withheld) = (Vec::new(), String::new(), 0);
        let bar = pipeline::progress("routing", batch.len());
        for (&request, answers) in &routes {
            let Some(enrolment) = addressee(&ra.database, request)? else {
                withheld += answers.len();
                continue;
            };
            let path = self.out.join(format!("{request}.der"));
            let mut writer = BatchWriter::create(
                &path,
                BatchHeader::new(BatchContent::Deliveries, request, answers.len() as u64),
                self.force,
            )?;
            for (&number, &index) in answers {
                writer
                    .push(&Delivery::new(request, number, batch.message(index)??).to_message()?)?;
                bar.inc(1);
            }
            writer.commit()?;
            let whom =
                enrolment.as_ref().map_or(String::new(), |subject| format!(" for \"{subject}\""));
            text += &format!("{}: {}{whom}\n", name(&path), counted(answers.len(), "answer"));
            files.push(json!({ "file": name(&path), "request": request.to_string(), "answers": answers.len(), "enrolment": enrolment }));
        }
        drop(bar);
        let unanswered = unanswered(&ra.database, batch.header.id, &routes)?;
        if unanswered > 0 {
            note(format_args!(
                "no answer for {}; send the batch again, with `anoncert ra batch --again {}`",
                counted(unanswered, "item"),
                batch.header.id
            ));
        }
        format.report(
            json!({ "files": files, "refused": problems.to_json(), "unanswered": unanswered, "withheld": withheld }),
            format_args!("{text}{} for devices; {} refused, {withheld} withheld from revoked devices.", counted(files.len(), "file"), problems.len()),
        )?;
        Ok(problems.verdict().max(Verdict::of(unanswered == 0)))
    }
}

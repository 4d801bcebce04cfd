//! Letting devices in, and shutting them out.

use std::path::{Path, PathBuf};

use anoncert::Message;
use anoncert::roles::{Admission, Request};
use anyhow::{Context, Result};
use serde_json::json;

use super::Ra;
use crate::commands::describe;
use crate::commands::party::Action;
use crate::io::console::{Format, Verdict, complain, counted, name, refused, warn};
use crate::io::input;
use crate::io::output::OutFile;
use crate::store::registry;
use crate::values::now;

/// Check devices' requests, and keep them for the next batch
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  anoncert ra accept ra inbox/*.pem

Exit status: 0 if all were accepted, 1 if one was refused, 2 if one could not be read; the rest are kept all the same.")]
pub struct Accept {
    /// The files that `device request` wrote
    #[arg(value_name = "REQUEST", required = true)]
    requests: Vec<PathBuf>,
}

impl Action for Accept {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let mut ra = Ra::open(dir)?;
        let admission = registry::admission(&ra.database)?;
        let (mut list, mut verdict) = (format.list(), Verdict::Yes);
        for path in &self.requests {
            let file = name(path);
            match input::one(path).and_then(|message| {
                accept(&mut ra, &admission, &message).with_context(|| name(path))
            }) {
                Ok(Request { order, warnings, .. }) => {
                    warn(warnings);
                    let text = format!(
                        "{file}: accepted as {}, for {}",
                        order.id(),
                        counted(order.schedule().count(), "certificate")
                    );
                    list.push(
                        describe::merge([
                            json!({ "file": file, "accepted": true }),
                            describe::order(&order)?,
                        ]),
                        text,
                    )?;
                }
                Err(error) if error.is::<rusqlite::Error>() => {
                    return list.finish().and(Err(error));
                }
                Err(error) => {
                    verdict = verdict.max(complain(&error));
                    list.push(
                        json!({ "file": file, "accepted": false, "reason": format!("{error:#}") }),
                        "",
                    )?;
                }
            }
        }
        list.finish().map(|()| verdict)
    }
}

fn accept(ra: &mut Ra, admission: &Admission, message: &Message) -> Result<Request> {
    let time = now();
    let request = ra.authority.open_request(message, admission, time, &mut rand::rng())?;
    if registry::add(&mut ra.database, &request, time)? {
        Ok(request)
    } else {
        refused(format!(
            "this repeats request {}, which is recorded already; nothing was added",
            request.order.id()
        ))
    }
}

/// Answer the CA's trace: refuse that device from now on, and list its items for the CA to revoke
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ra revoke-device ra trace.pem --out revocation.pem")]
pub struct RevokeDevice {
    /// The file that `ca revoke-device` wrote
    trace: PathBuf,
    #[command(flatten)]
    out: OutFile,
}

impl Action for RevokeDevice {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let (trace, mut ra) = (input::one::<Message>(&self.trace)?, Ra::open(dir)?);
        let item = ra.authority.open_trace(&trace).with_context(|| name(&self.trace))?;
        let transaction = ra.database.transaction()?;
        let device = registry::ban(&transaction, item, now()).with_context(|| name(&self.trace))?;
        transaction.commit()?;
        let (items, subjects, out) =
            (device.unexpired_items.len(), device.enrolment_subjects, self.out.name());
        self.out.write(
            ra.authority.revocation(item, device.unexpired_items, &mut rand::rng())?.to_pem(),
            &[&self.trace],
        )?;
        let who = if subjects.is_empty() {
            "a device with no enrolment, which can come back with a new key".into()
        } else {
            format!("\"{}\"", subjects.join("\", \""))
        };
        let text = format!(
            "Revoked {who}. Give {out}, with its {}, to the CA, for `anoncert ca revoke-items`.",
            counted(items, "unexpired item")
        );
        format.report(json!({ "file": out, "items": items, "enrolments": subjects }), text)
    }
}

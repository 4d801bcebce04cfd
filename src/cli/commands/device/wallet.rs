//! The certificates that a device holds.

use anoncert::store::Held;
use anoncert::{Permission, Time};
use anyhow::Result;
use serde_json::{Value, json};

use super::crls::CrlOption;
use crate::commands::describe;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, complain, name, refused};
use crate::values::now;

fn to_json(Held { certificate, certificate_file, key_file, .. }: &Held) -> Result<Value> {
    let facts = json!({
        "certificate": name(certificate_file), "key": name(key_file),
        "serial": certificate.serial().to_string(), "permissions": describe::strings(certificate.permissions()?),
    });
    Ok(describe::merge([facts, describe::validity(certificate.validity())]))
}

/// List the device's certificates
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert device list car --at 2030-01-31T12:00:00Z")]
pub struct List {
    /// Only those valid at this time
    #[arg(long, value_name = "TIME", value_parser = crate::values::time)]
    at: Option<Time>,
}

impl Action for List {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut list = party.format.list();
        let mut verdict = Verdict::Yes;
        party.device()?.list(|held| {
            party.terminal.above_bar(|| {
                match held.map_err(Into::into).and_then(|held| Ok((to_json(&held)?, held))) {
                    Ok((json, Held { certificate, certificate_file, .. })) => {
                        let validity = certificate.validity();
                        if self.at.is_none_or(|time| validity.contains(time)) {
                            list.push(
                                json,
                                format_args!("{validity}  {}", name(&certificate_file)),
                            )?;
                        }
                    }
                    Err(error) => verdict = complain(&error),
                }
                anyhow::Ok(())
            })
        })?;
        list.finish().map(|()| verdict)
    }
}

/// Pick, at random, one certificate that is valid at a time; print its file and then its key's
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  anoncert device pick car --at 2030-01-31T12:00:00Z --permission 32\n\nExit status: 1 if there is none."
)]
pub struct Pick {
    /// The time [default: now]
    #[arg(long, value_name = "TIME", value_parser = crate::values::time)]
    at: Option<Time>,
    /// Only among those with this permission; repeat for more
    #[arg(long, value_name = "ID[:HEX]")]
    permission: Vec<Permission>,
    #[command(flatten)]
    crls: CrlOption,
}

impl Action for Pick {
    fn run(self, party: &Party) -> Result<Verdict> {
        let time = self.at.unwrap_or_else(now);
        let damaged = |error: anoncert::store::Error| {
            complain(&error.into());
        };
        let device = party.device()?;
        let picked = match self.crls.verifier(&device)? {
            Some(verifier) => device.pick_unrevoked(time, &self.permission, &verifier, damaged)?,
            None => device.pick(time, &self.permission, damaged)?,
        };
        let Some(held) = picked else {
            return refused(format!(
                "{} has no such certificate valid at {time}; see `anoncert device status`",
                name(&party.dir)
            ));
        };
        let text = format!("{}\n{}", name(&held.certificate_file), name(&held.key_file));
        party.format.report(to_json(&held)?, text)
    }
}

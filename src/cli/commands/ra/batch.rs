//! `ra batch`: expanding the waiting requests into one shuffled batch.
//!
//! Requests are tied to their batch before it is written, and their item ids were fixed when they
//! were accepted. Writing a batch again thus gives the same items, which the CA answers only once.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use anoncert::roles::Mix;
use anoncert::{BatchContent, BatchHeader, Id, Order};
use anyhow::Result;
use rusqlite::{Connection, OptionalExtension};
use serde_json::json;

use super::Ra;
use crate::commands::party::Action;
use crate::io::batch::{BatchWriter, header_of};
use crate::io::console::{Format, Verdict, counted, refused, warn};
use crate::io::output::{self, OutFile};
use crate::pipeline;
use crate::store::registry;
use crate::values::now;

/// Expand all waiting requests, and shuffle the items into one batch for the CA
///
/// An unfinished batch is finished first.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ra batch ra --out items.der")]
pub struct WriteBatch {
    /// Write an earlier batch again, if its file was lost; `ra status` has the ids
    #[arg(long, value_name = "ID")]
    again: Option<Id>,
    #[command(flatten)]
    out: OutFile,
}

impl WriteBatch {
    /// The batch to write: the one asked for, an unfinished one, a new one, or the one in the file.
    fn choose(&self, database: &mut Connection) -> Result<Id> {
        let transaction = database.transaction()?;
        let is_known =
            |id: Id| transaction.prepare("SELECT 1 FROM batches WHERE id = ?")?.exists([id.0]);
        if let Some(id) = self.again {
            return if is_known(id)? {
                Ok(id)
            } else {
                refused(format!("there is no batch {id}; see `anoncert ra status`"))
            };
        } else if let Some(id) = transaction
            .query_row("SELECT id FROM batches WHERE NOT written", [], |row| row.get(0))
            .optional()?
        {
            return Ok(Id(id));
        } else if !transaction
            .prepare("SELECT 1 FROM live_requests WHERE batch IS NULL")?
            .exists([])?
        {
            // A run that was killed at its very end is repeated like any other.
            return match header_of(&self.out.out)
                .filter(|header| header.content == BatchContent::Items)
            {
                Some(header) if is_known(header.id)? => Ok(header.id),
                _ => refused("no request is waiting; run `anoncert ra accept` first"),
            };
        } else if self.out.out.exists() && !self.out.force {
            return Err(output::exists(&self.out.out));
        }
        let id = Id::generate(&mut rand::rng());
        transaction
            .execute("INSERT INTO batches (id, created_at) VALUES (?, ?)", (id.0, now().unix()))?;
        transaction.execute("UPDATE requests SET batch = ? WHERE id IN (SELECT id FROM live_requests WHERE batch IS NULL)", [id.0])?;
        transaction.commit()?;
        Ok(id)
    }
}

/// The batch's requests, and for each the key that its device is known by.
fn requests(database: &Connection, batch: Id) -> Result<Vec<(Id, [u8; 32])>> {
    let mut query = database.prepare(
        "SELECT id, coalesce(enrolment, caterpillar) FROM live_requests WHERE batch = ?",
    )?;
    Ok(query
        .query_map([batch.0], |row| Ok((Id(row.get(0)?), row.get(1)?)))?
        .collect::<Result<_, _>>()?)
}

impl Action for WriteBatch {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let mut ra = Ra::open(dir)?;
        let id = self.choose(&mut ra.database)?;
        let requests = requests(&ra.database, id)?;
        let (mut mix, mut key_bytes) = (Mix::default(), 0);
        for (position, &(request, device)) in (0u32..).zip(&requests) {
            let order = registry::order(&ra.database, request)?;
            warn(
                [order.caterpillar_key().algorithm().warning(), order.mode().warning()]
                    .into_iter()
                    .flatten(),
            );
            key_bytes = key_bytes.max(order.caterpillar_key().as_der().len());
            mix.add(device, &order, |number| (position, number))?;
        }
        let (devices, warning) = (mix.devices(), mix.warning());
        warn(warning);
        let items = mix.shuffle(&mut rand::rng());

        let mut writer = BatchWriter::create(
            &self.out.out,
            BatchHeader::new(BatchContent::Items, id, items.len() as u64),
            self.out.force,
        )?;
        let database = Mutex::new(&mut ra.database);
        // Each item reads its order anew: keeping them all would take a key table for every device.
        let expand = |index: usize| {
            let (request, number) = (requests[items[index].0 as usize].0, items[index].1);
            let reader = database.lock().unwrap_or_else(PoisonError::into_inner);
            let (order, ticket) = (
                registry::order_der(&reader, request)?,
                registry::ticket(&reader, request, number)?,
            );
            drop(reader);
            Ok(ra.authority.item(&Order::from_der(&order)?, &ticket, &mut rand::rng())?)
        };
        pipeline::run(
            "expanding",
            items.len(),
            pipeline::Load::ResultsOf(key_bytes),
            expand,
            |messages| messages.iter().try_for_each(|message| writer.push(message)),
        )?;
        writer.commit()?;
        ra.database.execute("UPDATE batches SET written = TRUE WHERE id = ?", [id.0])?;

        let out = self.out.name();
        let text = format!(
            "Batch {id} has {} of {}. Give {out} to the CA.",
            counted(items.len(), "item"),
            counted(devices, "device")
        );
        let warning = warning.map(|warning| warning.to_string());
        format.report(json!({ "file": out, "batch": id.to_string(), "items": items.len(), "devices": devices, "warning": warning }), text)
    }
}

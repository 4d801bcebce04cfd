//! The records of requests and devices, and the rules of admission that rest on them.

use std::path::PathBuf;

use anoncert::load::Load;
use anoncert::roles::{Admission, Request, Ticket};
use anoncert::verify::Verifier;
use anoncert::{Certificate, Id, Order, PublicKey, Time, limits};
use anyhow::{Context, Result};
use rusqlite::{Connection, OptionalExtension};
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::database::{setting, update};
use crate::io::console::{name, refused};
use crate::io::input;

pub const SCHEMA: &str = include_str!("registry.sql");

#[derive(clap::Args)]
pub struct AdmissionOptions {
    /// Require requests to be signed by an enrolment certificate under these roots
    #[arg(long, value_name = "FILE")]
    enrolment_roots: Option<PathBuf>,
    /// The most certificates that one request may ask for [initially: 20000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=limits::REQUEST_CERTIFICATES as i64))]
    max_certificates: Option<u32>,
}

impl AdmissionOptions {
    pub fn store(&self, database: &Connection) -> Result<()> {
        if let Some(path) = &self.enrolment_roots {
            // As it came, so that OpenSSL's trust settings are kept.
            let bytes = input::read(path)?;
            let certificates = Certificate::load_all(&bytes).with_context(|| name(path))?;
            let blocks = anoncert::load::blocks(&bytes)?;
            if blocks.len() != certificates.len() {
                anyhow::bail!(
                    "{}: this holds more than certificates; give a file with the roots alone",
                    name(path)
                );
            }
            update(database, "enrolment_roots", Some(&*bytes))?;
        }
        update(database, "max_certificates", self.max_certificates)
    }
}

fn enrolment_roots(database: &Connection) -> Result<Option<Vec<Certificate>>> {
    Ok(setting::<Vec<u8>>(database, "enrolment_roots")?
        .map(|bytes| Certificate::load_all(&bytes))
        .transpose()?)
}

pub fn admission(database: &Connection) -> Result<Admission> {
    let mut admission = Admission::default();
    admission.enrolment = enrolment_roots(database)?.map(Verifier::new);
    admission.most_certificates =
        setting(database, "max_certificates")?.unwrap_or(admission.most_certificates);
    Ok(admission)
}

pub fn describe_admission(database: &Connection) -> Result<(Value, String)> {
    let most = admission(database)?.most_certificates;
    let roots: Vec<String> = enrolment_roots(database)?
        .iter()
        .flatten()
        .map(|root| root.subject().to_string())
        .collect();
    let who = if roots.is_empty() {
        "any device".into()
    } else {
        format!("devices enrolled under {}", roots.join("; "))
    };
    Ok((
        json!({ "enrolment_roots": roots, "max_certificates": most }),
        format!("Requests: from {who}, for up to {most} certificates each"),
    ))
}

/// Records a request with its tickets, all or nothing. False if its id is known already.
pub fn add(database: &mut Connection, request: &Request, time: Time) -> Result<bool> {
    let (order, enrolment) = (&request.order, request.enrolment.as_ref());
    let (id, caterpillar) = (order.id().0, order.caterpillar_key().fingerprint());
    let enrolment_key =
        enrolment.map(Certificate::public_key).transpose()?.map(PublicKey::fingerprint);
    let transaction = database.transaction()?;
    if transaction
        .prepare("SELECT 1 FROM banned WHERE key IN (?, ?)")?
        .exists((caterpillar, enrolment_key))?
    {
        return refused(
            "this device was revoked, and its key and its enrolment are no longer accepted",
        );
    }
    let row = (
        id,
        caterpillar,
        enrolment_key,
        enrolment.map(|certificate| certificate.subject().to_string()),
        time.unix(),
    );
    if transaction.execute(
        "INSERT INTO requests VALUES (?, ?, ?, ?, ?, NULL) ON CONFLICT (id) DO NOTHING",
        row,
    )? == 0
    {
        return Ok(false);
    }
    transaction.execute("INSERT INTO orders VALUES (?, ?)", (id, &**order.to_der()?))?;
    let mut insert = transaction.prepare("INSERT INTO tickets VALUES (?, ?, ?, ?, ?)")?;
    for ticket in &request.tickets {
        let not_after = order.schedule().validity(ticket.number)?.not_after.unix();
        insert.execute((
            ticket.id.0,
            id,
            ticket.number,
            not_after,
            ticket.reply_key.as_ref().map(PublicKey::as_der),
        ))?;
    }
    drop(insert);
    transaction.commit()?;
    Ok(true)
}

/// The DER of an order. Decoding it is left to the caller, who may then let go of the connection.
pub fn order_der(database: &Connection, request: Id) -> Result<Zeroizing<Vec<u8>>> {
    Ok(database
        .prepare_cached("SELECT der FROM orders WHERE request = ?")?
        .query_row([request.0], |row| row.get::<_, Vec<u8>>(0))?
        .into())
}

pub fn order(database: &Connection, request: Id) -> Result<Order> {
    Ok(Order::from_der(&order_der(database, request)?)?)
}

pub fn ticket(database: &Connection, request: Id, number: u32) -> Result<Ticket> {
    let mut query = database
        .prepare_cached("SELECT id, reply_key FROM tickets WHERE request = ? AND number = ?")?;
    let (id, reply_key): (_, Option<Vec<u8>>) =
        query.query_row((request.0, number), |row| row.try_into())?;
    Ok(Ticket::new(Id(id), number, reply_key.map(|der| PublicKey::from_der(&der)).transpose()?))
}

/// The request and the number that an item id stands for.
pub fn owner(database: &Connection, item: Id) -> Result<Option<(Id, u32)>> {
    let mut query = database.prepare_cached("SELECT request, number FROM tickets WHERE id = ?")?;
    Ok(query.query_row([item.0], |row| Ok((Id(row.get(0)?), row.get(1)?))).optional()?)
}

pub struct BannedDevice {
    pub enrolment_subjects: Vec<String>,
    pub unexpired_items: Vec<Id>,
}

/// Bans the device behind `item`: every key that requests tie to it, however indirectly.
/// The caller holds a transaction.
pub fn ban(database: &Connection, item: Id, time: Time) -> Result<BannedDevice> {
    let Some((request, _)) = owner(database, item)? else {
        return refused(format!(
            "item {item} is not in these records; check that this is the right directory"
        ));
    };
    const DEVICE: &str = "WITH RECURSIVE device AS (
        SELECT * FROM requests WHERE id = ?1
        UNION SELECT other.* FROM requests AS other, device
              WHERE other.caterpillar = device.caterpillar OR other.enrolment = device.enrolment)";
    let keys = "SELECT caterpillar, ?2 FROM device UNION SELECT enrolment, ?2 FROM device WHERE enrolment IS NOT NULL";
    database.execute(
        &format!("{DEVICE} INSERT OR IGNORE INTO banned {keys}"),
        (request.0, time.unix()),
    )?;
    let mut subjects = database.prepare(&format!(
        "{DEVICE} SELECT DISTINCT enrolment_subject FROM device WHERE enrolment_subject IS NOT NULL"
    ))?;
    let mut items = database.prepare(&format!("{DEVICE} SELECT tickets.id FROM device JOIN tickets ON request = device.id WHERE not_after >= ?2"))?;
    Ok(BannedDevice {
        enrolment_subjects: subjects
            .query_map([request.0], |row| row.get(0))?
            .collect::<Result<_, _>>()?,
        unexpired_items: items
            .query_map((request.0, time.unix()), |row| row.get(0).map(Id))?
            .collect::<Result<_, _>>()?,
    })
}

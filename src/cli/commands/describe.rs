//! The facts about each kind of object, as JSON. Text reports are made from the same facts.

use std::fmt::{Display, Write};

use anoncert::load::{Block, Kind};
use anoncert::roles::PendingRequest;
use anoncert::store::Accepted;
use anoncert::{
    Authority, BatchHeader, Certificate, Crl, Delivery, Error, ExpansionSeed, Filter, Message,
    MessageType, Order, PrivateKey, PublicKey, Role, Schedule, Validity,
};
use anyhow::Result;
use serde_json::{Value, json};

use crate::values::Span;

/// Above this a CRL's entries are counted and not listed.
const MOST_LISTED_ENTRIES: usize = 50_000;

pub fn merge(objects: impl IntoIterator<Item = Value>) -> Value {
    let fields =
        |object| if let Value::Object(fields) = object { fields } else { Default::default() };
    Value::Object(objects.into_iter().flat_map(fields).collect())
}

pub fn strings<T: Display>(values: impl IntoIterator<Item = T>) -> Value {
    values.into_iter().map(|value| value.to_string()).collect()
}

pub fn identity(certificate: &Certificate) -> Value {
    json!({
        "sha256": hex::encode(certificate.fingerprint()),
        "serial": certificate.serial().to_string(),
        "subject": certificate.subject().to_string(),
    })
}

pub fn validity(validity: Validity) -> Value {
    json!({ "not_before": validity.not_before.to_string(), "not_after": validity.not_after.to_string() })
}

fn public_key(key: &PublicKey) -> Value {
    json!({ "algorithm": key.algorithm().to_string(), "key_bytes": key.as_raw().len(), "key_sha256": hex::encode(key.fingerprint()) })
}

fn private_key(key: &PrivateKey) -> Value {
    merge([public_key(key.public_key()), json!({ "algorithm": key.algorithm().to_string() })])
}

/// A sound key is shown even if it cannot be used.
fn key_facts<K>(key: anoncert::Result<K>, facts: fn(&K) -> Value) -> Result<Value> {
    let error = match key {
        Ok(key) => return Ok(facts(&key)),
        Err(Error::InBlock { error, .. })
            if matches!(*error, Error::UnsupportedAlgorithm(_) | Error::WeakAlgorithm(_)) =>
        {
            *error
        }
        Err(error) => error,
    };
    match &error {
        Error::UnsupportedAlgorithm(name) | Error::WeakAlgorithm(name) => Ok(
            json!({ "algorithm": name.trim_start_matches("signing with "), "unusable": error.to_string() }),
        ),
        _ => Err(error.into()),
    }
}

fn certificate(certificate: &Certificate) -> Value {
    let key = match certificate.public_key() {
        Ok(key) => public_key(key),
        Err(error) => {
            json!({ "algorithm": certificate.key_algorithm().name(), "unusable": error.to_string() })
        }
    };
    let extensions = certificate.extensions().into_iter().map(|extension| {
        json!({ "oid": extension.id().to_string(), "name": extension.id().name(), "critical": extension.is_critical(), "summary": extension.summary() })
    });
    let rest = json!({
        "version": certificate.version(),
        "bytes": certificate.as_der().len(),
        "signature_algorithm": certificate.signature_algorithm().name(),
        "is_ca": certificate.is_ca(),
        "permissions": strings(certificate.permissions().unwrap_or_default()),
        "public_key": key,
        "extensions": extensions.collect::<Value>(),
    });
    merge([
        identity(certificate),
        json!({ "issuer": certificate.issuer().to_string() }),
        validity(certificate.validity()),
        rest,
    ])
}

fn crl(crl: &Crl) -> Value {
    let entries = crl.entries().map(|entry| json!({ "serial": entry.serial.to_string(), "time": entry.time.to_string(), "reason": entry.reason.to_string() }));
    json!({
        "sha256": hex::encode(crl.fingerprint()),
        "issuer": crl.issuer().to_string(),
        "this_update": crl.this_update().to_string(),
        "next_update": crl.next_update().map(|time| time.to_string()),
        "number": crl.number(),
        "is_delta": crl.is_delta(),
        "signature_algorithm": crl.signature_algorithm().name(),
        "revoked": entries.len(),
        "entries": (entries.len() <= MOST_LISTED_ENTRIES).then(|| entries.collect::<Value>()),
    })
}

fn filter(filter: &Filter) -> Value {
    json!({
        "sha256": hex::encode(filter.fingerprint()),
        "issuer": filter.issuer().to_string(),
        "key_id": hex::encode(filter.key_id()),
        "this_update": filter.this_update().to_string(),
        "next_update": filter.next_update().to_string(),
        "number": filter.number().to_string(),
        "scope": strings(filter.scope().iter().map(|url| anoncert::escape(url))),
        "revoked": filter.revoked(),
        "bytes": filter.as_der().len(),
    })
}

fn batch_header(header: BatchHeader) -> Value {
    json!({ "content": header.content.to_string(), "id": header.id.to_string(), "count": header.count })
}

fn message(message: &Message) -> Result<Value> {
    let details = match message.message_type() {
        MessageType::BatchHeader => batch_header(BatchHeader::from_message(message)?),
        MessageType::Delivery => {
            let delivery = Delivery::from_message(message)?;
            json!({ "request": delivery.request.to_string(), "number": delivery.number, "answer": delivery.answer.message_type().to_string() })
        }
        _ => Value::Null,
    };
    Ok(merge([
        json!({ "message_type": message.message_type().to_string(), "bytes": message.as_der().len() }),
        details,
    ]))
}

pub fn file_hash(authority: &Authority) -> String {
    hex::encode(authority.file_hash())
}

fn authority(authority: &Authority) -> Value {
    let rest = json!({
        "file_sha256": file_hash(authority),
        "signing_key": authority.certificate().public_key().ok().map(public_key),
        "sealing_key": public_key(authority.sealing_key()),
        "grid": { "origin": authority.grid().origin().to_string(), "step": Span(authority.grid().step()).to_string() },
        "issuers": strings(authority.chain()[1..].iter().map(Certificate::subject)),
    });
    let role = json!({ "role": if authority.role() == Role::Ca { "ca" } else { "ra" } });
    merge([
        role,
        identity(authority.certificate()),
        validity(authority.certificate().validity()),
        rest,
    ])
}

/// When the first certificate of a schedule begins and the last one ends.
pub fn whole_validity(schedule: Schedule) -> Result<Validity> {
    Ok(Validity {
        not_before: schedule.validity(0)?.not_before,
        ..schedule.validity(schedule.count() - 1)?
    })
}

/// Nothing of its seed.
pub fn order(order: &Order) -> Result<Value> {
    request(&order.into(), order.is_direct())
}

pub fn request(request: &Accepted, direct: bool) -> Result<Value> {
    let terms = json!({
        "request": request.id.to_string(),
        "suite": request.suite.to_string(),
        "mode": request.mode.to_string(),
        "direct": direct,
        "certificates": request.schedule.count(),
        "permissions": strings(&request.rights.permissions),
        "tls_client": request.rights.tls_client,
    });
    Ok(merge([terms, validity(whole_validity(request.schedule)?)]))
}

/// The `type` of a block and the facts about it. No secret is among them.
pub fn block(block: Block) -> Result<Value> {
    let size = json!({ "bytes": block.der()?.len() });
    let (kind, facts) = match block.kind() {
        Kind::Certificate => ("certificate", certificate(&block.decode()?)),
        Kind::Crl => ("crl", crl(&block.decode()?)),
        Kind::Filter => ("filter", filter(&block.decode()?)),
        Kind::PublicKey => ("public-key", key_facts(block.decode(), public_key)?),
        Kind::PrivateKey => ("private-key", key_facts(block.decode(), private_key)?),
        Kind::Seed => {
            ("seed", json!({ "mode": block.decode::<ExpansionSeed>()?.mode().to_string() }))
        }
        Kind::Message => ("message", message(&block.decode()?)?),
        Kind::Authority => ("authority", authority(&block.decode()?)),
        Kind::PendingRequest => {
            ("pending-request", order(block.decode::<PendingRequest>()?.order())?)
        }
        Kind::EncryptedPrivateKey => ("encrypted-private-key", size),
        Kind::CertificationRequest => ("certification-request", size),
        Kind::Pkcs12 => ("pkcs12", size),
        _ => ("unknown", size),
    };
    Ok(merge([json!({ "type": kind }), facts]))
}

/// One line for each fact. The strings in them were escaped where they were read.
pub fn text(facts: &Value) -> String {
    fn inline(value: &Value) -> String {
        match value {
            Value::String(text) => text.clone(),
            Value::Array(values) => values.iter().map(inline).collect::<Vec<_>>().join(", "),
            Value::Object(fields) => fields
                .iter()
                .map(|(name, value)| format!("{} {}", name.replace('_', " "), inline(value)))
                .collect::<Vec<_>>()
                .join(", "),
            other => other.to_string(),
        }
    }
    let mut text =
        format!("{}: {}", inline(&facts["file"]), inline(&facts["type"]).replace('-', " "));
    for (name, value) in facts
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(name, _)| !["file", "type"].contains(&name.as_str()))
    {
        let lines = match (name.as_str(), value) {
            (_, Value::Null) => Vec::new(),
            ("extensions", Value::Array(all)) => (all.iter())
                .map(|one| {
                    format!(
                        "{}{}: {}",
                        inline(&one["name"]),
                        if one["critical"] == true { " (critical)" } else { "" },
                        inline(&one["summary"])
                    )
                })
                .collect(),
            (_, Value::Array(all)) => all.iter().map(inline).collect(),
            _ => vec![inline(value)],
        };
        for (index, line) in lines.iter().enumerate() {
            let _ = write!(
                text,
                "\n  {:<20} {line}",
                if index == 0 { name.replace('_', " ") } else { String::new() }
            );
        }
    }
    text
}

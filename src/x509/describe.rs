//! Extensions in words.

use std::fmt::Display;

use super::extensions::{Extension, Extensions, PointName};
use crate::Oid;

const USAGES: [&str; 9] = [
    "digitalSignature",
    "nonRepudiation",
    "keyEncipherment",
    "dataEncipherment",
    "keyAgreement",
    "keyCertSign",
    "cRLSign",
    "encipherOnly",
    "decipherOnly",
];

impl Extension<'_> {
    /// Its value for people, safe to print. The wording may change between releases.
    pub fn summary(&self) -> String {
        match Extensions::read(std::slice::from_ref(self)).map(|read| facts(&read)) {
            Ok(facts) if facts.is_empty() => format!("{} bytes", self.value().len()),
            Ok(facts) => facts.join(", "),
            Err(error) => error.to_string(),
        }
    }
}

fn facts(read: &Extensions) -> Vec<String> {
    fn labelled<T: Display>(label: &str, values: impl IntoIterator<Item = T>) -> Vec<String> {
        values.into_iter().map(|value| format!("{label}{value}")).collect()
    }
    let usages = USAGES
        .iter()
        .enumerate()
        .filter(|(bit, _)| read.key_usage.is_some_and(|bits| bits >> bit & 1 == 1));
    let points = read.distribution_points.iter().flat_map(|point| match &point.name {
        Some(PointName::Full(names)) => names,
        _ => &point.crl_issuers,
    });
    [
        labelled("", read.is_ca.map(|is_ca| if is_ca { "CA" } else { "not a CA" })),
        labelled("path length ", read.path_length),
        labelled("", usages.map(|(_, name)| name)),
        labelled("", read.purposes.iter().chain(&read.policies).map(Oid::name)),
        labelled("", read.subject_key_id.iter().chain(&read.authority_key_id).map(hex::encode)),
        labelled("", read.alternative_names.iter().chain(points)),
        labelled("permitted ", &read.permitted),
        labelled("excluded ", &read.excluded),
        labelled("", read.policy_mappings.iter().map(|(from, to)| format!("{from} maps to {to}"))),
        labelled("explicit policy after ", read.require_explicit_policy),
        labelled("no policy mapping after ", read.inhibit_policy_mapping),
        labelled("no anyPolicy after ", read.inhibit_any_policy),
        labelled("application ", read.permissions.iter().flatten()),
    ]
    .concat()
}

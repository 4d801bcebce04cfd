//! Certificate policies, by the graph of RFC 9618.
//!
//! Only a verdict is wanted, so only the graph's deepest level is kept. Each node there records
//! whether it descends from an acceptable policy.

use std::collections::{HashMap, HashSet};

use const_oid::db::rfc5280::ANY_POLICY;

use super::Link;
use crate::Oid;
use crate::verify::budget::Cost;
use crate::verify::rejection::list;
use crate::verify::{Reason, Rejection};

/// The inputs (c), (e), (f) and (g) of RFC 5280 §6.1.1.
#[derive(Clone, Default)]
pub(crate) struct PolicyInputs {
    /// Empty for any policy.
    pub(in crate::verify) acceptable: HashSet<Oid>,
    pub(in crate::verify) explicit: bool,
    pub(in crate::verify) inhibit_mapping: bool,
    pub(in crate::verify) inhibit_any: bool,
}

impl PolicyInputs {
    fn accepts(&self, policy: &Oid) -> bool {
        self.acceptable.is_empty()
            || self.acceptable.contains(policy)
            || self.acceptable.contains(&ANY_POLICY.into())
    }

    fn refusal(&self, link: &Link) -> Rejection {
        let mut acceptable: Vec<_> = self.acceptable.iter().collect();
        acceptable.sort();
        link.reject(Reason::Policy {
            held: list(&link.extensions.policies),
            acceptable: if acceptable.is_empty() {
                "any that all its issuers have".into()
            } else {
                list(acceptable)
            },
        })
    }
}

#[derive(Default)]
struct Level<'a> {
    /// The policies that the next certificate may assert, and whether each is acceptable.
    expected: HashMap<&'a Oid, bool>,
    has_any: bool,
}

impl<'a> Level<'a> {
    /// The status of a node for `policy` below this level, if there can be one.
    fn child(&self, policy: &Oid, inputs: &PolicyInputs) -> Option<bool> {
        match self.expected.get(policy) {
            Some(&is_acceptable) => Some(is_acceptable),
            None if self.has_any => Some(inputs.accepts(policy)),
            None => None,
        }
    }

    /// Goes down to a certificate that asserts `policies`: RFC 5280 §6.1.3 (d) and (e).
    fn assert(&mut self, policies: &'a [Oid], allows_any: bool, inputs: &PolicyInputs) {
        let named = policies.iter().filter(|policy| **policy != ANY_POLICY);
        let children: Vec<_> =
            named.filter_map(|policy| Some((policy, self.child(policy, inputs)?))).collect();
        if !(allows_any && policies.iter().any(|policy| *policy == ANY_POLICY)) {
            *self = Self::default();
        }
        self.expected.extend(children);
    }

    /// Applies a CA's mappings, or drops the mapped policies if it may not: RFC 5280 §6.1.4 (b).
    fn map(&mut self, mappings: &'a [(Oid, Oid)], is_allowed: bool, inputs: &PolicyInputs) {
        let mut mapped = Vec::new();
        for (from, to) in mappings {
            if is_allowed && let Some(is_acceptable) = self.child(from, inputs) {
                mapped.push((to, is_acceptable));
            }
        }
        for (from, _) in mappings {
            self.expected.remove(from);
        }
        for (to, is_acceptable) in mapped {
            *self.expected.entry(to).or_default() |= is_acceptable;
        }
    }
}

pub(super) fn cost(path: &[Link]) -> Cost {
    let size = |link: &Link| link.extensions.policies.len() + link.extensions.policy_mappings.len();
    Cost::policies(path.iter().map(size).sum())
}

/// `path` starts with the certificate, and does not have the anchor.
pub(super) fn check(path: &[Link], inputs: &PolicyInputs) -> Result<(), Rejection> {
    // Each counts the certificates that may come before its rule holds.
    let start = |holds_at_once| if holds_at_once { 0 } else { u32::MAX };
    let mut until_explicit = start(inputs.explicit);
    let mut until_no_mapping = start(inputs.inhibit_mapping);
    let mut until_no_any = start(inputs.inhibit_any);
    let mut level = Level { has_any: true, ..Level::default() };
    for (index, link) in path.iter().enumerate().rev() {
        let extensions = &link.extensions;
        let is_exempt = index > 0 && link.certificate.is_self_issued();
        level.assert(&extensions.policies, until_no_any > 0 || is_exempt, inputs);
        if until_explicit == 0 && !level.has_any && level.expected.is_empty() {
            return Err(inputs.refusal(link));
        }
        if index > 0 {
            let mappings = &extensions.policy_mappings;
            if mappings.iter().any(|(from, to)| *from == ANY_POLICY || *to == ANY_POLICY) {
                return Err(link.reject(Reason::PolicyMapping));
            }
            level.map(mappings, until_no_mapping > 0, inputs);
        }
        for (counter, limit) in [
            (&mut until_explicit, extensions.require_explicit_policy),
            (&mut until_no_mapping, extensions.inhibit_policy_mapping),
            (&mut until_no_any, extensions.inhibit_any_policy),
        ] {
            if !is_exempt {
                *counter = counter.saturating_sub(1);
            }
            if let Some(limit) = limit {
                *counter = limit.min(*counter);
            }
        }
    }
    let is_valid = until_explicit > 0 || level.has_any || level.expected.values().any(|&is| is);
    match path.first() {
        Some(link) if !is_valid => Err(inputs.refusal(link)),
        _ => Ok(()),
    }
}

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
    /// The policies that the caller accepts. Empty for any policy.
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

    /// The rejection of the certificate at which no acceptable policy is left.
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

/// The deepest level of the policy graph.
#[derive(Default)]
struct Level<'a> {
    /// The policies that the next certificate may assert, and whether each is acceptable.
    expected: HashMap<&'a Oid, bool>,
    /// Whether the level has a node for anyPolicy, below which every policy may be asserted.
    has_any: bool,
}

impl<'a> Level<'a> {
    /// Whether a node for `policy` below this level is acceptable; `None` if there can be none.
    fn child(&self, policy: &Oid, inputs: &PolicyInputs) -> Option<bool> {
        match self.expected.get(policy) {
            Some(&is_acceptable) => Some(is_acceptable),
            None if self.has_any => Some(inputs.accepts(policy)),
            None => None,
        }
    }

    /// Goes down to a certificate that asserts `policies`: RFC 5280 §6.1.3 (d) and (e).
    fn assert(&mut self, policies: &'a [Oid], allows_any: bool, inputs: &PolicyInputs) {
        let mut children = Vec::new();
        for policy in policies {
            if *policy != ANY_POLICY
                && let Some(is_acceptable) = self.child(policy, inputs)
            {
                children.push((policy, is_acceptable));
            }
        }
        // anyPolicy carries the whole level down. Without it, only the named policies go on.
        let asserts_any = allows_any && policies.iter().any(|policy| *policy == ANY_POLICY);
        if !asserts_any {
            *self = Self::default();
        }
        self.expected.extend(children);
    }

    /// Applies a CA's mappings, or drops the mapped policies if it may not: RFC 5280 §6.1.4 (b).
    fn map(&mut self, mappings: &'a [(Oid, Oid)], is_allowed: bool, inputs: &PolicyInputs) {
        // All are looked up before any is changed, as one policy can be mapped from and to.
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

    /// Whether no policy at all is left.
    fn is_empty(&self) -> bool {
        !self.has_any && self.expected.is_empty()
    }

    fn has_acceptable(&self) -> bool {
        self.has_any || self.expected.values().any(|&is_acceptable| is_acceptable)
    }
}

/// How many certificates may still come before a rule holds. RFC 5280 §6.1.2 has three such
/// counters: explicit_policy, policy_mapping and inhibit_anyPolicy.
struct Countdown(u32);

impl Countdown {
    fn new(holds_at_once: bool) -> Self {
        Self(if holds_at_once { 0 } else { u32::MAX })
    }

    fn has_run_out(&self) -> bool {
        self.0 == 0
    }

    /// Goes past a certificate, which may set a `limit` of its own: RFC 5280 §6.1.4 (h) to (j).
    fn pass(&mut self, is_exempt: bool, limit: Option<u32>) {
        if !is_exempt {
            self.0 = self.0.saturating_sub(1);
        }
        if let Some(limit) = limit {
            self.0 = self.0.min(limit);
        }
    }
}

/// The work of [`check`] on this path.
pub(super) fn cost(path: &[Link]) -> Cost {
    let size = |link: &Link| link.extensions.policies.len() + link.extensions.policy_mappings.len();
    Cost::policies(path.iter().map(size).sum())
}

/// Checks that an acceptable policy holds all the way down `path`, if one is required.
/// `path` starts with the certificate, and does not have the anchor.
pub(super) fn check(path: &[Link], inputs: &PolicyInputs) -> Result<(), Rejection> {
    let mut until_explicit = Countdown::new(inputs.explicit);
    let mut until_no_mapping = Countdown::new(inputs.inhibit_mapping);
    let mut until_no_any = Countdown::new(inputs.inhibit_any);
    let mut level = Level { has_any: true, ..Level::default() };
    for (index, link) in path.iter().enumerate().rev() {
        let extensions = &link.extensions;
        let is_issuer = index > 0;
        // A CA's certificate for its own new key does not count as a step down.
        let is_exempt = is_issuer && link.certificate.is_self_issued();
        let allows_any = !until_no_any.has_run_out() || is_exempt;
        level.assert(&extensions.policies, allows_any, inputs);
        // RFC 5280 §6.1.3 (f).
        if until_explicit.has_run_out() && level.is_empty() {
            return Err(inputs.refusal(link));
        }
        if is_issuer {
            let mappings = &extensions.policy_mappings;
            // RFC 5280 §6.1.4 (a).
            if mappings.iter().any(|(from, to)| *from == ANY_POLICY || *to == ANY_POLICY) {
                return Err(link.reject(Reason::PolicyMapping));
            }
            let allows_mapping = !until_no_mapping.has_run_out();
            level.map(mappings, allows_mapping, inputs);
        }
        until_explicit.pass(is_exempt, extensions.require_explicit_policy);
        until_no_mapping.pass(is_exempt, extensions.inhibit_policy_mapping);
        until_no_any.pass(is_exempt, extensions.inhibit_any_policy);
    }
    if let Some(link) = path.first()
        && until_explicit.has_run_out()
        && !level.has_acceptable()
    {
        return Err(inputs.refusal(link));
    }
    Ok(())
}

//! Path length, name constraints and policies (RFC 5280 §6.1), as certval decides them.

use certval::{
    CertificationPath, CertificationPathResults, CertificationPathSettings, PDVTrustAnchorChoice,
    PathValidationStatus, PkiEnvironment,
};

pub(crate) use super::path::Link;
use super::rejection::list;
use super::{Reason, Rejection, view};
use crate::x509::general_name::GeneralName;
use crate::{Error, Oid};

/// The inputs (c), (e), (f) and (g) of §6.1.1.
#[derive(Clone, Default)]
pub(crate) struct PolicyInputs {
    /// Empty for any policy.
    pub(super) acceptable: Vec<Oid>,
    pub(super) explicit: bool,
    pub(super) inhibit_mapping: bool,
    pub(super) inhibit_any: bool,
}

/// Steps to charge for a path: matching is quadratic in its names, constraints and policies.
pub(super) fn cost(path: &[Link]) -> usize {
    let total = |count: fn(&Link) -> usize| path.iter().map(count).sum::<usize>();
    let names = total(|link| {
        link.extensions.alternative_names.len() + link.certificate.subject().as_der().len() / 16
    });
    let constraints =
        total(|link| link.extensions.permitted.len() + link.extensions.excluded.len());
    let policies =
        total(|link| link.extensions.policies.len() + link.extensions.policy_mappings.len());
    let pairs = constraints
        .saturating_mul(names + constraints)
        .saturating_add(policies.saturating_mul(policies));
    pairs / 16_384 + names / 256
}

/// `path` starts with the certificate and ends with its anchor.
pub(crate) fn check(path: &[Link], policy: &PolicyInputs) -> Result<(), Rejection> {
    let [target, .., anchor] = path else { return Ok(()) };
    let unusable = |error: Error| target.reject(Reason::Malformed(error));
    let mut views = view::certificates(path).map_err(unusable)?;
    let anchor_view = views.remove(0);
    let trust_anchor = PDVTrustAnchorChoice::try_from(anchor_view.as_bytes())
        .map_err(|error| unusable(view::failed(error)))?;
    let Some(target_view) = views.pop() else { return Ok(()) };

    let mut settings = CertificationPathSettings::new();
    settings.set_initial_path_length_constraint(view::path_length(anchor).unwrap_or(u8::MAX));
    settings.set_initial_explicit_policy_indicator(policy.explicit);
    settings.set_initial_policy_mapping_inhibit_indicator(policy.inhibit_mapping);
    settings.set_initial_inhibit_any_policy_indicator(policy.inhibit_any);
    if !policy.acceptable.is_empty() {
        let acceptable = policy
            .acceptable
            .iter()
            .map(view::policy_id)
            .collect::<Result<_, _>>()
            .map_err(unusable)?;
        settings.set_initial_policy_set_from_oid_set(acceptable);
    }

    let run = |check: Check, certval_path: &CertificationPath| {
        let mut results = CertificationPathResults::new();
        check(&PkiEnvironment::new(), &settings, certval_path, &mut results).map_err(|error| {
            // certval counts down from the anchor, and the target is the last.
            let target_index = certval_path.intermediates.len() + 1;
            let position = results
                .get_failure_index()
                .map_or(0, |index| target_index.saturating_sub(index as usize));
            explain(error, &path[position.min(path.len() - 1)..], policy)
        })
    };
    let below_anchor =
        CertificationPath::new(trust_anchor.clone(), views.clone(), target_view.clone());
    run(certval::check_basic_constraints, &below_anchor)?;
    // As the first certificate of the path, the anchor has its own name constraints applied.
    views.insert(0, anchor_view);
    run(certval::check_names, &CertificationPath::new(trust_anchor, views, target_view))?;
    run(certval::validator::policy_graph::check_certificate_policies_graph, &below_anchor)
}

type Check = fn(
    &PkiEnvironment,
    &CertificationPathSettings,
    &CertificationPath,
    &mut CertificationPathResults,
) -> certval::Result<()>;

/// Adds the facts to certval's bare status. `path` starts with the certificate at fault.
fn explain(error: certval::Error, path: &[Link], policy: &PolicyInputs) -> Rejection {
    let (link, issuers) = (&path[0], &path[1..]);
    link.reject(match error {
        certval::Error::PathValidation(PathValidationStatus::InvalidPathLength) => {
            let limits = issuers.iter().enumerate().filter_map(|(distance, issuer)| {
                Some((distance, issuer, issuer.extensions.path_length?))
            });
            let tightest =
                limits.min_by_key(|&(distance, _, allowed)| i64::from(allowed) - distance as i64);
            let (by, allowed) =
                tightest.map_or((link, 0), |(_, issuer, allowed)| (issuer, allowed));
            Reason::PathLength { by: by.certificate.subject().clone(), allowed }
        }
        certval::Error::PathValidation(PathValidationStatus::NameConstraintsViolation) => {
            let subject = GeneralName::Directory(link.certificate.subject().clone());
            let constraints = issuers.iter().flat_map(|issuer| {
                let permitted =
                    issuer.extensions.permitted.iter().map(|name| format!("permitted {name}"));
                permitted
                    .chain(issuer.extensions.excluded.iter().map(|name| format!("excluded {name}")))
            });
            Reason::NameConstraint {
                names: list([&subject].into_iter().chain(&link.extensions.alternative_names)),
                constraints: list(constraints),
            }
        }
        certval::Error::PathValidation(PathValidationStatus::NullPolicySet) => Reason::Policy {
            held: list(&link.extensions.policies),
            acceptable: if policy.acceptable.is_empty() {
                "any that all its issuers have".into()
            } else {
                list(&policy.acceptable)
            },
        },
        certval::Error::PathValidation(PathValidationStatus::InvalidPolicyMapping) => {
            Reason::PolicyMapping
        }
        other => Reason::Malformed(Error::invalid("certificate path", other.to_string())),
    })
}

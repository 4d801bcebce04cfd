//! What revocation filters say about an anonymous certificate.
//!
//! A filter refuses a few certificates that it never knew, so unlike a CRL's entry its refusal
//! does not outlast it. Of those that hold at the time, the one with the highest number decides.

use std::cmp::Reverse;
use std::sync::OnceLock;

use super::Status;
use crate::verify::budget::{Cost, Task};
use crate::verify::link::Link;
use crate::verify::path::Search;
use crate::verify::pool::ByName;
use crate::verify::{Reason, Rejection};
use crate::x509::extensions::{PointName, usage};
use crate::x509::name::NameKey;
use crate::x509::profile;
use crate::{Certificate, Filter, Revocation, RevocationReason};

/// How many expired filters are still asked, of those that are later than the deciding one.
const MOST_ENDED_ASKED: usize = 2;

/// All of a verifier's filters. They are sorted when first needed, so adding one at a time is
/// cheap.
#[derive(Default)]
pub(super) struct FilterSet {
    filters: Vec<Filter>,
    /// The filters of each issuer, the highest number first.
    by_issuer: OnceLock<ByName<Vec<Filter>>>,
}

impl Clone for FilterSet {
    fn clone(&self) -> Self {
        Self { filters: self.filters.clone(), by_issuer: OnceLock::new() }
    }
}

impl FilterSet {
    pub(super) fn extend(&mut self, filters: impl IntoIterator<Item = Filter>) {
        self.filters.extend(filters);
        self.by_issuer = OnceLock::new();
    }

    /// The filters with the name of the certificate's issuer, the highest number first.
    fn about(&self, certificate: &Certificate) -> &[Filter] {
        if self.filters.is_empty() {
            return &[];
        }
        let by_issuer = self.by_issuer.get_or_init(|| {
            // The latest go first, so that no number of older ones keeps their names out of the
            // index.
            let mut sorted: Vec<_> = self.filters.iter().collect();
            sorted.sort_by_key(|filter| Reverse(filter.number()));
            let named = sorted.into_iter().map(|filter| (filter.issuer(), filter.clone()));
            ByName::new(named, |filters| filters)
        });
        match by_issuer.named(certificate.issuer()).next() {
            Some(filters) => filters,
            None => &[],
        }
    }
}

/// The names of a certificate's distribution points. The anonymous profile allows one at most.
fn point_keys(link: &Link) -> Vec<NameKey> {
    let mut keys = Vec::new();
    for point in &link.extensions.distribution_points {
        if let Some(PointName::Full(names)) = &point.name {
            keys.extend(names.iter().map(|name| name.key()));
        }
    }
    keys
}

/// The rejection of a certificate that `filter` refuses.
fn reject(link: &Link, filter: &Filter) -> Rejection {
    let serial = link.certificate.serial().clone();
    link.reject(Reason::Revoked {
        entry: Revocation::new(serial, filter.this_update(), RevocationReason::Unspecified),
        by: filter.issuer().clone(),
        filter: Some(filter.number()),
    })
}

impl Search<'_> {
    /// The status of the first certificate of `path`, or `None` if no filter has its issuer's name.
    /// A refusal is an error, as no CRL can overrule it.
    pub(super) fn status_by_filters(
        &mut self,
        path: &[Link],
        all: &FilterSet,
    ) -> Result<Option<Status>, Rejection> {
        let link = &path[0];
        let filters = all.about(&link.certificate);
        let Some(latest) = filters.first() else { return Ok(None) };
        let unknown = |cause: String| Ok(Some(Status::Unknown(cause)));
        if !profile::is_anonymous(&link.extensions) {
            return unknown("a filter speaks only of anonymous certificates".into());
        }
        if !path[1].extensions.allows(usage::CRL_SIGN) {
            return unknown("its issuer may sign no filter, as its key usage lacks cRLSign".into());
        }

        let points = point_keys(link);
        let mut ended = Vec::new();
        let mut deciding: Option<&Filter> = None;
        let mut first_forged = None;
        for filter in filters {
            // Only a restore can give two filters one number. Then either may refuse.
            if deciding.is_some_and(|deciding| filter.number() < deciding.number()) {
                break;
            }
            if self.time < filter.this_update() || !is_for(filter, path, &points) {
                continue;
            }
            if self.time > filter.next_update() {
                if ended.len() < MOST_ENDED_ASKED {
                    ended.push(filter);
                }
            } else if !self.is_by_issuer(filter, path)? {
                if first_forged.is_none() {
                    first_forged = Some(filter);
                }
            } else if filter.refuses(link.certificate.serial()) {
                return Err(reject(link, filter));
            } else {
                deciding = Some(filter);
            }
        }
        if deciding.is_none() {
            let closest = first_forged.or(ended.first().copied()).unwrap_or(latest);
            return unknown(self.why_silent(closest, path, &points));
        }
        // A filter with a long lifetime must not bring back what a later, shorter one revoked.
        for filter in ended {
            if filter.refuses(link.certificate.serial()) && self.is_by_issuer(filter, path)? {
                let number = filter.number();
                let end = filter.next_update();
                return unknown(format!("filter {number} refused it until it expired at {end}"));
            }
        }
        Ok(Some(Status::Good))
    }

    /// Whether the key that issued the first certificate of `path` signed `filter`.
    fn is_by_issuer(&mut self, filter: &Filter, path: &[Link]) -> Result<bool, Rejection> {
        let issuer = &path[1].certificate;
        let signed = filter.fingerprint();
        let task = Task::Signature { signed, signer: issuer.fingerprint() };
        let cost = Cost::signature_by(issuer) + Cost::hashing(filter.as_der());
        self.afford(Cost::glances(1), &path[0].certificate)?;
        if !self.budget.spend_once(task, cost) {
            return Err(path[0].reject(Reason::TooMuchWork));
        }
        Ok(self.verifier.remembered(signed, issuer, |key| filter.check_signature(key)).is_ok())
    }

    /// Why `filter` gave no status for the first certificate of `path`, in words.
    fn why_silent(&self, filter: &Filter, path: &[Link], points: &[NameKey]) -> String {
        let time = self.time;
        let why = if !names_issuing_key(filter, path) {
            "is for another key of its issuer".into()
        } else if !filter.covers(points) {
            "has a scope that does not cover it".into()
        } else if time < filter.this_update() {
            format!("is later than the time, {time}")
        } else if time > filter.next_update() {
            format!("expired at {}, and the time is {time}", filter.next_update())
        } else {
            "has a signature that its issuer did not make".into()
        };
        format!("the filter of {} {why}", filter.this_update())
    }
}

/// Whether `filter` claims to speak of the first certificate of `path`, at some time.
fn is_for(filter: &Filter, path: &[Link], points: &[NameKey]) -> bool {
    names_issuing_key(filter, path) && filter.covers(points)
}

/// Whether `filter` has the identifier of the key that issued the first certificate of `path`.
///
/// A renewed CA may have a new identifier for its key, which its earlier certificates lack.
fn names_issuing_key(filter: &Filter, path: &[Link]) -> bool {
    let named = Some(filter.key_id());
    named == path[0].extensions.authority_key_id.as_deref()
        || named == path[1].certificate.subject_key_id()
}

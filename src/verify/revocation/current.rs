//! The CRL of a series that holds now, and the delta that updates it: RFC 5280 §5.2.4 and §6.3.3.
//!
//! A [`Series`](super::index::Series) has complete CRLs, called *bases* here, and delta CRLs, which
//! list only what has changed since a base.

use std::collections::HashMap;

use num_bigint::BigUint;

use super::index::has_expired;
use super::points::Cover;
use crate::verify::budget::{Cost, Task};
use crate::verify::link::Link;
use crate::verify::path::Search;
use crate::verify::{Reason, Rejection, strict};
use crate::{Certificate, Crl, Revocation, Time};

/// After this many CRLs with another key's identifier have failed, its older ones are passed over.
/// A retired key may have left thousands, and a status that is missed accepts nothing.
const MOST_FAILURES_OF_A_KEY: usize = 4;

/// What the latest CRL of a series says about a certificate.
pub(super) struct Statement<'a> {
    /// The delta CRL if there is one, and else the complete CRL.
    pub(super) crl: &'a Crl,
    pub(super) signer: Certificate,
    /// The entry for the certificate, from the delta or else from its base.
    pub(super) entry: Option<Revocation>,
}

/// Why a series says nothing.
pub(super) enum Silence {
    /// The series has only deltas.
    NoCompleteCrl,
    /// None of its complete CRLs can be relied on, for this cause in words.
    Unusable(String),
}

/// Whose CRLs count.
#[derive(Clone, Copy)]
pub(super) enum Signers<'a> {
    /// Any certificate that may sign CRLs for the path.
    Any,
    /// The key of this certificate alone.
    Only(&'a Certificate),
}

/// Whether `crl` had been issued by `time`, and has no critical extension that we do not know.
fn is_usable(crl: &Crl, time: Time) -> bool {
    crl.body().unknown_critical.is_none() && crl.this_update() <= time
}

/// Whether `crl` is [usable](is_usable) at `time`, and has not expired.
pub(super) fn is_current(crl: &Crl, time: Time) -> bool {
    is_usable(crl, time) && !has_expired(crl, time)
}

/// Why a CRL is not [current](is_current), as the rest of a sentence about it.
fn why_not_current(crl: &Crl, time: Time) -> String {
    if let Some(id) = &crl.body().unknown_critical {
        return format!("has the unknown critical extension {}", id.name());
    }
    if let Some(due) = crl.next_update()
        && crl.this_update() <= time
    {
        return format!("expired at {due}, and the time is {time}");
    }
    format!("is later than the time, {time}")
}

/// The current deltas of a series, the highest number first.
struct Deltas<'a> {
    all: Vec<&'a Crl>,
    /// The lowest number that any of them builds on.
    lowest_base: Option<&'a BigUint>,
}

impl<'a> Deltas<'a> {
    fn among(crls: &'a [Crl], time: Time) -> Self {
        let mut all: Vec<_> =
            crls.iter().filter(|crl| crl.is_delta() && is_current(crl, time)).collect();
        all.sort_by(|a, b| b.body().number.cmp(&a.body().number));
        let lowest_base = all.iter().filter_map(|delta| delta.body().delta_of.as_ref()).min();
        Self { all, lowest_base }
    }

    /// The deltas that are later than `base`. There are none if all need a later base.
    fn after(&self, base: &Crl) -> &[&'a Crl] {
        let number = base.body().number.as_ref();
        if number < self.lowest_base {
            return &[];
        }
        let later = self.all.partition_point(|delta| delta.body().number.as_ref() > number);
        &self.all[..later]
    }
}

impl Search<'_> {
    /// Reads the latest CRL of a series that can be relied on for the first certificate of `path`.
    ///
    /// The outer error ends the check of the certificate; the inner one is about this series only.
    pub(super) fn latest_statement<'l>(
        &mut self,
        cover: Cover<'l>,
        path: &[Link],
        signers: Signers<'_>,
    ) -> Result<Result<Statement<'l>, Silence>, Rejection> {
        let link = &path[0];
        let time = self.time;
        let deltas = Deltas::among(&cover.series.crls, time);
        let unusable = |crl: &Crl, why: &str| format!("the CRL of {} {why}", crl.this_update());
        let mut bases = cover.series.crls.iter().filter(|crl| !crl.is_delta()).peekable();
        let Some(&latest) = bases.peek() else { return Ok(Err(Silence::NoCompleteCrl)) };
        // Why the first CRL that was tried has failed.
        let mut cause = None;
        let mut failures_by_key_id = HashMap::<&[u8], usize>::new();
        for base in bases {
            if !is_usable(base, time) {
                continue;
            }
            // An outdated CRL is passed over for free, unless a current delta may renew it.
            if has_expired(base, time) && deltas.after(base).is_empty() {
                continue;
            }
            let issuer_key_id = path[1].certificate.subject_key_id();
            let other_key_id =
                base.body().key_id.as_deref().filter(|id| Some(*id) != issuer_key_id);
            if let Some(key_id) = other_key_id
                && failures_by_key_id.get(key_id) == Some(&MOST_FAILURES_OF_A_KEY)
            {
                continue;
            }
            self.afford(Cost::attempt(), &link.certificate)?;
            let signer = match signers {
                Signers::Any => self.find_signer(base, path, cover.points),
                Signers::Only(signer) if self.is_signed_by(base, signer) => Ok(signer.clone()),
                Signers::Only(_) => Err("is signed by another key".into()),
            };
            let why = match signer {
                Ok(signer) => {
                    let delta = self.latest_delta(base, &deltas, &signer);
                    if delta.is_some() || !has_expired(base, time) {
                        let statement = self.read(base, delta, signer, cover, link)?;
                        return Ok(Ok(statement));
                    }
                    why_not_current(base, time)
                }
                Err(why) => why,
            };
            if cause.is_none() {
                cause = Some(unusable(base, &why));
            }
            if let Some(key_id) = other_key_id {
                *failures_by_key_id.entry(key_id).or_default() += 1;
            }
        }
        let cause = cause.unwrap_or_else(|| unusable(latest, &why_not_current(latest, time)));
        Ok(Err(Silence::Unusable(cause)))
    }

    /// The latest current delta by `signer` that builds on no more than `base`.
    fn latest_delta<'l>(
        &mut self,
        base: &Crl,
        deltas: &Deltas<'l>,
        signer: &Certificate,
    ) -> Option<&'l Crl> {
        for &delta in deltas.after(base) {
            if !self.budget.spend(Cost::glances(1)) {
                break;
            }
            if delta.body().delta_of <= base.body().number && self.is_signed_by(delta, signer) {
                return Some(delta);
            }
        }
        None
    }

    /// What a CRL and its delta, both signed by `signer`, say about `link`.
    fn read<'l>(
        &mut self,
        base: &'l Crl,
        delta: Option<&'l Crl>,
        signer: Certificate,
        cover: Cover<'l>,
        link: &Link,
    ) -> Result<Statement<'l>, Rejection> {
        let mut entry = None;
        // The delta goes first, as its entry overrules that of the base.
        for crl in delta.into_iter().chain([base]) {
            if self.verifier.is_strict {
                self.check_strictly(crl, &signer, cover, link)?;
            }
            if entry.is_none() {
                entry = self.entry_in(crl, &link.certificate)?;
            }
        }
        self.rely_on(&signer);
        Ok(Statement { crl: delta.unwrap_or(base), signer, entry })
    }

    /// Holds a CRL to the strict rules, in itself and as the source of the status of `link`.
    fn check_strictly(
        &mut self,
        crl: &Crl,
        signer: &Certificate,
        cover: Cover<'_>,
        link: &Link,
    ) -> Result<(), Rejection> {
        let task = Task::Conformance { crl: crl.fingerprint() };
        if !self.budget.spend_once(task, Cost::conformance(crl)) {
            return Err(link.reject(Reason::TooMuchWork));
        }
        let reject = |breach: strict::Breach| breach.reject_crl_of(link);
        self.verifier.check_conformance(crl).map_err(reject)?;
        strict::check_crl_use(crl, signer, &link.certificate, cover.points.named_by).map_err(reject)
    }

    /// The entry for `certificate` in `crl`. Only the names of other issuers in an indirect CRL
    /// cost anything.
    pub(super) fn entry_in(
        &mut self,
        crl: &Crl,
        certificate: &Certificate,
    ) -> Result<Option<Revocation>, Rejection> {
        let mut weight = 0;
        let entry = crl.find_weighing(certificate.issuer(), certificate.serial(), &mut weight);
        self.afford(Cost::parsing(weight), certificate)?;
        Ok(entry)
    }
}

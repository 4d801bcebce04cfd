//! Things that work but that a user must be told.

use std::fmt;

use crate::{Mode, Time};

/// A reason for caution. The library returns these; the command prints each once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Warning {
    /// A Matsumoto-Imai key was made or relied on.
    BrokenCipher,
    /// The mode leaves a key's expansions linkable by anyone.
    LinkableMode(Mode),
    /// The suite's unlinkability is a conjecture.
    Experimental,
    /// All items of a batch come from one device.
    SingleDevice,
    /// This many items have a suite, rights and validity that only one device asked for.
    DistinctItems(usize),
    /// The CA has published a CRL with this date, which by its clock is still to come.
    LaterCrl(Time),
    /// The security of `lattice-44` is argued, and no proof of it has been reviewed.
    ExperimentalLattice,
    /// The certificate's own key is so weak that others can sign with it.
    WeakKey,
    /// A trusted root signed itself with a weak hash, so that signature was not checked.
    WeakSelfSignature,
    /// An imported CA has taken in no earlier CRL, and its own are not scoped.
    VouchesForAll,
    /// The CA's chain ends at this time, which is within 90 days or past.
    CaEnds(Time),
    /// An RA's certificate ends at this time, which is within 90 days or past, and before the CA's.
    RaEnds(Time),
    /// The next CRL is due at this time, which is within the last quarter of the present one, or past.
    CrlDue(Time),
    /// Something was revoked after the last CRL.
    UnpublishedRevocations,
    /// This many traces have no answer.
    OpenTraces(u64),
    /// This many batches with unexpired items are not written or not answered.
    UnansweredBatches(u64),
    /// One of the enrolment CRLs ends at this time, which is within its last quarter, or past.
    EnrolmentCrlDue(Time),
    /// A device has no certificate from this time, which is within a week.
    Uncovered(Time),
    /// A device's certificates and running requests end at this time, which is within 90 days or past.
    RequestsEnd(Time),
    /// CRLs are not scoped before this time, when the last certificate with no distribution point ends.
    UnscopedUntil(Time),
    /// The CA's chain has an extended key usage that leaves out anonymous certificates.
    IssuerLimitsPurposes,
    /// The RA has not been certified, so it can take no request.
    NotCertified,
    /// The CA has denied this many unexpired items.
    DeniedItems(u64),
    /// This many items expired in a batch that brought no certificate for them.
    LostItems(u64),
    /// This many items expired before they got into a batch.
    MissedItems(u64),
    /// This many items are in no batch, though their period has begun and they have a crowd.
    OverdueItems(u64),
    /// This many items wait for more devices, though their period has begun or is under a week away.
    ItemsLackCrowd(u64),
    /// This many certificates of a device's running requests are due, and have not come.
    MissingCertificates(u64),
    /// The CRLs or filters that a device was given say nothing current of its certificates.
    NoRevocationStatus,
    /// All certificates of a device that are valid now are revoked.
    AllRevoked,
    /// The CA has published a filter with this date, which by its clock is still to come.
    LaterFilter(Time),
    /// The next filter is due at this time, which is within the last quarter of the present one, or past.
    FilterDue(Time),
    /// Something was revoked after the last filter.
    RevokedSinceFilter,
    /// The last filter does not know some certificates that begin before it ends, and may refuse a few.
    IssuedSinceFilter,
    /// An authority's sealing key would not withstand a quantum computer, which the suite is meant to.
    ClassicalSealing,
    /// The clock has jumped since this time, so nothing is pruned by itself.
    ClockJumped(Time),
}

impl Warning {
    /// Whether it ends by itself, with nothing for anyone to do.
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::UnscopedUntil(_))
    }

    /// A name for programs, such as `crl-due`, that stays the same between releases.
    pub fn code(&self) -> &'static str {
        match self {
            Self::BrokenCipher => "broken-cipher",
            Self::LinkableMode(_) => "linkable-mode",
            Self::Experimental => "experimental",
            Self::SingleDevice => "single-device",
            Self::DistinctItems(_) => "distinct-items",
            Self::LaterCrl(_) => "later-crl",
            Self::ExperimentalLattice => "experimental-lattice",
            Self::WeakKey => "weak-key",
            Self::WeakSelfSignature => "weak-self-signature",
            Self::VouchesForAll => "vouches-for-all",
            Self::CaEnds(_) => "ca-ends",
            Self::RaEnds(_) => "ra-ends",
            Self::CrlDue(_) => "crl-due",
            Self::UnpublishedRevocations => "unpublished-revocations",
            Self::OpenTraces(_) => "open-traces",
            Self::UnansweredBatches(_) => "unanswered-batches",
            Self::EnrolmentCrlDue(_) => "enrolment-crl-due",
            Self::Uncovered(_) => "uncovered",
            Self::RequestsEnd(_) => "requests-end",
            Self::UnscopedUntil(_) => "unscoped-until",
            Self::IssuerLimitsPurposes => "issuer-limits-purposes",
            Self::NotCertified => "not-certified",
            Self::DeniedItems(_) => "denied-items",
            Self::LostItems(_) => "lost-items",
            Self::MissedItems(_) => "missed-items",
            Self::OverdueItems(_) => "overdue-items",
            Self::ItemsLackCrowd(_) => "items-lack-crowd",
            Self::MissingCertificates(_) => "missing-certificates",
            Self::NoRevocationStatus => "no-revocation-status",
            Self::AllRevoked => "all-revoked",
            Self::LaterFilter(_) => "later-filter",
            Self::FilterDue(_) => "filter-due",
            Self::RevokedSinceFilter => "revoked-since-filter",
            Self::IssuedSinceFilter => "issued-since-filter",
            Self::ClassicalSealing => "classical-sealing",
            Self::ClockJumped(_) => "clock-jumped",
        }
    }
}

// Each text is broken into short lines, since rustfmt gives up on a match with a long one.
impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BrokenCipher => {
                write!(f, "MI is broken: anyone can forge its signatures and open its envelopes")
            }
            Self::LinkableMode(mode) => {
                write!(f, "{mode} expansion is linkable by anyone; two-sided is not")
            }
            Self::Experimental => write!(
                f,
                "uov-is is experimental: its unlinkability is a conjecture, and the code is \
                 unaudited"
            ),
            Self::SingleDevice => write!(
                f,
                "this batch holds one device, so the CA can tell that its items belong \
                 together"
            ),
            Self::DistinctItems(count) => write!(
                f,
                "{count} items have a suite, permissions or period that no other device in \
                 the batch shares, so the CA can group them"
            ),
            Self::LaterCrl(time) => write!(
                f,
                "an earlier CRL is dated {time}, so the clock is wrong now or was then; \
                 withdraw that CRL, which from its date would pass for current, and publish a \
                 new one"
            ),
            Self::ExperimentalLattice => write!(
                f,
                "lattice-44 is experimental: its security is argued and not proven, and the \
                 code is unaudited"
            ),
            Self::WeakKey => {
                write!(f, "a certificate's own key is too weak: others may forge its signatures")
            }
            Self::WeakSelfSignature => write!(
                f,
                "a trusted root signed itself with a weak hash; that signature is not \
                 checked, and no verdict rests on it"
            ),
            Self::VouchesForAll => write!(
                f,
                "our CRL vouches for all that this issuer ever signed, also for what other \
                 software revoked"
            ),
            Self::CaEnds(time) => write!(f, "the CA's certificates end at {time}"),
            Self::RaEnds(time) => write!(
                f,
                "an RA's certificate ends at {time}; have the CA certify it again, and pass \
                 the new file on"
            ),
            Self::CrlDue(time) => write!(f, "the next CRL is due at {time}"),
            Self::UnpublishedRevocations => write!(f, "some revocations are on no CRL yet"),
            Self::OpenTraces(count) => write!(f, "traces with no answer: {count}"),
            Self::UnansweredBatches(count) => write!(f, "batches with no answer: {count}"),
            Self::EnrolmentCrlDue(time) => {
                write!(f, "an enrolment CRL ends at {time}, and then no request passes")
            }
            Self::Uncovered(time) => write!(f, "the device has no certificate from {time}"),
            Self::RequestsEnd(time) => {
                write!(f, "the device has no running request for the time after {time}")
            }
            Self::UnscopedUntil(time) => write!(
                f,
                "certificates from before the CRL URL was set are valid until {time}; until \
                 then our CRL is not scoped, and vouches for all that this issuer ever signed"
            ),
            Self::IssuerLimitsPurposes => write!(
                f,
                "this chain's extended key usage lacks id-kp-anonymous, so verifiers that ask \
                 for that purpose will refuse what it issues"
            ),
            Self::NotCertified => write!(f, "the RA is not certified yet"),
            Self::DeniedItems(count) => write!(f, "items that the CA denied: {count}"),
            Self::LostItems(count) => write!(
                f,
                "items that expired in a lost or denied batch: {count}, and their devices \
                 went without"
            ),
            Self::MissedItems(count) => write!(
                f,
                "items that expired while they waited for a crowd or a batch: {count}, and \
                 their devices went without"
            ),
            Self::OverdueItems(count) => {
                write!(f, "items in no batch, though their period has begun: {count}")
            }
            Self::ItemsLackCrowd(count) => write!(
                f,
                "items that wait for more devices, though their period is under a week away: \
                 {count}"
            ),
            Self::MissingCertificates(count) => {
                write!(f, "certificates that are due and have not come: {count}")
            }
            Self::NoRevocationStatus => write!(
                f,
                "these CRLs or filters give no current status for the device's certificates, \
                 so a revoked one may be picked; get the CA's latest"
            ),
            Self::LaterFilter(time) => write!(
                f,
                "an earlier filter is dated {time}, so the clock is wrong now or was then; \
                 withdraw that filter, which from its date would pass for current, and publish \
                 a new one"
            ),
            Self::FilterDue(time) => write!(f, "the next filter is due at {time}"),
            Self::RevokedSinceFilter => write!(f, "some revocations are in no filter yet"),
            Self::IssuedSinceFilter => {
                write!(f, "the last filter may refuse 1 in 900 of the certificates issued since")
            }
            Self::ClassicalSealing => write!(
                f,
                "an authority's sealing key is not X-Wing, so a quantum computer could open \
                 requests or items that were kept, and link p256-mlkem certificates"
            ),
            Self::ClockJumped(time) => {
                write!(f, "the clock has jumped since {time}, so pruning is held back")
            }
            Self::AllRevoked => write!(f, "all current certificates of the device are revoked"),
        }
    }
}

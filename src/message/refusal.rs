//! Why a party said no.

use super::Grid;
use crate::verify::Rejection;
use crate::{Id, Name, Permission, RevocationReason, Serial, Time, Validity, limits};

/// A message was understood, and refused. It comes as [`Error::Refused`](crate::Error::Refused).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// A message names another recipient than the key that opened it.
    #[error(
        "the message was signed for another key than it is to be opened with: it is meant for someone else, or a key was swapped on the way"
    )]
    OtherRecipient,
    /// A request is not signed by its caterpillar key.
    #[error("the request is not signed by its caterpillar key, so it proves no possession of it")]
    NoProofOfPossession,
    /// A request has no enrolment certificate, and the authority requires one.
    #[error("the request has no enrolment certificate, and one is required")]
    NotEnrolled,
    /// A request's second signature is missing, or not by its enrolment key.
    #[error("the request is not signed by the key of its enrolment certificate")]
    EnrolmentSignature,
    /// A request's enrolment certificate does not verify.
    #[error("the enrolment certificate is not valid: {0}")]
    Enrolment(Rejection),
    /// An enrolment certificate is itself anonymous, or its key usage forbids signing.
    #[error("the enrolment certificate is an anonymous one, or may not sign")]
    UnfitEnrolment,
    /// A direct request came to an RA, or one for an RA came to the CA.
    #[error("the request is for the {} scheme, which this authority does not serve", if *direct { "direct" } else { "butterfly" })]
    #[non_exhaustive]
    WrongScheme {
        /// Whether the request is for the direct scheme.
        direct: bool,
    },
    /// A request asks for more certificates than one may.
    #[error("the request asks for {asked} certificates, and the most allowed is {allowed}")]
    #[non_exhaustive]
    TooMany {
        /// How many it asks for.
        asked: u32,
        /// The most that are allowed.
        allowed: u32,
    },
    /// A message or a public file is from an RA that this CA has not certified or admitted.
    #[error("the signer is no RA that this CA has certified")]
    UnknownRa,
    /// An RA's certificate is not valid at this time.
    #[error("the RA's certificate is not valid: {0}")]
    Ra(Rejection),
    /// A period does not lie on the CA's [`Grid`].
    #[error("the validity {validity} is not on the CA's grid, {grid}")]
    #[non_exhaustive]
    OffGrid {
        /// The period that was asked for.
        validity: Validity,
        /// The CA's grid.
        grid: Grid,
    },
    /// A period is longer than the CA's policy allows.
    #[error("the validity {validity} is longer than the {} hours that the CA allows", longest / 3600)]
    #[non_exhaustive]
    TooLong {
        /// The period that was asked for.
        validity: Validity,
        /// The longest that is allowed, in seconds.
        longest: u32,
    },
    /// A period is over.
    #[error("the validity {validity} is over: the time is {time}")]
    #[non_exhaustive]
    Past {
        /// The period that was asked for.
        validity: Validity,
        /// The authority's time.
        time: Time,
    },
    /// A period lies wholly outside the validity of the CA's chain.
    #[error(
        "the validity {validity} lies outside that of the CA's own certificates, {issuer}; if the CA was renewed, take in its new public file"
    )]
    #[non_exhaustive]
    OutsideIssuer {
        /// The period that was asked for.
        validity: Validity,
        /// When the CA's whole chain is valid.
        issuer: Validity,
    },
    /// An item asks for this permission, which the CA's policy does not allow.
    #[error("the CA's policy does not allow the permission {0}")]
    Permission(Permission),
    /// An item asks for use as a TLS client, which the CA's policy does not allow.
    #[error("the CA's policy does not allow TLS client certificates")]
    TlsClient,
    /// An item has the id of an earlier one, and another content.
    #[error("an item with this id and another content was answered before")]
    IdReused,
    /// An answer does not bear the CA's signature.
    #[error(
        "the reply is not signed by the CA: it was altered, sealed again, or comes from another CA"
    )]
    NotFromCa,
    /// The CA answered with a denial, and gave this reason.
    #[error("the CA did not issue this certificate: {0}")]
    Denied(String),
    /// The certificate in a reply is not for the key that the device derives.
    #[error("the certificate in the reply holds a key that is not this device's own")]
    ForeignKey,
    /// The certificate in a reply differs from the request in this respect.
    #[error("the certificate in the reply has another {} than the device asked for{}", .0, if *.0 == "validity" { "; if the CA was renewed, take in its new public file" } else { "" })]
    NotAsRequested(&'static str),
    /// The certificate in a reply does not verify.
    #[error("the certificate in the reply is not valid: {0}")]
    Certificate(Rejection),
    /// A request comes from a device that was banned.
    #[error("this device was revoked, and its key and its enrolment are no longer accepted")]
    Banned,
    /// A ban is to be lifted from a device that has none.
    #[error("this device is not banned; check that this is its certificate or trace")]
    NotBanned,
    /// A ban is to be lifted from a device whose enrolment CA is banned.
    #[error(
        "a CA above this device's enrolment is banned; lift that ban, which frees all below it"
    )]
    IssuerBanned,
    /// With this request the device would hold more certificates for one time than the policy allows.
    #[error(
        "with this request the device would hold {total} certificates for {time}, and the most allowed is {allowed}; {}",
        match fits_from {
            Some(start) => format!("it would fit from the period that starts at {start}"),
            None => "it would fit in no period, so ask for fewer in each".into(),
        }
    )]
    #[non_exhaustive]
    TooManyAtOnce {
        /// How many it would hold, at least.
        total: u64,
        /// The most that the policy allows.
        allowed: u32,
        /// The first time at which it would hold too many.
        time: Time,
        /// The start of the first period from which the same request would fit, if there is one.
        fits_from: Option<Time>,
    },
    /// With this request the device would pass [`limits::DEVICE_CERTIFICATES`].
    #[error(
        "with this request the device would have asked for {total} unexpired certificates, and the limit is {}",
        limits::DEVICE_CERTIFICATES
    )]
    #[non_exhaustive]
    TooManyUnexpired {
        /// How many it would have asked for.
        total: u64,
    },
    /// The RA has the request with this id on record already.
    #[error("this repeats request {0}, which is recorded already; nothing was added")]
    Repeated(Id),
    /// A direct request has the id of an earlier one, and asks for something else.
    #[error("a request with this id and other terms was answered before")]
    RequestIdReused,
    /// A direct request came to a CA whose policy does not allow them.
    #[error("this CA takes items only from its RAs")]
    NoDirectScheme,
    /// The RA has nothing to put into a batch.
    #[error("no request is waiting with a period that is due")]
    NothingToBatch,
    /// All that is due waits for more devices with the same terms.
    #[error("{items} items are due, and wait until enough devices share their terms")]
    #[non_exhaustive]
    TooFewDevices {
        /// How many items wait.
        items: u64,
    },
    /// The RA made no batch with this id.
    #[error("there is no batch {0}")]
    UnknownBatch(Id),
    /// An item belongs to a device that was revoked while it was on its way.
    #[error("the device was revoked")]
    ItemBlocked,
    /// An item follows a copy of itself.
    #[error("this item is in the batch twice")]
    ItemTwice,
    /// Deliveries answer a request with this id, which the device did not make.
    #[error("this is meant for another device: this one made no request {0}")]
    OtherDevice(Id),
    /// A message comes from an RA that the CA has revoked.
    #[error("the CA revoked this RA at {time} ({reason}), and takes nothing more from it")]
    #[non_exhaustive]
    RaRevoked {
        /// When it was revoked.
        time: Time,
        /// Why.
        reason: RevocationReason,
    },
    /// An RA applies with a signing key that the CA will not certify again.
    #[error(
        "this signing key was revoked, or certified with another sealing key; the RA must make new keys"
    )]
    RaKeyUsed,
    /// A certificate to be revoked does not bear this CA's signature.
    #[error("this CA did not sign \"{subject}\" (serial {serial})")]
    #[non_exhaustive]
    NotIssuedHere {
        /// The certificate's subject.
        subject: Name,
        /// Its serial number.
        serial: Serial,
    },
    /// A CRL to be taken in was not signed with this CA's name and key.
    #[error("this CA did not sign that CRL of \"{0}\"; give one of its own")]
    ForeignCrl(Name),
    /// A CRL would replace one that the CA signed and has no record of.
    #[error("it is a CRL of this CA that its records do not have, as after a restore")]
    NewerCrl,
    /// The CA has no record of a certificate with this serial number.
    #[error("this CA has no record of serial {0}; check it, or give the certificate itself")]
    UnknownSerial(Serial),
    /// A trace names an item that the RA has no record of.
    #[error(
        "item {0} is not in these records; check that this is the right directory, and after a restore accept the requests again"
    )]
    UnknownItem(Id),
    /// An RA lists items to revoke, and the CA did not ask.
    #[error("this CA never asked about that device, and an RA cannot revoke alone")]
    NotTraced,
    /// A trace was answered before, and this answer has items that the first did not.
    #[error("this trace was answered before, with other items; a trace takes one answer")]
    TraceAnswered,
    /// The parts of a list of items are not all there, in order.
    #[error("parts of this list are missing, doubled or from another list; get a fresh copy")]
    IncompleteList,
    /// A list leaves out items that expired by the RA's clock, and have not by the CA's.
    #[error(
        "the RA left out the items that end before {from}, and here the time is {time}; set the clocks right, and have the RA make the list again"
    )]
    #[non_exhaustive]
    ListFromFuture {
        /// The time from which the list is complete.
        from: Time,
        /// The CA's time.
        time: Time,
    },
    /// An enrolment CRL once revoked a certificate of the request's enrolment path.
    #[error(
        "an enrolment CRL has revoked this enrolment, though the present ones no longer list it; the device needs a new enrolment certificate"
    )]
    EnrolmentStopped,
    /// The RA has no request with this id.
    #[error("there is no request {0}")]
    UnknownRequest(Id),
    /// The RA has no request under an enrolment certificate.
    #[error("no request here was made under this enrolment")]
    NoRequests,
    /// A trace is about a request from before the device's ban was lifted.
    #[error(
        "this trace is from before the device's ban was lifted; to ban it again, give its enrolment certificate or trace a newer certificate"
    )]
    BanLifted,
    /// Too few devices are left in a batch for any of it to be written again.
    #[error(
        "the {items} items left in this batch hide among fewer devices than the policy demands"
    )]
    #[non_exhaustive]
    CrowdThinned {
        /// How many items are left.
        items: u64,
    },
    /// A device made no request with this id.
    #[error("this device has no request {0}")]
    NotOwnRequest(Id),
    /// The CA awaits no answer about this item.
    #[error("no trace of item {0} is open")]
    NoOpenTrace(Id),
    /// A certificate to ban a device by is in no request, and under no enrolment root.
    #[error(
        "this certificate is in no request and under none of the enrolment roots, so a ban would stop nobody; give the device's enrolment certificate, with its intermediates"
    )]
    UnknownEnrolment,
    /// A fetch names no request on record, or its proof is wrong. Which of the two is not said.
    #[error("there is no such request, or the proof is wrong")]
    UnknownFetch,
}

impl Refusal {
    /// A name for programs, such as `banned`, that stays the same between releases.
    pub fn code(&self) -> &'static str {
        match self {
            Self::OtherRecipient => "other-recipient",
            Self::NoProofOfPossession => "no-proof-of-possession",
            Self::NotEnrolled => "not-enrolled",
            Self::EnrolmentSignature => "enrolment-signature",
            Self::Enrolment(_) => "enrolment",
            Self::UnfitEnrolment => "unfit-enrolment",
            Self::WrongScheme { .. } => "wrong-scheme",
            Self::TooMany { .. } => "too-many",
            Self::UnknownRa => "unknown-ra",
            Self::Ra(_) => "ra",
            Self::OffGrid { .. } => "off-grid",
            Self::TooLong { .. } => "too-long",
            Self::Past { .. } => "past",
            Self::OutsideIssuer { .. } => "outside-issuer",
            Self::Permission(_) => "permission",
            Self::TlsClient => "tls-client",
            Self::IdReused => "id-reused",
            Self::NotFromCa => "not-from-ca",
            Self::Denied(_) => "denied",
            Self::ForeignKey => "foreign-key",
            Self::NotAsRequested(_) => "not-as-requested",
            Self::Certificate(_) => "certificate",
            Self::NotBanned => "not-banned",
            Self::IssuerBanned => "issuer-banned",
            Self::Banned => "banned",
            Self::TooManyAtOnce { .. } => "too-many-at-once",
            Self::TooManyUnexpired { .. } => "too-many-unexpired",
            Self::Repeated(_) => "repeated",
            Self::RequestIdReused => "request-id-reused",
            Self::NoDirectScheme => "no-direct-scheme",
            Self::NothingToBatch => "nothing-to-batch",
            Self::TooFewDevices { .. } => "too-few-devices",
            Self::UnknownBatch(_) => "unknown-batch",
            Self::ItemBlocked => "item-blocked",
            Self::ItemTwice => "item-twice",
            Self::OtherDevice(_) => "other-device",
            Self::RaRevoked { .. } => "ra-revoked",
            Self::RaKeyUsed => "ra-key-used",
            Self::NotIssuedHere { .. } => "not-issued-here",
            Self::ForeignCrl(_) => "foreign-crl",
            Self::NewerCrl => "newer-crl",
            Self::UnknownSerial(_) => "unknown-serial",
            Self::UnknownItem(_) => "unknown-item",
            Self::NotTraced => "not-traced",
            Self::TraceAnswered => "trace-answered",
            Self::IncompleteList => "incomplete-list",
            Self::ListFromFuture { .. } => "list-from-future",
            Self::EnrolmentStopped => "enrolment-stopped",
            Self::UnknownRequest(_) => "unknown-request",
            Self::NoRequests => "no-requests",
            Self::BanLifted => "ban-lifted",
            Self::CrowdThinned { .. } => "crowd-thinned",
            Self::NotOwnRequest(_) => "not-own-request",
            Self::NoOpenTrace(_) => "no-open-trace",
            Self::UnknownEnrolment => "unknown-enrolment",
            Self::UnknownFetch => "unknown-fetch",
        }
    }
}

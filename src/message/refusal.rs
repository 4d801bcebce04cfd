//! Why a party said no.

use super::Grid;
use crate::verify::Rejection;
use crate::{Permission, Time, Validity};

/// A message was understood, and refused. It comes as [`Error::Refused`](crate::Error::Refused).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message says what it and its fields are")]
pub enum Refusal {
    #[error(
        "the message was signed for another key than it is to be opened with: it is meant for someone else, or a key was swapped on the way"
    )]
    OtherRecipient,
    #[error("the request is not signed by its caterpillar key, so it proves no possession of it")]
    NoProofOfPossession,
    #[error("the request has no enrolment certificate, and one is required")]
    NotEnrolled,
    #[error("the request is not signed by the key of its enrolment certificate")]
    EnrolmentSignature,
    #[error("the enrolment certificate is not valid: {0}")]
    Enrolment(Rejection),
    #[error("the enrolment certificate is an anonymous one, or may not sign")]
    UnfitEnrolment,
    #[error("the request is for the {} scheme, which this authority does not serve", if *direct { "direct" } else { "butterfly" })]
    #[non_exhaustive]
    WrongScheme { direct: bool },
    #[error("the request asks for {asked} certificates, and the most allowed is {allowed}")]
    #[non_exhaustive]
    TooMany { asked: u32, allowed: u32 },
    #[error("the signer is no RA that this CA has certified")]
    UnknownRa,
    #[error("the RA's certificate is not valid: {0}")]
    Ra(Rejection),
    #[error("the validity {validity} is not on the CA's grid, {grid}")]
    #[non_exhaustive]
    OffGrid { validity: Validity, grid: Grid },
    #[error("the validity {validity} is longer than the {} hours that the CA allows", longest / 3600)]
    #[non_exhaustive]
    TooLong { validity: Validity, longest: u32 },
    #[error("the validity {validity} is over: the time is {time}")]
    #[non_exhaustive]
    Past { validity: Validity, time: Time },
    #[error("the validity {validity} lies outside that of the CA's own certificates, {issuer}")]
    #[non_exhaustive]
    OutsideIssuer { validity: Validity, issuer: Validity },
    #[error("the CA's policy does not allow the permission {0}")]
    Permission(Permission),
    #[error("the CA's policy does not allow TLS client certificates")]
    TlsClient,
    #[error("an item with this id and another content was answered before")]
    IdReused,
    #[error(
        "the reply is not signed by the CA: it was altered, sealed again, or comes from another CA"
    )]
    NotFromCa,
    #[error("the CA did not issue this certificate: {0}")]
    Denied(String),
    #[error("the certificate in the reply holds a key that is not this device's own")]
    ForeignKey,
    #[error("the certificate in the reply has another {0} than the device asked for")]
    NotAsRequested(&'static str),
    #[error("the certificate in the reply is not valid: {0}")]
    Certificate(Rejection),
}

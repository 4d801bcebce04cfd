//! The names that the services and their clients share. `schemas/openapi.yaml` describes each.

/// The CA's public file, from either service.
pub const CA_PUBLIC: &str = "/v1/ca.pub";
/// The RA's public file.
pub const RA_PUBLIC: &str = "/v1/ra.pub";
/// The CA's revocation filter, from either service.
pub const FILTER: &str = "/v1/ca.filter";
/// Where a device posts its request to the RA.
pub const REQUESTS: &str = "/v1/requests";
/// Where a device posts its proof to the RA, to fetch its certificates.
pub const DELIVERIES: &str = "/v1/deliveries";
/// The CA's certificate chain.
#[cfg(feature = "server")]
pub const CHAIN: &str = "/v1/ca.pem";
/// The CA's CRL.
#[cfg(feature = "server")]
pub const CRL: &str = "/v1/ca.crl";
/// Where an RA posts a pack, which is one part of a batch, to the CA.
#[cfg(feature = "server")]
pub const PACKS: &str = "/v1/packs";
/// Where an RA applies to the CA to be certified again.
#[cfg(feature = "server")]
pub const APPLICATIONS: &str = "/v1/applications";

/// The media type of our DER messages.
pub const BINARY: &str = "application/octet-stream";
/// The media type of an authority's public file.
#[cfg(feature = "server")]
pub const PEM: &str = "application/x-pem-file";

/// The error code for a CRL or a filter that is not there yet.
pub const NOT_PUBLISHED: &str = "not-published";
/// The error code for an unknown request, and for a wrong proof.
pub const UNKNOWN_FETCH: &str = "unknown-fetch";

/// The entity tag of a public file with this SHA-256, so that its holder needs to keep no tag.
pub fn entity_tag(sha256: [u8; 32]) -> String {
    format!("\"{}\"", hex::encode(sha256))
}

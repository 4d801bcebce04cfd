//! The names that the services and their clients share. `schemas/openapi.yaml` describes each.

pub const CA_PUBLIC: &str = "/v1/ca.pub";
pub const RA_PUBLIC: &str = "/v1/ra.pub";
pub const FILTER: &str = "/v1/ca.filter";
pub const REQUESTS: &str = "/v1/requests";
pub const DELIVERIES: &str = "/v1/deliveries";
#[cfg(feature = "server")]
pub const CHAIN: &str = "/v1/ca.pem";
#[cfg(feature = "server")]
pub const CRL: &str = "/v1/ca.crl";
#[cfg(feature = "server")]
pub const PACKS: &str = "/v1/packs";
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

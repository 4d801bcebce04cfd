//! Certificates and CRLs: read as others wrote them, written as strict DER.

mod certificate;
pub(crate) mod crl;
mod describe;
pub(crate) mod extensions;
mod fields;
pub(crate) mod general_name;
pub(crate) mod issuer;
pub(crate) mod name;
pub(crate) mod profile;
pub(crate) mod purpose;
mod request;
mod revocation;
mod rights;
mod serial;
pub(crate) mod signed;
pub(crate) mod syntax;
pub(crate) mod write;

pub use certificate::Certificate;
pub use crl::Crl;
pub use extensions::Extension;
pub use fields::AlternativeName;
pub use name::{Name, NameAttribute};
pub use request::CertificationRequest;
pub use revocation::{Revocation, RevocationReason};
pub(crate) use rights::EncodedRights;
pub use rights::{Permission, Rights};
pub use serial::Serial;

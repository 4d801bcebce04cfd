//! Keys of every algorithm behind two types, [`PublicKey`] and [`PrivateKey`].
//!
//! A suite is one module that implements [`scheme`]'s traits, and its lines in [`algorithm`].

mod algorithm;
pub(crate) mod any_form;
#[cfg(feature = "more-algorithms")]
mod brainpool;
mod checked;
mod composite;
pub(crate) mod encrypted;
mod hpke;
mod hybrid;
mod identity;
mod lacking;
mod lattice;
mod mi;
mod older;
mod p256;
mod point;
mod private;
mod public;
mod rust_crypto;
mod scheme;
mod seed;
pub(crate) mod signature;
mod slh_dsa;
mod standard;
pub(crate) mod symmetric;
mod uov;
mod xwing;

pub use algorithm::Algorithm;
pub use any_form::SignatureForm;
pub(crate) use checked::checked_signature;
pub use composite::CompositeParameters;
pub use encrypted::EncryptedPrivateKey;
pub(crate) use identity::compressed;
pub use mi::{MiParameters, ParameterError};
pub use private::{PrivateKey, Signer};
pub use public::PublicKey;
pub use rust_crypto::Signature;
pub(crate) use scheme::Envelope;
pub use seed::{ExpansionSeed, Mode};
pub use slh_dsa::SlhDsaParameters;

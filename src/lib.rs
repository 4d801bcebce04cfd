//! Anonymous X.509 certificates by butterfly key expansion.
//!
//! A device sends one *caterpillar* key. A registration authority (RA) expands it into many
//! *cocoon* keys, and a certificate authority (CA) expands each of those into the *butterfly* key
//! of a certificate. The aim is that neither authority alone can link a device's certificates.
//!
//! **The paper's cipher, Matsumoto-Imai, is broken, and the paper's own expansion is linkable.**
//! They are here for research. [`Algorithm::P256`] is deployed practice. [`Algorithm::P256MlKem`] gives
//! the same certificates, with an anonymity that is meant to outlast a quantum computer.
//! [`Algorithm::Lattice44`] and [`Algorithm::UovIs`] are post-quantum experiments.
//! None of this code has been audited.
//!
//! ```
//! use anoncert::{Algorithm, ExpansionSeed, Mode, PrivateKey};
//!
//! let rng = &mut rand::rng();
//! let caterpillar = PrivateKey::generate(&Algorithm::P256, rng)?;
//! let seed = ExpansionSeed::generate(Mode::Additive, rng);
//!
//! // An authority expands the public key, and the device the private one. They stay a pair.
//! let cocoon = caterpillar.public_key().expand(&seed, 7)?;
//! let signature = caterpillar.expand(&seed, 7)?.sign(b"hello", rng)?;
//! cocoon.verify(b"hello", &signature)?;
//! # Ok::<(), anoncert::Error>(())
//! ```
//!
//! [`roles`] has the three parties, [`verify`] checks anyone's certificates, and [`load`] reads
//! anyone's files. They do no I/O: the time and the random source are arguments. The feature `store`
//! adds the module `store`, in which each party keeps its keys and records in a directory. The
//! feature `rustls` adds the module `tls`, which presents a certificate in a TLS handshake, and `pkcs11`
//! the module of that name, for keys in an HSM. `more-algorithms` verifies brainpool and SLH-DSA.
//! `server` adds the module `service`, the CA and the RA over HTTP, and `client` a device's side of that.
//!
//! # Glossary
//!
//! | Word | Meaning |
//! |---|---|
//! | [`Terms`] | What a device wants: a mode, [`Rights`] and a [`Schedule`]. No key and no secret. |
//! | [`Order`] | Terms bound to one caterpillar key and one seed. The device and the RA both keep it. |
//! | request | The sealed message, w1, that carries an order. Opened and checked, it is a [`roles::Request`]. |
//! | item | One certificate's share of an order, w2, as the CA sees it: a [`roles::Item`]. |
//! | reply, [`Delivery`] | The CA's sealed certificate, w3; and a reply or denial on its way to the device. |
//! | [`Refusal`] | An error: a party understood a message, and said no. |
//! | [rejection](verify::Rejection) | A verifier's verdict that a certificate is not valid. |
//! | denial | The signed message that a CA sends in place of a reply, when it has refused an item. |
//!
//! # With other crates
//!
//! The encoded types implement the traits of [`der`], so they can be fields of your own structures.
//! Keys implement those of [`signature`], [`pkcs8`] and [`spki`], and certificates and CRLs convert to
//! and from those of [`x509_cert`].

#![warn(clippy::unwrap_used, clippy::expect_used, clippy::panic, missing_debug_implementations)]

/// The README's example is a test too.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

/// The example in the manual's page on the library is a test.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;

mod algebra;
#[cfg(feature = "client")]
pub mod client;
mod der_traits;
mod encoding;
mod error;
mod filter;
mod frame;
mod keys;
pub mod limits;
pub mod load;
mod message;
#[cfg(feature = "pkcs11")]
pub mod pkcs11;
pub mod roles;
#[cfg(feature = "server")]
pub mod service;
#[cfg(feature = "store")]
pub mod store;
mod table;
mod time;
#[cfg(feature = "rustls")]
pub mod tls;
mod unpack;
pub mod verify;
mod warning;
mod x509;

pub use algebra::kernel::Kernel;
pub use encoding::oid::Oid;
pub use encoding::text::escape;
pub use error::{Error, Result};
pub use filter::Filter;
pub use frame::MessageType;
pub use keys::{
    Algorithm, CompositeParameters, EncryptedPrivateKey, ExpansionSeed, MiParameters, Mode,
    ParameterError, PrivateKey, PublicKey, Signature, SignatureForm, Signer, SlhDsaParameters,
};
pub use message::{
    Authority, BatchContent, BatchHeader, BatchReader, Delivery, Grid, Id, Message, Order, Refusal,
    Role, Schedule, Terms,
};
pub use time::{Time, Validity};
pub use warning::Warning;
pub use x509::{
    AlternativeName, Certificate, CertificationRequest, Crl, Extension, Name, NameAttribute,
    Permission, Revocation, RevocationReason, Rights, Serial,
};
pub use {der, pkcs8, rand_core, signature, spki, x509_cert};

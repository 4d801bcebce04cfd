//! Encryption under a password, in each scheme that tools have used.

mod cipher;
pub(super) mod hash;
pub(super) mod kdf;
mod older;
pub(crate) mod pbes2;

use const_oid::ObjectIdentifier;

use crate::algebra::Secret;
use crate::encoding::ber::{Element, Reader, split_identifier, tag};
use crate::{Error, Result, limits};
use older::Older;
use pbes2::{Pbes2, Stretched};

const PBES2: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.5.13");

/// How a key or a part of a store is encrypted: all that it takes to decrypt it, but the password.
pub(crate) struct Encryption(Scheme);

enum Scheme {
    Pbes2(Pbes2),
    Older(Older),
}

fn unknown(scheme: &str) -> Error {
    Error::Unreadable(format!(
        "encryption with {scheme} is not read; convert a key with `openssl pkcs8 -topk8 -v2 aes-256-cbc`, and a store with `openssl pkcs12`"
    ))
}

pub(super) fn read_salt(fields: &mut Reader<'_>) -> Result<Vec<u8>> {
    let salt = fields.expect(tag::OCTET_STRING, "the salt")?.content;
    Error::check_limit("bytes in a salt", limits::FIELD_BYTES, salt.len())?;
    Ok(salt.to_vec())
}

fn read_iterations(fields: &mut Reader<'_>, what: &'static str) -> Result<u32> {
    let iterations = fields.expect(tag::INTEGER, "the count of iterations")?.count()?;
    Error::check_limit(what, limits::KDF_ITERATIONS, iterations as usize)?;
    Ok(iterations)
}

/// The parameters of an AlgorithmIdentifier that must have them.
fn parameters_of(identifier: Element<'_>) -> Result<Element<'_>> {
    let (_, parameters) = split_identifier(identifier)?;
    parameters.ok_or_else(|| identifier.malformed("its parameters are missing"))
}

impl Encryption {
    /// Reads an AlgorithmIdentifier.
    pub(crate) fn read(identifier: Element<'_>) -> Result<Self> {
        let (oid, _) = split_identifier(identifier)?;
        let scheme = if oid == PBES2 {
            Scheme::Pbes2(Pbes2::read(parameters_of(identifier)?)?)
        } else {
            Scheme::Older(Older::read(&oid, identifier)?)
        };
        Ok(Self(scheme))
    }

    /// Reads the value of a PEM block's `DEK-Info` header.
    pub(crate) fn from_dek_info(value: &str) -> Result<Self> {
        Ok(Self(Scheme::Older(Older::from_dek_info(value)?)))
    }

    /// About how many hash operations it takes to try `password` on `length` bytes.
    pub(super) fn work(&self, password: &[u8], length: usize) -> usize {
        let derivation = match &self.0 {
            Scheme::Pbes2(scheme) => scheme.derivation.work(),
            Scheme::Older(scheme) => scheme.work(password),
        };
        derivation.saturating_add(length)
    }

    /// Decrypts a SEQUENCE. `stretched` keeps keys for later calls, and must have seen no other password.
    pub(crate) fn decrypt(
        &self,
        password: &[u8],
        ciphertext: &[u8],
        stretched: &mut Stretched,
    ) -> Result<Secret> {
        let plaintext = match &self.0 {
            Scheme::Pbes2(scheme) => scheme.decrypt(password, ciphertext, stretched),
            Scheme::Older(scheme) => scheme.decrypt(password, ciphertext),
        };
        plaintext.filter(is_asn1).ok_or(Error::WrongPassword)
    }
}

/// Most schemes have no integrity, so a wrong password may show only in plaintext that is no ASN.1.
fn is_asn1(plaintext: &Secret) -> bool {
    Element::whole(plaintext, tag::SEQUENCE, "").is_ok()
}

//! The two mechanisms that can make each kind of signature. A key may allow only one.

use std::borrow::Cow;

use cryptoki::mechanism::rsa::{PkcsMgfType, PkcsPssParams};
use cryptoki::mechanism::{Mechanism, MechanismType};

use crate::keys::any_form::r_and_s_to_der;
use crate::keys::signature::{Hash, SignatureAlgorithm};
use crate::{Error, PublicKey, Result};

/// What precedes a SHA-256 digest in a DigestInfo, RFC 8017 §9.2.
const DIGEST_INFO: &[u8] =
    b"\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20";

/// Where the message is hashed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Hashing {
    Here,
    InToken,
}

impl Hashing {
    pub(super) fn other(self) -> Self {
        match self {
            Self::Here => Self::InToken,
            Self::InToken => Self::Here,
        }
    }
}

#[derive(Clone, Copy)]
enum Scheme {
    Ecdsa,
    RsaPkcs1,
    RsaPss { salt_len: u16 },
}

/// A message, and how its key signs.
pub(super) struct Request<'a> {
    scheme: Scheme,
    hash: Hash,
    message: &'a [u8],
}

impl<'a> Request<'a> {
    pub(super) fn new(key: &PublicKey, message: &'a [u8]) -> Result<Self> {
        let (scheme, hash) = match key.signs_with()? {
            SignatureAlgorithm::Ecdsa(hash) => (Scheme::Ecdsa, hash),
            SignatureAlgorithm::RsaPkcs1(Hash::Sha256) => (Scheme::RsaPkcs1, Hash::Sha256),
            SignatureAlgorithm::RsaPss { hash, salt_len } => (Scheme::RsaPss { salt_len }, hash),
            _ => {
                return Err(Error::UnsupportedOperation {
                    algorithm: key.algorithm(),
                    operation: "sign in a token",
                });
            }
        };
        Ok(Self { scheme, hash, message })
    }

    pub(super) fn is_ecdsa(&self) -> bool {
        matches!(self.scheme, Scheme::Ecdsa)
    }

    /// The mechanism, and the data to give it.
    pub(super) fn input(&self, hashing: Hashing) -> (Mechanism<'static>, Cow<'a, [u8]>) {
        if hashing == Hashing::InToken {
            let mechanism = match (self.scheme, self.hash) {
                (Scheme::Ecdsa, Hash::Sha256) => Mechanism::EcdsaSha256,
                (Scheme::Ecdsa, Hash::Sha384) => Mechanism::EcdsaSha384,
                (Scheme::Ecdsa, Hash::Sha512) => Mechanism::EcdsaSha512,
                (Scheme::RsaPkcs1, _) => Mechanism::Sha256RsaPkcs,
                (Scheme::RsaPss { salt_len }, Hash::Sha256) => {
                    Mechanism::Sha256RsaPkcsPss(self.pss(salt_len))
                }
                (Scheme::RsaPss { salt_len }, Hash::Sha384) => {
                    Mechanism::Sha384RsaPkcsPss(self.pss(salt_len))
                }
                (Scheme::RsaPss { salt_len }, Hash::Sha512) => {
                    Mechanism::Sha512RsaPkcsPss(self.pss(salt_len))
                }
            };
            return (mechanism, self.message.into());
        }
        let digest = self.hash.digest(self.message).as_ref().to_vec();
        match self.scheme {
            Scheme::Ecdsa => (Mechanism::Ecdsa, digest.into()),
            Scheme::RsaPkcs1 => (Mechanism::RsaPkcs, [DIGEST_INFO, &digest].concat().into()),
            Scheme::RsaPss { salt_len } => {
                (Mechanism::RsaPkcsPss(self.pss(salt_len)), digest.into())
            }
        }
    }

    fn pss(&self, salt_len: u16) -> PkcsPssParams {
        let (hash_alg, mgf) = match self.hash {
            Hash::Sha256 => (MechanismType::SHA256, PkcsMgfType::MGF1_SHA256),
            Hash::Sha384 => (MechanismType::SHA384, PkcsMgfType::MGF1_SHA384),
            Hash::Sha512 => (MechanismType::SHA512, PkcsMgfType::MGF1_SHA512),
        };
        PkcsPssParams { hash_alg, mgf, s_len: std::ffi::c_ulong::from(salt_len).into() }
    }

    /// The token's signature, as X.509 has it.
    pub(super) fn finish(&self, signature: Vec<u8>) -> Result<Vec<u8>> {
        if self.is_ecdsa() { r_and_s_to_der(&signature) } else { Ok(signature) }
    }
}

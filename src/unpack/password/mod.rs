//! Encryption under a password, in each scheme that tools have used.

mod cipher;
pub(super) mod hash;
pub(super) mod kdf;
pub(crate) mod pbes2;

use md5::Md5;
use sha1::Sha1;

use crate::algebra::Secret;
use crate::encoding::ber::{Element, Reader, split_identifier, tag};
use crate::encoding::text::escape;
use crate::{Error, Result, limits};
use cipher::Cipher;
use kdf::Material;
use pbes2::{Pbes2, Stretched};

pub(crate) struct Encryption(Scheme);

enum Scheme {
    Pbes2(Pbes2),
    Older { derivation: Derivation, cipher: Cipher, salt: Vec<u8>, iterations: u32 },
}

#[derive(Clone, Copy)]
enum Derivation {
    Pbkdf1Md5,
    Pbkdf1Sha1,
    Pkcs12,
    /// OpenSSL's `Proc-Type`, whose salt is the IV.
    Pem,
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

impl Encryption {
    /// From an AlgorithmIdentifier.
    pub(crate) fn read(identifier: Element<'_>) -> Result<Self> {
        use {Cipher::*, Derivation::*};
        let (oid, parameters) = split_identifier(identifier)?;
        let parameters =
            parameters.ok_or_else(|| identifier.malformed("its parameters are missing"));
        let (derivation, cipher) = match oid.to_string().trim_start_matches("1.2.840.113549.1.") {
            "5.13" => return Ok(Self(Scheme::Pbes2(Pbes2::read(parameters?)?))),
            "5.3" => (Pbkdf1Md5, Des(8)),
            "5.6" => (Pbkdf1Md5, Cipher::rc2(8)),
            "5.10" => (Pbkdf1Sha1, Des(8)),
            "5.11" => (Pbkdf1Sha1, Cipher::rc2(8)),
            "12.1.1" => (Pkcs12, Rc4(16)),
            "12.1.2" => (Pkcs12, Rc4(5)),
            "12.1.3" => (Pkcs12, Des(24)),
            "12.1.4" => (Pkcs12, Des(16)),
            "12.1.5" => (Pkcs12, Cipher::rc2(16)),
            "12.1.6" => (Pkcs12, Cipher::rc2(5)),
            _ => return Err(unknown(&oid.name())),
        };
        let mut fields = parameters?.children();
        let salt = read_salt(&mut fields)?;
        let iterations = read_iterations(&mut fields, "iterations of a password")?;
        Ok(Self(Scheme::Older { derivation, cipher, salt, iterations }))
    }

    /// From the value of a PEM block's `DEK-Info` header.
    pub(crate) fn from_dek_info(value: &str) -> Result<Self> {
        let (name, iv) = value.split_once(',').unwrap_or((value, ""));
        let cipher = match name.to_ascii_uppercase().as_str() {
            "DES-CBC" => Cipher::Des(8),
            "DES-EDE-CBC" => Cipher::Des(16),
            "RC2-CBC" => Cipher::rc2(16),
            "RC2-64-CBC" => Cipher::rc2(8),
            "RC2-40-CBC" => Cipher::rc2(5),
            "DES-EDE3-CBC" => Cipher::Des(24),
            "AES-128-CBC" => Cipher::Aes(16),
            "AES-192-CBC" => Cipher::Aes(24),
            "AES-256-CBC" => Cipher::Aes(32),
            _ => return Err(unknown(&escape(name))),
        };
        let salt = hex::decode(iv).unwrap_or_default();
        Error::check_size("the IV in DEK-Info", cipher.iv_len(), salt.len())?;
        Ok(Self(Scheme::Older { derivation: Derivation::Pem, cipher, salt, iterations: 1 }))
    }

    /// About how many hash operations it takes to try `password` on `length` bytes.
    pub(super) fn work(&self, password: &[u8], length: usize) -> usize {
        let derivation = match &self.0 {
            Scheme::Older { iterations, salt, .. } => {
                kdf::pkcs12_forms(password).len() * (3 * *iterations as usize + salt.len())
            }
            Scheme::Pbes2(scheme) => scheme.derivation.work(),
        };
        derivation.saturating_add(length)
    }

    /// Most schemes have no integrity: a wrong password may also give plaintext that is no ASN.1.
    ///
    /// `stretched` must have seen no other password.
    pub(crate) fn decrypt(
        &self,
        password: &[u8],
        ciphertext: &[u8],
        stretched: &mut Stretched,
    ) -> Result<Secret> {
        let plaintext = match &self.0 {
            Scheme::Pbes2(scheme) => scheme.decrypt(password, ciphertext, stretched),
            Scheme::Older { derivation, cipher, salt, iterations } => {
                let split = |both: Secret| cipher.decrypt(&both, &both[8..16], ciphertext);
                let by_pkcs12 = |password: &[u8]| {
                    let derive = |material, length| {
                        kdf::pkcs12::<Sha1>(material, password, salt, *iterations, length)
                    };
                    cipher
                        .decrypt(
                            &derive(Material::Key, cipher.key_len()),
                            &derive(Material::Iv, 8),
                            ciphertext,
                        )
                        .filter(is_asn1)
                };
                match derivation {
                    Derivation::Pbkdf1Md5 => split(kdf::pbkdf1::<Md5>(password, salt, *iterations)),
                    Derivation::Pbkdf1Sha1 => {
                        split(kdf::pbkdf1::<Sha1>(password, salt, *iterations))
                    }
                    Derivation::Pem => {
                        cipher.decrypt(&kdf::pem_key(password, &salt[..8]), salt, ciphertext)
                    }
                    Derivation::Pkcs12 => {
                        kdf::pkcs12_forms(password).iter().find_map(|form| by_pkcs12(form))
                    }
                }
            }
        };
        plaintext.filter(is_asn1).ok_or(Error::WrongPassword)
    }
}

fn is_asn1(plaintext: &Secret) -> bool {
    Element::whole(plaintext, tag::SEQUENCE, "").is_ok()
}

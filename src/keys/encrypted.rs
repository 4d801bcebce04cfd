//! Private keys under a password.

use std::fmt;

use der::Decode;
use pkcs8::pkcs5::EncryptionScheme;
use pkcs8::pkcs5::pbes2::Kdf;

use super::PrivateKey;
use crate::encoding::ber::{Element, tag};
use crate::load::{Kind, Load, sealed};
use crate::{Error, Result, limits};

/// An EncryptedPrivateKeyInfo (RFC 5958 §3) under PBES2, as `openssl pkcs8 -topk8` writes it.
pub struct EncryptedPrivateKey(pkcs8::EncryptedPrivateKeyInfoOwned);

impl EncryptedPrivateKey {
    /// Decrypts the key.
    pub fn decrypt(&self, password: &[u8]) -> Result<PrivateKey> {
        PrivateKey::from_der(self.0.decrypt(password).map_err(|_| Error::WrongPassword)?.as_bytes())
    }
}

impl sealed::Decode for EncryptedPrivateKey {
    const KIND: Kind = Kind::EncryptedPrivateKey;

    fn decode(der: &[u8]) -> Result<Self> {
        Element::whole(der, tag::SEQUENCE, "the encrypted key")?;
        let unknown = || {
            let advice = "encrypt it again with `openssl pkcs8 -topk8 -v2 aes-256-cbc`";
            Error::Unreadable(format!(
                "this key's encryption is damaged, or not PBES2 with AES or 3DES; {advice}"
            ))
        };
        let info = pkcs8::EncryptedPrivateKeyInfoOwned::from_der(der).map_err(|_| unknown())?;
        let EncryptionScheme::Pbes2(scheme) = &info.encryption_algorithm else {
            return Err(unknown());
        };
        match &scheme.kdf {
            Kdf::Pbkdf2(kdf) => Error::check_limit(
                "PBKDF2 iterations",
                limits::KDF_ITERATIONS,
                kdf.iteration_count as usize,
            )?,
            Kdf::Scrypt(kdf) => {
                let bytes = 128
                    * u128::from(kdf.cost_parameter)
                    * u128::from(kdf.block_size)
                    * u128::from(kdf.parallelization);
                Error::check_limit(
                    "bytes of scrypt work",
                    limits::KDF_BYTES,
                    bytes.try_into().unwrap_or(usize::MAX),
                )?;
            }
            _ => return Err(unknown()),
        }
        Ok(Self(info))
    }
}

impl fmt::Debug for EncryptedPrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("EncryptedPrivateKey")
    }
}

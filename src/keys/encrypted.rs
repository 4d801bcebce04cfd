//! Private keys under a password.

use std::fmt;

use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockModeEncrypt, KeyIvInit};
use pkcs8::pkcs5::{EncryptionScheme, pbes2};
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::PrivateKey;
use crate::encoding::ber::{Element, tag};
use crate::encoding::{self, encode, wrap};
use crate::unpack::password::Encryption;
use crate::unpack::password::pbes2::Stretched;
use crate::unpack::{Block, Kind, sealed};
use crate::{Error, Result};

/// A private key under a password: PKCS#8 with PBES2, PBES1 or the schemes of PKCS#12, or PEM with
/// OpenSSL's `Proc-Type` header.
///
/// ```text
/// -- RFC 5958 §3
/// EncryptedPrivateKeyInfo ::= SEQUENCE {
///     encryptionAlgorithm AlgorithmIdentifier,
///     encryptedData       OCTET STRING }
/// ```
pub struct EncryptedPrivateKey {
    encryption: Encryption,
    ciphertext: Vec<u8>,
}

impl EncryptedPrivateKey {
    /// Decrypts the key.
    pub fn decrypt(&self, password: &[u8]) -> Result<PrivateKey> {
        PrivateKey::from_der(&self.decrypt_to_der(password)?)
    }

    pub(crate) fn decrypt_to_der(&self, password: &[u8]) -> Result<crate::algebra::Secret> {
        self.encryption.decrypt(password, &self.ciphertext, &mut Stretched::new())
    }
}

/// Decrypts many keys with one password, which is stretched once for all that share a salt.
#[cfg(feature = "store")]
pub(crate) struct KeyDecryptor {
    password: Zeroizing<Vec<u8>>,
    stretched: Stretched,
}

#[cfg(feature = "store")]
impl KeyDecryptor {
    pub(crate) fn new(password: &[u8]) -> Self {
        Self { password: password.to_vec().into(), stretched: Stretched::new() }
    }

    pub(crate) fn decrypt(&mut self, key: &EncryptedPrivateKey) -> Result<PrivateKey> {
        let der = key.encryption.decrypt(&self.password, &key.ciphertext, &mut self.stretched)?;
        PrivateKey::from_der(&der)
    }
}

/// OWASP's figure for PBKDF2 with SHA-256. OpenSSL refuses scrypt at a like strength.
const ITERATIONS: u32 = 600_000;

/// Encrypts many keys under one password, which is stretched once. They share a salt.
pub(crate) struct KeyEncryptor {
    salt: [u8; 16],
    key: Zeroizing<[u8; 32]>,
}

impl KeyEncryptor {
    pub(crate) fn new(password: &[u8], rng: &mut dyn CryptoRng) -> Result<Self> {
        if password.is_empty() {
            return Err(Error::invalid("password", "it is empty; choose one, or do not encrypt"));
        }
        let mut new = Self { salt: [0; 16], key: Zeroizing::new([0; 32]) };
        rng.fill_bytes(&mut new.salt);
        pbkdf2::pbkdf2_hmac::<sha2::Sha256>(password, &new.salt, ITERATIONS, &mut *new.key);
        Ok(new)
    }

    pub(crate) fn der(&self, key: &PrivateKey, rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        let mut iv = [0; 16];
        rng.fill_bytes(&mut iv);
        let failed = |error: &dyn fmt::Display| Error::invalid("key to encrypt", error.to_string());
        let scheme =
            pbes2::Parameters::generate_pbkdf2_sha256_aes256cbc(ITERATIONS, &self.salt, iv)
                .map_err(|error| failed(&error))?;
        let plaintext = key.to_der();
        let mut buffer = vec![0; plaintext.len() + iv.len()];
        let cipher = cbc::Encryptor::<aes::Aes256>::new((&*self.key).into(), &iv.into());
        let ciphertext = cipher
            .encrypt_padded_b2b::<Pkcs7>(&plaintext, &mut buffer)
            .map_err(|error| failed(&error))?;
        let fields =
            [encode(&EncryptionScheme::from(scheme))?, wrap(tag::OCTET_STRING, ciphertext)?];
        wrap(tag::SEQUENCE, &fields.concat())
    }

    pub(crate) fn pem(&self, key: &PrivateKey, rng: &mut dyn CryptoRng) -> Result<String> {
        Ok(encoding::pem("ENCRYPTED PRIVATE KEY", &self.der(key, rng)?))
    }
}

impl PrivateKey {
    /// An [`EncryptedPrivateKey`] as DER: AES-256-CBC, under 600,000 rounds of PBKDF2 with SHA-256.
    pub fn to_encrypted_der(&self, password: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        KeyEncryptor::new(password, rng)?.der(self, rng)
    }

    /// The same as PEM, with the label `ENCRYPTED PRIVATE KEY`.
    pub fn to_encrypted_pem(&self, password: &[u8], rng: &mut dyn CryptoRng) -> Result<String> {
        KeyEncryptor::new(password, rng)?.pem(self, rng)
    }
}

impl sealed::Decode for EncryptedPrivateKey {
    const KIND: Kind = Kind::EncryptedPrivateKey;

    fn decode(der: &[u8]) -> Result<Self> {
        let mut fields = Element::whole(der, tag::SEQUENCE, "the encrypted key")?.children();
        Ok(Self {
            encryption: Encryption::read(fields.next("the key's encryption")?)?,
            ciphertext: fields.only(tag::OCTET_STRING, "the encrypted key")?.content.to_vec(),
        })
    }

    fn from_block(mut block: Block) -> Result<Self> {
        match block.dek_info.take() {
            Some(header) => Ok(Self {
                encryption: Encryption::from_dek_info(&header)?,
                ciphertext: block.into_der()?.into_vec(),
            }),
            None => Self::decode(&block.into_der()?),
        }
    }
}

impl fmt::Debug for EncryptedPrivateKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("EncryptedPrivateKey")
    }
}

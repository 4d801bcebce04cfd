//! The schemes from before PBES2: PBES1 (RFC 8018 §6.1), those of PKCS#12, and OpenSSL's for PEM.

use md5::Md5;
use sha1::Sha1;

use super::cipher::Cipher;
use super::kdf::{self, Material};
use super::{is_asn1, parameters_of, read_iterations, read_salt, unknown};
use crate::algebra::Secret;
use crate::encoding::ber::Element;
use crate::encoding::text::escape;
use crate::{Error, Oid, Result};

/// The bytes in a block of DES and RC2, and so in an IV. PBES1's key and OpenSSL's salt have as many.
const BLOCK_BYTES: usize = 8;

pub(super) struct Older {
    derivation: Derivation,
    cipher: Cipher,
    salt: Vec<u8>,
    iterations: u32,
}

/// How the key and the IV come from the password.
#[derive(Clone, Copy)]
enum Derivation {
    Pbkdf1Md5,
    Pbkdf1Sha1,
    Pkcs12,
    /// OpenSSL's `Proc-Type`, whose salt is the IV.
    Pem,
}

impl Older {
    /// Reads an AlgorithmIdentifier that starts with `oid`.
    pub(super) fn read(oid: &Oid, identifier: Element<'_>) -> Result<Self> {
        use Derivation::{Pbkdf1Md5, Pbkdf1Sha1, Pkcs12};
        // The arcs under PKCS, from RFC 8018 §A.3 and RFC 7292 §C.
        let (derivation, cipher) = match oid.to_string().trim_start_matches("1.2.840.113549.1.") {
            "5.3" => (Pbkdf1Md5, Cipher::Des(8)),
            "5.6" => (Pbkdf1Md5, Cipher::rc2(8)),
            "5.10" => (Pbkdf1Sha1, Cipher::Des(8)),
            "5.11" => (Pbkdf1Sha1, Cipher::rc2(8)),
            "12.1.1" => (Pkcs12, Cipher::Rc4(16)),
            "12.1.2" => (Pkcs12, Cipher::Rc4(5)),
            "12.1.3" => (Pkcs12, Cipher::Des(24)),
            "12.1.4" => (Pkcs12, Cipher::Des(16)),
            "12.1.5" => (Pkcs12, Cipher::rc2(16)),
            "12.1.6" => (Pkcs12, Cipher::rc2(5)),
            _ => return Err(unknown(&oid.name())),
        };
        let mut fields = parameters_of(identifier)?.children();
        let salt = read_salt(&mut fields)?;
        let iterations = read_iterations(&mut fields, "iterations of a password")?;
        Ok(Self { derivation, cipher, salt, iterations })
    }

    /// Reads the value of a `DEK-Info` header: a cipher's name, a comma and the IV in hex.
    pub(super) fn from_dek_info(value: &str) -> Result<Self> {
        let (name, iv) = value.split_once(',').unwrap_or((value, ""));
        let cipher = match name.to_ascii_uppercase().as_str() {
            "DES-CBC" => Cipher::Des(8),
            "DES-EDE-CBC" => Cipher::Des(16),
            "DES-EDE3-CBC" => Cipher::Des(24),
            "RC2-CBC" => Cipher::rc2(16),
            "RC2-64-CBC" => Cipher::rc2(8),
            "RC2-40-CBC" => Cipher::rc2(5),
            "AES-128-CBC" => Cipher::Aes(16),
            "AES-192-CBC" => Cipher::Aes(24),
            "AES-256-CBC" => Cipher::Aes(32),
            _ => return Err(unknown(&escape(name))),
        };
        let salt = hex::decode(iv).unwrap_or_default();
        Error::check_size("the IV in DEK-Info", cipher.iv_len(), salt.len())?;
        Ok(Self { derivation: Derivation::Pem, cipher, salt, iterations: 1 })
    }

    /// At most about how many hash operations it takes to derive from `password`.
    pub(super) fn work(&self, password: &[u8]) -> usize {
        /// Two for the longest key, and one for the IV.
        const HASH_CHAINS: usize = 3;
        let for_each_form = HASH_CHAINS * self.iterations as usize + self.salt.len();
        kdf::pkcs12_forms(password).len() * for_each_form
    }

    pub(super) fn decrypt(&self, password: &[u8], ciphertext: &[u8]) -> Option<Secret> {
        let Self { derivation, cipher, salt, iterations } = self;
        let key_and_iv = match derivation {
            Derivation::Pbkdf1Md5 => kdf::pbkdf1::<Md5>(password, salt, *iterations),
            Derivation::Pbkdf1Sha1 => kdf::pbkdf1::<Sha1>(password, salt, *iterations),
            Derivation::Pkcs12 => return self.decrypt_pkcs12(password, ciphertext),
            Derivation::Pem => {
                let key = kdf::pem_key(password, &salt[..BLOCK_BYTES]);
                return cipher.decrypt(&key, salt, ciphertext);
            }
        };
        let (key, rest) = key_and_iv.split_at(BLOCK_BYTES);
        cipher.decrypt(key, &rest[..BLOCK_BYTES], ciphertext)
    }

    /// Tries each way in which tools encode the password.
    fn decrypt_pkcs12(&self, password: &[u8], ciphertext: &[u8]) -> Option<Secret> {
        for form in kdf::pkcs12_forms(password) {
            let derive = |material, length| {
                kdf::pkcs12::<Sha1>(material, &form, &self.salt, self.iterations, length)
            };
            let key = derive(Material::Key, self.cipher.key_len());
            let iv = derive(Material::Iv, BLOCK_BYTES);
            if let Some(plaintext) = self.cipher.decrypt(&key, &iv, ciphertext)
                && is_asn1(&plaintext)
            {
                return Some(plaintext);
            }
        }
        None
    }
}

//! PBES2 (RFC 8018 §6.2), with PBKDF2 or scrypt (RFC 7914).
//!
//! The `pkcs5` crate refuses salts over 32 bytes, RC2 and BER, all of which tools write.

use std::collections::HashMap;

use const_oid::ObjectIdentifier;
use pkcs8::pkcs5::scrypt;

use super::cipher::Cipher;
use super::hash::{Hash, with_hash};
use super::{parameters_of, read_iterations, read_salt, unknown};
use crate::algebra::Secret;
use crate::encoding::ber::{Element, Reader, split_identifier, tag};
use crate::{Error, Result, limits};

const PBKDF2: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.5.12");
const SCRYPT: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.6.1.4.1.11591.4.11");
const FIELD: &str = "the parameters of PBES2";
/// No cipher or MAC here takes a longer key.
const MOST_KEY_BYTES: u32 = 128;

/// The keys that one password has given so far.
pub(crate) type Stretched = HashMap<Derivation, Secret>;

/// All that decides a key, apart from the password.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Derivation {
    function: Function,
    salt: Vec<u8>,
    pub(in crate::unpack) key_len: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Function {
    Pbkdf2 { hash: Hash, iterations: u32 },
    Scrypt { cost: u32, block_size: u32, lanes: u32 },
}

/// The memory that scrypt fills, RFC 7914 §5 and §6.
fn scrypt_bytes(cost: u32, block_size: u32, lanes: u32) -> usize {
    let bytes = 128 * u128::from(cost) * u128::from(block_size) * u128::from(lanes);
    bytes.try_into().unwrap_or(usize::MAX)
}

/// Reads the three numbers of scrypt's `parameters`, at which `fields` stands.
fn read_scrypt(parameters: Element<'_>, fields: &mut Reader<'_>) -> Result<Function> {
    let cost = fields.expect(tag::INTEGER, FIELD)?.count()?;
    let block_size = fields.expect(tag::INTEGER, FIELD)?.count()?;
    let lanes = fields.expect(tag::INTEGER, FIELD)?.count()?;
    let bytes = scrypt_bytes(cost, block_size, lanes);
    Error::check_limit("bytes of scrypt work", limits::KDF_BYTES, bytes)?;
    // Beside its table it holds a block for each lane and two to work in, and hashes them.
    let blocks = scrypt_bytes(1, block_size, lanes);
    Error::check_limit("bytes in scrypt's blocks", limits::FIELD_BYTES, blocks)?;
    if bytes == 0 || !cost.is_power_of_two() {
        return Err(parameters.malformed("scrypt takes no such parameters"));
    }
    Ok(Function::Scrypt { cost, block_size, lanes })
}

fn read_key_len(fields: &mut Reader<'_>) -> Result<Option<usize>> {
    let Some(field) = fields.optional(tag::INTEGER, FIELD)? else { return Ok(None) };
    let length = field.count()?;
    if !(1..=MOST_KEY_BYTES).contains(&length) {
        return Err(field.malformed("a key has 1 to 128 bytes"));
    }
    Ok(Some(length as usize))
}

/// Reads the hash of PBKDF2's HMAC, which is SHA-1 unless one is named.
fn read_hash(fields: &mut Reader<'_>) -> Result<Hash> {
    let Some(named) = fields.optional(tag::SEQUENCE, FIELD)? else { return Ok(Hash::Sha1) };
    let (oid, _) = split_identifier(named)?;
    Hash::named(&oid).ok_or_else(|| unknown(&oid.name()))
}

impl Derivation {
    /// Reads an AlgorithmIdentifier.
    pub(in crate::unpack) fn read(identifier: Element<'_>) -> Result<Self> {
        let (oid, _) = split_identifier(identifier)?;
        let parameters = parameters_of(identifier)?;
        let mut fields = parameters.children();
        if oid == PBKDF2 {
            let salt = read_salt(&mut fields)?;
            let iterations = read_iterations(&mut fields, "PBKDF2 iterations")?;
            let key_len = read_key_len(&mut fields)?;
            let hash = read_hash(&mut fields)?;
            Ok(Self { function: Function::Pbkdf2 { hash, iterations }, salt, key_len })
        } else if oid == SCRYPT {
            let salt = read_salt(&mut fields)?;
            let function = read_scrypt(parameters, &mut fields)?;
            Ok(Self { function, salt, key_len: read_key_len(&mut fields)? })
        } else {
            Err(unknown(&oid.name()))
        }
    }

    /// About how many hash operations [`derive`](Self::derive) takes.
    pub(in crate::unpack) fn work(&self) -> usize {
        let stretching = match self.function {
            Function::Pbkdf2 { hash, iterations } => {
                // Each iteration is an HMAC, and so two hashes, for each block of the key.
                let blocks = self.key_len.unwrap_or(0).div_ceil(hash.output_len());
                (2 * blocks * hash.cost()).saturating_mul(iterations as usize)
            }
            Function::Scrypt { cost, block_size, lanes } => {
                const BYTES_FOR_ONE_HASH: usize = 16;
                scrypt_bytes(cost, block_size, lanes) / BYTES_FOR_ONE_HASH
            }
        };
        stretching.saturating_add(self.salt.len())
    }

    /// The key for `password`; `None` if its length is not known, or scrypt refuses the parameters.
    pub(in crate::unpack) fn derive(&self, password: &[u8]) -> Option<Secret> {
        let mut key = Secret::zeroed(self.key_len?);
        match self.function {
            Function::Pbkdf2 { hash, iterations } => with_hash!(hash, H, {
                pbkdf2::pbkdf2_hmac::<H>(password, &self.salt, iterations, &mut key);
            }),
            Function::Scrypt { cost, block_size, lanes } => {
                let parameters = scrypt::Params::new(cost.ilog2() as u8, block_size, lanes).ok()?;
                scrypt::scrypt(password, &self.salt, &parameters, &mut key).ok()?;
            }
        }
        Some(key)
    }
}

/// A way to derive the key, and a cipher.
pub(super) struct Pbes2 {
    pub(super) derivation: Derivation,
    cipher: Cipher,
    iv: Vec<u8>,
}

impl Pbes2 {
    pub(super) fn read(parameters: Element<'_>) -> Result<Self> {
        let mut fields = parameters.children();
        let mut derivation = Derivation::read(fields.next(FIELD)?)?;
        let (cipher, iv) = read_cipher(fields.next(FIELD)?, derivation.key_len)?;
        Error::check_size("the IV of PBES2", cipher.iv_len(), iv.len())?;
        // Some tools state a length that is not the cipher's, and go by the cipher.
        derivation.key_len = Some(cipher.key_len());
        Ok(Self { derivation, cipher, iv: iv.to_vec() })
    }

    pub(super) fn decrypt(
        &self,
        password: &[u8],
        ciphertext: &[u8],
        stretched: &mut Stretched,
    ) -> Option<Secret> {
        if !stretched.contains_key(&self.derivation) {
            stretched.insert(self.derivation.clone(), self.derivation.derive(password)?);
        }
        self.cipher.decrypt(&stretched[&self.derivation], &self.iv, ciphertext)
    }
}

/// The cipher and the IV of an AlgorithmIdentifier. Only RC2 needs `key_len`.
fn read_cipher(identifier: Element<'_>, key_len: Option<usize>) -> Result<(Cipher, &[u8])> {
    let (oid, _) = split_identifier(identifier)?;
    let cipher = match oid.to_string().as_str() {
        "2.16.840.1.101.3.4.1.2" => Cipher::Aes(16),
        "2.16.840.1.101.3.4.1.22" => Cipher::Aes(24),
        "2.16.840.1.101.3.4.1.42" => Cipher::Aes(32),
        "2.16.840.1.101.3.4.1.6" => Cipher::AesGcm(16),
        "2.16.840.1.101.3.4.1.26" => Cipher::AesGcm(24),
        "2.16.840.1.101.3.4.1.46" => Cipher::AesGcm(32),
        "1.3.14.3.2.7" => Cipher::Des(8),
        "1.2.840.113549.3.7" => Cipher::Des(24),
        "1.2.840.113549.3.2" => return read_rc2(parameters_of(identifier)?, key_len),
        _ => return Err(unknown(&oid.name())),
    };
    let mut iv = parameters_of(identifier)?;
    // GCM's nonce comes first in a SEQUENCE (RFC 5084 §3.2), or bare.
    if iv.tag() == tag::SEQUENCE {
        iv = iv.children().next(FIELD)?;
    }
    Ok((cipher, iv.expecting(tag::OCTET_STRING)?.content))
}

/// Reads the RC2-CBC-Parameter of RFC 8018 §B.2.3. Its version stands for the key's effective bits.
fn read_rc2(parameters: Element<'_>, key_len: Option<usize>) -> Result<(Cipher, &[u8])> {
    let mut fields = parameters.expecting(tag::SEQUENCE)?.children();
    let bits = match fields.optional(tag::INTEGER, FIELD)? {
        None => 32,
        Some(version) => match version.count()? {
            160 => 40,
            120 => 64,
            58 => 128,
            bits @ 256..=1024 => bits as usize,
            _ => return Err(unknown("RC2 of this strength")),
        },
    };
    let cipher = Cipher::Rc2 { key_len: key_len.unwrap_or(bits / 8), bits };
    Ok((cipher, fields.expect(tag::OCTET_STRING, FIELD)?.content))
}

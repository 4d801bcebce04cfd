//! PKCS#12 stores under a password (RFC 7292, RFC 9579).

use std::borrow::Cow;

use const_oid::ObjectIdentifier;
use const_oid::db::rfc5911::{ID_DATA, ID_ENCRYPTED_DATA};
use hmac::{KeyInit, Mac, SimpleHmac};
use sha2::Digest;
use sha2::digest::common::BlockSizeUser;

use super::password::hash::{Hash, with_hash};
use super::password::kdf::{self, Material};
use super::password::pbes2::{Derivation, Stretched};
use super::password::{Encryption, read_salt};
use super::{Block, Kind};
use crate::algebra::Secret;
use crate::encoding::ber::{Element, split_identifier, tag, too_deep};
use crate::{Error, Oid, Result, limits};

/// How deep a string may be cut into pieces, and a bag lie in bags.
const MOST_DEPTH: usize = 4;
const PBMAC1: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.5.14");
/// The types of bag that are read, RFC 7292 §4.2.
const KEY_BAG: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.12.10.1.1");
const SHROUDED_KEY_BAG: ObjectIdentifier =
    ObjectIdentifier::new_unwrap("1.2.840.113549.1.12.10.1.2");
const CERTIFICATE_BAG: ObjectIdentifier =
    ObjectIdentifier::new_unwrap("1.2.840.113549.1.12.10.1.3");
const CRL_BAG: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.12.10.1.4");
const BAG_OF_BAGS: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.12.10.1.6");
/// The DER of the attribute type localKeyId, by which a store ties a certificate to its key.
const LOCAL_KEY_ID: &[u8] = b"\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x09\x15";

/// Opens the stores of one input, within one limit on the work.
///
/// A store has parts, each in the clear or encrypted, and a part has bags, each with one object.
pub(super) struct Opener<'a> {
    /// Each is tried on each part, since a store's MAC and its content may have different ones.
    passwords: Vec<&'a [u8]>,
    /// Hash operations so far.
    work: usize,
    /// Bags and parts read so far, also those of types that are passed over.
    bags: usize,
    /// Those of the store that is being opened.
    members: Vec<Member>,
}

struct Member {
    block: Block,
    is_tied_to_key: bool,
}

/// A ContentInfo or a bag: a type, and a value of that type.
struct Typed<'a> {
    id: Oid,
    value: Element<'a>,
    /// What follows the value. Only a bag has any.
    attributes: &'a [u8],
}

impl<'a> Typed<'a> {
    fn read(pair: Element<'a>) -> Result<Self> {
        const VALUE: &str = "a value in the store";
        let mut fields = pair.expecting(tag::SEQUENCE)?.children();
        let id = fields.expect(tag::OID, "a type in the store")?.oid()?;
        let value = fields.expect(tag::constructed(0), VALUE)?.children().next(VALUE)?;
        Ok(Self { id, value, attributes: fields.rest() })
    }

    /// The content of the OCTET STRING that is the value of `pair`, whatever its type.
    fn octets_in(pair: Element<'a>) -> Result<Cow<'a, [u8]>> {
        octets(Self::read(pair)?.value)
    }
}

/// The content of an OCTET STRING, which BER may cut into pieces.
fn octets(string: Element<'_>) -> Result<Cow<'_, [u8]>> {
    fn join(string: Element<'_>, depth: usize) -> Result<Cow<'_, [u8]>> {
        if !string.is_constructed() {
            return Ok(string.content.into());
        }
        if depth == MOST_DEPTH {
            return Err(too_deep());
        }
        let pieces = string.list(|piece| join(piece, depth + 1))?;
        Ok(pieces.concat().into())
    }
    join(string, 0)
}

fn unknown(what: String) -> Error {
    Error::Unreadable(format!(
        "a PKCS#12 store with {what} is not read; unpack it with `openssl pkcs12`"
    ))
}

fn mac_hash(oid: &Oid) -> Result<Hash> {
    Hash::named(oid).ok_or_else(|| unknown(format!("a MAC by {}", oid.name())))
}

fn mac_matches<D: Digest + BlockSizeUser>(key: &[u8], content: &[u8], mac: &[u8]) -> bool {
    SimpleHmac::<D>::new_from_slice(key)
        .is_ok_and(|hmac| hmac.chain_update(content).verify_slice(mac).is_ok())
}

impl<'a> Opener<'a> {
    pub(super) fn new(passwords: &[&'a [u8]]) -> Self {
        Self { passwords: passwords.to_vec(), work: 0, bags: 0, members: Vec::new() }
    }

    /// Calls `open` with each password until one is right, and tries that one first from then on.
    fn try_passwords<T>(&mut self, open: impl Fn(&mut Self, &[u8]) -> Result<T>) -> Result<T> {
        for index in 0..self.passwords.len() {
            match open(self, self.passwords[index]) {
                Err(Error::WrongPassword) => {}
                opened => {
                    self.passwords.swap(0, index);
                    return opened;
                }
            }
        }
        Err(Error::WrongPassword)
    }

    fn count_bag(&mut self) -> Result<()> {
        self.bags += 1;
        Error::check_limit("objects in one input", limits::BLOCKS, self.bags)
    }

    fn spend(&mut self, work: usize) -> Result<()> {
        self.work = self.work.saturating_add(work);
        Error::check_limit("hash operations to open a PKCS#12 store", limits::STORE_WORK, self.work)
    }

    /// The members of a store, a key's own certificate first. Its keys stay encrypted.
    pub(super) fn open(&mut self, der: &[u8]) -> Result<Vec<Block>> {
        Error::check_limit("bytes in one PKCS#12 store", limits::STORE_BYTES, der.len())?;
        let mut fields = Element::whole(der, tag::SEQUENCE, "the store")?.children();
        fields.expect(tag::INTEGER, "the store's version")?;
        let content = Typed::octets_in(fields.next("the store's content")?)?;
        if let Some(mac) = fields.optional(tag::SEQUENCE, "the store's MAC")? {
            self.try_passwords(|opener, password| opener.check_mac(mac, &content, password))?;
        }
        let parts = Element::whole(&content, tag::SEQUENCE, "the store's content")?;
        for part in parts.list(Typed::read)? {
            self.count_bag()?;
            if part.id == ID_DATA {
                self.add_bags(&octets(part.value)?, 0)?;
            } else if part.id == ID_ENCRYPTED_DATA {
                let bags = self.decrypt(part.value)?;
                self.add_bags(&bags, 0)?;
            } else {
                return Err(unknown(part.id.name()));
            }
        }
        self.members.sort_by_key(|member| !member.is_tied_to_key);
        Ok(self.members.drain(..).map(|member| member.block).collect())
    }

    /// Checks the MacData of RFC 7292 §4 on `content`.
    fn check_mac(&mut self, data: Element<'_>, content: &[u8], password: &[u8]) -> Result<()> {
        const FIELD: &str = "the store's MAC";
        let mut fields = data.children();
        let mut digest = fields.expect(tag::SEQUENCE, FIELD)?.children();
        let (algorithm, parameters) = split_identifier(digest.next(FIELD)?)?;
        let mac = digest.only(tag::OCTET_STRING, FIELD)?.content;
        if algorithm == PBMAC1
            && let Some(parameters) = parameters
        {
            return self.check_pbmac1(parameters, content, mac, password);
        }
        let hash = mac_hash(&algorithm)?;
        let salt = read_salt(&mut fields)?;
        let iterations = match fields.optional(tag::INTEGER, FIELD)? {
            Some(count) => count.count()?,
            None => 1,
        };
        let work = (iterations as usize).saturating_mul(hash.cost()).saturating_add(salt.len());
        for form in kdf::pkcs12_forms(password) {
            self.spend(work)?;
            let matches = with_hash!(hash, H, {
                let key =
                    kdf::pkcs12::<H>(Material::Mac, &form, &salt, iterations, hash.output_len());
                mac_matches::<H>(&key, content, mac)
            });
            if matches {
                return Ok(());
            }
        }
        Err(Error::WrongPassword)
    }

    /// Checks a MAC of RFC 9579, whose key comes from PBKDF2 or scrypt.
    fn check_pbmac1(
        &mut self,
        parameters: Element<'_>,
        content: &[u8],
        mac: &[u8],
        password: &[u8],
    ) -> Result<()> {
        const FIELD: &str = "the store's PBMAC1";
        let mut fields = parameters.children();
        let derivation = Derivation::read(fields.next(FIELD)?)?;
        let (algorithm, _) = split_identifier(fields.next(FIELD)?)?;
        let hash = mac_hash(&algorithm)?;
        // A short key would let a forger guess the MAC.
        if !matches!(derivation.key_len, Some(20..=64)) {
            return Err(parameters.malformed("a MAC key has 20 to 64 bytes"));
        }
        self.spend(derivation.work())?;
        match derivation.derive(password) {
            Some(key) if with_hash!(hash, H, mac_matches::<H>(&key, content, mac)) => Ok(()),
            _ => Err(Error::WrongPassword),
        }
    }

    /// Decrypts a part, which is an EncryptedData of RFC 5652 §8.
    fn decrypt(&mut self, data: Element<'_>) -> Result<Secret> {
        const FIELD: &str = "an encrypted part of the store";
        let mut fields = data.children();
        fields.expect(tag::INTEGER, FIELD)?;
        let mut fields = fields.expect(tag::SEQUENCE, FIELD)?.children();
        fields.expect(tag::OID, FIELD)?;
        let encryption = Encryption::read(fields.next(FIELD)?)?;
        let ciphertext = octets(fields.next(FIELD)?)?;
        self.try_passwords(|opener, password| {
            opener.spend(encryption.work(password, ciphertext.len()))?;
            encryption.decrypt(password, &ciphertext, &mut Stretched::new())
        })
    }

    /// Adds the objects in a list of bags, which lies in `depth` other bags.
    fn add_bags(&mut self, der: &[u8], depth: usize) -> Result<()> {
        if depth == MOST_DEPTH {
            return Err(too_deep());
        }
        let bags = Element::whole(der, tag::SEQUENCE, "the store's bags")?;
        for Typed { id, value, attributes } in bags.list(Typed::read)? {
            self.count_bag()?;
            let (kind, der) = match id.short() {
                Some(KEY_BAG) => (Kind::PrivateKey, value.raw.to_vec()),
                Some(SHROUDED_KEY_BAG) => (Kind::EncryptedPrivateKey, value.raw.to_vec()),
                Some(CERTIFICATE_BAG) => (Kind::Certificate, Typed::octets_in(value)?.into_owned()),
                Some(CRL_BAG) => (Kind::Crl, Typed::octets_in(value)?.into_owned()),
                Some(BAG_OF_BAGS) => {
                    self.add_bags(value.raw, depth + 1)?;
                    continue;
                }
                _ => continue,
            };
            self.members.push(Member {
                block: Block::new(kind, Ok(der.into())),
                is_tied_to_key: memchr::memmem::find(attributes, LOCAL_KEY_ID).is_some(),
            });
        }
        Ok(())
    }
}

//! PKCS#12 stores under a password (RFC 7292, RFC 9579).

use std::borrow::Cow;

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
use crate::encoding::ber::{Element, Reader, split_identifier, tag, too_deep};
use crate::{Error, Oid, Result, limits};

/// Opens the stores of one input, within one limit on the work.
pub(super) struct Opener<'a> {
    /// Each is tried on each part, since a store's MAC and its content may have different ones.
    passwords: Vec<&'a [u8]>,
    work: usize,
    /// Bags and parts read so far, also those of types that are passed over.
    bags: usize,
    /// Each member, and whether it is tied to a key.
    members: Vec<(Block, bool)>,
}

/// The content of an OCTET STRING, which BER may cut into pieces.
fn octets(string: Element<'_>, depth: usize) -> Result<Cow<'_, [u8]>> {
    if !string.is_constructed() {
        return Ok(string.content.into());
    } else if depth == 4 {
        return Err(too_deep());
    }
    Ok(string.list(|piece| octets(piece, depth + 1))?.concat().into())
}

/// The type and the value of a ContentInfo or a bag, and what follows them.
fn typed(pair: Element<'_>) -> Result<(Oid, Element<'_>, Reader<'_>)> {
    let mut fields = pair.expecting(tag::SEQUENCE)?.children();
    let id = fields.expect(tag::OID, "a type in the store")?.oid()?;
    let value = fields
        .expect(tag::constructed(0), "a value in the store")?
        .children()
        .next("a value in the store")?;
    Ok((id, value, fields))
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
        let content = octets(typed(fields.next("the store's content")?)?.1, 0)?;
        if let Some(mac) = fields.optional(tag::SEQUENCE, "the store's MAC")? {
            self.try_passwords(|opener, password| opener.check_mac(mac, &content, password))?;
        }
        for part in Element::whole(&content, tag::SEQUENCE, "the store's content")?.list(typed)? {
            self.count_bag()?;
            match part {
                (id, data, _) if id == ID_DATA => self.add_bags(&octets(data, 0)?, 0)?,
                (id, data, _) if id == ID_ENCRYPTED_DATA => {
                    let bags = self.decrypt(data)?;
                    self.add_bags(&bags, 0)?;
                }
                (id, ..) => return Err(unknown(id.name())),
            }
        }
        self.members.sort_by_key(|(_, is_tied)| !is_tied);
        Ok(self.members.drain(..).map(|(block, _)| block).collect())
    }

    fn check_mac(&mut self, data: Element<'_>, content: &[u8], password: &[u8]) -> Result<()> {
        const FIELD: &str = "the store's MAC";
        let mut fields = data.children();
        let mut digest = fields.expect(tag::SEQUENCE, FIELD)?.children();
        let (hash, parameters) = split_identifier(digest.next(FIELD)?)?;
        let mac = digest.only(tag::OCTET_STRING, FIELD)?.content;
        if let Some(parameters) = parameters
            && hash.to_string() == "1.2.840.113549.1.5.14"
        {
            return self.check_pbmac1(parameters, content, mac, password);
        }
        let hash = mac_hash(&hash)?;
        let salt = read_salt(&mut fields)?;
        let iterations =
            fields.optional(tag::INTEGER, FIELD)?.map_or(Ok(1), |count| count.count())?;
        for form in kdf::pkcs12_forms(password) {
            self.spend(
                (iterations as usize).saturating_mul(hash.cost()).saturating_add(salt.len()),
            )?;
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
        let hash = mac_hash(&split_identifier(fields.next(FIELD)?)?.0)?;
        if !matches!(derivation.key_len, Some(20..=64)) {
            return Err(parameters.malformed("a MAC key has 20 to 64 bytes"));
        }
        self.spend(derivation.work())?;
        match derivation.derive(password) {
            Some(key) if with_hash!(hash, H, mac_matches::<H>(&key, content, mac)) => Ok(()),
            _ => Err(Error::WrongPassword),
        }
    }

    /// EncryptedData, RFC 5652 §8.
    fn decrypt(&mut self, data: Element<'_>) -> Result<Secret> {
        const FIELD: &str = "an encrypted part of the store";
        let mut fields = data.children();
        fields.expect(tag::INTEGER, FIELD)?;
        let mut fields = fields.expect(tag::SEQUENCE, FIELD)?.children();
        fields.expect(tag::OID, FIELD)?;
        let encryption = Encryption::read(fields.next(FIELD)?)?;
        let ciphertext = octets(fields.next(FIELD)?, 0)?;
        self.try_passwords(|opener, password| {
            opener.spend(encryption.work(password, ciphertext.len()))?;
            encryption.decrypt(password, &ciphertext, &mut Stretched::new())
        })
    }

    fn add_bags(&mut self, der: &[u8], depth: usize) -> Result<()> {
        const LOCAL_KEY_ID: &[u8] = b"\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x09\x15";
        if depth == 4 {
            return Err(too_deep());
        }
        for (id, value, attributes) in
            Element::whole(der, tag::SEQUENCE, "the store's bags")?.list(typed)?
        {
            self.count_bag()?;
            let Some(id) = id.short() else { continue };
            let inner = || Ok::<_, Error>(octets(typed(value)?.1, 0)?.into_owned());
            let (kind, der) = match id.to_string().trim_start_matches("1.2.840.113549.1.12.10.1.") {
                "1" => (Kind::PrivateKey, value.raw.to_vec()),
                "2" => (Kind::EncryptedPrivateKey, value.raw.to_vec()),
                "3" => (Kind::Certificate, inner()?),
                "4" => (Kind::Crl, inner()?),
                "6" => {
                    self.add_bags(value.raw, depth + 1)?;
                    continue;
                }
                _ => continue,
            };
            let is_tied = memchr::memmem::find(attributes.rest(), LOCAL_KEY_ID).is_some();
            self.members.push((Block::new(kind, Ok(der.into())), is_tied));
        }
        Ok(())
    }
}

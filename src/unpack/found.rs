//! Collecting the blocks of one input, with bundles and stores replaced by their members.

use super::armor::Armored;
use super::trust::TrustSettings;
use super::{Block, Kind, Place, armor, locate, pkcs12, unread};
use crate::algebra::Secret;
use crate::encoding::ber::{Element, Reader, tag};
use crate::{Error, Result, limits};

/// Replaces each PKCS#12 store among `blocks` by its members. Keys that it encrypts stay encrypted.
pub fn open_stores(blocks: Vec<Block>, password: &[u8]) -> Result<Vec<Block>> {
    open_stores_with_any(blocks, &[password])
}

/// Opens stores as [`open_stores`] does, where each store, or each part of one, may be under any
/// of `passwords`.
pub fn open_stores_with_any(blocks: Vec<Block>, passwords: &[&[u8]]) -> Result<Vec<Block>> {
    let mut opener = pkcs12::Opener::new(passwords);
    let mut found = Found::default();
    for block in blocks {
        let place = block.place;
        if block.kind == Kind::Pkcs12 {
            for member in opener.open(block.der()?)? {
                found.push(member, place)?;
            }
        } else {
            found.push(block, place)?;
        }
    }
    found.finish()
}

/// Finds every object in `input`; there is at least one. PKCS#7 bundles give their members.
pub fn blocks(input: &[u8]) -> Result<Vec<Block>> {
    Error::check_limit("bytes in one input", limits::INPUT_BYTES, input.len())?;
    let mut found = Found::default();
    if armor::is_binary(input) {
        found.add_concatenated(input)?;
    } else {
        armor::scan(input, &mut |armored| found.add_armored(armored))?;
    }
    found.finish()
}

/// The blocks of one input so far.
#[derive(Default)]
struct Found {
    blocks: Vec<Block>,
}

impl Found {
    fn finish(mut self) -> Result<Vec<Block>> {
        if self.blocks.is_empty() {
            let cause = "this bundle or store holds no certificate, CRL or key";
            return Err(Error::Unreadable(cause.into()));
        }
        // An error about the only block need not say which it is.
        if let [only] = &mut self.blocks[..] {
            only.place = None;
        }
        Ok(self.blocks)
    }

    /// Adds a block. One with no `place` is known by its number.
    fn push(&mut self, mut block: Block, place: Option<Place>) -> Result<()> {
        let number = self.blocks.len() + 1;
        Error::check_limit("objects in one input", limits::BLOCKS, number)?;
        block.place = Some(place.unwrap_or(Place::Number(number)));
        self.blocks.push(block);
        Ok(())
    }

    /// Adds binary objects that are laid end to end.
    fn add_concatenated(&mut self, bytes: &[u8]) -> Result<()> {
        let mut reader = Reader::new(bytes);
        loop {
            let element = reader.expect(tag::SEQUENCE, "the outer structure")?;
            let kind = Kind::of(element);
            if kind == Kind::Bundle {
                self.add_bundle(element, None)?;
            } else {
                let mut block = Block::new(kind, Ok(element.raw.to_vec().into()));
                block.foreign = unread::by_structure(element);
                if kind == Kind::Certificate {
                    block.trust = take_trust_settings(&mut reader)?;
                }
                self.push(block, None)?;
            }
            if is_padding(reader.rest()) {
                return Ok(());
            }
        }
    }

    /// Adds what one piece of text holds. Its content decides the kind, and its label only where
    /// the content does not tell.
    fn add_armored(&mut self, armored: Armored) -> Result<()> {
        let Armored { label, line, content, dek_info, foreign } = armored;
        let place = Some(Place::Line(line));
        let Some(label) = label else { return self.add_concatenated(&content?) };
        if dek_info.is_some() {
            let key = Block::new(Kind::EncryptedPrivateKey, content);
            return self.push(Block { dek_info, ..key }, place);
        }

        let by_label = |content| Block { foreign, ..Block::new(label, content) };
        let element = match first_element(&content) {
            Ok(element) => element,
            // A bundle may hold whatever the caller wants, so its damage is never passed over.
            Err(error) if label == Kind::Bundle => return Err(locate(place, error)),
            Err(error) => return self.push(by_label(Err(error)), place),
        };
        let is_alone = content.as_ref().is_ok_and(|bytes| bytes.len() == element.raw.len());
        match Kind::of(element) {
            Kind::Bundle => self.add_bundle(element, place),
            // A bundle's label also stands on other CMS messages, which hold nothing for us.
            Kind::Unknown if label == Kind::Bundle && unread::by_structure(element).is_some() => {
                let foreign = unread::by_structure(element);
                self.push(Block { foreign, ..Block::new(Kind::Unknown, content) }, place)
            }
            Kind::Unknown => self.push(by_label(content), place),
            kind if is_alone => self.push(Block::new(kind, content), place),
            _ => self.add_concatenated(&content?).map_err(|error| locate(place, error)),
        }
    }

    /// Adds the members of a ContentInfo with SignedData, RFC 5652 §3 and §5.1. Its signatures, if
    /// any, are not checked.
    fn add_bundle(&mut self, content_info: Element<'_>, place: Option<Place>) -> Result<()> {
        let mut fields = content_info.children();
        fields.next("the bundle's content type")?;
        let content = fields.expect(tag::constructed(0), "the bundle's content")?;
        let signed_data = content.children().expect(tag::SEQUENCE, "the bundle's SignedData")?;
        let mut fields = signed_data.children();
        fields.expect(tag::INTEGER, "the bundle's version")?;
        fields.expect(tag::SET, "the bundle's digest algorithms")?;
        fields.expect(tag::SEQUENCE, "the bundle's inner content")?;
        for (number, kind) in [(0, Kind::Certificate), (1, Kind::Crl)] {
            if let Some(list) = fields.optional(tag::constructed(number), "the bundle's members")? {
                self.add_members(list, kind, place)?;
            }
        }
        Ok(())
    }

    /// Adds a bundle's list of certificates or of CRLs.
    fn add_members(&mut self, list: Element<'_>, kind: Kind, place: Option<Place>) -> Result<()> {
        let mut members = list.children();
        while !members.is_empty() {
            let member = members.next("a member of the bundle")?;
            // Other formats, such as attribute certificates, have tags of their own.
            let kind = if member.tag() == tag::SEQUENCE { kind } else { Kind::Unknown };
            self.push(Block::new(kind, Ok(member.raw.to_vec().into())), place)?;
        }
        Ok(())
    }
}

fn first_element(content: &Result<Secret>) -> Result<Element<'_>> {
    let bytes = content.as_deref().map_err(Error::clone)?;
    Reader::new(bytes).next("the outer structure")
}

/// Whether this is only what editors, DOS and fixed-size stores leave after the last object.
fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| byte.is_ascii_whitespace() || matches!(byte, 0 | 0x1a | 0xff))
}

/// Consumes the settings that follow a `TRUSTED CERTIFICATE`.
fn take_trust_settings(reader: &mut Reader<'_>) -> Result<Option<Box<TrustSettings>>> {
    let mut ahead = reader.clone();
    match ahead.optional(tag::SEQUENCE, "the object after the certificate")? {
        Some(settings) if Kind::of(settings) == Kind::Unknown => {
            *reader = ahead;
            TrustSettings::read(settings)
        }
        _ => Ok(None),
    }
}

//! Collecting the blocks of one input, with bundles and stores replaced by their members.

use super::trust::TrustSettings;
use super::{Block, Kind, Place, armor, locate, pkcs12, unread};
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
    let mut found = Found(Vec::new());
    for block in blocks {
        let place = block.place;
        match block.kind {
            Kind::Pkcs12 => opener
                .open(block.der()?)?
                .into_iter()
                .try_for_each(|member| found.push(member, place))?,
            _ => found.push(block, place)?,
        }
    }
    found.finish()
}

/// Finds every object in `input`; there is at least one. PKCS#7 bundles give their members.
pub fn blocks(input: &[u8]) -> Result<Vec<Block>> {
    Error::check_limit("bytes in one input", limits::INPUT_BYTES, input.len())?;
    let mut found = Found(Vec::new());
    if armor::is_binary(input) {
        found.add_concatenated(input)?;
    } else {
        armor::scan(input, &mut |armored| match armored.label {
            Some(_) if armored.dek_info.is_some() => {
                let key = Block::new(Kind::EncryptedPrivateKey, armored.content);
                found.push(
                    Block { dek_info: armored.dek_info, ..key },
                    Some(Place::Line(armored.line)),
                )
            }
            Some(label) => found.add_armored(armored, label),
            None => found.add_concatenated(&armored.content?),
        })?;
    }
    found.finish()
}

struct Found(Vec<Block>);

impl Found {
    fn finish(mut self) -> Result<Vec<Block>> {
        match &mut self.0[..] {
            [] => {
                return Err(Error::Unreadable(
                    "this bundle or store holds no certificate, CRL or key".into(),
                ));
            }
            [only] => only.place = None,
            _ => {}
        }
        Ok(self.0)
    }

    fn push(&mut self, block: Block, place: Option<Place>) -> Result<()> {
        Error::check_limit("objects in one input", limits::BLOCKS, self.0.len() + 1)?;
        let place = place.or(Some(Place::Number(self.0.len() + 1)));
        self.0.push(Block { place, ..block });
        Ok(())
    }

    fn add_concatenated(&mut self, bytes: &[u8]) -> Result<()> {
        let mut reader = Reader::new(bytes);
        loop {
            let element = reader.expect(tag::SEQUENCE, "the outer structure")?;
            match Kind::of(element) {
                Kind::Bundle => self.add_bundle(element, None)?,
                kind => {
                    let trust = match kind {
                        Kind::Certificate => take_trust_settings(&mut reader)?,
                        _ => None,
                    };
                    let foreign = unread::by_structure(element);
                    self.push(
                        Block {
                            trust,
                            foreign,
                            ..Block::new(kind, Ok(element.raw.to_vec().into()))
                        },
                        None,
                    )?;
                }
            }
            // Editors and fixed-size stores leave padding.
            if reader
                .rest()
                .iter()
                .all(|byte| byte.is_ascii_whitespace() || matches!(byte, 0 | 0x1a | 0xff))
            {
                return Ok(());
            }
        }
    }

    fn add_armored(&mut self, armored: armor::Armored, label: Kind) -> Result<()> {
        let armor::Armored { content, line, foreign, .. } = armored;
        let place = Place::Line(line);
        let by_label = |content| Block { foreign, ..Block::new(label, content) };
        let outer = content.as_deref().map_err(Error::clone).and_then(|bytes| {
            let mut reader = Reader::new(bytes);
            Ok((reader.next("the outer structure")?, reader))
        });
        let (element, rest) = match outer {
            Ok(outer) => outer,
            // A bundle may hold whatever the caller wants, so its damage is never passed over.
            Err(error) if label == Kind::Bundle => return Err(locate(Some(place), error)),
            Err(error) => return self.push(by_label(Err(error)), Some(place)),
        };
        match Kind::of(element) {
            Kind::Bundle => self.add_bundle(element, Some(place)),
            Kind::Unknown => self.push(by_label(content), Some(place)),
            kind if rest.is_empty() => self.push(Block::new(kind, content), Some(place)),
            _ => self.add_concatenated(&content?).map_err(|error| locate(Some(place), error)),
        }
    }

    /// ContentInfo with SignedData, RFC 5652 §3 and §5.1. Its signatures, if any, are not checked.
    fn add_bundle(&mut self, content_info: Element<'_>, place: Option<Place>) -> Result<()> {
        let mut fields = content_info.children();
        fields.next("the bundle's content type")?;
        let content = fields.expect(tag::constructed(0), "the bundle's content")?;
        let mut fields =
            content.children().expect(tag::SEQUENCE, "the bundle's SignedData")?.children();
        fields.expect(tag::INTEGER, "the bundle's version")?;
        fields.expect(tag::SET, "the bundle's digest algorithms")?;
        fields.expect(tag::SEQUENCE, "the bundle's inner content")?;
        for (number, kind) in [(0, Kind::Certificate), (1, Kind::Crl)] {
            let Some(list) = fields.optional(tag::constructed(number), "the bundle's members")?
            else {
                continue;
            };
            let mut members = list.children();
            while !members.is_empty() {
                let member = members.next("a member of the bundle")?;
                let kind = if member.tag() == tag::SEQUENCE { kind } else { Kind::Unknown };
                self.push(Block::new(kind, Ok(member.raw.to_vec().into())), place)?;
            }
        }
        Ok(())
    }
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

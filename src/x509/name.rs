//! Distinguished names, RFC 5280 §4.1.2.4.

use std::fmt;
use std::str::FromStr;

use der::Tag;
use der::asn1::AnyRef;
use sha2::{Digest, Sha256};
use unicode_normalization::UnicodeNormalization;

use crate::encoding::ber::{Element, tag};
use crate::encoding::text::{push_escaped, read_string};
use crate::encoding::{encode, unwritable};
use crate::{Error, Oid, Result, limits};

/// A name, in the bytes that it came in. It prints as RFC 4514, with control characters escaped.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Name(Vec<u8>);

/// Equal for two names exactly when RFC 5280 §7.1 says that they match.
pub(crate) type NameKey = [u8; 32];

pub(crate) struct Attribute<'a> {
    pub(crate) id: Oid,
    value: Element<'a>,
}

impl Attribute<'_> {
    /// Text with case, compatibility forms and runs of space folded, after RFC 4518.
    pub(crate) fn prepared(&self) -> Option<String> {
        let folded = read_string(&self.value)?.nfkc().collect::<String>().to_lowercase();
        Some(folded.split_whitespace().collect::<Vec<_>>().join(" "))
    }

    pub(crate) fn key(&self) -> [u8; 32] {
        let hash = Sha256::new().chain_update(Sha256::digest(self.id.content()));
        match self.prepared() {
            Some(text) => hash.chain_update([0]).chain_update(text),
            None => hash.chain_update([1]).chain_update(self.value.raw),
        }
        .finalize()
        .into()
    }
}

fn read_rdns(name: Element<'_>) -> Result<Vec<Vec<Attribute<'_>>>> {
    name.expecting(tag::SEQUENCE)?.list(|rdn| {
        rdn.expecting(tag::SET)?.list(|attribute| {
            let mut fields = attribute.expecting(tag::SEQUENCE)?.children();
            let id = fields.expect(tag::OID, "a name's attribute type")?.oid()?;
            let value = fields.next("a name's attribute value")?;
            fields.finish("a name's attribute")?;
            Ok(Attribute { id, value })
        })
    })
}

impl Name {
    pub(crate) fn read(element: Element<'_>) -> Result<Self> {
        Error::check_limit("bytes in one name", limits::FIELD_BYTES, element.raw.len())?;
        read_rdns(element).map(|_| Self(element.raw.to_vec()))
    }

    pub(crate) fn from_der(der: &[u8]) -> Result<Self> {
        Self::read(Element::whole(der, tag::SEQUENCE, "a name")?)
    }

    /// Its encoding, as received.
    pub fn as_der(&self) -> &[u8] {
        &self.0
    }

    /// Whether the names match as RFC 5280 §7.1 has it, whatever their case, spacing and string types.
    pub fn matches(&self, other: &Self) -> bool {
        self == other || self.key() == other.key()
    }

    fn element(&self) -> Result<Element<'_>> {
        Element::whole(&self.0, tag::SEQUENCE, "a name")
    }

    /// `read` has checked the structure, so nothing is lost to the default.
    pub(crate) fn rdns(&self) -> Vec<Vec<Attribute<'_>>> {
        self.element().and_then(read_rdns).unwrap_or_default()
    }

    pub(crate) fn key(&self) -> NameKey {
        let mut hash = Sha256::new();
        for rdn in self.rdns() {
            let mut keys: Vec<_> = rdn.iter().map(Attribute::key).collect();
            keys.sort_unstable();
            hash.update(Sha256::digest(keys.as_flattened()));
        }
        hash.finalize().into()
    }

    /// This name with one more RDN, given as the content of its SET.
    pub(crate) fn extended(&self, rdn: &[u8]) -> Result<Self> {
        let wrap = |tag, content: &[u8]| encode(&AnyRef::new(tag, content).map_err(unwritable)?);
        Self::from_der(&wrap(
            Tag::Sequence,
            &[self.element()?.content, &wrap(Tag::Set, rdn)?].concat(),
        )?)
    }

    /// Whether it can be copied into a strict DER certificate.
    pub(crate) fn is_der(&self) -> bool {
        fn check(element: Element<'_>, depth: usize) -> bool {
            // A name, an RDN and an attribute are the three levels above the values.
            let members = if depth < 3 { element.list(Ok).unwrap_or_default() } else { Vec::new() };
            element.has_der_length()
                && (element.tag() != tag::SET || members.is_sorted_by_key(|member| member.raw))
                && members.into_iter().all(|member| check(member, depth + 1))
        }
        self.element().is_ok_and(|name| check(name, 0))
    }
}

/// The short names that OpenSSL prints.
fn short_name(id: &Oid) -> Option<&'static str> {
    Some(match id.to_string().as_str() {
        "2.5.4.3" => "CN",
        "2.5.4.4" => "SN",
        "2.5.4.5" => "serialNumber",
        "2.5.4.6" => "C",
        "2.5.4.7" => "L",
        "2.5.4.8" => "ST",
        "2.5.4.9" => "street",
        "2.5.4.10" => "O",
        "2.5.4.11" => "OU",
        "2.5.4.12" => "title",
        "2.5.4.13" => "description",
        "2.5.4.15" => "businessCategory",
        "2.5.4.16" => "postalAddress",
        "2.5.4.17" => "postalCode",
        "2.5.4.18" => "postOfficeBox",
        "2.5.4.20" => "telephoneNumber",
        "2.5.4.41" => "name",
        "2.5.4.42" => "GN",
        "2.5.4.43" => "initials",
        "2.5.4.44" => "generationQualifier",
        "2.5.4.45" => "x500UniqueIdentifier",
        "2.5.4.46" => "dnQualifier",
        "2.5.4.65" => "pseudonym",
        "2.5.4.72" => "role",
        "2.5.4.97" => "organizationIdentifier",
        "0.9.2342.19200300.100.1.1" => "UID",
        "0.9.2342.19200300.100.1.25" => "DC",
        "1.2.840.113549.1.9.1" => "emailAddress",
        "1.2.840.113549.1.9.2" => "unstructuredName",
        "1.2.840.113549.1.9.8" => "unstructuredAddress",
        "1.3.6.1.4.1.311.60.2.1.1" => "jurisdictionL",
        "1.3.6.1.4.1.311.60.2.1.2" => "jurisdictionST",
        "1.3.6.1.4.1.311.60.2.1.3" => "jurisdictionC",
        "1.2.643.3.131.1.1" => "INN",
        "1.2.643.100.1" => "OGRN",
        "1.2.643.100.3" => "SNILS",
        _ => return None,
    })
}

impl fmt::Display for Attribute<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, text) = match (short_name(&self.id), read_string(&self.value)) {
            (Some(name), Some(text)) => (name, text),
            (name, _) => {
                let name = name.map_or_else(|| self.id.to_string(), str::to_owned);
                return write!(f, "{name}=#{}", hex::encode_upper(self.value.raw));
            }
        };
        let mut escaped = String::new();
        for (index, character) in text.char_indices() {
            let at_edge = match character {
                '#' => index == 0,
                ' ' => index == 0 || index + 1 == text.len(),
                _ => false,
            };
            if at_edge || "\"+,;<>\\".contains(character) {
                escaped.push('\\');
            }
            push_escaped(&mut escaped, character);
        }
        write!(f, "{name}={escaped}")
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rdn = |rdn: &Vec<Attribute<'_>>| {
            rdn.iter().rev().map(Attribute::to_string).collect::<Vec<_>>().join("+")
        };
        f.write_str(&self.rdns().iter().rev().map(rdn).collect::<Vec<_>>().join(","))
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Name({self})")
    }
}

/// RFC 4514, such as `CN=Fleet CA,O=Example`. Text without `=` is a common name.
impl FromStr for Name {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let full = if text.contains('=') {
            without_padding(text)
        } else {
            text.bytes().fold("CN=".into(), |escaped, byte| format!("{escaped}\\{byte:02x}"))
        };
        let name = full
            .parse::<x509_cert::name::Name>()
            .ok()
            .filter(|name| name.iter().all(|attribute| !attribute.value.value().is_empty()));
        let name = name.ok_or_else(|| {
            Error::invalid("name", format!("{text:?} is not like \"CN=Fleet CA,O=Example\""))
        })?;
        Self::from_der(&encode(&name)?)
    }
}

/// Drops the spaces that people type after a separating comma.
fn without_padding(text: &str) -> String {
    let (mut out, mut escaped, mut at_start) = (String::new(), false, true);
    for character in text.chars() {
        if !(at_start && character == ' ') {
            out.push(character);
            at_start = character == ',' && !escaped;
            escaped = character == '\\' && !escaped;
        }
    }
    out
}

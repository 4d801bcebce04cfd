//! Signed certificates and CRLs with any content, for the verifier to judge.

use anoncert::{Certificate, Crl, PrivateKey};

use super::der::{bits, oid, sequence, tlv};
use super::{key, rng};

pub const NOW: &str = "2030-06-05T12:00:00Z";

pub fn attribute(id: &str, tag: u8, value: &[u8]) -> Vec<u8> {
    sequence(&[&oid(id), &tlv(tag, value)])
}

pub fn name(common_name: &str) -> Vec<u8> {
    sequence(&[&tlv(0x31, &attribute("2.5.4.3", 0x0c, common_name.as_bytes()))])
}

pub fn extension(id: &str, critical: bool, value: &[u8]) -> Vec<u8> {
    sequence(&[&oid(id), if critical { &[1, 1, 0xff] } else { &[] }, &tlv(4, value)])
}

pub fn dns_names(hosts: &[&str]) -> Vec<u8> {
    extension(
        "2.5.29.17",
        false,
        &tlv(0x30, &hosts.iter().flat_map(|host| tlv(0x82, host.as_bytes())).collect::<Vec<_>>()),
    )
}

/// `list` is 0 for permitted and 1 for excluded.
pub fn constraint(list: u8, base: &[u8]) -> Vec<u8> {
    extension("2.5.29.30", true, &sequence(&[&tlv(0xa0 | list, &sequence(&[base]))]))
}

pub fn asn1_time(text: &str) -> Vec<u8> {
    tlv(if text.len() == 13 { 0x17 } else { 0x18 }, text.as_bytes())
}

pub fn algorithm() -> Vec<u8> {
    sequence(&[&oid("1.2.840.10045.4.3.2")])
}

/// A certificate to be, with a P-256 key.
#[derive(Clone)]
pub struct Entity {
    pub key: PrivateKey,
    pub version: Vec<u8>,
    pub serial: Vec<u8>,
    pub name: Vec<u8>,
    pub validity: [&'static str; 2],
    pub public_key: Vec<u8>,
    pub extensions: Vec<Vec<u8>>,
}

impl Entity {
    pub fn leaf(common_name: &str, seed: u8) -> Self {
        let key = key("p256", seed.into());
        Self {
            public_key: key.public_key().as_der().to_vec(),
            key,
            version: tlv(0xa0, &[2, 1, 2]),
            serial: vec![1, seed],
            name: name(common_name),
            validity: ["200101000000Z", "21200101000000Z"],
            extensions: Vec::new(),
        }
    }

    pub fn ca(common_name: &str, seed: u8) -> Self {
        Self::leaf(common_name, seed).with(extension(
            "2.5.29.19",
            true,
            &sequence(&[&[1, 1, 0xff]]),
        ))
    }

    pub fn with(mut self, extension: Vec<u8>) -> Self {
        self.extensions.push(extension);
        self
    }

    pub fn sign(&self, body: &[u8]) -> Vec<u8> {
        sequence(&[body, &algorithm(), &bits(&self.key.sign(body, &mut rng(0)).unwrap())])
    }

    pub fn issue(&self, subject: &Self) -> Certificate {
        let extensions = if subject.extensions.is_empty() {
            Vec::new()
        } else {
            tlv(0xa3, &tlv(0x30, &subject.extensions.concat()))
        };
        let validity = tlv(0x30, &subject.validity.map(asn1_time).concat());
        let body = sequence(&[
            &subject.version,
            &tlv(2, &subject.serial),
            &algorithm(),
            &self.name,
            &validity,
            &subject.name,
            &subject.public_key,
            &extensions,
        ]);
        Certificate::from_der(&self.sign(&body)).unwrap()
    }

    pub fn root(&self) -> Certificate {
        self.issue(self)
    }

    /// Entries are certificates with a reason code. `delta_of` makes it a delta CRL.
    pub fn crl(
        &self,
        number: u8,
        delta_of: Option<u8>,
        updates: [&str; 2],
        entries: &[(&Self, u8)],
    ) -> Crl {
        let delta = delta_of.map_or(Vec::new(), |base| extension("2.5.29.27", true, &[2, 1, base]));
        Crl::from_der(&self.crl_with(number, &delta, updates, entries)).unwrap()
    }

    /// The encoding of a CRL that has `extensions` after its number.
    pub fn crl_with(
        &self,
        number: u8,
        extensions: &[u8],
        updates: [&str; 2],
        entries: &[(&Self, u8)],
    ) -> Vec<u8> {
        let entry = |(subject, reason): &(&Self, u8)| {
            sequence(&[
                &tlv(2, &subject.serial),
                &asn1_time(updates[0]),
                &sequence(&[&extension("2.5.29.21", false, &[10, 1, *reason])]),
            ])
        };
        let entries = if entries.is_empty() {
            Vec::new()
        } else {
            tlv(0x30, &entries.iter().flat_map(entry).collect::<Vec<_>>())
        };
        let number = extension("2.5.29.20", false, &[2, 1, number]);
        self.sign(&sequence(&[
            &[2, 1, 1],
            &algorithm(),
            &self.name,
            &updates.map(asn1_time).concat(),
            &entries,
            &tlv(0xa0, &sequence(&[&number, extensions])),
        ]))
    }
}

/// An issuingDistributionPoint with these GeneralNames.
pub fn scope(names: &[u8]) -> Vec<u8> {
    extension("2.5.29.28", true, &sequence(&[&tlv(0xa0, &tlv(0xa0, names))]))
}

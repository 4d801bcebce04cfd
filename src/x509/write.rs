//! Writing certificates and CRLs.
//!
//! `x509-cert`'s builder would encode the issuer's name anew and copy the key table several times,
//! so the outer structures are declared here, around its types.

use const_oid::{AssociatedOid, ObjectIdentifier};
use der::asn1::{AnyRef, BitStringRef, IntRef, OctetString};
use der::{Encode, Sequence};
use x509_cert::ext::Extension;
use x509_cert::time::Time as EncodedTime;

use super::{Revocation, RevocationReason, Serial};
use crate::encoding::{embed, encode, unwritable};
use crate::{Error, Result, Time, Validity};

pub(crate) fn raw_extension(
    id: ObjectIdentifier,
    critical: bool,
    value: Vec<u8>,
) -> Result<Extension> {
    Ok(Extension {
        extn_id: id,
        critical,
        extn_value: OctetString::new(value).map_err(unwritable)?,
    })
}

pub(crate) fn extension<T: AssociatedOid + Encode>(critical: bool, value: &T) -> Result<Extension> {
    raw_extension(T::OID, critical, encode(value)?)
}

/// A certificate before it is signed. Names and the key are DER.
pub(crate) struct Draft<'a> {
    pub(crate) serial: &'a Serial,
    pub(crate) issuer: &'a [u8],
    pub(crate) validity: Validity,
    pub(crate) subject: &'a [u8],
    pub(crate) key: &'a [u8],
    pub(crate) extensions: Vec<Extension>,
}

#[derive(Sequence)]
struct TbsCertificate<'a> {
    #[asn1(context_specific = "0")]
    version: u8,
    serial: IntRef<'a>,
    algorithm: AnyRef<'a>,
    issuer: AnyRef<'a>,
    validity: Vec<EncodedTime>,
    subject: AnyRef<'a>,
    key: AnyRef<'a>,
    #[asn1(context_specific = "3", optional = "true")]
    extensions: Option<Vec<Extension>>,
}

impl Draft<'_> {
    /// The bytes to sign.
    pub(crate) fn body(self, algorithm: &[u8]) -> Result<Vec<u8>> {
        if self.validity.not_after < self.validity.not_before {
            return Err(Error::invalid(
                "validity",
                format!("{} ends before it begins", self.validity),
            ));
        }
        encode(&TbsCertificate {
            version: 2,
            serial: IntRef::new(self.serial.as_bytes()).map_err(unwritable)?,
            algorithm: embed(algorithm)?,
            issuer: embed(self.issuer)?,
            validity: vec![self.validity.not_before.to_x509()?, self.validity.not_after.to_x509()?],
            subject: embed(self.subject)?,
            key: embed(self.key)?,
            extensions: Some(self.extensions).filter(|extensions| !extensions.is_empty()),
        })
    }
}

#[derive(Sequence)]
struct TbsCrl<'a> {
    version: u8,
    algorithm: AnyRef<'a>,
    issuer: AnyRef<'a>,
    this_update: EncodedTime,
    next_update: EncodedTime,
    entries: Option<AnyRef<'a>>,
    #[asn1(context_specific = "0")]
    extensions: Vec<Extension>,
}

#[derive(Sequence)]
struct CrlEntry<'a> {
    serial: IntRef<'a>,
    time: EncodedTime,
    extensions: Option<Vec<Extension>>,
}

/// The entries of a CRL, encoded one by one, since there can be millions.
///
/// Push them sorted by serial, so that their order tells nothing.
#[derive(Default)]
pub(crate) struct CrlEntries(Vec<u8>);

impl CrlEntries {
    pub(crate) fn push(&mut self, revocation: &Revocation) -> Result<()> {
        let extensions = match revocation.reason {
            // RFC 5280 §5.3.1 wants this one left out.
            RevocationReason::Unspecified => None,
            RevocationReason::RemoveFromCrl => {
                return Err(Error::invalid("reason", "remove-from-crl is for delta CRLs only"));
            }
            reason => {
                let code = encode(
                    &AnyRef::new(der::Tag::Enumerated, &[reason as u8]).map_err(unwritable)?,
                )?;
                Some(vec![raw_extension(const_oid::db::rfc5280::ID_CE_CRL_REASONS, false, code)?])
            }
        };
        let serial = IntRef::new(revocation.serial.as_bytes()).map_err(unwritable)?;
        let entry = CrlEntry { serial, time: revocation.time.to_x509()?, extensions };
        entry.encode(&mut self.0).map_err(unwritable)
    }
}

/// The bytes to sign for a CRL.
pub(super) fn crl_body(
    algorithm: &[u8],
    issuer: &[u8],
    [this_update, next_update]: [Time; 2],
    CrlEntries(entries): CrlEntries,
    extensions: Vec<Extension>,
) -> Result<Vec<u8>> {
    let list = AnyRef::new(der::Tag::Sequence, &entries).map_err(unwritable)?;
    encode(&TbsCrl {
        version: 1,
        algorithm: embed(algorithm)?,
        issuer: embed(issuer)?,
        this_update: this_update.to_x509()?,
        next_update: next_update.to_x509()?,
        entries: (!entries.is_empty()).then_some(list),
        extensions,
    })
}

#[derive(Sequence)]
struct SignedValue<'a> {
    body: AnyRef<'a>,
    algorithm: AnyRef<'a>,
    signature: BitStringRef<'a>,
}

pub(crate) fn attach_signature(body: &[u8], algorithm: &[u8], signature: &[u8]) -> Result<Vec<u8>> {
    let signature = BitStringRef::from_bytes(signature).map_err(unwritable)?;
    encode(&SignedValue { body: embed(body)?, algorithm: embed(algorithm)?, signature })
}

//! A signer together with the certificate that lets it issue.

use der::asn1::{OctetString, Uint};
use rand_core::CryptoRng;
use x509_cert::ext::Extension;
use x509_cert::ext::pkix::{AuthorityKeyIdentifier, CrlNumber};

use super::extensions::usage;
use super::write::{CrlEntries, Draft, attach_signature, crl_body, extension};
use super::{Certificate, Crl, Name, Serial, profile};
use crate::encoding::unwritable;
use crate::keys::checked_signature;
use crate::{Error, PublicKey, Result, Signer, Time, Validity};

impl Certificate {
    /// A new root certificate for `signer`'s key, which may have no CA below it.
    pub fn self_signed_ca(
        name: &Name,
        signer: &dyn Signer,
        validity: Validity,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self> {
        let key = signer.public_key();
        let algorithm = key.signs_with()?.identifier()?;
        let extensions = profile::root_extensions(name, key)?;
        let name = name.as_der();
        let draft = Draft {
            serial: &Serial::generate(rng),
            issuer: name,
            validity,
            subject: name,
            key: key.as_der(),
            extensions,
        };
        Self::signed_by(draft, &algorithm, signer, rng)
    }

    fn signed_by(
        draft: Draft<'_>,
        algorithm: &[u8],
        signer: &dyn Signer,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self> {
        let body = draft.body(algorithm)?;
        Self::from_vec(attach_signature(&body, algorithm, &checked_signature(signer, &body, rng)?)?)
    }

    /// This root again, with a new serial and end. It keeps its start, so it serves for all that it issued.
    #[cfg(feature = "store")]
    pub(crate) fn renewed(
        &self,
        not_after: Time,
        signer: &dyn Signer,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self> {
        // That one may name the old serial, and a root needs none.
        let kept = self
            .extensions()
            .into_iter()
            .filter(|one| one.id != const_oid::db::rfc5280::ID_CE_AUTHORITY_KEY_IDENTIFIER);
        let copy = |one: super::Extension<'_>| {
            let id = one.id.short().ok_or_else(|| {
                Error::invalid(
                    "renewal",
                    format!(
                        "its extension {} cannot be copied; have another tool make the certificate",
                        one.id
                    ),
                )
            })?;
            super::write::raw_extension(id, one.critical, one.value().to_vec())
        };
        let name = self.subject().as_der();
        let draft = Draft {
            serial: &Serial::generate(rng),
            issuer: name,
            validity: Validity { not_after, ..self.validity() },
            subject: name,
            key: self.key_der(),
            extensions: kept.map(copy).collect::<Result<_>>()?,
        };
        Self::signed_by(draft, &self.public_key()?.signs_with()?.identifier()?, signer, rng)
    }
}

pub(crate) struct Issuer {
    pub(crate) signer: Box<dyn Signer>,
    pub(crate) certificate: Certificate,
    algorithm: Vec<u8>,
    authority_key_id: Extension,
    /// The identifier of its key that its certificates name.
    #[cfg(feature = "store")]
    pub(crate) key_id: Vec<u8>,
    pub(crate) signs_crls: bool,
}

pub(crate) fn unfit(cause: impl Into<String>) -> Error {
    Error::invalid("CA certificate", cause)
}

impl Issuer {
    /// `certificate` is for `signer`'s key. This checks that it may issue.
    pub(crate) fn new(certificate: Certificate, signer: Box<dyn Signer>) -> Result<Self> {
        let extensions = certificate.read_extensions()?;
        let subject = certificate.subject();
        let lack = if extensions.is_ca != Some(true) {
            Some("basicConstraints with CA:TRUE".into())
        } else if !extensions.allows(usage::KEY_CERT_SIGN) {
            Some("keyCertSign in its key usage".into())
        } else if !subject.is_der() || subject.rdns().is_empty() {
            Some("a subject that is strict DER and not empty".into())
        } else {
            extensions
                .unknown_critical
                .as_ref()
                .map(|id| format!("no critical {} extension", id.name()))
        };
        if let Some(lack) = lack {
            return Err(unfit(format!("\"{subject}\" may not issue; make one with {lack}")));
        }
        let key_id = match &extensions.subject_key_id {
            Some(key_id) => OctetString::new(key_id.as_slice()).map_err(unwritable)?,
            None => profile::key_id(certificate.public_key()?)?,
        };
        Ok(Self {
            algorithm: certificate.public_key()?.signs_with()?.identifier()?,
            #[cfg(feature = "store")]
            key_id: key_id.as_bytes().to_vec(),
            authority_key_id: extension(
                false,
                &AuthorityKeyIdentifier { key_identifier: Some(key_id), ..Default::default() },
            )?,
            signs_crls: extensions.allows(usage::CRL_SIGN),
            signer,
            certificate,
        })
    }

    /// The bytes to sign for a certificate below this issuer.
    pub(crate) fn body(
        &self,
        serial: &Serial,
        subject: &[u8],
        key: &PublicKey,
        validity: Validity,
        mut extensions: Vec<Extension>,
    ) -> Result<Vec<u8>> {
        extensions.push(self.authority_key_id.clone());
        let issuer = self.certificate.subject().as_der();
        Draft { serial, issuer, validity, subject, key: key.as_der(), extensions }
            .body(&self.algorithm)
    }

    pub(crate) fn attach(&self, body: &[u8], signature: &[u8]) -> Result<Vec<u8>> {
        attach_signature(body, &self.algorithm, signature)
    }

    pub(crate) fn sign(&self, body: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        self.attach(body, &self.signer.sign(body, rng)?)
    }

    /// Checks that it may sign a CRL or a filter with this thisUpdate and nextUpdate.
    pub(crate) fn check_signs_status(&self, updates: [Time; 2]) -> Result<()> {
        if !self.signs_crls {
            return Err(unfit(
                "its key usage lacks cRLSign, so verifiers would refuse its CRLs and filters; have it issued again",
            ));
        } else if updates[1] <= updates[0] {
            return Err(Error::invalid("next update", "it must come after this one"));
        }
        Ok(())
    }

    pub(crate) fn crl(
        &self,
        number: &num_bigint::BigUint,
        updates: [Time; 2],
        entries: CrlEntries,
        scope: &[&str],
        rng: &mut dyn CryptoRng,
    ) -> Result<Crl> {
        self.check_signs_status(updates)?;
        let number = CrlNumber(Uint::new(&number.to_bytes_be()).map_err(unwritable)?);
        let mut extensions = vec![self.authority_key_id.clone(), extension(false, &number)?];
        extensions.extend((!scope.is_empty()).then(|| profile::crl_scope(scope)).transpose()?);
        let body = crl_body(
            &self.algorithm,
            self.certificate.subject().as_der(),
            updates,
            entries,
            extensions,
        )?;
        Crl::from_vec(self.sign(&body, rng)?)
    }
}

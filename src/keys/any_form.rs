//! Signatures as other tools make them: with any usual hash, padding and encoding.

use std::fmt;

use aws_lc_rs::digest;
use aws_lc_rs::signature::{RSA_PKCS1_2048_8192_SHA1_FOR_LEGACY_USE_ONLY, VerificationAlgorithm};
use der::asn1::UintRef;

use super::signature::{Hash, SignatureAlgorithm};
use super::{Algorithm, PublicKey};
use crate::encoding::ber::{Element, tag};
use crate::encoding::encode;
use crate::unpack::armor::narrow_utf16;
use crate::unpack::layers::{decode_base64, decode_hex};
use crate::{Error, Result};

/// How a signature was made and written. It prints in words, which may change between releases.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SignatureForm(String);

impl fmt::Display for SignatureForm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

const HASHES: [(Hash, &str); 3] =
    [(Hash::Sha256, "SHA-256"), (Hash::Sha384, "SHA-384"), (Hash::Sha512, "SHA-512")];
const RARER_HASHES: [(&digest::Algorithm, &str); 5] = [
    (&digest::SHA224, "SHA-224"),
    (&digest::SHA512_256, "SHA-512/256"),
    (&digest::SHA3_256, "SHA3-256"),
    (&digest::SHA3_384, "SHA3-384"),
    (&digest::SHA3_512, "SHA3-512"),
];

impl PublicKey {
    /// Checks a signature of unknown make, and says which form it has. For files, not for protocols:
    /// one signature has many forms, and [`verify`](Self::verify) takes only one.
    ///
    /// ECDSA may have a SHA-2 or SHA-3 hash, and be DER or r and s end to end. RSA may be PKCS#1
    /// v1.5 or PSS. Any may be in hex or base64. One made with SHA-1 is [`Error::WeakAlgorithm`].
    pub fn verify_any_form(&self, message: &[u8], signature: &[u8]) -> Result<SignatureForm> {
        self.signs_with()?;
        let narrowed = narrow_utf16(signature);
        let text = narrowed.as_deref().unwrap_or(signature).trim_ascii();
        let hex = decode_hex(text);
        let base64 = decode_base64(text).ok();
        let spellings = [
            (Some(signature), ""),
            (hex.as_deref(), ", in hex"),
            (base64.as_deref(), ", in base64"),
        ];
        for (bytes, spelling) in spellings {
            if let Some(form) =
                bytes.map(|bytes| self.form_of(message, bytes)).transpose()?.flatten()
            {
                return Ok(SignatureForm(form + spelling));
            }
        }
        Err(Error::BadSignature)
    }

    fn form_of(&self, message: &[u8], signature: &[u8]) -> Result<Option<String>> {
        let key = self.final_form()?;
        match key.algorithm() {
            Algorithm::Rsa => key.rsa_form(message, signature),
            curve if curve.is_on_curve() => key.ecdsa_form(message, signature),
            _ => Ok(self.verify(message, signature).ok().map(|()| self.algorithm().to_string())),
        }
    }

    fn ecdsa_form(&self, message: &[u8], signature: &[u8]) -> Result<Option<String>> {
        let half = super::compressed(self.as_raw()).len() - 1;
        let as_der = Element::whole(signature, tag::SEQUENCE, "")
            .ok()
            .map(|_| (signature.to_vec(), "as DER"));
        let joined =
            (signature.len() == 2 * half).then(|| r_and_s_to_der(signature).ok()).flatten();
        let sha1 = (&digest::SHA1_FOR_LEGACY_USE_ONLY, "SHA-1");
        for (der, layout) in as_der.into_iter().chain(joined.map(|der| (der, "as r and s"))) {
            let mut hashes = HASHES
                .map(|(hash, name)| (hash.algorithm(), name))
                .into_iter()
                .chain(RARER_HASHES)
                .chain([sha1]);
            match hashes.find(|(hash, _)| {
                self.scheme().verify_digest(digest::digest(hash, message).as_ref(), &der).is_ok()
            }) {
                Some((_, "SHA-1")) => return Err(Error::WeakAlgorithm("SHA-1 with ECDSA".into())),
                Some((_, name)) => return Ok(Some(format!("ECDSA with {name}, {layout}"))),
                None => {}
            }
        }
        Ok(None)
    }

    fn rsa_form(&self, message: &[u8], signature: &[u8]) -> Result<Option<String>> {
        let holds = |algorithm| self.verify_as(algorithm, message, signature).is_ok();
        let modulus =
            Element::whole(self.as_raw(), tag::SEQUENCE, "")?.children().next("the RSA modulus")?;
        let bits = num_bigint::BigUint::from_bytes_be(modulus.content).bits() as usize;
        if signature.len() != bits.div_ceil(8) {
            return Ok(None);
        }
        for (hash, name) in HASHES {
            if holds(SignatureAlgorithm::RsaPkcs1(hash)) {
                return Ok(Some(format!("RSA PKCS#1 v1.5 with {name}")));
            }
            // The salts that tools choose: as long as the hash, the longest that fits, and others' defaults.
            let hash_len = hash.algorithm().output_len();
            let mut salts =
                [hash_len, (bits - 1).div_ceil(8) - hash_len - 2, 32, 20, 0].into_iter();
            if let Some(salt) = salts
                .find(|&salt| holds(SignatureAlgorithm::RsaPss { hash, salt_len: salt as u16 }))
            {
                return Ok(Some(format!("RSA-PSS with {name}, and a salt of {salt} bytes")));
            }
        }
        match RSA_PKCS1_2048_8192_SHA1_FOR_LEGACY_USE_ONLY.verify_sig(
            self.as_raw(),
            message,
            signature,
        ) {
            Ok(()) => Err(Error::WeakAlgorithm("SHA-1 with RSA".into())),
            Err(_) => Ok(None),
        }
    }
}

/// An ECDSA signature of IEEE P1363, JOSE or PKCS#11, as X.509 has it.
pub(crate) fn r_and_s_to_der(signature: &[u8]) -> Result<Vec<u8>> {
    let (r, s) = signature.split_at(signature.len() / 2);
    let pair: der::Result<Vec<_>> = [r, s].into_iter().map(UintRef::new).collect();
    encode(&pair.map_err(|_| Error::BadSignature)?)
}

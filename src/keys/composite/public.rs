//! Composite public keys. In a key and in a signature, the traditional half follows ML-DSA's.

use aws_lc_rs::signature::{self as lc, ParsedPublicKey, PqdsaVerifier};

use super::{CompositeParameters, Traditional};
use crate::encoding::ber::{Element, tag};
use crate::keys::point::UNCOMPRESSED;
use crate::keys::scheme::PublicScheme;
use crate::keys::signature::SignatureAlgorithm;
use crate::{Algorithm, Error, PublicKey, Result};

/// It starts what both halves sign, so that neither passes for a signature of the message alone.
const PREFIX: &[u8] = b"CompositeAlgorithmSignatures2025";
/// The length of the application's context, which is empty in X.509.
const EMPTY_CONTEXT: &[u8] = &[0];

pub(in crate::keys) struct Public {
    parameters: CompositeParameters,
    ml_dsa: PqdsaVerifier,
    ml_dsa_signature_len: usize,
    traditional: PublicKey,
}

impl Public {
    /// Earlier drafts lay a key out in other ways, so one that does not fit is called unsupported.
    pub(in crate::keys) fn decode(parameters: CompositeParameters, key: &[u8]) -> Result<Self> {
        Self::from_halves(parameters, key).ok_or_else(|| {
            Error::UnsupportedAlgorithm(format!(
                "composite ML-DSA with a key that is not the two halves of {parameters}, end to end,"
            ))
        })
    }

    fn from_halves(parameters: CompositeParameters, key: &[u8]) -> Option<Self> {
        let pair = parameters.pair();
        // FIPS 204, Table 2.
        let (algorithm, key_len, ml_dsa_signature_len) = match pair.ml_dsa {
            Algorithm::MlDsa44 => (&lc::ML_DSA_44, 1312, 2420),
            Algorithm::MlDsa65 => (&lc::ML_DSA_65, 1952, 3309),
            _ => (&lc::ML_DSA_87, 2592, 4627),
        };
        let (ml_dsa, traditional) = key.split_at_checked(key_len)?;
        if !pair.traditional.allows(traditional) {
            return None;
        }
        Some(Self {
            parameters,
            ml_dsa: PqdsaVerifier::new(&ParsedPublicKey::new(algorithm, ml_dsa).ok()?).ok()?,
            ml_dsa_signature_len,
            traditional: PublicKey::from_raw(&pair.traditional.key_algorithm(), traditional)
                .ok()?,
        })
    }

    /// What sets this pair's signatures apart from every other's. It shortens two curves' names.
    fn label(&self) -> String {
        let name = self.parameters.name();
        let name = name.replace("brainpoolP256r1", "BP256").replace("brainpoolP384r1", "BP384");
        format!("COMPSIG-{name}")
    }

    fn traditional_algorithm(&self) -> Result<SignatureAlgorithm> {
        match self.parameters.pair().traditional {
            Traditional::RsaPss(_, hash) => {
                let salt_len = hash.algorithm().output_len() as u16;
                Ok(SignatureAlgorithm::RsaPss { hash, salt_len })
            }
            Traditional::RsaPkcs1(_, hash) => Ok(SignatureAlgorithm::RsaPkcs1(hash)),
            Traditional::Ecdsa(_) | Traditional::Ed25519 => self.traditional.signs_with(),
        }
    }
}

impl Traditional {
    /// Whether a key meets what the draft asks beyond its own algorithm's rules.
    fn allows(&self, key: &[u8]) -> bool {
        match self {
            Self::RsaPss(bits, _) | Self::RsaPkcs1(bits, _) => modulus_bits(key) == Some(*bits),
            Self::Ecdsa(_) => key.first() == Some(&UNCOMPRESSED),
            Self::Ed25519 => true,
        }
    }
}

/// The size of an RSAPublicKey's modulus, rounded up to whole bytes.
fn modulus_bits(key: &[u8]) -> Option<usize> {
    let mut fields = Element::whole(key, tag::SEQUENCE, "the RSA key").ok()?.children();
    let modulus = fields.expect(tag::INTEGER, "the RSA modulus").ok()?.content;
    Some(8 * modulus.iter().skip_while(|&&byte| byte == 0).count())
}

impl PublicScheme for Public {
    fn algorithm(&self) -> Algorithm {
        Algorithm::Composite(self.parameters)
    }

    fn signs_with(&self) -> Result<SignatureAlgorithm> {
        Ok(SignatureAlgorithm::Composite(self.parameters))
    }

    /// The draft's Composite-ML-DSA.Verify: both halves must hold.
    fn verify(
        &self,
        _: &[u8],
        _: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        let (ml_dsa, traditional) =
            signature.split_at_checked(self.ml_dsa_signature_len).ok_or(Error::BadSignature)?;
        let label = self.label();
        let digest = self.parameters.pair().pre_hash.digest(message);
        let signed = [PREFIX, label.as_bytes(), EMPTY_CONTEXT, digest.as_ref()].concat();
        self.ml_dsa
            .verify_with_context(&signed, label.as_bytes(), ml_dsa)
            .map_err(|_| Error::BadSignature)?;
        self.traditional.verify_as(self.traditional_algorithm()?, &signed, traditional)
    }
}

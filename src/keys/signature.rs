//! Signature algorithms, as certificates and CRLs name them.

use aws_lc_rs::digest;
use const_oid::ObjectIdentifier;
use const_oid::db::{fips204, rfc5912, rfc8410};
use der::Sequence;
use der::asn1::AnyRef;
use spki::{AlgorithmIdentifier, AlgorithmIdentifierRef};

use super::{CompositeParameters, SlhDsaParameters};
use crate::encoding::ber::{Element, split_identifier, tag};
use crate::encoding::{embed, encode, ids};
use crate::{Error, Oid, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hash {
    Sha256,
    Sha384,
    Sha512,
}

impl Hash {
    pub(super) fn algorithm(self) -> &'static digest::Algorithm {
        match self {
            Self::Sha256 => &digest::SHA256,
            Self::Sha384 => &digest::SHA384,
            Self::Sha512 => &digest::SHA512,
        }
    }

    pub(crate) fn digest(self, message: &[u8]) -> digest::Digest {
        digest::digest(self.algorithm(), message)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SignatureAlgorithm {
    RsaPkcs1(Hash),
    RsaPss { hash: Hash, salt_len: u16 },
    Ecdsa(Hash),
    Ed25519,
    MlDsa44,
    MlDsa65,
    MlDsa87,
    Mi,
    UovIs,
    SlhDsa(SlhDsaParameters),
    Composite(CompositeParameters),
}

use SignatureAlgorithm::*;

const PLAIN: [(SignatureAlgorithm, ObjectIdentifier); 12] = [
    (RsaPkcs1(Hash::Sha256), rfc5912::SHA_256_WITH_RSA_ENCRYPTION),
    (RsaPkcs1(Hash::Sha384), rfc5912::SHA_384_WITH_RSA_ENCRYPTION),
    (RsaPkcs1(Hash::Sha512), rfc5912::SHA_512_WITH_RSA_ENCRYPTION),
    (Ecdsa(Hash::Sha256), rfc5912::ECDSA_WITH_SHA_256),
    (Ecdsa(Hash::Sha384), rfc5912::ECDSA_WITH_SHA_384),
    (Ecdsa(Hash::Sha512), rfc5912::ECDSA_WITH_SHA_512),
    (Ed25519, rfc8410::ID_ED_25519),
    (MlDsa44, fips204::ID_ML_DSA_44),
    (MlDsa65, fips204::ID_ML_DSA_65),
    (MlDsa87, fips204::ID_ML_DSA_87),
    (Mi, ids::MI_WITH_SHA256),
    (UovIs, ids::UOV_IS),
];

/// The algorithms that an OID alone names.
fn named() -> impl Iterator<Item = (SignatureAlgorithm, ObjectIdentifier)> {
    let slh_dsa = SlhDsaParameters::all().map(|set| (SlhDsa(set), set.oid()));
    let composite = CompositeParameters::all().map(|pair| (Composite(pair), pair.oid()));
    PLAIN.into_iter().chain(slh_dsa).chain(composite)
}

const HASHES: [(Hash, ObjectIdentifier); 3] = [
    (Hash::Sha256, rfc5912::ID_SHA_256),
    (Hash::Sha384, rfc5912::ID_SHA_384),
    (Hash::Sha512, rfc5912::ID_SHA_512),
];

/// Names a weak hash wherever it is used, and calls the rest unsupported.
fn refuse(oid: &Oid) -> Error {
    let weak = match oid.to_string().as_str() {
        "1.2.840.113549.1.1.2" => "MD2 with RSA",
        "1.2.840.113549.1.1.3" => "MD4 with RSA",
        "1.2.840.113549.1.1.4" | "1.3.14.3.2.3" => "MD5 with RSA",
        "1.2.840.113549.1.1.5" | "1.3.14.3.2.29" => "SHA-1 with RSA",
        "1.2.840.10040.4.3" | "1.3.14.3.2.27" => "SHA-1 with DSA",
        "1.2.840.10045.4.1" => "SHA-1 with ECDSA",
        "1.3.14.3.2.26" => "SHA-1 with RSA-PSS",
        "1.2.840.113549.2.5" => "MD5 with RSA-PSS",
        _ => return super::lacking::unsupported(oid),
    };
    Error::WeakAlgorithm(weak.into())
}

impl SignatureAlgorithm {
    pub(crate) fn from_identifier(der: &[u8]) -> Result<Self> {
        let (oid, parameters) =
            split_identifier(Element::whole(der, tag::SEQUENCE, "the signature algorithm")?)?;
        if oid == rfc5912::ID_RSASSA_PSS {
            return Self::from_pss_parameters(
                parameters.ok_or_else(|| refuse(&rfc5912::ID_SHA_1.into()))?,
            );
        }
        let (algorithm, _) =
            named().find(|(_, known)| oid == *known).ok_or_else(|| refuse(&oid))?;
        match (algorithm, parameters) {
            // Old Java writes NULL for ECDSA too.
            (_, None) | (RsaPkcs1(_) | Ecdsa(_), Some(Element { raw: [tag::NULL, 0], .. })) => {
                Ok(algorithm)
            }
            _ => Err(Error::invalid(
                "signature algorithm",
                format!("{} takes no parameters", oid.name()),
            )),
        }
    }

    /// RSASSA-PSS-params, RFC 4055 §3.1.
    pub(super) fn from_pss_parameters(parameters: Element<'_>) -> Result<Self> {
        let mut fields = parameters.expecting(tag::SEQUENCE)?.children();
        let mut field = |number, inner| {
            let wrapper = fields.optional(tag::constructed(number), "a PSS parameter")?;
            wrapper.map(|wrapper| wrapper.children().only(inner, "a PSS parameter")).transpose()
        };
        let hash_of = |identifier: Option<Element<'_>>| {
            let oid = identifier.map_or(Ok(rfc5912::ID_SHA_1.into()), |found| {
                split_identifier(found).map(|both| both.0)
            })?;
            HASHES
                .iter()
                .find(|(_, known)| oid == *known)
                .map(|&(hash, _)| hash)
                .ok_or_else(|| refuse(&oid))
        };
        let hash = hash_of(field(0, tag::SEQUENCE)?)?;
        let mask_hash = match field(1, tag::SEQUENCE)?.map(split_identifier).transpose()? {
            Some((function, _)) if function != rfc5912::ID_MGF_1 => return Err(refuse(&function)),
            mask => hash_of(mask.and_then(|(_, hash)| hash))?,
        };
        let salt_len = field(2, tag::INTEGER)?.map_or(Ok(20), |length| length.count())?;
        let trailer = field(3, tag::INTEGER)?.map_or(Ok(1), |trailer| trailer.count())?;
        fields.finish("the PSS parameters")?;
        match u16::try_from(salt_len) {
            Ok(salt_len) if mask_hash == hash && trailer == 1 => Ok(RsaPss { hash, salt_len }),
            _ => Err(Error::UnsupportedAlgorithm(
                "RSA-PSS with two hashes, another trailer or an oversized salt".into(),
            )),
        }
    }

    /// The DER AlgorithmIdentifier.
    pub(crate) fn identifier(self) -> Result<Vec<u8>> {
        if let Some((_, oid)) = named().find(|(known, _)| *known == self) {
            return encode(&AlgorithmIdentifierRef {
                oid,
                parameters: matches!(self, RsaPkcs1(_)).then_some(AnyRef::NULL),
            });
        }
        let RsaPss { hash, salt_len } = self else {
            return Err(Error::UnsupportedAlgorithm(format!("{self:?}")));
        };
        let hash =
            AlgorithmIdentifierRef { oid: HASHES[hash as usize].1, parameters: Some(AnyRef::NULL) };
        let mask = AlgorithmIdentifier { oid: rfc5912::ID_MGF_1, parameters: Some(hash) };
        let parameters = encode(&PssParameters { hash, mask, salt_len })?;
        encode(&AlgorithmIdentifierRef {
            oid: rfc5912::ID_RSASSA_PSS,
            parameters: Some(embed(&parameters)?),
        })
    }
}

#[derive(Sequence)]
struct PssParameters<'a> {
    #[asn1(context_specific = "0")]
    hash: AlgorithmIdentifierRef<'a>,
    #[asn1(context_specific = "1")]
    mask: AlgorithmIdentifier<AlgorithmIdentifierRef<'a>>,
    #[asn1(context_specific = "2")]
    salt_len: u16,
}

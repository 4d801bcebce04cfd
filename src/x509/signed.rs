//! The wrapping that certificates and CRLs share: a body, an algorithm and a signature.

use std::ops::Range;
use std::sync::OnceLock;

use sha2::{Digest, Sha256};

use crate::encoding::ber::{Element, split_identifier, tag};
use crate::keys::signature::SignatureAlgorithm;
use crate::{Error, Oid, PublicKey, Result};

pub(crate) struct SignedBytes {
    pub(crate) der: Vec<u8>,
    layout: Layout,
    fingerprint: OnceLock<[u8; 32]>,
}

pub(super) struct Layout {
    body: Range<usize>,
    inner_algorithm: Range<usize>,
    algorithm: Range<usize>,
    algorithm_id: Oid,
    /// With the count of unused bits.
    signature: Range<usize>,
    is_der: bool,
}

impl Layout {
    /// `read_body` returns what it read, and the body's own copy of the signature algorithm.
    pub(super) fn read<'a, T>(
        der: &'a [u8],
        what: &'static str,
        read_body: impl FnOnce(Element<'a>) -> Result<(T, Element<'a>)>,
    ) -> Result<(T, Self)> {
        let whole = Element::whole(der, tag::SEQUENCE, what)?;
        let mut fields = whole.children();
        let body = fields.expect(tag::SEQUENCE, "the signed part")?;
        let (read, inner_algorithm) = read_body(body)?;
        let algorithm = fields.expect(tag::SEQUENCE, "the signature algorithm")?;
        let signature = fields.only(tag::BIT_STRING, "the signature")?;
        let layout = Self {
            body: body.range(),
            inner_algorithm: inner_algorithm.range(),
            algorithm: algorithm.range(),
            algorithm_id: split_identifier(algorithm)?.0,
            signature: signature.content_range(),
            is_der: whole.has_der_length() && signature.has_der_length(),
        };
        Ok((read, layout))
    }
}

impl SignedBytes {
    pub(super) fn new(der: Vec<u8>, layout: Layout) -> Self {
        Self { der, layout, fingerprint: OnceLock::new() }
    }

    pub(crate) fn fingerprint(&self) -> [u8; 32] {
        *self.fingerprint.get_or_init(|| Sha256::digest(&self.der).into())
    }

    pub(super) fn body(&self) -> &[u8] {
        &self.der[self.layout.body.clone()]
    }

    /// Without the count of unused bits.
    pub(super) fn signature(&self) -> &[u8] {
        self.der[self.layout.signature.clone()].get(1..).unwrap_or_default()
    }

    pub(super) fn algorithm_id(&self) -> &Oid {
        &self.layout.algorithm_id
    }

    /// Whether the lengths that the signature does not cover are DER.
    pub(super) fn is_der(&self) -> bool {
        self.layout.is_der
    }

    /// The algorithm, if it is one that we accept and both copies of it agree.
    pub(crate) fn algorithm(&self) -> Result<SignatureAlgorithm> {
        let algorithm =
            SignatureAlgorithm::from_identifier(&self.der[self.layout.algorithm.clone()])?;
        if !self.algorithms_agree() {
            return Err(Error::invalid(
                "signature algorithm",
                "the signed part names another than the signature does",
            ));
        }
        Ok(algorithm)
    }

    pub(crate) fn algorithms_agree(&self) -> bool {
        self.der[self.layout.algorithm.clone()] == self.der[self.layout.inner_algorithm.clone()]
    }

    /// Checks the signature over the bytes as they were received.
    pub(crate) fn verify(&self, key: &PublicKey) -> Result<()> {
        let algorithm = self.algorithm()?;
        let [0, signature @ ..] = &self.der[self.layout.signature.clone()] else {
            return Err(Error::BadSignature);
        };
        key.verify_as(algorithm, self.body(), signature).map_err(|_| Error::BadSignature)
    }
}

//! The signature on the content of a frame.

use const_oid::ObjectIdentifier;
use der::Sequence;
use der::asn1::{AnyRef, OctetString};
use rand_core::CryptoRng;
use sha2::{Digest, Sha256};

use crate::encoding::octets::Octets;
use crate::encoding::{decode, embed, encode, unwritable};
use crate::keys::checked_signature;
use crate::{Error, PublicKey, Result, Signer};

/// What a message signature is over. It starts with an OID, so it can never be taken for the
/// signed part of a certificate or CRL, and it binds the type and version.
#[derive(Sequence)]
struct SignatureInput {
    kind: ObjectIdentifier,
    version: u8,
    digest: Octets<32>,
}

/// `Signed ::= SEQUENCE { content, signature OCTET STRING, enrolmentSignature OCTET STRING OPTIONAL }`
#[derive(Sequence)]
pub(crate) struct Signed<'a> {
    content: AnyRef<'a>,
    signature: OctetString,
    second_signature: Option<OctetString>,
}

fn input(kind: ObjectIdentifier, content: AnyRef<'_>) -> Result<Vec<u8>> {
    let digest =
        Sha256::new().chain_update(encode(&content.header())?).chain_update(content.value());
    encode(&SignatureInput { kind, version: 0, digest: Octets(digest.finalize().into()) })
}

impl<'a> Signed<'a> {
    pub(crate) fn new(
        kind: ObjectIdentifier,
        content: &'a [u8],
        signer: &dyn Signer,
        second_signer: Option<&dyn Signer>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self> {
        let content = embed(content)?;
        let input = input(kind, content)?;
        let mut sign = |signer: &dyn Signer| {
            OctetString::new(checked_signature(signer, &input, rng)?).map_err(unwritable)
        };
        Ok(Self {
            content,
            signature: sign(signer)?,
            second_signature: second_signer.map(sign).transpose()?,
        })
    }

    /// The content with an empty signature, which no key verifies.
    pub(crate) fn by_nobody(content: &'a [u8]) -> Result<Self> {
        let signature = OctetString::new([]).map_err(unwritable)?;
        Ok(Self { content: embed(content)?, signature, second_signature: None })
    }

    pub(crate) fn is_by_nobody(&self) -> bool {
        self.signature.is_empty()
    }

    /// The content, which nothing vouches for until `verify` has passed.
    pub(crate) fn content<T: der::Choice<'a> + der::DecodeValue<'a, Error = der::Error>>(
        &self,
    ) -> Result<T> {
        self.content
            .decode_as()
            .map_err(|error: der::Error| Error::invalid("message content", error.to_string()))
    }

    /// Checks the signature of any message but a request, which alone may have two.
    pub(crate) fn verify(&self, kind: ObjectIdentifier, key: &PublicKey) -> Result<()> {
        self.verify_second(kind, None).and_then(|()| self.verify_first(kind, key))
    }

    pub(crate) fn verify_first(&self, kind: ObjectIdentifier, key: &PublicKey) -> Result<()> {
        self.check(kind, key, &self.signature)
    }

    /// There must be a second signature exactly when there is a key for it.
    pub(crate) fn verify_second(
        &self,
        kind: ObjectIdentifier,
        key: Option<&PublicKey>,
    ) -> Result<()> {
        match (key, &self.second_signature) {
            (Some(key), Some(signature)) => self.check(kind, key, signature),
            (None, None) => Ok(()),
            _ => Err(Error::BadSignature),
        }
    }

    fn check(
        &self,
        kind: ObjectIdentifier,
        key: &PublicKey,
        signature: &OctetString,
    ) -> Result<()> {
        key.verify(&input(kind, self.content)?, signature.as_bytes())
            .map_err(|_| Error::BadSignature)
    }
}

/// What must be in an envelope: a `Signed`, and its content.
pub(crate) fn read_signed<'a, T>(plaintext: &'a [u8]) -> Result<(T, Signed<'a>)>
where
    T: der::Choice<'a> + der::DecodeValue<'a, Error = der::Error>,
{
    let signed: Signed<'a> = decode("the content of the envelope", plaintext)?;
    Ok((signed.content()?, signed))
}

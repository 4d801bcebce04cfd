//! Signing a message, and reading a signed one.

use der::Encode;
use rand_core::CryptoRng;

use super::{Message, MessageType};
use crate::algebra::Secret;
use crate::encoding::encode;
use crate::frame::signed::Signed;
use crate::{PublicKey, Result, Signer};

impl Message {
    pub(crate) fn sign(
        kind: MessageType,
        content: &impl Encode,
        signer: &dyn Signer,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self> {
        Self::new(kind, &Signed::new(kind.oid(), &encode(content)?, signer, None, rng)?)
    }

    /// Signed first and then sealed, so that neither the content nor the signer shows.
    pub(crate) fn sign_and_seal(
        kind: MessageType,
        content: &impl Encode,
        signers: (&dyn Signer, Option<&dyn Signer>),
        recipient: &PublicKey,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self> {
        let content = Secret::from(encode(content)?);
        let signed =
            Secret::from(encode(&Signed::new(kind.oid(), &content, signers.0, signers.1, rng)?)?);
        Self::sealed(kind, recipient, &signed, rng)
    }

    pub(crate) fn signed<'a, T>(&'a self, kind: MessageType) -> Result<(T, Signed<'a>)>
    where
        T: der::Choice<'a> + der::DecodeValue<'a, Error = der::Error>,
    {
        let signed: Signed<'a> = self.body(kind)?;
        Ok((signed.content()?, signed))
    }
}

//! Catching the usual mistake of a new [`Signer`].

use der::Decode;
use der::asn1::UintRef;
use rand_core::CryptoRng;

use crate::{Algorithm, Error, Result, Signer};

/// Has `signer` sign, and refuses an ECDSA signature that is not DER.
///
/// HSMs and cloud services give r and s side by side, which would otherwise fail only at a verifier.
pub(crate) fn checked_signature(
    signer: &dyn Signer,
    message: &[u8],
    rng: &mut dyn CryptoRng,
) -> Result<Vec<u8>> {
    let signature = signer.sign(message, rng)?;
    let is_ecdsa = matches!(
        signer.public_key().algorithm(),
        Algorithm::P256 | Algorithm::P384 | Algorithm::P521
    );
    if is_ecdsa && !Vec::<UintRef<'_>>::from_der(&signature).is_ok_and(|numbers| numbers.len() == 2)
    {
        return Err(Error::Signer(format!(
            "the signer gave {} bytes that are no DER signature; if they are r and s side by side, encode them as an Ecdsa-Sig-Value",
            signature.len()
        )));
    }
    Ok(signature)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::roles::RegistrationAuthority;
    use crate::{PrivateKey, PublicKey};

    struct SideBySide(PrivateKey);

    impl Signer for SideBySide {
        fn public_key(&self) -> &PublicKey {
            self.0.public_key()
        }

        fn sign(&self, _: &[u8], _: &mut dyn CryptoRng) -> Result<Vec<u8>> {
            Ok(vec![7; 64])
        }
    }

    #[test]
    fn a_signer_that_gives_r_and_s_is_told_so_at_its_first_signature() {
        let rng = &mut rand::rng();
        let signer = SideBySide(PrivateKey::generate(&Algorithm::P256, rng).unwrap());
        let name = "RA".parse().unwrap();
        let error =
            RegistrationAuthority::apply(&name, &signer, signer.public_key(), rng).unwrap_err();
        assert!(error.code() == "signer" && error.to_string().contains("r and s"), "{error}");
    }
}

//! HPKE (RFC 9180) in base mode, with HKDF-SHA-256 and AES-256-GCM, on AWS-LC's primitives.

use aws_lc_rs::agreement::{self, ECDH_P256, UnparsedPublicKey};
use aws_lc_rs::digest::{Context, SHA3_256};
use hkdf::{Hkdf, HkdfExtract};
use sha2::Sha256;
use zeroize::Zeroizing;

use super::scheme::Envelope;
use super::symmetric::Cipher;
use crate::algebra::Secret;
use crate::{Error, Result};

pub(super) type SharedSecret = Zeroizing<[u8; 32]>;

pub(super) const X_WING: u16 = 0x647a;
pub(super) const MLKEM768_P256: u16 = 0x0050;
const DHKEM_P256: u16 = 0x0010;

/// The labelled functions of §4, for one `suite_id`.
struct Labelled<'a>(&'a [u8]);

impl Labelled<'_> {
    fn extract(&self, salt: &[u8], label: &str, input: &[u8]) -> ([u8; 32], Hkdf<Sha256>) {
        let mut extract = HkdfExtract::<Sha256>::new(Some(salt));
        [b"HPKE-v1", self.0, label.as_bytes(), input]
            .into_iter()
            .for_each(|part| extract.input_ikm(part));
        let (key, expander) = extract.finalize();
        (key.into(), expander)
    }

    fn expand<const N: usize>(
        &self,
        key: &Hkdf<Sha256>,
        label: &str,
        info: &[u8],
    ) -> Option<Zeroizing<[u8; N]>> {
        let mut output = Zeroizing::new([0; N]);
        let parts = [&(N as u16).to_be_bytes()[..], b"HPKE-v1", self.0, label.as_bytes(), info];
        key.expand_multi_info(&parts, &mut *output).ok().map(|()| output)
    }
}

/// KeySchedule, §5.1.
fn cipher(kem: u16, shared: &SharedSecret, info: &[u8]) -> Option<Cipher> {
    let [high, low] = kem.to_be_bytes();
    let suite = Labelled(&[b'H', b'P', b'K', b'E', high, low, 0, 1, 0, 2]);
    let context = [
        &[0][..],
        &suite.extract(&[], "psk_id_hash", &[]).0,
        &suite.extract(&[], "info_hash", info).0,
    ]
    .concat();
    let (_, secret) = suite.extract(&**shared, "secret", &[]);
    Cipher::new(
        &*suite.expand::<32>(&secret, "key", &context)?,
        &*suite.expand::<12>(&secret, "base_nonce", &context)?,
    )
}

/// `encapsulated` is `None` if the KEM refused the key.
pub(super) fn seal(
    kem: u16,
    encapsulated: Option<(Vec<u8>, SharedSecret)>,
    info: &[u8],
    plaintext: &[u8],
) -> Result<Envelope> {
    let (encapsulation, shared) = encapsulated
        .ok_or_else(|| Error::invalid("key to seal to", "no secret can be shared with it"))?;
    Ok(Envelope {
        encapsulation,
        ciphertext: Cipher::encrypt(cipher(kem, &shared, info), plaintext)?,
    })
}

pub(super) fn open(
    kem: u16,
    shared: Option<SharedSecret>,
    info: &[u8],
    ciphertext: &[u8],
) -> Result<Secret> {
    Cipher::decrypt(shared.and_then(|shared| cipher(kem, &shared, info)), ciphertext)
}

/// The shared secret of a KEM that joins ML-KEM and a curve, on the agreement of `own` with `other`.
///
/// `points` are the sender's and the recipient's, and `label` is the KEM's.
pub(super) fn combine(
    lattice_secret: &[u8],
    own: &agreement::PrivateKey,
    other: &[u8],
    points: [&[u8]; 2],
    label: &[u8],
) -> Option<SharedSecret> {
    let other = UnparsedPublicKey::new(own.algorithm(), other);
    let combined = agreement::agree(own, other, (), |curve_secret| {
        let mut hash = Context::new(&SHA3_256);
        for part in [lattice_secret, curve_secret, points[0], points[1], label] {
            hash.update(part);
        }
        hash.finish().as_ref().try_into().map_err(drop)
    });
    combined.ok().map(Zeroizing::new)
}

const P256_KEM: Labelled<'_> = Labelled(b"KEM\x00\x10");

/// ExtractAndExpand of §4.1, on the agreement of `own` with `other`. Points are uncompressed.
fn p256_secret(
    own: &agreement::PrivateKey,
    other: &[u8],
    context: [&[u8]; 2],
) -> Option<SharedSecret> {
    let extract = |shared: &[u8]| Ok(P256_KEM.extract(&[], "eae_prk", shared).1);
    let key = agreement::agree(own, UnparsedPublicKey::new(&ECDH_P256, other), (), extract).ok()?;
    P256_KEM.expand(&key, "shared_secret", &context.concat())
}

/// `recipient` is an uncompressed point.
pub(super) fn seal_to_p256(recipient: &[u8], info: &[u8], plaintext: &[u8]) -> Result<Envelope> {
    let encapsulated = agreement::PrivateKey::generate(&ECDH_P256).ok().and_then(|ephemeral| {
        let public = ephemeral.compute_public_key().ok()?.as_ref().to_vec();
        let shared = p256_secret(&ephemeral, recipient, [&public, recipient])?;
        Some((public, shared))
    });
    seal(DHKEM_P256, encapsulated, info, plaintext)
}

pub(super) fn open_with_p256(
    key: &agreement::PrivateKey,
    info: &[u8],
    encapsulation: &[u8],
    ciphertext: &[u8],
) -> Result<Secret> {
    let own = key
        .compute_public_key()
        .ok()
        .filter(|_| matches!(encapsulation, [4, both @ ..] if both.len() == 64));
    let shared = own.and_then(|own| p256_secret(key, encapsulation, [encapsulation, own.as_ref()]));
    open(DHKEM_P256, shared, info, ciphertext)
}

#[cfg(test)]
mod tests {
    use ::hpke::aead::AesGcm256;
    use ::hpke::kdf::HkdfSha256;
    use ::hpke::kem::{DhP256HkdfSha256, XWing};
    use ::hpke::{Deserializable, Kem, OpModeR, OpModeS, Serializable};
    use rand::SeedableRng;
    use rand::rngs::StdRng;

    use crate::{Algorithm, Error, PrivateKey};

    /// `secret` finds the key's 32 bytes in its PKCS#8.
    fn agrees_with_the_hpke_crate<K: Kem>(algorithm: &Algorithm, secret: fn(&[u8]) -> &[u8]) {
        for seed in 0..50 {
            let rng = &mut StdRng::seed_from_u64(seed);
            let ours = PrivateKey::generate(algorithm, rng).unwrap();
            let theirs = K::PrivateKey::from_bytes(secret(&ours.to_der())).unwrap();
            let public = K::sk_to_pk(&theirs);
            assert_eq!(public.to_bytes()[..], *ours.public_key().as_raw());
            let plaintext = vec![7; 3 * seed as usize];

            let sealed = ours.public_key().seal(b"info", &plaintext, rng).unwrap();
            let encapsulation = K::EncappedKey::from_bytes(&sealed.encapsulation).unwrap();
            let opened = ::hpke::single_shot_open::<AesGcm256, HkdfSha256, K>(
                &OpModeR::Base,
                &theirs,
                &encapsulation,
                b"info",
                &sealed.ciphertext,
                &[],
            );
            assert_eq!(opened.unwrap(), plaintext);

            let (encapsulation, ciphertext) =
                ::hpke::single_shot_seal_with_rng::<AesGcm256, HkdfSha256, K>(
                    &OpModeS::Base,
                    &public,
                    b"info",
                    &plaintext,
                    &[],
                    rng,
                )
                .unwrap();
            let mut encapsulation = encapsulation.to_bytes().to_vec();
            assert_eq!(*ours.open(b"info", &encapsulation, &ciphertext).unwrap(), plaintext);
            assert_eq!(
                ours.open(b"other", &encapsulation, &ciphertext).err(),
                Some(Error::CannotOpen)
            );
            let place = encapsulation.len() - 1 - seed as usize;
            encapsulation[place] ^= 0x80;
            assert_eq!(
                ours.open(b"info", &encapsulation, &ciphertext).err(),
                Some(Error::CannotOpen)
            );
        }
    }

    #[test]
    fn p256_envelopes_are_those_of_the_hpke_crate() {
        agrees_with_the_hpke_crate::<DhP256HkdfSha256>(&Algorithm::P256, |der| &der[36..68]);
    }

    #[test]
    fn x_wing_envelopes_are_those_of_the_hpke_crate() {
        agrees_with_the_hpke_crate::<XWing>(&Algorithm::XWing, |der| &der[der.len() - 32..]);
    }
}

//! The `p256` suite: IEEE 1609.2.1's butterfly expansion on ordinary P-256 keys.

use std::sync::{LazyLock, OnceLock};

use ::p256::{Scalar, SecretKey};
use aes::Aes128;
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aws_lc_rs::agreement;
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::point::{Point, agreement_key, no_key, reduce};
use super::scheme::{Envelope, PrivateScheme, PublicScheme};
use super::signature::{Hash, SignatureAlgorithm};
use super::{Algorithm, ExpansionSeed, PrivateKey, PublicKey, hpke, standard};
use crate::algebra::Secret;
use crate::encoding::ber::{Element, tag};
use crate::{Error, Result};

const SIGNING_PREFIX: u32 = 0;

static IDENTIFIER: LazyLock<Vec<u8>> =
    LazyLock::new(|| Algorithm::P256.identifier().unwrap_or_default());

/// f = B₁ ‖ B₂ ‖ B₃ mod n, where Bₜ = AES(x + t) ⊕ (x + t) and x = prefix ‖ i ‖ j ‖ 0.
///
/// `index` is i·2³² + j.
fn offset(prefix: u32, seed: &ExpansionSeed, index: u64) -> Result<Zeroizing<Scalar>> {
    let cipher = Aes128::new_from_slice(seed.bytes())
        .map_err(|_| Error::invalid("seed", "it is no AES-128 key"))?;
    let x = u128::from(prefix) << 96 | u128::from(index) << 32;
    let mut blocks = Zeroizing::new([0; 48]);
    for (t, output) in (1..).zip(blocks.as_chunks_mut().0) {
        let mut block = (x + t).to_be_bytes().into();
        cipher.encrypt_block(&mut block);
        *output = (u128::from_be_bytes(block.into()) ^ (x + t)).to_be_bytes();
    }
    Ok(reduce(&blocks))
}

/// The ordinary P-256 key that is this point.
pub(super) fn public_key(point: Point) -> Result<PublicKey> {
    let bytes = point.to_bytes();
    let scheme = Box::new(Public::new(point));
    PublicKey::build(&IDENTIFIER, bytes.len(), scheme, |key| key.copy_from_slice(&bytes))
}

pub(super) struct Public {
    point: Point,
    /// AWS-LC's form of the key. An authority verifies with none of the keys that it expands.
    verifier: OnceLock<Result<Box<standard::Public>>>,
}

impl Public {
    pub(super) fn new(point: Point) -> Self {
        Self { point, verifier: OnceLock::new() }
    }

    pub(super) fn decode(key: &[u8]) -> Result<Self> {
        Point::decode(key).map(Self::new).ok_or_else(|| standard::no_such_key(&Algorithm::P256))
    }

    pub(super) fn point(&self) -> Point {
        self.point
    }

    fn verifier(&self) -> Result<&standard::Public> {
        let verifier = self.verifier.get_or_init(|| {
            standard::Public::decode(Algorithm::P256, &IDENTIFIER, &self.point.to_bytes())
                .map(Box::new)
        });
        verifier.as_deref().map_err(Error::clone)
    }
}

impl PublicScheme for Public {
    fn algorithm(&self) -> Algorithm {
        Algorithm::P256
    }

    fn signs_with(&self) -> Result<SignatureAlgorithm> {
        Ok(SignatureAlgorithm::Ecdsa(Hash::Sha256))
    }

    fn accepts(&self, algorithm: SignatureAlgorithm) -> bool {
        matches!(algorithm, SignatureAlgorithm::Ecdsa(_))
    }

    fn verify(
        &self,
        key: &[u8],
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        self.verifier()?.verify(key, algorithm, message, signature)
    }

    fn verify_digest(&self, digest: &[u8], signature: &[u8]) -> Result<()> {
        self.verifier()?.verify_digest(digest, signature)
    }

    fn uncompressed(&self) -> Option<Vec<u8>> {
        Some(self.point.to_bytes().to_vec())
    }

    fn expand(&self, _: &[u8], seed: &ExpansionSeed, index: u64) -> Result<PublicKey> {
        public_key(self.point.shifted(&*offset(SIGNING_PREFIX, seed, index)?)?)
    }

    fn seal(
        &self,
        _: &[u8],
        context: &[u8],
        plaintext: &[u8],
        _: &mut dyn CryptoRng,
    ) -> Result<Envelope> {
        hpke::seal_to_p256(&self.point.to_bytes(), context, plaintext)
    }
}

pub(super) struct Private {
    secret: Zeroizing<Scalar>,
    agreement: agreement::PrivateKey,
    point: Point,
    public: PublicKey,
    /// Most expanded keys are only stored, and making a signer checks the key all over again.
    signer: OnceLock<Result<standard::Private>>,
}

impl Private {
    pub(super) fn decode(key: &[u8]) -> Result<Self> {
        Self::new(standard::Private::decode(Algorithm::P256, &Algorithm::P256.identifier()?, key)?)
    }

    pub(super) fn generate(rng: &mut dyn CryptoRng) -> Result<Self> {
        Self::new(standard::Private::generate(&Algorithm::P256, rng)?)
    }

    fn new(signer: standard::Private) -> Result<Self> {
        let encoded = signer.encode()?;
        let mut fields = Element::whole(&encoded, tag::SEQUENCE, "the EC private key")?.children();
        fields.next("the EC private key's version")?;
        let scalar = fields.expect(tag::OCTET_STRING, "the EC private key's secret")?.content;
        // Old writers pad the scalar like an INTEGER.
        let secret = SecretKey::from_slice(&scalar[scalar.len().saturating_sub(32)..])
            .map_err(|_| no_key())?;
        let secret = Zeroizing::new(*secret.to_nonzero_scalar());
        Ok(Self {
            agreement: agreement_key(&secret)?,
            secret,
            point: Point::decode(signer.public_key().as_raw()).ok_or_else(no_key)?,
            public: signer.public_key().clone(),
            signer: Ok(signer).into(),
        })
    }

    pub(super) fn from_scalar(secret: Zeroizing<Scalar>) -> Result<Self> {
        let agreement = agreement_key(&secret)?;
        let point = Point::of(&agreement)?;
        Ok(Self { secret, agreement, point, public: public_key(point)?, signer: OnceLock::new() })
    }

    /// k + f, for this key k and the offset f.
    pub(super) fn shifted(&self, offset: &Scalar) -> Result<Self> {
        Self::from_scalar(Zeroizing::new(*self.secret + offset))
    }

    pub(super) fn point(&self) -> Point {
        self.point
    }

    pub(super) fn agreement(&self) -> &agreement::PrivateKey {
        &self.agreement
    }

    pub(super) fn scalar_bytes(&self) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(self.secret.to_bytes().0)
    }
}

impl PrivateScheme for Private {
    fn algorithm(&self) -> Algorithm {
        Algorithm::P256
    }

    fn public_key(&self) -> &PublicKey {
        &self.public
    }

    fn encode(&self) -> Result<Secret> {
        match self.signer.get() {
            Some(Ok(signer)) => signer.encode(),
            _ => standard::ec_private_key(&*self.scalar_bytes(), Some(self.public.as_raw())),
        }
    }

    fn sign(&self, message: &[u8], rng: &mut dyn CryptoRng) -> Result<Vec<u8>> {
        let signer = self.signer.get_or_init(|| {
            standard::Private::from_scalar(&Algorithm::P256, &*self.scalar_bytes())
        });
        signer.as_ref().map_err(Error::clone)?.sign(message, rng)
    }

    fn expand(&self, seed: &ExpansionSeed, index: u64) -> Result<PrivateKey> {
        self.shifted(&*offset(SIGNING_PREFIX, seed, index)?).map(PrivateKey::new)
    }

    fn open(&self, context: &[u8], encapsulation: &[u8], ciphertext: &[u8]) -> Result<Secret> {
        hpke::open_with_p256(&self.agreement, context, encapsulation, ciphertext)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Mode;

    /// One row has the encryption prefix, which the public interface has no use for.
    #[test]
    #[ignore = "part of the conformance run: needs ANONCERT_PUBLIC"]
    fn conformance_with_the_published_butterfly_cases() {
        let folder = std::env::var("ANONCERT_PUBLIC")
            .expect("ANONCERT_PUBLIC names the folder of public files");
        let table = std::fs::read_to_string(format!("{folder}/butterfly-p256/cases.tsv")).unwrap();
        let rows: Vec<Vec<&str>> =
            table.lines().skip(1).map(|line| line.split('\t').collect()).collect();
        assert_eq!(rows.len(), 2);
        let point = |bytes: &[u8]| Point::decode(bytes).unwrap();
        for row in rows {
            let bytes = |column: usize| hex::decode(row[column]).unwrap();
            let seed = ExpansionSeed::new(Mode::Additive, &bytes(2)).unwrap();
            let index = row[3].parse::<u64>().unwrap() << 32 | row[4].parse::<u64>().unwrap();
            let expanded = match row[1] {
                "sign" => {
                    PublicKey::from_raw(&Algorithm::P256, &bytes(6)).unwrap().expand(&seed, index)
                }
                _ => {
                    let offset = offset(u32::MAX, &seed, index).unwrap();
                    public_key(point(&bytes(6)).shifted(&offset).unwrap())
                }
            };
            assert_eq!(point(expanded.unwrap().as_raw()), point(&bytes(10)));
        }
    }
}

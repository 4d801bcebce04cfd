//! Public keys: t̂, the shared ρ, and an uncompressed point.

use aws_lc_rs::agreement::{self, ECDH_P256};
use rand_core::CryptoRng;

use super::{LABEL, draw_scalar};
use crate::algebra::kernel::Backend;
use crate::algebra::ring::Poly;
use crate::keys::hpke::{self, MLKEM768_P256, SharedSecret};
use crate::keys::lattice::{draw_sealing, sealing};
use crate::keys::p256;
use crate::keys::point::{POINT_BYTES, Point};
use crate::keys::scheme::{Envelope, PublicScheme};
use crate::keys::signature::SignatureAlgorithm;
use crate::{Algorithm, Error, ExpansionSeed, PublicKey, Result};

const RHO_START: usize = sealing::PUBLIC_BYTES;
const POINT_START: usize = RHO_START + sealing::RHO_BYTES;
const BYTES: usize = POINT_START + POINT_BYTES;

pub(super) fn t_hat(key: &[u8]) -> &[u8] {
    &key[..RHO_START]
}

pub(super) fn point_bytes(key: &[u8]) -> &[u8] {
    &key[POINT_START..]
}

pub(in crate::keys) struct Public {
    signing: p256::Public,
}

impl Public {
    pub(in crate::keys) fn decode(key: &[u8]) -> Result<Self> {
        Error::check_size("the p256-mlkem public key", BYTES, key.len())?;
        sealing::check_public(t_hat(key))?;
        // A matrix of its own would mark every expansion of the key.
        if key[RHO_START..POINT_START] != *sealing::rho() {
            let cause = "its ML-KEM matrix is not the one that all p256-mlkem keys share; \
                         make the key with this suite";
            return Err(Error::invalid("public key", cause));
        }
        let Some(point) = Point::decode_uncompressed(point_bytes(key)) else {
            let cause = "it does not end in an uncompressed point of P-256; get a fresh copy";
            return Err(Error::invalid("public key", cause));
        };
        Ok(Self { signing: p256::Public::new(point) })
    }

    fn expanded_point(&self, stream: &mut dyn FnMut(&mut [u8])) -> Result<Point> {
        self.signing.point().shifted(&draw_scalar(stream))
    }
}

/// The key with this point, whose t̂ is `parent`, or zero, plus the public part of `secrets`.
pub(super) fn assemble(parent: Option<&[u8]>, secrets: &[Poly], point: Point) -> Result<PublicKey> {
    let scheme = Box::new(Public { signing: p256::Public::new(point) });
    PublicKey::build(&Algorithm::P256MlKem.identifier()?, BYTES, scheme, |key| {
        if let Some(parent) = parent {
            key[..RHO_START].copy_from_slice(parent);
        }
        sealing::add_public_part(Backend::current(), secrets, &mut key[..RHO_START]);
        key[RHO_START..POINT_START].copy_from_slice(sealing::rho());
        key[POINT_START..].copy_from_slice(&point.to_bytes());
    })
}

fn encapsulate(key: &[u8]) -> Option<(Vec<u8>, SharedSecret)> {
    let (mut encapsulation, lattice_secret) = sealing::encapsulate(t_hat(key)).ok()?;
    let ephemeral = agreement::PrivateKey::generate(&ECDH_P256).ok()?;
    let sender = ephemeral.compute_public_key().ok()?;
    let recipient = point_bytes(key);
    let points = [sender.as_ref(), recipient];
    let shared = hpke::combine(lattice_secret.as_ref(), &ephemeral, recipient, points, LABEL)?;
    encapsulation.extend_from_slice(sender.as_ref());
    Some((encapsulation, shared))
}

impl PublicScheme for Public {
    fn algorithm(&self) -> Algorithm {
        Algorithm::P256MlKem
    }

    fn signs_with(&self) -> Result<SignatureAlgorithm> {
        self.signing.signs_with()
    }

    fn accepts(&self, algorithm: SignatureAlgorithm) -> bool {
        self.signing.accepts(algorithm)
    }

    fn verify(
        &self,
        key: &[u8],
        algorithm: SignatureAlgorithm,
        message: &[u8],
        signature: &[u8],
    ) -> Result<()> {
        self.signing.verify(point_bytes(key), algorithm, message, signature)
    }

    fn expand(&self, key: &[u8], seed: &ExpansionSeed, index: u64) -> Result<PublicKey> {
        let stream = &mut seed.stream(index);
        let point = self.expanded_point(stream)?;
        assemble(Some(t_hat(key)), &draw_sealing(Backend::current(), stream), point)
    }

    fn final_form(&self, _: &[u8]) -> Result<Option<PublicKey>> {
        p256::public_key(self.signing.point()).map(Some)
    }

    fn expand_to_final(&self, _: &[u8], seed: &ExpansionSeed, index: u64) -> Result<PublicKey> {
        p256::public_key(self.expanded_point(&mut seed.stream(index))?)
    }

    fn seal(
        &self,
        key: &[u8],
        context: &[u8],
        plaintext: &[u8],
        _: &mut dyn CryptoRng,
    ) -> Result<Envelope> {
        hpke::seal(MLKEM768_P256, encapsulate(key), context, plaintext)
    }
}

//! The public file of a CA or an RA.

use der::asn1::{AnyRef, GeneralizedTime};
use der::{Enumerated, Sequence};
use rand_core::CryptoRng;
use sha2::{Digest, Sha256};

use super::Grid;
use super::wire::{encode_list, extract, extract_list};
use crate::encoding::{self, embed, encode, ids};
use crate::frame::signed::Signed;
use crate::frame::{decode_frame, encode_frame};
use crate::unpack::{Kind, sealed};
use crate::verify::{Rejection, Verifier};
use crate::{
    Algorithm, Certificate, Error, PublicKey, Refusal, Result, Signer, Time, Validity, Warning,
    limits,
};

/// Which party an [`Authority`] file describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Enumerated, Hash)]
#[repr(u8)]
#[non_exhaustive]
pub enum Role {
    /// The certificate authority.
    Ca = 0,
    /// A registration authority.
    Ra = 1,
}

/// All that others need of a CA or an RA: its certificates, the key to seal to, and the grid.
///
/// The CA signs both its own file and each RA's. Reading one checks that signature, which shows
/// that the file is whole. That the CA's file is the right CA's must be known from elsewhere.
///
/// ```text
/// -- schemas/AnoncertMessages.asn
/// SignedAuthority ::= SEQUENCE { content AuthorityContent, signature OCTET STRING }
/// AuthorityContent ::= SEQUENCE {
///     role       ENUMERATED { ca(0), ra(1) },
///     chain      SEQUENCE SIZE (1..32) OF Certificate,
///     sealingKey SubjectPublicKeyInfo,
///     gridOrigin GeneralizedTime,
///     gridStep   INTEGER (3600..4294967295) }
/// ```
#[derive(Clone, Debug)]
pub struct Authority {
    der: Vec<u8>,
    role: Role,
    /// Not empty. An RA's certificate is followed by the CA's.
    chain: Vec<Certificate>,
    sealing_key: PublicKey,
    grid: Grid,
}

#[derive(Sequence)]
struct Content<'a> {
    role: Role,
    chain: AnyRef<'a>,
    sealing_key: AnyRef<'a>,
    grid_origin: GeneralizedTime,
    grid_step: u32,
}

impl Authority {
    pub(crate) fn sign(
        role: Role,
        chain: &[Certificate],
        sealing_key: &PublicKey,
        grid: Grid,
        ca: &dyn Signer,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self> {
        let content = encode(&Content {
            role,
            chain: embed(&encode_list(chain.iter().map(Certificate::as_der))?)?,
            sealing_key: embed(sealing_key.as_der())?,
            grid_origin: grid.origin().to_generalized()?,
            grid_step: grid.step(),
        })?;
        // Reading it back also tests the signer, before it has issued anything.
        Self::from_der(&encode_frame(
            ids::AUTHORITY,
            &Signed::new(ids::AUTHORITY, &content, ca, None, rng)?,
        )?)
    }

    /// Whose file this is.
    pub fn role(&self) -> Role {
        self.role
    }

    /// The certificate of its signing key.
    pub fn certificate(&self) -> &Certificate {
        &self.chain[0]
    }

    /// Its certificate, and those above it as far as they are known.
    pub fn chain(&self) -> &[Certificate] {
        &self.chain
    }

    /// The key that messages to it are sealed to.
    pub fn sealing_key(&self) -> &PublicKey {
        &self.sealing_key
    }

    /// The CA's grid.
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// What a user who relies on its keys must be told.
    pub fn warnings(&self) -> Vec<Warning> {
        let keys = self.certificate().public_key().into_iter().chain([&self.sealing_key]);
        keys.filter_map(|key| key.algorithm().warning()).collect()
    }

    /// The warning that its sealing key gives away what devices of `suite` were chosen for, if it does.
    pub fn sealing_warning(&self, suite: &Algorithm) -> Option<Warning> {
        let is_weaker =
            *suite == Algorithm::P256MlKem && self.sealing_key.algorithm() != Algorithm::XWing;
        is_weaker.then_some(Warning::ClassicalSealing)
    }

    /// Its DER.
    pub fn as_der(&self) -> &[u8] {
        &self.der
    }

    /// PEM with the label `ANONCERT AUTHORITY`.
    pub fn to_pem(&self) -> String {
        encoding::pem("ANONCERT AUTHORITY", &self.der)
    }

    /// The SHA-256 of its [PEM](Self::to_pem), which is what `sha256sum` prints for the file.
    ///
    /// Two parties have the same keys, chain and grid for an authority when this is the same. The
    /// fingerprint of its certificate does not show that.
    pub fn file_hash(&self) -> [u8; 32] {
        Sha256::digest(self.to_pem()).into()
    }

    /// Whether it may replace `earlier` with nobody checking where it came from.
    ///
    /// It must have the same keys, name and grid, be signed by the same CA, and end no sooner.
    pub fn succeeds(&self, earlier: &Self) -> bool {
        let identity = |file: &Self| {
            // Reading a file has checked its signature under the last of these.
            let signers = &file.chain[..=usize::from(file.role == Role::Ra)];
            let keys: Vec<_> = signers.iter().map(|one| one.key_der().to_vec()).collect();
            (
                file.role,
                keys,
                file.certificate().subject().clone(),
                file.sealing_key.clone(),
                file.grid,
            )
        };
        identity(self) == identity(earlier)
            && self.validity().not_after >= earlier.validity().not_after
    }

    pub(crate) fn signing_key(&self) -> Result<&PublicKey> {
        self.certificate().public_key()
    }

    /// The time in which its whole chain is valid.
    pub fn validity(&self) -> Validity {
        self.chain.iter().map(Certificate::validity).fold(self.certificate().validity(), |a, b| {
            Validity {
                not_before: a.not_before.max(b.not_before),
                not_after: a.not_after.min(b.not_after),
            }
        })
    }

    /// Trusts the top of its chain.
    pub(crate) fn verifier(&self) -> Verifier {
        Verifier::new(self.chain.last().cloned()).with_untrusted(self.chain.iter().cloned())
    }

    pub(crate) fn expect_role(&self, role: Role) -> Result<()> {
        match (self.role, role) {
            (Role::Ra, Role::Ca) => {
                Err(Error::Unreadable("this is an RA's public file; the CA's was expected".into()))
            }
            (Role::Ca, Role::Ra) => {
                Err(Error::Unreadable("this is a CA's public file; an RA's was expected".into()))
            }
            _ => Ok(()),
        }
    }

    /// Checks that this is the file of an RA that `ca` signed.
    pub(crate) fn check_certified_by(&self, ca: &Self) -> Result<()> {
        ca.expect_role(Role::Ca)?;
        self.expect_role(Role::Ra)?;
        let is_ra =
            self.certificate().read_extensions()?.purposes.contains(&ids::PURPOSE_RA.into());
        let signed_by_ca = self.chain[1].public_key()? == ca.signing_key()?
            && self.certificate().check_signature(ca.signing_key()?).is_ok();
        if is_ra && signed_by_ca { Ok(()) } else { Err(Refusal::UnknownRa.into()) }
    }

    /// Checks that an RA's certificate is valid at `time`.
    pub(crate) fn check_current(&self, time: Time) -> Result<()> {
        Rejection::unless_valid_at(self.certificate(), time)
            .map_err(|rejection| Refusal::Ra(rejection).into())
    }
}

impl sealed::Decode for Authority {
    const KIND: Kind = Kind::Authority;

    fn decode(der: &[u8]) -> Result<Self> {
        let signed: Signed<'_> = decode_frame(ids::AUTHORITY, der)?;
        let content: Content<'_> = signed.content()?;
        let chain: Vec<Certificate> =
            extract_list(&content.chain, "certificates in a chain", limits::PATH_LENGTH)?;
        let ca = chain
            .get(usize::from(content.role == Role::Ra))
            .ok_or_else(|| Error::invalid("public file", "it lacks the CA's certificate"))?;
        signed.verify(ids::AUTHORITY, ca.public_key()?)?;
        let sealing_key: PublicKey = extract(&content.sealing_key)?;
        if !sealing_key.algorithm().can_decrypt() {
            return Err(Error::UnsupportedOperation {
                algorithm: sealing_key.algorithm(),
                operation: "decrypt",
            });
        }
        let grid = Grid::new(Time::from_generalized(content.grid_origin), content.grid_step)?;
        Ok(Self { der: der.to_vec(), role: content.role, chain, sealing_key, grid })
    }
}

encoding::identified_by_der!(Authority);

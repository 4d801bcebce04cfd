//! Giving a CA a new certificate for the same key.

use super::{StoredCa, fitness, ras, write_public_files};
use crate::encoding::encode;
use crate::message::wire::{ApplicationContent, extract};
use crate::roles::CertificateAuthority;
use crate::store::Result;
use crate::store::directory::{Job, SEALING_KEY};
use crate::store::host::warn;
use crate::x509::issuer::unfit;
use crate::{Authority, Certificate, Error, Message, MessageType, PublicKey, Refusal, Time};

impl StoredCa {
    /// Signs a root CA's certificate anew, to last until `not_after`, and
    /// [renews](Self::renew) the CA with it.
    pub fn renew_root(&mut self, not_after: Time) -> Result<()> {
        let [root] = self.public.chain() else { return Err(not_a_root().into()) };
        if !root.is_self_issued() {
            return Err(not_a_root().into());
        }
        let renewed = root.renewed(not_after, &self.signer()?, &mut rand::rng())?;
        self.renew(vec![renewed])
    }

    /// [Certifies](Self::certify_ra) an RA again, as it needs after a renewal. No operator need agree,
    /// since any application but that of a present RA, under its present name, is refused.
    pub fn certify_known_ra(&mut self, application: &Message) -> Result<Authority> {
        self.refresh()?;
        let (content, _) =
            application.signed::<ApplicationContent<'_>>(MessageType::Application)?;
        let key: PublicKey = extract(&content.signing_key)?;
        let known = ras::certificate(&self.database, key.fingerprint())?;
        let subject = encode(&content.subject)?;
        if known.is_none_or(|known| known.subject().as_der() != subject) {
            return Err(Refusal::UnknownRa.into());
        }
        self.certify_ra(application)
    }

    /// Takes a new certificate for the CA's key, with any above it that have changed.
    ///
    /// The records, the RAs and the CRL numbers stay. Then [certify](Self::certify_ra) each RA again,
    /// and have the devices [update](crate::store::StoredDevice::update).
    pub fn renew(&mut self, mut certificates: Vec<Certificate>) -> Result<()> {
        let _turn = self.directory.turn(Job::Changing)?;
        self.refresh()?;
        certificates.extend_from_slice(&self.public.chain()[1..]);
        let authority = CertificateAuthority::new(
            certificates,
            self.signer()?,
            self.directory.key(SEALING_KEY)?,
            self.item_policy()?,
            &mut rand::rng(),
        )?;
        fitness::check(&authority, &self.policy()?, self.host.now())?;
        self.check_successor(&authority)?;
        let new = authority.public();
        if new.chain() != self.public.chain() {
            write_public_files(&self.directory, new)?;
            self.public = new.clone();
            self.forget_keys();
        }
        warn(&*self.host, fitness::warning(&self.public));
        Ok(())
    }

    /// Fails unless the `renewed` CA can stand in for the present one in all that it has done.
    fn check_successor(&self, renewed: &CertificateAuthority) -> Result<()> {
        let old = self.public.certificate();
        let new = renewed.public().certificate();
        if new.subject() != old.subject()
            || new.key_der() != old.key_der()
            || new.subject_key_id() != old.subject_key_id()
        {
            let cause = "what was issued would not verify under it; have it made with the subject \
                         and key identifier of the present one";
            return Err(unfit(cause).into());
        }
        let end = self.public.validity().not_after;
        if renewed.public().validity().not_after < end {
            let cause =
                format!("it would end before the present one, at {end}; make it last longer");
            return Err(unfit(cause).into());
        }
        if self.can_sign_crls() && !renewed.can_sign_crls() {
            return Err(unfit("its key usage lacks cRLSign; have it made with that").into());
        }
        Ok(())
    }
}

fn not_a_root() -> Error {
    Error::invalid("renewal", "this CA is no root; have its issuer certify the same key")
}

//! Revoking certificates and devices.

use sha2::{Digest, Sha256};

use super::ledger::{self, Origin};
use super::revocations::Revoking;
use super::{StoredCa, ras};
use crate::store::Result;
use crate::store::registry::devices::KnownDevice;
use crate::store::registry::tickets::Tickets;
use crate::{Certificate, Error, Id, Message, Refusal, RevocationReason, Serial};

/// A certificate to revoke: a serial that is on record, or [any](StoredCa::revocable) that the CA signed.
#[derive(Clone, Debug)]
pub struct Revocable {
    pub(super) serial: Serial,
    pub(super) certificate: Option<Certificate>,
}

impl Revocable {
    /// The certificate's serial number.
    pub fn serial(&self) -> &Serial {
        &self.serial
    }

    /// The fingerprint of the certificate's key; `None` if only its serial was given.
    pub(super) fn key_fingerprint(&self) -> Option<[u8; 32]> {
        self.certificate.as_ref().map(|certificate| Sha256::digest(certificate.key_der()).into())
    }
}

impl From<Serial> for Revocable {
    fn from(serial: Serial) -> Self {
        Self { serial, certificate: None }
    }
}

/// What [`StoredCa::revoke_device`] did, and what is left to do.
#[derive(Debug)]
#[non_exhaustive]
pub struct DeviceRevocation {
    /// The certificates that were not revoked before.
    pub revoked: u64,
    /// What to send to the RA, which alone knows the device. `None` in the direct scheme.
    pub trace: Option<Message>,
    /// The certificate of the RA that the item came through.
    pub ra: Option<Certificate>,
    /// Whether the RA is revoked. It cannot be asked then, and only the one certificate was revoked.
    pub ra_is_revoked: bool,
    /// Whether the certificate is not on record, after pruning or a restore. Its device cannot be
    /// found then, and only the one certificate was revoked.
    pub is_forgotten: bool,
}

impl StoredCa {
    /// Checks that this CA signed a certificate: anyone could copy a serial into a forgery.
    pub fn revocable(&self, certificate: &Certificate) -> Result<Revocable> {
        let serial = certificate.serial().clone();
        let own = self.public.certificate();
        if !certificate.issuer().matches(own.subject())
            || certificate.check_signature(own.public_key()?).is_err()
        {
            let subject = certificate.subject().clone();
            return Err(Refusal::NotIssuedHere { subject, serial }.into());
        }
        if certificate.key_der() == own.key_der() {
            // A root cannot revoke itself, and its certificate in a chain file must not seem to.
            return Err(Refusal::UnknownSerial(serial).into());
        }
        Ok(Revocable { serial, certificate: Some(certificate.clone()) })
    }

    /// Shows what revoking would do: `action` makes the calls, and the records then stay as they were.
    ///
    /// Discard any trace that it gives. Calls that do not revoke do not belong in `action`.
    pub fn dry_run<T, E: From<crate::store::Error>>(
        &mut self,
        action: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        ledger::index(&self.database)?;
        crate::store::database::dry_run(self, |party| &party.database, action)
    }

    /// Revokes these certificates, all or none. Gives the number that were not revoked before.
    pub fn revoke(&mut self, certificates: &[Revocable], reason: RevocationReason) -> Result<u64> {
        let mut revoking = Revoking::begin(&mut self.database, self.host.now())?;
        for certificate in certificates {
            revoking.certificate(certificate, reason)?;
        }
        revoking.commit()
    }

    /// Revokes compromised RAs by their certificates, and all that came through them.
    ///
    /// Gives the number of RAs, and of unexpired certificates, that were not revoked before.
    pub fn revoke_with_issued(
        &mut self,
        ras: &[Revocable],
        reason: RevocationReason,
    ) -> Result<(u64, u64)> {
        let mut revoking = Revoking::begin(&mut self.database, self.host.now())?;
        for ra in ras {
            revoking.certificate(ra, reason)?;
        }
        let revoked_ras = revoking.revoked;
        for ra in ras {
            revoking.issued_through(ra, reason)?;
        }
        let revoked_in_all = revoking.commit()?;
        Ok((revoked_ras, revoked_in_all - revoked_ras))
    }

    /// Whether [`revoke_device`](Self::revoke_device) would give a trace for this certificate.
    pub fn needs_trace(&self, certificate: &Revocable) -> Result<bool> {
        ledger::index(&self.database)?;
        let Some(Origin::Item(key)) = ledger::origin(&self.database, &certificate.serial)? else {
            return Ok(false);
        };
        Ok(key.ra.is_some() && ras::refusal(&self.database, key.ra)?.is_none())
    }

    /// Revokes a certificate, and makes the trace that asks its RA for the rest of the device.
    ///
    /// In the direct scheme the CA knows the device, and revokes and bans it at once.
    pub fn revoke_device(
        &mut self,
        certificate: &Revocable,
        reason: RevocationReason,
    ) -> Result<DeviceRevocation> {
        self.refresh()?;
        let keys = self.keys()?;
        let mut revoking = Revoking::begin(&mut self.database, self.host.now())?;
        revoking.certificate(certificate, reason)?;
        let key = match ledger::origin(&revoking.database, &certificate.serial)? {
            Some(Origin::Item(key)) => key,
            Some(Origin::Named) => {
                let cause = "this is an RA's certificate or an enrolment";
                return Err(Error::invalid("certificate to trace", cause).into());
            }
            None => {
                return Ok(DeviceRevocation {
                    revoked: revoking.commit()?,
                    trace: None,
                    ra: None,
                    ra_is_revoked: false,
                    is_forgotten: true,
                });
            }
        };
        let ra_is_revoked = ras::refusal(&revoking.database, key.ra)?.is_some();
        let trace = match key.ra {
            Some(_) if ra_is_revoked => None,
            Some(ra) => {
                revoking.add_trace(key, reason)?;
                Some(keys.authority.trace(&ra, key.item, &mut rand::rng())?)
            }
            None => {
                let device = KnownDevice::behind(&revoking.database, &keys.tickets, key.item)?;
                ban_direct(&mut revoking, &keys.tickets, &device, reason)?;
                None
            }
        };
        let ra = match key.ra {
            Some(ra) => ras::certificate(&revoking.database, ra)?,
            None => None,
        };
        Ok(DeviceRevocation {
            revoked: revoking.commit()?,
            trace,
            ra,
            ra_is_revoked,
            is_forgotten: false,
        })
    }

    /// Gives up the open trace of an item, as when the RA has pruned its request.
    ///
    /// The reported certificate stays revoked, and the rest of its device does not get revoked.
    pub fn close_trace(&mut self, item: Id) -> Result<()> {
        let close = "DELETE FROM traces WHERE item = ? AND NOT answered";
        if self.database.execute(close, [item.0])? == 0 {
            return Err(Refusal::NoOpenTrace(item).into());
        }
        Ok(())
    }

    /// In the direct scheme, revokes and bans the device with this enrolment. Gives the number revoked.
    pub fn revoke_enrolment(
        &mut self,
        enrolment: &Certificate,
        reason: RevocationReason,
    ) -> Result<u64> {
        self.refresh()?;
        let keys = self.keys()?;
        let device = KnownDevice::to_ban(&self.database, enrolment, &[])?;
        let mut revoking = Revoking::begin(&mut self.database, self.host.now())?;
        ban_direct(&mut revoking, &keys.tickets, &device, reason)?;
        revoking.commit()
    }
}

/// Bans a device of the direct scheme, and revokes and blocks its items.
///
/// It takes every item, so that a fast clock lets none through. No CRL lists those that had expired.
fn ban_direct(
    revoking: &mut Revoking<'_>,
    tickets: &Tickets,
    device: &KnownDevice,
    reason: RevocationReason,
) -> Result<()> {
    device.ban(&revoking.database, revoking.time)?;
    for request in &device.requests(&revoking.database)? {
        let items = tickets.ids(&revoking.database, request, 0..request.schedule.count())?;
        revoking.items(None, &items, reason)?;
    }
    Ok(())
}

//! The certificate authority.

use std::collections::HashMap;
use std::fmt;

use rand_core::CryptoRng;
use x509_cert::ext::Extension;

use super::admission::Gate;
use super::item::Butterfly;
use super::{Admission, Item, Policy, Record, Request, Ticket, chain};
use crate::algebra::Secret;
use crate::encoding::{embed, encode, octets};
use crate::frame::signed::{Signed, read_signed};
use crate::message::wire::{
    ApplicationContent, DenialContent, EncodedEnvelope, ItemContent, KeyHash, ReplyContent,
    ReplyPlaintext, RevocationContent, TraceContent, check_recipient, extract, key_hash,
};
use crate::x509::issuer::{Issuer, unfit};
use crate::x509::profile;
use crate::x509::write::CrlEntries;
use crate::{
    Authority, Certificate, Crl, Error, ExpansionSeed, Id, Message, MessageType, Name, Order,
    PrivateKey, PublicKey, Refusal, Result, Revocation, Role, Serial, Signer, Time, Validity,
};

/// A certificate with a name starts this many seconds back, for the clocks of other parties.
const CLOCK_SLACK: i64 = 3600;

/// Expands cocoon keys and certifies the results. It never learns which belong together.
pub struct CertificateAuthority {
    pub(super) issuer: Issuer,
    pub(super) sealing_key: PrivateKey,
    public: Authority,
    policy: Policy,
    pub(super) ras: HashMap<[u8; 32], Authority>,
}

/// One certificate, issued.
#[derive(Debug)]
#[non_exhaustive]
pub struct Issued {
    /// Store this first.
    pub record: Record,
    /// w3.
    pub reply: Message,
}

/// An RA's answer to a [trace](CertificateAuthority::trace).
#[derive(Debug)]
#[non_exhaustive]
pub struct TracedDevice {
    /// The fingerprint of the RA's signing key.
    pub ra: [u8; 32],
    /// The item that was traced. Act only if you did ask about it, or an RA could revoke alone.
    pub traced: Id,
    /// The device's unexpired items.
    pub items: Vec<Id>,
}

impl CertificateAuthority {
    /// A CA from the certificate for `signer`'s key and, in any order, those above it.
    ///
    /// It checks that the key fits the certificate, and that the certificate may issue.
    /// [`Certificate::self_signed_ca`] makes a new root.
    pub fn new(
        certificates: Vec<Certificate>,
        signer: impl Signer + 'static,
        sealing_key: PrivateKey,
        policy: Policy,
        rng: &mut dyn CryptoRng,
    ) -> Result<Self> {
        policy.crl_url.as_deref().map(crate::verify::strict::check_crl_url).transpose()?;
        let chain = chain::arrange(certificates, signer.public_key())?;
        let issuer = Issuer::new(chain[0].clone(), Box::new(signer))?;
        let public = Authority::sign(
            Role::Ca,
            &chain,
            sealing_key.public_key(),
            policy.grid,
            &*issuer.signer,
            rng,
        )?;
        chain::check(&public, &issuer)?;
        Ok(Self { issuer, sealing_key, public, policy, ras: HashMap::new() })
    }

    /// Its public file, for RAs and devices.
    pub fn public(&self) -> &Authority {
        &self.public
    }

    /// Fails unless its whole chain is valid at `time`.
    pub fn check_current(&self, time: Time) -> Result<()> {
        let validity = self.public.validity();
        if validity.contains(time) {
            Ok(())
        } else {
            Err(unfit(format!(
                "it is valid from {validity}, and the time is {time}; check the clock, or renew it"
            )))
        }
    }

    /// Certifies the public keys in an RA's application, from `time` for as long as the CA lasts.
    ///
    /// The result is the RA's public file. Keep it, and [`admit`](Self::admit) it.
    pub fn certify_ra(
        &self,
        application: &Message,
        time: Time,
        rng: &mut dyn CryptoRng,
    ) -> Result<Authority> {
        self.check_current(time)?;
        let (content, signed) =
            application.signed::<ApplicationContent<'_>>(MessageType::Application)?;
        let key: PublicKey = extract(&content.signing_key)?;
        signed.verify(MessageType::Application.oid(), &key)?;
        let subject = Name::read_der(&encode(&content.subject)?)?;
        let extensions = profile::ra_extensions(&subject, &key)?;
        let not_after = self.public.validity().not_after;
        let validity = Validity { not_before: time.plus(-CLOCK_SLACK)?, not_after };
        let own = self.certify_named(&subject, &key, validity, extensions, rng)?;
        let chain = [own, self.issuer.certificate.clone()];
        Authority::sign(
            Role::Ra,
            &chain,
            &extract(&content.sealing_key)?,
            self.policy.grid,
            &*self.issuer.signer,
            rng,
        )
    }

    /// An enrolment certificate, from `time` until `not_after` or the end of the CA's chain.
    #[cfg(feature = "store")]
    pub(crate) fn enrol(
        &self,
        subject: &Name,
        key: &PublicKey,
        time: Time,
        not_after: Option<Time>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Certificate> {
        self.check_current(time)?;
        key.signs_with()?;
        if key.is_same_key(self.public.signing_key()?) {
            return Err(Error::invalid("key", "it is the CA's own; give the device's"));
        }
        let end = self.public.validity().not_after;
        let not_after = not_after.map_or(end, |wanted| wanted.min(end));
        if not_after < time {
            return Err(Error::invalid("lifetime", "it is over already"));
        }
        let validity = Validity { not_before: time.plus(-CLOCK_SLACK)?, not_after };
        self.certify_named(
            subject,
            key,
            validity,
            profile::enrolment_extensions(subject, key)?,
            rng,
        )
    }

    /// A certificate that names its holder.
    fn certify_named(
        &self,
        subject: &Name,
        key: &PublicKey,
        validity: Validity,
        extensions: Vec<Extension>,
        rng: &mut dyn CryptoRng,
    ) -> Result<Certificate> {
        let is_own = subject.matches(self.issuer.certificate.subject());
        if !subject.is_der() || subject.rdns().is_empty() || is_own {
            let cause = "it must be strict DER, not empty, and not the CA's own";
            return Err(Error::invalid("name", cause));
        }
        let extensions = with_point(extensions, self.policy.crl_url.as_ref())?;
        let serial = Serial::generate(rng);
        let body = self.issuer.body(&serial, subject.as_der(), key, validity, extensions)?;
        Certificate::from_vec(self.issuer.sign(&body, rng)?)
    }

    /// Takes items from this RA from now on. Fails unless this CA certified it.
    pub fn admit(&mut self, ra: Authority) -> Result<()> {
        ra.check_certified_by(&self.public)?;
        self.ras.insert(ra.signing_key()?.fingerprint(), ra);
        Ok(())
    }

    /// Takes nothing more from this RA. Says whether it was admitted.
    pub fn dismiss(&mut self, ra: &Authority) -> bool {
        ra.signing_key().is_ok_and(|key| self.ras.remove(&key.fingerprint()).is_some())
    }

    /// Opens w2, and checks that an admitted RA signed it.
    pub fn open_item(&self, message: &Message, time: Time) -> Result<Item> {
        let plaintext = message.open_as(MessageType::Item, &self.sealing_key)?;
        let (content, signed) = read_signed::<ItemContent<'_>>(&plaintext)?;
        self.check_from_ra(MessageType::Item, &signed, [content.signer, content.recipient], time)?;
        Item::from_content(content)
    }

    pub(super) fn check_from_ra(
        &self,
        kind: MessageType,
        signed: &Signed<'_>,
        [signer, recipient]: [KeyHash; 2],
        time: Time,
    ) -> Result<()> {
        let ra = self.ras.get(&signer.0).ok_or(Refusal::UnknownRa)?;
        signed.verify(kind.oid(), ra.signing_key()?)?;
        ra.check_current(time)?;
        check_recipient(recipient, self.sealing_key.public_key())
    }

    /// Opens the w1 of the direct scheme, in which the CA can link a device's certificates.
    pub fn open_request(
        &self,
        message: &Message,
        admission: &Admission,
        time: Time,
        rng: &mut dyn CryptoRng,
    ) -> Result<Request> {
        admission.open(
            Gate { sealing_key: &self.sealing_key, grid: self.policy.grid, direct: true },
            message,
            time,
            rng,
        )
    }

    /// The item for one ticket of a direct request.
    pub fn direct_item(&self, order: &Order, ticket: &Ticket) -> Result<Item> {
        if order.is_direct() {
            Item::new(order, ticket)
        } else {
            Err(Refusal::WrongScheme { direct: false }.into())
        }
    }

    /// Holds the item to the policy, expands its key with a fresh e2, and certifies the result.
    pub fn issue(&self, item: &Item, time: Time, rng: &mut dyn CryptoRng) -> Result<Issued> {
        self.check_current(time)?;
        self.policy.check(item, time)?;
        let validity = chain::within_issuer(item.validity, &self.public)?;
        let serial = Serial::generate(rng);
        let seed = ExpansionSeed::generate(item.mode, rng);
        let body = self.body(
            &serial,
            &item.butterfly(&seed)?,
            item,
            validity,
            self.policy.crl_url.as_ref(),
        )?;
        let signature = self.issuer.signer.sign(&body, rng)?;
        let record = Record {
            serial,
            not_after: validity.not_after,
            recipient: item.recipient().fingerprint(),
            seed,
            signature,
        };
        Ok(Issued { reply: self.reply(item, &body, &record, rng)?, record })
    }

    /// A new reply with the very certificate that `record` was made for. Nothing is signed as a
    /// certificate again, and an item that differs from the first is refused.
    pub fn reissue(
        &self,
        item: &Item,
        record: &Record,
        rng: &mut dyn CryptoRng,
    ) -> Result<Message> {
        if record.recipient != item.recipient().fingerprint()
            || record.seed.mode() != item.mode
            || record.not_after < item.validity.not_before
        {
            return Err(Refusal::IdReused.into());
        }
        let validity = Validity { not_after: record.not_after, ..item.validity };
        let butterfly = item.butterfly(&record.seed)?;
        // The record does not say which distribution point the certificate has. Its signature does.
        let earlier = self.policy.earlier_crl_urls.iter().map(Some);
        for url in self.policy.crl_url.iter().map(Some).chain([None]).chain(earlier) {
            let body = self.body(&record.serial, &butterfly, item, validity, url)?;
            if self.public.signing_key()?.verify(&body, &record.signature).is_ok() {
                return self.reply(item, &body, record, rng);
            }
        }
        Err(Refusal::IdReused.into())
    }

    fn body(
        &self,
        serial: &Serial,
        butterfly: &Butterfly,
        item: &Item,
        validity: Validity,
        crl_url: Option<&String>,
    ) -> Result<Vec<u8>> {
        let key = butterfly.key();
        self.issuer.body(
            serial,
            profile::SUBJECT,
            key,
            validity,
            with_point(profile::anonymous_extensions(key, &item.rights)?, crl_url)?,
        )
    }

    /// Sealed first and then signed, so that the RA cannot open a reply and seal it again unseen.
    fn reply(
        &self,
        item: &Item,
        body: &[u8],
        record: &Record,
        rng: &mut dyn CryptoRng,
    ) -> Result<Message> {
        let certificate = self.issuer.attach(body, &record.signature)?;
        let padded = body.len() + padded_signature_length(record.signature.len());
        let padding = vec![0; padded - certificate.len()];
        let seed = record.seed.to_der();
        let plaintext = ReplyPlaintext {
            certificate: embed(&certificate)?,
            seed: embed(&seed)?,
            padding: octets(&padding)?,
        };
        let envelope = EncodedEnvelope::seal(
            MessageType::Reply,
            item.recipient(),
            &Secret::from(encode(&plaintext)?),
            rng,
        )?;
        let content = ReplyContent {
            recipient: key_hash(item.recipient()),
            item: item.id().into(),
            envelope: EncodedEnvelope::new(&envelope)?,
        };
        Message::sign(MessageType::Reply, &content, &*self.issuer.signer, rng)
    }

    /// The answer to an item that gets no certificate. `item` is `None` if it could not be opened.
    pub fn deny(&self, item: Option<Id>, reason: &str, rng: &mut dyn CryptoRng) -> Result<Message> {
        let content = DenialContent { reason: reason.into(), item: item.map(Into::into) };
        Message::sign(MessageType::Denial, &content, &*self.issuer.signer, rng)
    }

    /// Whether its certificate's key usage lets it sign CRLs. If not, it can revoke nothing.
    pub fn can_sign_crls(&self) -> bool {
        self.issuer.signs_crls
    }

    /// A complete CRL. `number` must rise from one CRL to the next.
    pub fn crl(
        &self,
        number: u64,
        this_update: Time,
        next_update: Time,
        revocations: &[Revocation],
        rng: &mut dyn CryptoRng,
    ) -> Result<Crl> {
        let mut sorted: Vec<&Revocation> = revocations.iter().collect();
        sorted.sort_by_key(|revocation| revocation.serial.as_bytes());
        let mut entries = CrlEntries::default();
        sorted.into_iter().try_for_each(|revocation| entries.push(revocation))?;
        self.issuer.crl(
            &number.into(),
            [this_update, next_update],
            entries,
            &self.policy.crl_scope(),
            rng,
        )
    }

    #[cfg(feature = "store")]
    pub(crate) fn issuer(&self) -> &Issuer {
        &self.issuer
    }

    /// Asks the admitted RA with fingerprint `ra` to revoke the device behind `item`.
    pub fn trace(&self, ra: &[u8; 32], item: Id, rng: &mut dyn CryptoRng) -> Result<Message> {
        let recipient = self.ras.get(ra).ok_or(Refusal::UnknownRa)?.sealing_key();
        let content = TraceContent { recipient: key_hash(recipient), item: item.into() };
        Message::sign_and_seal(
            MessageType::Trace,
            &content,
            (&*self.issuer.signer, None),
            recipient,
            rng,
        )
    }

    /// Opens an RA's answer to a trace. It refuses a list that answers none, or that has more parts.
    pub fn open_revocation(&self, message: &Message, time: Time) -> Result<TracedDevice> {
        let part = self.open_list_part(message, time)?;
        if part.extent.is_some_and(|extent| extent.total != part.items.len() as u64) {
            return Err(Refusal::IncompleteList.into());
        }
        Ok(TracedDevice {
            ra: part.signer.0,
            traced: part.traced.ok_or(Refusal::NotTraced)?.into(),
            items: part.items.into_iter().map(Into::into).collect(),
        })
    }

    pub(crate) fn open_list_part(
        &self,
        message: &Message,
        time: Time,
    ) -> Result<RevocationContent> {
        let plaintext = message.open_as(MessageType::Revocation, &self.sealing_key)?;
        let (content, signed) = read_signed::<RevocationContent>(&plaintext)?;
        self.check_from_ra(
            MessageType::Revocation,
            &signed,
            [content.signer, content.recipient],
            time,
        )?;
        // Order is what shows that no item is counted in two parts.
        if !content.items.is_sorted_by_key(|item| item.0) {
            return Err(Refusal::IncompleteList.into());
        }
        Ok(content)
    }
}

/// The room in a reply for all of a certificate but its signed part.
///
/// ECDSA signatures vary in length, which would let the RA match replies to certificates.
pub(super) fn padded_signature_length(signature: usize) -> usize {
    signature.next_multiple_of(256) + 256
}

fn with_point(mut extensions: Vec<Extension>, crl_url: Option<&String>) -> Result<Vec<Extension>> {
    extensions.extend(crl_url.map(|url| profile::distribution_point(url)).transpose()?);
    Ok(extensions)
}

impl fmt::Debug for CertificateAuthority {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CertificateAuthority({})", self.issuer.certificate.subject())
    }
}

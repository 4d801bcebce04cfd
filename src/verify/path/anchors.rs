//! What the trust store says of a certificate: whether it is an anchor, and what it may not do.

use super::Search;
use crate::verify::budget::Cost;
use crate::verify::link::Link;
use crate::verify::pool::Wanted;
use crate::verify::{Purpose, Reason, Rejection};
use crate::{Certificate, Error, Warning};

impl<'a> Search<'a> {
    /// Whether this very certificate is among the anchors.
    pub(super) fn is_anchor(&mut self, certificate: &Certificate) -> Result<bool, Rejection> {
        for group in self.verifier.anchors.named(certificate.subject()) {
            let with_key = group.select(Wanted::Key(certificate.key_identity()));
            self.afford(Cost::glances(with_key.len()), certificate)?;
            if with_key.contains(certificate) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Checks an anchor's signature on itself. Trust does not need it, but whoever asks about a
    /// root wants it checked.
    pub(super) fn check_self_signature(&mut self, path: &[Link]) -> Result<(), Rejection> {
        let Link { certificate, extensions } = &path[0];
        if !certificate.is_self_issued() {
            return Ok(());
        }
        // A CA that rolls its key over signs the new one with the old, under one name.
        if let Some(named) = extensions.authority_key_id.as_deref()
            && let Some(own) = certificate.subject_key_id()
            && named != own
        {
            return Ok(());
        }
        if let Err(Error::WeakAlgorithm(_)) = certificate.signed().algorithm() {
            self.warn(Warning::WeakSelfSignature);
            return Ok(());
        }
        self.check_signature(path, certificate)?;
        self.rely_on(certificate);
        Ok(())
    }

    /// Rejects a certificate whose subject and key the trust store marks as rejected.
    pub(super) fn check_trusted(&mut self, link: &Link) -> Result<(), Rejection> {
        if self.restrictions_on(link)?.into_iter().any(Certificate::is_distrusted) {
            return Err(link.reject(Reason::Distrusted));
        }
        Ok(())
    }

    /// Rejects a certificate that the trust store does not trust for `purpose`.
    pub(super) fn check_trust_settings(
        &mut self,
        link: &Link,
        purpose: &Purpose,
    ) -> Result<(), Rejection> {
        for anchor in self.restrictions_on(link)? {
            if let Some(settings) = anchor.trust_settings()
                && !settings.allow(purpose.id())
            {
                return Err(purpose.refusal(link, "the trust store's settings leave that out"));
            }
        }
        Ok(())
    }

    /// The anchors with trust settings that have the subject and key of `link`.
    fn restrictions_on(&mut self, link: &Link) -> Result<Vec<&'a Certificate>, Rejection> {
        let mut found = Vec::new();
        for anchor in self.verifier.restrictions.on_key_of(&link.certificate) {
            let mut cost = Cost::reading(anchor);
            if let Some(settings) = anchor.trust_settings() {
                cost += Cost::parsing(settings.der.len());
            }
            self.afford(cost, &link.certificate)?;
            if anchor.subject().matches(link.certificate.subject()) {
                found.push(anchor);
            }
        }
        Ok(found)
    }
}

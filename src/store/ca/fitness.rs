//! What a chain must be to be imported or renewed. One that is already in use is not held to this.

use super::CaPolicy;
use crate::roles::CertificateAuthority;
use crate::roles::chain::{invalid, trial_path};
use crate::verify::Purpose;
use crate::verify::constraints::{self, Link};
use crate::x509::issuer::unfit;
use crate::{Authority, Error, Result, Time, Warning};

/// Fails unless verifiers would accept, at `time`, what this CA issues under `policy`.
pub fn check(authority: &CertificateAuthority, policy: &CaPolicy, time: Time) -> Result<()> {
    authority.check_current(time)?;
    let chain = authority.public().chain();
    // The path begins with a stand-in for an issued certificate, and the chain follows.
    let path = trial_path(authority.public(), authority.issuer())?;
    for link in &path[1..] {
        link.check(time).map_err(invalid)?;
    }
    // If the chain lacks its root, verifiers trust that root, and check the top like any other link.
    if let Some(top) = chain.last()
        && !top.is_self_issued()
    {
        constraints::check_policies_below_anchor(&path).map_err(invalid)?;
        if let Err(error @ Error::WeakAlgorithm(_)) = top.signed().algorithm() {
            return Err(unfit(format!("certificates below it would not verify: {error}")));
        }
    }
    if policy.rights.tls_client {
        check_tls_client(authority.public())?;
    }
    Ok(())
}

/// Fails unless each certificate of the CA's chain lets those below it serve `purpose`.
fn check_purpose(ca: &Authority, purpose: &Purpose) -> Result<()> {
    for issuer in ca.chain() {
        let link = Link::new(issuer).map_err(invalid)?;
        purpose.check_issuer(&link).map_err(invalid)?;
    }
    Ok(())
}

/// Fails unless the CA's chain allows certificates for TLS clients.
pub fn check_tls_client(ca: &Authority) -> Result<()> {
    check_purpose(ca, &Purpose::client())
}

/// The warning that the CA's chain does not allow the purpose of anonymous certificates, if so.
pub fn warning(ca: &Authority) -> Option<Warning> {
    match check_purpose(ca, &Purpose::anonymous()) {
        Ok(()) => None,
        Err(_) => Some(Warning::IssuerLimitsPurposes),
    }
}

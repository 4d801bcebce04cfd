//! The checks on a whole path, once its signatures have led to an anchor.

use super::{Goal, Search};
use crate::verify::budget::Cost;
use crate::verify::link::Link;
use crate::verify::{Demands, Reason, Rejection, constraints, strict};

impl Search<'_> {
    /// Makes all other checks on a path that ends at an anchor, and whose signatures hold.
    pub(super) fn validate(&mut self, path: &[Link], goal: Goal<'_>) -> Result<(), Rejection> {
        self.check_each(path)?;
        self.afford(constraints::cost(path), &path[0].certificate)?;
        constraints::check(path, &goal.demands.policy)?;
        self.check_demands(path, goal.demands)?;
        if let Some(sources) = &self.verifier.revocation {
            // From the top, so that a revoked CA is reported and not what it issued.
            for index in (0..path.len() - 1).rev() {
                self.check_status(&path[index..], sources)?;
            }
        }
        for issuer in &path[1..] {
            self.rely_on(&issuer.certificate);
        }
        Ok(())
    }

    /// Checks what must hold of each certificate in itself.
    pub(super) fn check_each(&mut self, path: &[Link]) -> Result<(), Rejection> {
        // Each path through a certificate reads it again.
        let reading = path.iter().map(|link| Cost::reading(&link.certificate)).sum();
        self.afford(reading, &path[0].certificate)?;
        if self.verifier.is_strict {
            // Only a certificate that signed itself may lack a key identifier, and that is checked.
            let lacking = path.iter().filter(|link| link.extensions.authority_key_id.is_none());
            let signatures = lacking.map(|link| Cost::signature_by(&link.certificate)).sum();
            self.afford(reading + signatures, &path[0].certificate)?;
            strict::check_path(path)?;
        }
        for link in path {
            link.check(self.time)?;
        }
        Ok(())
    }

    /// Checks the depth, the purposes and the host that the caller demands.
    pub(super) fn check_demands(
        &mut self,
        path: &[Link],
        demands: &Demands,
    ) -> Result<(), Rejection> {
        if let Some(allowed) = demands.max_depth
            && let Some(excess) = constraints::counted_cas(path).nth(allowed)
        {
            return Err(excess.reject(Reason::Depth { allowed }));
        }
        for purpose in &demands.purposes {
            purpose.check_leaf(&path[0])?;
            for issuer in &path[1..] {
                purpose.check_issuer(issuer)?;
            }
            for link in path {
                self.check_trust_settings(link, purpose)?;
            }
        }
        if let Some(host) = &demands.host {
            host.check(&path[0])?;
        }
        Ok(())
    }
}

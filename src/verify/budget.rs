//! What verifying costs, and how much of it may be done.
//!
//! Work is counted and never timed, so a verdict is the same on every machine. A *step* is about
//! a quarter of a millisecond: one P-384 signature. Each rate here is what fits in that time when
//! the input is at its worst.
//!
//! One certificate may take [`limits::PATH_STEPS`]. The certificates of a file also share
//! [`limits::SHARED_STEPS`], and each adds to those what an honest certificate needs. So only
//! work that leads nowhere drains them, however long the file is.

use std::collections::HashSet;
use std::iter::Sum;
use std::ops::{Add, AddAssign};

use super::Reason;
use crate::{Algorithm, Certificate, Crl, limits};

/// Names are prepared by RFC 4518 and extensions are taken apart, a few bytes at a time.
const PARSED_BYTES_PER_STEP: usize = 16 << 10;
/// A key's table is only hashed and copied.
const KEY_BYTES_PER_STEP: usize = 512 << 10;
/// A CRL or a filter is hashed twice: for its fingerprint, and for its signature.
const HASHED_CRL_BYTES_PER_STEP: usize = 256 << 10;
/// Strict checks walk through every entry of a CRL.
const CHECKED_CRL_BYTES_PER_STEP: usize = 128 << 10;
/// Trying an issuer or a CRL allocates, and may word a rejection, whatever its size.
const ATTEMPTS_PER_STEP: usize = 16;
/// Passing over a certificate, a CRL or a distribution point is a lookup or two.
const GLANCES_PER_STEP: usize = 1 << 10;
/// A name is compared with a constraint without an allocation.
const COMPARISONS_PER_STEP: usize = 32 << 10;
/// Each policy or mapping goes through a hash table a few times.
const POLICIES_PER_STEP: usize = 1 << 10;
/// An RSA key of 4096 bits takes a step with the greatest exponent, and time grows with the square.
const RSA_BYTES_IN_ONE_STEP: usize = 512;
/// P-256 and Ed25519 have the fastest code, at well under half of P-384's time.
const FAST_SIGNATURES_PER_STEP: usize = 2;
/// A long name constraint counts as one more comparison for each so many bytes.
pub(super) const CONSTRAINT_BYTES_PER_COMPARISON: usize = 256;
/// The least that an e-mail address takes up in a subject. Each is a name to compare with the
/// constraints, so a subject's length bounds their number before it is parsed.
pub(super) const LEAST_ADDRESS_BYTES: usize = 16;

/// What each certificate adds to its file's budget for dead ends: 64 attempts, or a few keys of a
/// CA that has no key identifiers.
const ALLOWANCE: Cost = Cost::steps(4);
/// A certificate is read and its signature checked once for itself, and once more as an issuer.
const OWN_CHECKS: u64 = 2;
/// The most that a file gets back for a certificate whose signatures lead to an anchor. It covers
/// a CA with thousands of name constraints.
const MOST_REFUND: Cost = Cost::steps(64);

/// An amount of work, in fractions of a step.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cost(u64);

impl Cost {
    /// The fractions in one step. No rate above is finer, so even one byte has a cost.
    const STEP: u64 = 1 << 20;

    const fn steps(count: usize) -> Self {
        Self::at_rate(count, 1)
    }

    /// The cost of `count` things, of which `per_step` fit in one step.
    const fn at_rate(count: usize, per_step: usize) -> Self {
        Self((count as u64).saturating_mul(Self::STEP) / per_step as u64)
    }

    /// Setting out to use one issuer or CRL.
    pub(super) fn attempt() -> Self {
        Self::at_rate(1, ATTEMPTS_PER_STEP)
    }

    /// Looking at `count` things, to pass over most.
    pub(super) fn glances(count: usize) -> Self {
        Self::at_rate(count, GLANCES_PER_STEP)
    }

    /// Reading or matching names of this [weight](crate::Name::weight).
    pub(super) fn parsing(weight: usize) -> Self {
        Self::at_rate(weight, PARSED_BYTES_PER_STEP)
    }

    /// Comparing names with constraints.
    pub(super) fn comparisons(count: usize) -> Self {
        Self::at_rate(count, COMPARISONS_PER_STEP)
    }

    /// Following policies and their mappings down a path.
    pub(super) fn policies(count: usize) -> Self {
        Self::at_rate(count, POLICIES_PER_STEP)
    }

    /// Hashing a certificate, reading its extensions and matching its names.
    pub(super) fn reading(certificate: &Certificate) -> Self {
        let key = certificate.key_der().len();
        let rest = certificate.as_der().len() - key;
        let names = certificate.issuer().weight() + certificate.subject().weight();
        Self::at_rate(key, KEY_BYTES_PER_STEP) + Self::parsing(rest + names)
    }

    /// Checking one signature by `signer`, apart from hashing what was signed.
    pub(super) fn signature_by(signer: &Certificate) -> Self {
        let Ok(key) = signer.public_key() else { return Self::attempt() };
        match key.algorithm() {
            Algorithm::P256 | Algorithm::Ed25519 => Self::at_rate(1, FAST_SIGNATURES_PER_STEP),
            Algorithm::Rsa => {
                let relative_size = (key.as_raw().len() / RSA_BYTES_IN_ONE_STEP).max(1);
                Self::steps(relative_size.pow(2))
            }
            other => Self::steps(other.steps()),
        }
    }

    /// Hashing a CRL or a filter to check its signature.
    pub(super) fn hashing(der: &[u8]) -> Self {
        Self::at_rate(der.len(), HASHED_CRL_BYTES_PER_STEP)
    }

    /// Holding a CRL to the strict rules.
    pub(super) fn conformance(crl: &Crl) -> Self {
        Self::at_rate(crl.as_der().len(), CHECKED_CRL_BYTES_PER_STEP)
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), Add::add)
    }
}

/// Work whose result the verifier remembers, named by fingerprints.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Task {
    /// Checking the signature on a certificate, a CRL or a filter.
    Signature { signed: [u8; 32], signer: [u8; 32] },
    /// Holding a CRL to the strict rules.
    Conformance { crl: [u8; 32] },
}

/// The work done against one limit.
#[derive(Default)]
struct Account {
    spent: Cost,
    /// The tasks that are not charged again.
    paid: HashSet<Task>,
    is_overdrawn: bool,
}

impl Account {
    /// What `task` costs this account: `cost` the first time, and nothing after that.
    fn due(&self, task: Task, cost: Cost) -> Cost {
        if self.paid.contains(&task) { Cost::default() } else { cost }
    }
}

/// What one piece of work costs each of the two accounts.
struct Charge {
    to_certificate: Cost,
    to_file: Cost,
}

/// The budget of one file, and of the certificate in it that is being verified.
#[derive(Default)]
pub(super) struct Budget {
    file: Account,
    /// What the file's certificates have added to [`limits::SHARED_STEPS`].
    earned: Cost,
    certificate: Account,
    /// What the file has paid for this certificate, signatures that failed apart.
    refundable: Cost,
    /// Whether the cost of this certificate's own signature has been added to `earned`.
    has_earned_signature: bool,
}

impl Budget {
    /// Starts on the next certificate of the file.
    pub(super) fn begin(&mut self, certificate: &Certificate) {
        self.certificate = Account::default();
        self.refundable = Cost::default();
        self.has_earned_signature = false;
        self.earned += ALLOWANCE;
        self.earn_own(Cost::reading(certificate));
    }

    /// Adds to the file's budget for work that every certificate needs.
    fn earn_own(&mut self, cost: Cost) {
        self.earned += Cost(cost.0.saturating_mul(OWN_CHECKS));
    }

    /// Counts work, and says whether it may be done. After one refusal, all are refused.
    #[must_use]
    pub(super) fn spend(&mut self, cost: Cost) -> bool {
        self.charge(Charge { to_certificate: cost, to_file: cost })
    }

    /// Counts a task, and says whether it may be done. A certificate and a file each pay only once.
    ///
    /// They pay even if the verifier remembers the result from an earlier call, so that no verdict
    /// depends on what was verified before.
    #[must_use]
    pub(super) fn spend_once(&mut self, task: Task, cost: Cost) -> bool {
        let charge = Charge {
            to_certificate: self.certificate.due(task, cost),
            to_file: self.file.due(task, cost),
        };
        if !self.charge(charge) {
            return false;
        }
        self.certificate.paid.insert(task);
        self.file.paid.insert(task);
        true
    }

    /// Counts a check of the certificate's own signature, and says whether it may be done.
    ///
    /// The first check adds to the file's budget, as every certificate needs one, however slow its
    /// CA's algorithm is.
    #[must_use]
    pub(super) fn spend_on_own_signature(&mut self, cost: Cost) -> bool {
        if !self.has_earned_signature {
            self.has_earned_signature = true;
            self.earn_own(cost);
        }
        self.spend(cost)
    }

    /// Books work to both accounts, and says whether both are still within their limits.
    fn charge(&mut self, Charge { to_certificate, to_file }: Charge) -> bool {
        if self.refusal().is_some() {
            return false;
        }
        self.certificate.spent += to_certificate;
        if self.certificate.spent > Cost::steps(limits::PATH_STEPS) {
            // This work is never done, so the file does not pay for it.
            self.certificate.is_overdrawn = true;
            return false;
        }
        self.file.spent += to_file;
        self.refundable += to_file;
        self.file.is_overdrawn = self.file.spent > Cost::steps(limits::SHARED_STEPS) + self.earned;
        !self.file.is_overdrawn
    }

    /// Takes the cost of a signature that failed out of what the file can get back.
    pub(super) fn write_off(&mut self, cost: Cost) {
        self.refundable = Cost(self.refundable.0.saturating_sub(cost.0));
    }

    /// Gives the file back its work on a certificate whose signatures lead to an anchor.
    pub(super) fn refund(&mut self) {
        self.earned += self.refundable.min(MOST_REFUND);
    }

    /// Why work was refused, if any was.
    pub(super) fn refusal(&self) -> Option<Reason> {
        if self.file.is_overdrawn {
            Some(Reason::TooMuchWorkInFile)
        } else if self.certificate.is_overdrawn {
            Some(Reason::TooMuchWork)
        } else {
            None
        }
    }
}

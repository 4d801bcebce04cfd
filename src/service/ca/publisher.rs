//! Keeping the CA's CRL and filter current.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::CaSettings;
use crate::load::Load;
use crate::service::failure::Failure;
use crate::service::http::PublicFile;
use crate::service::monitor::Context;
use crate::store::{self, CaStatus, CrlOptions, FilterOptions, StoredCa};
use crate::{Crl, Filter, Time, Warning};

/// A filter that lacks only new certificates is kept for this many times as long as it took to
/// build, so that a long batch is not slowed by one filter after another.
const KEPT_FOR_ITS_COST: u32 = 100;
/// Reading the status is a pass over the certificates. Rounds that come sooner than this many times
/// its cost leave it out, so that short rounds do not keep a large CA busy.
const PAUSE_FOR_ITS_COST: u32 = 50;
/// The longest that rounds leave out the status, however slow it is to read.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// What a CRL or a filter was made from.
///
/// The status cannot tell alone whether ours are outdated: its warnings also end when an operator
/// writes a CRL or a filter to some other file.
#[derive(Clone, PartialEq)]
struct Basis {
    /// The hash of the CA's public file, which changes when the CA is renewed.
    public_file: [u8; 32],
    crl_url: Option<String>,
    revocations: u64,
}

/// A CRL or a filter that this process has published.
struct Edition {
    basis: Basis,
    made: Time,
    due: Time,
    /// The hash of its file just after it was written.
    sha256: Option<[u8; 32]>,
}

/// Where the CRL and the filter are served from.
pub struct Files {
    pub crl: Arc<PublicFile>,
    pub filter: Arc<PublicFile>,
}

/// Publishes a new CRL or filter whenever the last one will not do until the next round.
pub struct Publisher {
    context: Arc<Context>,
    settings: CaSettings,
    /// The time between rounds.
    every: Duration,
    files: Files,
    crl: Option<Edition>,
    filter: Option<Edition>,
    /// Until then, new certificates alone are no reason for a new filter.
    filter_kept_until: Instant,
    /// Until then, rounds do not read the status.
    paused_until: Instant,
}

impl Publisher {
    pub fn new(context: Arc<Context>, settings: CaSettings, every: Duration, files: Files) -> Self {
        Self {
            context,
            settings,
            every,
            files,
            crl: None,
            filter: None,
            filter_kept_until: Instant::now(),
            paused_until: Instant::now(),
        }
    }

    /// Publishes what is outdated. A fleet that has outgrown its CRL still gets its filter.
    pub fn keep_current(&mut self, ca: &mut StoredCa) -> Result<(), Failure> {
        ca.refresh()?;
        let start = Instant::now();
        if start < self.paused_until || !ca.can_sign_crls() {
            return Ok(());
        }
        if self.crl.is_none() {
            self.take_in_forgotten_crl(ca)?;
        }
        let status = ca.status()?;
        let pause = (start.elapsed() * PAUSE_FOR_ITS_COST).min(LONGEST_PAUSE);
        let basis = Basis {
            public_file: ca.public().file_hash(),
            crl_url: ca.policy()?.crl_url,
            revocations: status.revoked,
        };
        let crl = self.keep_crl(ca, &status, &basis);
        let filter = self.keep_filter(ca, &status, &basis);
        crl.and(filter)?;
        self.paused_until = start + pause;
        Ok(())
    }

    /// Publishes a CRL, unless ours is current and lists every revocation.
    fn keep_crl(
        &mut self,
        ca: &mut StoredCa,
        status: &CaStatus,
        basis: &Basis,
    ) -> store::Result<()> {
        let is_current =
            self.is_current(self.crl.as_ref(), &self.files.crl, basis, status.crl_due)?;
        if is_current && !status.warnings.contains(&Warning::UnpublishedRevocations) {
            return Ok(());
        }
        let CaSettings { lifetime, horizon } = self.settings;
        // RFC 5280 §4.2.1.13 wants DER at an HTTP distribution point.
        let options = CrlOptions { lifetime, horizon: horizon.or(Some(lifetime)), der: true };
        let crl = ca.publish_crl(options, |bytes| self.files.crl.replace(bytes))?;
        let made = crl.this_update();
        let due = crl.next_update().unwrap_or(made);
        let sha256 = self.files.crl.sha256()?;
        self.crl = Some(Edition { basis: basis.clone(), made, due, sha256 });
        let entries = crl.entries().len();
        self.context.log.line(format_args!("published a CRL until {due}; entries: {entries}"));
        Ok(())
    }

    /// Publishes a filter, unless ours is current and lacks nothing that cannot wait.
    fn keep_filter(
        &mut self,
        ca: &mut StoredCa,
        status: &CaStatus,
        basis: &Basis,
    ) -> store::Result<()> {
        let start = Instant::now();
        let lacks_new_ones = status.warnings.contains(&Warning::IssuedSinceFilter)
            && start >= self.filter_kept_until;
        let is_outdated = lacks_new_ones || status.warnings.contains(&Warning::RevokedSinceFilter);
        let is_current =
            self.is_current(self.filter.as_ref(), &self.files.filter, basis, status.filter_due)?;
        if is_current && !is_outdated {
            return Ok(());
        }
        if self.filter.is_none() {
            self.supersede_forgotten_filter(ca)?;
        }
        let options = FilterOptions { lifetime: self.settings.lifetime, der: true };
        let filter = ca.publish_filter(options, |bytes| self.files.filter.replace(bytes))?;
        let made = filter.this_update();
        let due = filter.next_update();
        let sha256 = self.files.filter.sha256()?;
        self.filter = Some(Edition { basis: basis.clone(), made, due, sha256 });
        self.filter_kept_until = Instant::now() + start.elapsed() * KEPT_FOR_ITS_COST;
        let revoked = filter.revoked();
        self.context.log.line(format_args!("published a filter until {due}; revoked: {revoked}"));
        Ok(())
    }

    /// Whether `edition` is in its file, is the last on record, and can wait for the next round.
    fn is_current(
        &self,
        edition: Option<&Edition>,
        file: &PublicFile,
        basis: &Basis,
        last_due: Option<Time>,
    ) -> store::Result<bool> {
        let Some(edition) = edition else { return Ok(false) };
        let age = self.context.host.now().unix() - edition.made.unix();
        // One from the future, made before the clock was set back, holds for nobody.
        let Ok(age) = u64::try_from(age) else { return Ok(false) };
        let age_at_next_round = age.saturating_add(self.every.as_secs());
        let half_lifetime = u64::from(self.settings.lifetime / 2);
        Ok(age_at_next_round < half_lifetime
            && edition.basis == *basis
            && last_due == Some(edition.due)
            && file.sha256()? == edition.sha256)
    }

    /// Merges the CRL in the directory into the records, if it is newer than they are. That happens
    /// after a restore, and what it revoked must stay revoked.
    fn take_in_forgotten_crl(&self, ca: &mut StoredCa) -> store::Result<()> {
        let Some(old) = content::<Crl>(&self.files.crl)? else { return Ok(()) };
        match ca.check_supersedes(&old) {
            Err(error) if error.code() == "newer-crl" => {
                let count = ca.merge_crl(&old)?;
                let line = format!("took in a CRL that the records lacked; new entries: {count}");
                self.context.log.line(line);
                Ok(())
            }
            checked => checked,
        }
    }

    /// Has the next filter follow the one in the directory, if that is newer than the records.
    /// No serial can be read out of a filter, so one that revoked more needs an operator.
    fn supersede_forgotten_filter(&self, ca: &mut StoredCa) -> store::Result<()> {
        let Some(old) = content::<Filter>(&self.files.filter)? else { return Ok(()) };
        match ca.check_supersedes_filter(&old) {
            Err(store::Error::NewerFilter { unrevoked: 0, lost: 0, .. }) => {
                ca.supersede_filter(&old)
            }
            checked => checked,
        }
    }
}

/// What `file` holds; `None` if it is missing or damaged, and so can simply be replaced.
fn content<T: Load>(file: &PublicFile) -> store::Result<Option<T>> {
    Ok(file.current()?.and_then(|version| T::load(&version.bytes).ok()))
}

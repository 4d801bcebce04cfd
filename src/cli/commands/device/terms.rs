//! The options that say what a device asks for.

use anoncert::store::Cover;
use anoncert::{Grid, Mode, Permission, Result, Terms, Time};

use crate::values::{Span, now};

const USUAL_PERIODS: u32 = 156;
const USUAL_PER_PERIOD: u32 = 20;

#[derive(clap::Args)]
pub struct TermsOptions {
    /// How many periods [default: 156]
    #[arg(long, value_name = "N")]
    periods: Option<u32>,
    /// How many certificates in each period [default: 20]
    #[arg(long, value_name = "N")]
    per_period: Option<u32>,
    /// The length of a period, a multiple of the CA's grid [default: one step of it]
    #[arg(long, value_name = "SPAN")]
    period: Option<Span>,
    /// A time in the first period [default: now]
    #[arg(long, value_name = "TIME", value_parser = crate::values::time)]
    from: Option<Time>,
    /// A permission to ask for; repeat for more [default: 32]
    #[arg(long, value_name = "ID[:HEX]")]
    permission: Vec<Permission>,
    /// Ask for use as a TLS client certificate
    #[arg(long)]
    tls_client: bool,
    /// two-sided, output or permutation; additive for p256; lattice for lattice-44; hybrid for p256-mlkem [default: the suite's unlinkable one]
    #[arg(long)]
    mode: Option<Mode>,
}

impl TermsOptions {
    /// What the options ask for. With a `cover`, that follows it, and what is not given is as last time.
    pub fn terms(&self, grid: Grid, cover: Option<&Cover>) -> Result<Terms> {
        self.terms_from(self.from, grid, cover)
    }

    /// What follows `cover`. A cron job gives the same `--from` for years, so it counts only once.
    pub fn following(&self, grid: Grid, cover: &Cover) -> Result<Terms> {
        let from = self.from.filter(|&from| cover.last_terms.is_none() && from > now());
        self.terms_from(from, grid, Some(cover))
    }

    fn terms_from(&self, from: Option<Time>, grid: Grid, cover: Option<&Cover>) -> Result<Terms> {
        // The last request may have been for a CA with another grid.
        let last = cover.and_then(|cover| cover.last_terms.as_ref());
        let last = last.filter(|last| last.schedule.period().is_multiple_of(grid.step()));
        let like = last.map(|last| last.schedule);
        let period = self.period.map(|span| span.0).or(like.map(|like| like.period()));
        let period = period.unwrap_or(grid.step());
        let periods = self.periods.or(like.map(|like| like.periods())).unwrap_or(USUAL_PERIODS);
        let per_period = self.per_period.or(like.map(|like| like.per_period()));
        let per_period = per_period.unwrap_or(USUAL_PER_PERIOD);
        let schedule = match (from, cover) {
            (None, Some(cover)) => cover.following(grid, period, periods, per_period)?,
            (from, _) => grid.schedule(from.unwrap_or_else(now), period, periods, per_period)?,
        };
        let mut terms = last.cloned().unwrap_or(Terms::new(schedule));
        terms.schedule = schedule;
        terms.mode = self.mode.or(terms.mode);
        if !self.permission.is_empty() {
            terms.rights.permissions.clone_from(&self.permission);
        }
        terms.rights.tls_client |= self.tls_client;
        Ok(terms)
    }
}

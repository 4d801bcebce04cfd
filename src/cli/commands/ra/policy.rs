//! The options of the RA's policy, and `ra policy`.

use std::num::NonZero;

use anoncert::store::RaPolicy;
use anyhow::Result;
use serde_json::json;

use crate::commands::admission::{self, AdmissionOptions};
use crate::commands::describe;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, counted};
use crate::values::{OrNone, Span};

#[derive(clap::Args)]
#[command(next_help_heading = "Policy")]
pub struct PolicyOptions {
    /// Batch only the periods that start within this time, and the rest later [initially: none, for all at once]
    #[arg(long, value_name = "SPAN")]
    ahead: Option<OrNone<Span>>,
    /// Hold each item until this many devices share its terms and period in one batch [initially: 1]
    #[arg(long, value_name = "N")]
    min_devices: Option<OrNone<NonZero<u32>>>,
    /// Sign and seal many items at once, which needs a CA that knows packs [initially: false]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    pack: Option<bool>,
    #[command(flatten)]
    admission: AdmissionOptions,
}

impl PolicyOptions {
    /// Changes what was given, and leaves the rest.
    pub fn apply(&self, policy: &mut RaPolicy) -> Result<()> {
        policy.ahead = self.ahead.map_or(policy.ahead, |ahead| ahead.0.map(|span| span.0));
        if let Some(OrNone(least)) = self.min_devices {
            policy.min_devices = least.map(NonZero::get).filter(|&least| least > 1);
        }
        policy.pack = self.pack.unwrap_or(policy.pack);
        self.admission.apply(&mut policy.admission)
    }
}

/// Show the policy, after changing the parts that are given
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  anoncert ra policy ra\n  anoncert ra policy ra --enrolment-roots factory.pem --ahead 2w --min-devices 100"
)]
pub struct Change {
    #[command(flatten)]
    options: PolicyOptions,
}

impl Action for Change {
    fn run(self, party: &Party) -> Result<Verdict> {
        let policy = party.ra()?.change_policy(|policy| self.options.apply(policy))?;
        let (json, text) = admission::describe(&policy.admission);
        let ahead = policy.ahead.map(|seconds| Span(seconds).to_string());
        let periods = ahead
            .as_ref()
            .map_or("all periods".into(), |span| format!("the periods that start within {span}"));
        let least = policy.min_devices.unwrap_or(1);
        let json = describe::merge([
            json,
            json!({ "ahead": ahead, "min_devices": least, "pack": policy.pack }),
        ]);
        party.format.report(
            json,
            format_args!(
                "{text}\nBatches: {periods}, each shared by at least {}{}",
                counted(least, "device"),
                if policy.pack { ", in packs" } else { "" }
            ),
        )
    }
}

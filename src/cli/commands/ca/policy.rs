//! The options of the CA's policy, and `ca policy`.

use anoncert::Permission;
use anoncert::store::CaPolicy;
use anyhow::Result;
use serde_json::json;

use crate::commands::admission::{self, AdmissionOptions};
use crate::commands::describe;
use crate::commands::party::{Action, Party};
use crate::io::console::Verdict;
use crate::values::{OrNone, Span};

#[derive(clap::Args)]
#[command(next_help_heading = "Policy")]
pub struct PolicyOptions {
    /// Allow this permission, and with :HEX only these parameters; repeat for more [initially: 32]
    #[arg(long, value_name = "ID[:HEX]")]
    permit: Vec<Permission>,
    /// Allow certificates for TLS client authentication [initially: false]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    allow_tls_client: Option<bool>,
    /// The longest validity of a certificate, such as 4w [initially: one step of the grid]
    #[arg(long, value_name = "SPAN")]
    max_validity: Option<Span>,
    /// Take requests straight from devices, whose certificates this CA can then link [initially: false]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    allow_direct: Option<bool>,
    /// Put this distribution point in each certificate, and scope CRLs to it [initially: none]
    #[arg(long, value_name = "URL")]
    crl_url: Option<OrNone<String>>,
    #[command(flatten)]
    admission: AdmissionOptions,
}

impl PolicyOptions {
    /// Changes what was given, and leaves the rest.
    pub fn apply(&self, policy: &mut CaPolicy) -> Result<()> {
        if !self.permit.is_empty() {
            policy.rights.permissions = self.permit.clone();
        }
        policy.rights.tls_client = self.allow_tls_client.unwrap_or(policy.rights.tls_client);
        policy.max_validity = self.max_validity.map(|span| span.0).or(policy.max_validity);
        policy.allow_direct = self.allow_direct.unwrap_or(policy.allow_direct);
        if let Some(OrNone(url)) = &self.crl_url {
            policy.crl_url.clone_from(url);
        }
        self.admission.apply(&mut policy.admission)
    }
}

/// Show the policy, after changing the parts that are given
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  anoncert ca policy ca\n  anoncert ca policy ca --permit 32 --permit 38:01ff --max-validity 4w --allow-direct=false"
)]
pub struct Change {
    #[command(flatten)]
    options: PolicyOptions,
    /// The highest --max-validity that this CA had under database schema 1, so that `ca crl --horizon` can tell when those certificates start
    #[arg(long, value_name = "SPAN")]
    earlier_max_validity: Option<Span>,
}

impl Action for Change {
    fn run(self, party: &Party) -> Result<Verdict> {
        let mut ca = party.ca()?;
        let policy = ca.change_policy(|policy| self.options.apply(policy))?;
        if let Some(longest) = self.earlier_max_validity {
            ca.date_old_records(longest.0)?;
        }
        let CaPolicy { rights, allow_direct: direct, .. } = &policy;
        let grid = ca.public().grid();
        let longest = Span(policy.max_validity.unwrap_or(grid.step()));
        let (admission_json, admission_text) = admission::describe(&policy.admission);
        let text = format!(
            "Permissions: {}\nTLS client certificates: {}\nValidity: up to {longest}, {grid}\nCRL URL: {}\n{}",
            rights.permissions.iter().map(Permission::to_string).collect::<Vec<_>>().join(", "),
            if rights.tls_client { "allowed" } else { "not allowed" },
            policy.crl_url.as_deref().unwrap_or("none"),
            if *direct {
                format!("Direct scheme: allowed\n{admission_text}")
            } else {
                "Direct scheme: not allowed".into()
            },
        );
        let json = json!({
            "permissions": describe::strings(&rights.permissions), "tls_client": rights.tls_client,
            "max_validity": longest.to_string(), "direct": direct, "crl_url": policy.crl_url,
        });
        party.format.report(describe::merge([json, admission_json]), text)
    }
}

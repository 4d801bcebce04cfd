//! The CA's policy: its options, where it is stored, and `ca policy`.

use std::path::Path;

use anoncert::roles::Policy;
use anoncert::{Grid, Permission};
use anyhow::{Result, ensure};
use rusqlite::Connection;
use serde_json::json;

use super::Ca;
use crate::commands::describe;
use crate::commands::party::Action;
use crate::io::console::{Format, Verdict};
use crate::store::database::{setting, update};
use crate::store::registry::{self, AdmissionOptions};
use crate::values::Span;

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
    #[command(flatten)]
    admission: AdmissionOptions,
}

impl PolicyOptions {
    /// Changes what was given, all or nothing, and leaves the rest.
    pub fn store(&self, database: &mut Connection, grid: Grid) -> Result<()> {
        let step = Span(grid.step());
        ensure!(
            self.max_validity.is_none_or(|longest| longest.0 >= step.0),
            "--max-validity must be at least the grid's step, {step}"
        );
        let permissions =
            self.permit.iter().map(Permission::to_string).collect::<Vec<_>>().join(" ");
        let transaction = database.transaction()?;
        update(&transaction, "permissions", Some(permissions).filter(|text| !text.is_empty()))?;
        update(&transaction, "tls_client", self.allow_tls_client)?;
        update(&transaction, "max_validity", self.max_validity.map(|span| span.0))?;
        update(&transaction, "direct", self.allow_direct)?;
        self.admission.store(&transaction)?;
        Ok(transaction.commit()?)
    }
}

pub fn load(database: &Connection, grid: Grid) -> Result<Policy> {
    let mut policy = Policy::default();
    if let Some(permissions) = setting::<String>(database, "permissions")? {
        policy.rights.permissions =
            permissions.split(' ').map(str::parse).collect::<Result<_, _>>()?;
    }
    policy.rights.tls_client = setting(database, "tls_client")?.unwrap_or(false);
    policy.longest_validity = setting(database, "max_validity")?.unwrap_or(grid.step());
    policy.grid = grid;
    Ok(policy)
}

pub fn allows_direct(database: &Connection) -> Result<bool> {
    Ok(setting(database, "direct")?.unwrap_or(false))
}

/// Show the policy, after changing the parts that are given
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  anoncert ca policy ca\n  anoncert ca policy ca --permit 32 --permit 38:01ff --max-validity 4w --allow-direct=false"
)]
pub struct Change {
    #[command(flatten)]
    options: PolicyOptions,
}

impl Action for Change {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let mut ca = Ca::open(dir)?;
        let grid = ca.authority.public().grid();
        self.options.store(&mut ca.database, grid)?;
        let (policy, direct) = (load(&ca.database, grid)?, allows_direct(&ca.database)?);
        let (admission_json, admission_text) = registry::describe_admission(&ca.database)?;
        let (rights, longest) = (&policy.rights, Span(policy.longest_validity));
        let text = format!(
            "Permissions: {}\nTLS client certificates: {}\nValidity: up to {longest}, {grid}\n{}",
            rights.permissions.iter().map(Permission::to_string).collect::<Vec<_>>().join(", "),
            if rights.tls_client { "allowed" } else { "not allowed" },
            if direct {
                format!("Direct scheme: allowed\n{admission_text}")
            } else {
                "Direct scheme: not allowed".into()
            },
        );
        let json = json!({
            "permissions": describe::strings(&rights.permissions), "tls_client": rights.tls_client,
            "max_validity": longest.to_string(), "direct": direct,
        });
        format.report(describe::merge([json, admission_json]), text)
    }
}

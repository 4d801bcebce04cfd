//! `verify`: certificates against trust anchors.

use std::path::PathBuf;

use anoncert::verify::{HostName, Purpose, Rejection, Verified, Verifier};
use anoncert::{Certificate, Oid, Permission, Time};
use anyhow::Result;
use serde_json::{Value, json};

use super::describe;
use crate::io::console::{Format, Verdict, code, complain, explain, name, warn};
use crate::io::input;
use crate::values::now;

/// Check certificates against trusted ones, after RFC 5280
///
/// Every certificate in each CERT file is checked, and the CAs among them serve as intermediates.
/// A CA that issued another certificate in its file is not asked for a purpose, host or permission.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert verify out/certs/*.pem --trust out/ca.pem --purpose anonymous --permission 32
  anoncert verify fullchain.pem --trust /etc/ssl/certs --purpose server --host example.com
  anoncert verify leaf.pem --trust roots.pem --untrusted chain.p7b --crl ca.crl --at 2030-01-31T12:00:00Z

Exit status: 0 if all are valid, 1 if one is not, 2 if a file could not be read.")]
pub struct Verify {
    /// Files with the certificates to check
    #[arg(value_name = "CERT", required = true)]
    certificates: Vec<PathBuf>,
    /// Trust anchors, in a file or a directory; repeat for more
    #[arg(long, value_name = "FILE", required = true)]
    trust: Vec<PathBuf>,
    /// Intermediates that paths may use; repeat for more
    #[arg(long, value_name = "FILE")]
    untrusted: Vec<PathBuf>,
    /// CRLs or revocation filters; with any, every certificate below the anchor needs a status
    #[arg(long, value_name = "FILE")]
    crl: Vec<PathBuf>,
    /// The time to check at [default: now]
    #[arg(long, value_name = "TIME", value_parser = crate::values::time)]
    at: Option<Time>,
    /// Require client, server, anonymous or an OID along the chain; repeat for more
    #[arg(long)]
    purpose: Vec<Purpose>,
    /// Require this DNS name or IP address among the alternative names
    #[arg(long, value_name = "NAME")]
    host: Option<HostName>,
    /// Allow at most this many intermediates
    #[arg(long, value_name = "N")]
    max_depth: Option<usize>,
    /// Enforce all that RFC 5280 demands of issuers, on each certificate and CRL of the path
    #[arg(long)]
    strict: bool,
    /// Require this permission, and with :HEX exactly these parameters; repeat for more
    #[arg(long, value_name = "ID[:HEX]")]
    permission: Vec<Permission>,
    /// An acceptable certificate policy; it binds with --explicit-policy, or where a CA requires one
    #[arg(long, value_name = "OID")]
    policy: Vec<Oid>,
    /// Require the path to be valid for an acceptable policy
    #[arg(long)]
    explicit_policy: bool,
    /// Forbid policy mappings
    #[arg(long)]
    inhibit_policy_mapping: bool,
    /// Let anyPolicy in a certificate count for nothing
    #[arg(long)]
    inhibit_any_policy: bool,
    #[command(flatten)]
    format: Format,
}

impl Verify {
    fn verifier(&self) -> Result<Verifier> {
        let mut verifier = Verifier::new(input::all_of(&self.trust)?)
            .with_untrusted(input::all_of(&self.untrusted)?)
            .with_strict(self.strict)
            .with_permissions(self.permission.clone())
            .with_policies(self.policy.clone())
            .with_explicit_policy(self.explicit_policy)
            .with_policy_mapping_inhibited(self.inhibit_policy_mapping)
            .with_any_policy_inhibited(self.inhibit_any_policy);
        if let Some(depth) = self.max_depth {
            verifier = verifier.with_max_depth(depth);
        }
        for purpose in &self.purpose {
            verifier = verifier.with_purpose(purpose.clone());
        }
        if let Some(host) = &self.host {
            verifier = verifier.with_host(host.clone());
        }
        if !self.crl.is_empty() {
            verifier = input::statuses::add_to(verifier, &self.crl)?;
        }
        Ok(verifier)
    }

    pub fn run(self) -> Result<Verdict> {
        let verifier = self.verifier()?;
        let time = self.at.unwrap_or_else(now);
        let mut list = self.format.list();
        let mut verdict = Verdict::Yes;
        for path in &input::some_files_in(&self.certificates)? {
            let (file, certificates) = match input::all::<Certificate>(path) {
                Ok(certificates) => (name(path), certificates),
                Err(error) => {
                    verdict = verdict.max(complain(&error));
                    list.push(json!({ "file": name(path), "valid": false, "code": code(&error), "error": explain(&error) }), "")?;
                    continue;
                }
            };
            let is_bundle = certificates.len() > 1;
            for (index, result) in verifier.verify_all(&certificates, time).enumerate() {
                if let Ok(verified) = &result {
                    warn(verified.warnings.clone());
                }
                verdict = verdict.max(Verdict::of(result.is_ok()));
                if self.format.json {
                    list.push(to_json(&file, &certificates[index], &result), "")?;
                    continue;
                }
                let label = if is_bundle { format!("{file} #{}", index + 1) } else { file.clone() };
                let text = match result {
                    Ok(_) => format!("{label}: valid"),
                    Err(rejection) => format!("{label}: invalid: {rejection}"),
                };
                list.push(Value::Null, text)?;
            }
        }
        list.finish().map(|()| verdict)
    }
}

fn to_json(file: &str, certificate: &Certificate, result: &Result<Verified, Rejection>) -> Value {
    let verdict = match result {
        Ok(verified) => json!({
            "path": verified.path.iter().map(describe::identity).collect::<Value>(),
            "warnings": describe::strings(&verified.warnings),
        }),
        Err(rejection) => json!({
            "code": rejection.reason().code(),
            "reason": rejection.to_string(),
            "at_fault": describe::identity(rejection.certificate()),
        }),
    };
    describe::merge([
        json!({ "file": file, "valid": result.is_ok() }),
        describe::identity(certificate),
        verdict,
    ])
}

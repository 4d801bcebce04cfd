//! Making or importing a CA, and certifying RAs.

use std::path::PathBuf;

use anoncert::store::{CaSetup, SigningKey, StoredCa};
use anoncert::{Algorithm, Certificate, Grid, Message, Name, Time, Validity};
use anyhow::Result;
use serde_json::json;

use super::policy::PolicyOptions;
use crate::commands::authority_keys::{self, EncryptOption, SealingOption};
use crate::commands::describe;
use crate::commands::party::{Action, Party};
use crate::io::console::{Verdict, name, note};
use crate::io::input::{self, keys};
use crate::io::output::OutFile;
use crate::values::{Span, now};

#[derive(clap::Args)]
struct Common {
    #[command(flatten)]
    sealing: SealingOption,
    #[command(flatten)]
    encryption: EncryptOption,
    /// The step of the grid that all validity periods lie on; it cannot be changed later
    #[arg(long, value_name = "SPAN", default_value = "1w")]
    grid_step: Span,
    /// One line of that grid, on a whole hour [default: a Monday, 00:00 UTC]
    #[arg(long, value_name = "TIME", value_parser = crate::values::time)]
    grid_origin: Option<Time>,
    #[command(flatten)]
    policy: PolicyOptions,
}

impl Common {
    fn grid(&self) -> Result<Grid> {
        Ok(Grid::new(self.grid_origin.unwrap_or(Grid::default().origin()), self.grid_step.0)?)
    }

    /// `origin` names where the certificates and the key came from.
    fn set_up(
        &self,
        party: &Party,
        certificates: Vec<Certificate>,
        key: SigningKey,
        earlier_crls: Option<Vec<anoncert::Crl>>,
        origin: &str,
    ) -> Result<Verdict> {
        let mut setup = CaSetup::new(certificates, key.clone(), self.sealing.generate()?);
        setup.grid = self.grid()?;
        setup.earlier_crls = earlier_crls;
        self.policy.apply(&mut setup.policy)?;
        self.encryption.apply_beside(&key, party)?;
        let ca = input::about(origin.as_ref(), StoredCa::create(&party.dir, setup, party.host()))?;
        if !ca.can_sign_crls() {
            note(
                "warning: this certificate's key usage lacks cRLSign, so the CA cannot publish revocations",
            );
        }
        let certificate = ca.public().certificate();
        let algorithm = certificate.public_key()?.algorithm();
        let public_file = name(&ca.public_file());
        let chain = name(&ca.certificate_file());
        let key_file = name(&party.dir.join("signing.key"));
        let place = match key {
            SigningKey::Token(_) => "stays in the token".into(),
            _ if self.encryption.encrypt => format!("is in {key_file}, under the password"),
            _ => format!("is in {key_file}, with no password"),
        };
        let text = format!(
            "\"{}\" signs with {algorithm}, until {}. Its key {place}.\nGive {public_file} to RAs and devices, and {chain} to verifiers.",
            certificate.subject(),
            certificate.validity().not_after,
        );
        let json = json!({ "public_file": public_file, "certificate_file": chain, "algorithm": algorithm.to_string() });
        party.format.report(
            describe::merge([
                json,
                describe::identity(certificate),
                describe::validity(certificate.validity()),
            ]),
            text,
        )
    }
}

/// Make a new root CA
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  anoncert ca init ca --name \"CN=Fleet CA,O=Example\" --alg p256 --permit 32 --allow-tls-client"
)]
pub struct Init {
    /// The CA's name
    #[arg(long, default_value = "CN=anoncert CA")]
    name: Name,
    /// What it signs with: ml-dsa-44, ml-dsa-65, ml-dsa-87, p256, p384, p521, ed25519 or an mi suite
    #[arg(long, visible_alias = "ca-alg", default_value = "ml-dsa-65")]
    alg: Algorithm,
    /// How long its certificate lasts
    #[arg(long, value_name = "SPAN", default_value = "10y")]
    lifetime: Span,
    #[command(flatten)]
    common: Common,
}

impl Action for Init {
    fn run(self, party: &Party) -> Result<Verdict> {
        let key = authority_keys::generate(&self.alg)?;
        let grid = self.common.grid()?;
        let time = now();
        // From the start of this period, so that its first certificates are valid all through it.
        let not_before = grid.schedule(time, grid.step(), 1, 1)?.validity(0)?.not_before;
        let validity = Validity { not_before, not_after: self.lifetime.after(time)? };
        let root = Certificate::self_signed_ca(&self.name, &key, validity, &mut rand::rng())?;
        self.common.set_up(party, vec![root], key.into(), None, "the new CA")
    }
}

/// Issue under an existing root or intermediate
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  anoncert ca import ca --cert issuing.pem --cert root.pem --key issuing.key --password-file secret.txt"
)]
pub struct Import {
    /// The CA's certificate and any above it; repeat for more files
    #[arg(long, value_name = "FILE", required = true)]
    cert: Vec<PathBuf>,
    /// Its private key: PKCS#8, SEC 1, PKCS#1 or a PKCS#12 store; or a pkcs11: URI, whose PIN is the first password
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// The issuer's latest CRL, whose entries and number are carried over; repeat for more
    #[arg(long, value_name = "FILE")]
    crl: Vec<PathBuf>,
    #[command(flatten)]
    common: Common,
}

impl Action for Import {
    fn run(self, party: &Party) -> Result<Verdict> {
        let certificates = input::all_of(&self.cert)?;
        let key = keys::signing_key(&self.key, &certificates)?;
        let origin = format!("{} with {}", name(&self.cert[0]), keys::name_of(&self.key));
        self.common.set_up(party, certificates, key, Some(input::all_of(&self.crl)?), &origin)
    }
}

/// Certify an RA from its application, and take items from it from now on
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert ca certify-ra ca ra/application.pem --out ra.pub")]
pub struct CertifyRa {
    /// The file that `ra init` wrote; it holds public keys only
    application: PathBuf,
    #[command(flatten)]
    out: OutFile,
}

impl Action for CertifyRa {
    fn run(self, party: &Party) -> Result<Verdict> {
        let application: Message = input::one(&self.application)?;
        let mut ca = party.ca()?;
        let public = input::about(&self.application, ca.certify_ra(&application))?;
        self.out.write(public.to_pem(), &[&self.application, &ca.public_file()])?;
        let certificate = public.certificate();
        let out = self.out.name();
        let text = format!(
            "Certified \"{}\" with serial {}. Give {out} to the RA.",
            certificate.subject(),
            certificate.serial()
        );
        party.format.report(
            describe::merge([json!({ "file": out }), describe::identity(certificate)]),
            text,
        )
    }
}

//! Making a device, and its requests.

use std::path::{Path, PathBuf};

use anoncert::roles::{Device, Enrolment};
use anoncert::{Algorithm, Authority, Certificate, Mode, Permission, PrivateKey, Terms, Time};
use anyhow::{Context, Result, ensure};
use serde_json::json;

use super::{CERTS, KEYS, REQUESTS, pending_file};
use crate::commands::party::Action;
use crate::commands::{authority_keys, describe};
use crate::io::console::{Format, Verdict, counted, name, warn};
use crate::io::input::{self, Password};
use crate::io::output::{self, Access, OutFile};
use crate::store::directory::{CA_PUBLIC, Directory, Party, RA_PUBLIC};
use crate::values::{self, Span, now};

/// Make a device's caterpillar key, and keep the authorities' public files
#[derive(clap::Args)]
#[command(after_help = "Example:\n  anoncert device init car --suite p256 --ca ca.pub --ra ra.pub")]
pub struct Init {
    /// mi-127, mi-255, mi-5, mi:N,TAU,G, uov-is or p256
    #[arg(long, default_value = "mi-127", value_parser = values::suite)]
    suite: Algorithm,
    /// The CA's public file
    #[arg(long, value_name = "FILE")]
    ca: PathBuf,
    /// The RA's public file; the direct scheme needs none
    #[arg(long, value_name = "FILE")]
    ra: Option<PathBuf>,
}

impl Action for Init {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let (ca, ra) = (
            input::one::<Authority>(&self.ca)?,
            self.ra.as_deref().map(input::one::<Authority>).transpose()?,
        );
        let key = authority_keys::generate(&self.suite)?;
        let files = [&self.ca]
            .into_iter()
            .chain(&self.ra)
            .map(|path| name(path))
            .collect::<Vec<_>>()
            .join(" with ");
        Device::new(key.clone(), ca.clone(), ra.clone()).context(files)?;
        warn(ra.iter().chain([&ca]).flat_map(Authority::warnings));
        Directory::set_up(dir, Party::Device, |directory| {
            for (subdirectory, access) in
                [(CERTS, Access::Public), (KEYS, Access::Secret), (REQUESTS, Access::Secret)]
            {
                output::create_directory(&directory.path(subdirectory), access)?;
            }
            directory.write_public(CA_PUBLIC, &ca.to_pem())?;
            ra.iter().try_for_each(|ra| directory.write_public(RA_PUBLIC, &ra.to_pem()))?;
            directory.write_key(Party::Device.own_file(), &key)
        })?;
        let (root, fingerprint) = (ca.certificate(), hex::encode(ca.certificate().fingerprint()));
        let text = format!(
            "Made a {} device in {}. It trusts \"{}\", SHA-256 {fingerprint}.",
            self.suite,
            name(dir),
            root.subject()
        );
        format.report(
            json!({ "suite": self.suite.to_string(), "ca": describe::identity(root) }),
            text,
        )
    }
}

/// Ask for certificates: 20 a week for three years, unless told otherwise
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert device request car --out request.pem --enrolment-cert vin.pem --enrolment-key vin.key
  anoncert device request car --out request.pem --periods 4 --per-period 5 --permission 32 --tls-client")]
pub struct Request {
    /// How many periods
    #[arg(long, value_name = "N", default_value_t = 156)]
    periods: u32,
    /// How many certificates in each period
    #[arg(long, value_name = "N", default_value_t = 20)]
    per_period: u32,
    /// The length of a period, a multiple of the CA's grid [default: one step of it]
    #[arg(long, value_name = "SPAN")]
    period: Option<Span>,
    /// A time in the first period [default: now]
    #[arg(long, value_name = "RFC3339")]
    from: Option<Time>,
    /// A permission to ask for; repeat for more
    #[arg(long, value_name = "ID[:HEX]", default_value = "32")]
    permission: Vec<Permission>,
    /// Ask for use as a TLS client certificate
    #[arg(long)]
    tls_client: bool,
    /// two-sided, output or permutation; additive for p256 [default: the suite's unlinkable one]
    #[arg(long)]
    mode: Option<Mode>,
    /// Ask the CA with no RA between, so that the CA can link the certificates
    #[arg(long)]
    direct: bool,
    /// The enrolment certificate, followed by any intermediates
    #[arg(long, value_name = "FILE", requires = "enrolment_key")]
    enrolment_cert: Option<PathBuf>,
    /// The enrolment certificate's private key
    #[arg(long, value_name = "FILE", requires = "enrolment_cert")]
    enrolment_key: Option<PathBuf>,
    #[command(flatten)]
    password: Password,
    #[command(flatten)]
    out: OutFile,
}

impl Action for Request {
    fn run(self, dir: &Path, format: Format) -> Result<Verdict> {
        let directory = Directory::open(dir, Party::Device)?;
        ensure!(
            self.direct || directory.path(RA_PUBLIC).exists(),
            "{} has no RA; give --direct, or make the device with --ra",
            name(dir)
        );
        let (key, ca) = (
            directory.load::<PrivateKey>(Party::Device.own_file())?,
            directory.load::<Authority>(CA_PUBLIC)?,
        );
        let ra = (!self.direct).then(|| directory.load::<Authority>(RA_PUBLIC)).transpose()?;
        warn(
            key.algorithm()
                .warning()
                .into_iter()
                .chain(self.mode.and_then(Mode::warning))
                .chain(ra.as_ref().unwrap_or(&ca).warnings()),
        );
        let period = self.period.map_or(ca.grid().step(), |span| span.0);
        let mut terms = Terms::new(ca.grid().schedule(
            self.from.unwrap_or_else(now),
            period,
            self.periods,
            self.per_period,
        )?);
        (terms.mode, terms.rights.permissions, terms.rights.tls_client) =
            (self.mode, self.permission, self.tls_client);

        let chain = self.enrolment_cert.as_deref().map(input::all::<Certificate>).transpose()?;
        let signer = self
            .enrolment_key
            .as_deref()
            .map(|path| self.password.private_key(path))
            .transpose()?;
        let enrolment =
            chain.as_ref().zip(signer.as_ref()).map(|(chain, signer)| Enrolment { chain, signer });
        let (pending, message) =
            Device::new(key, ca, ra)?.request(&terms, enrolment, &mut rand::rng())?;
        // The secrets go to disk first: a request without them would be answered in vain.
        let order = pending.order();
        output::write(
            &directory.path(pending_file(order.id())),
            pending.to_pem()?.as_bytes(),
            Access::Secret,
            false,
        )?;
        self.out.write(
            message.to_pem(),
            &self.enrolment_cert.as_deref().into_iter().collect::<Vec<_>>(),
        )?;

        let (out, count) = (self.out.name(), counted(order.schedule().count(), "certificate"));
        let recipient = if self.direct { "CA" } else { "RA" };
        let text = format!(
            "Request {} asks for {count}, {}. Give {out} to the {recipient}.",
            order.id(),
            describe::whole_validity(order)?
        );
        format.report(describe::merge([json!({ "file": out }), describe::order(order)?]), text)
    }
}

//! `demo`: all three parties in one process, through the same calls and messages as real use.

use std::fs;
use std::path::{Path, PathBuf};

use anoncert::load::Load;
use anoncert::roles::{
    Admission, CertificateAuthority, Credential, Device, Mix, PendingRequest, Policy,
    RegistrationAuthority, Request, Ticket,
};
use anoncert::store::file::{self, Access};
use anoncert::store::pipeline::{self, Pipeline};
use anoncert::verify::Verifier;
use anoncert::{
    Algorithm, Authority, Certificate, Delivery, Grid, Message, Mode, PrivateKey, Terms, Time,
    Validity, limits,
};
use anyhow::{Context, Result, bail, ensure};
use serde_json::json;

use super::authority_keys::generate;
use crate::io::console::{Format, Outputs, Verdict, counted, name, warn};
use crate::io::terminal::Terminal;
use crate::values::{self, Span, now};

/// Issue, verify and use anonymous certificates, playing the device, the RA and the CA
///
/// Writes DIR/ca.pem, DIR/certs/NAME.pem and DIR/keys/NAME.pem. The authorities' keys are not kept.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  anoncert demo out
  anoncert demo out-p256 --suite p256 --ca-alg p256 --count 100
  anoncert demo out-hybrid --suite p256-mlkem --ca-alg p256
  anoncert demo out-paper --paper && anoncert audit out-paper/certs/*.pem")]
pub struct Demo {
    /// Where to write
    dir: PathBuf,
    /// mi-127, mi-255, mi-5, mi:N,TAU,G, uov-is, lattice-44, p256 or p256-mlkem
    #[arg(long, default_value = "mi-127", value_parser = values::suite)]
    suite: Algorithm,
    /// two-sided, output or permutation; additive for p256; hybrid for p256-mlkem; lattice for lattice-44 [default: the suite's unlinkable one]
    #[arg(long)]
    mode: Option<Mode>,
    /// What the CA and the RA sign with: ml-dsa-44, ml-dsa-65, ml-dsa-87, p256, p384, p521, ed25519 or an mi suite
    #[arg(long, value_name = "ALG", default_value = "ml-dsa-65")]
    ca_alg: Algorithm,
    /// How many certificates, all valid now
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..=limits::REQUEST_CERTIFICATES as i64))]
    count: u32,
    /// Leave out the RA, so that the CA can link the certificates
    #[arg(long)]
    direct: bool,
    /// The paper to the letter: MI keys for the RA and CA too, and output expansion
    #[arg(long, conflicts_with_all = ["mode", "ca_alg"])]
    paper: bool,
    /// Replace the files of an earlier run
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    format: Format,
}

/// A message as its recipient gets it: from its bytes.
fn send(message: &Message) -> Result<Message> {
    Ok(Message::from_der(message.as_der())?)
}

fn send_file(public: &Authority) -> Result<Authority> {
    Ok(Authority::from_der(public.as_der())?)
}

struct Parties {
    ca: CertificateAuthority,
    ra: Option<RegistrationAuthority>,
    device: Device,
}

/// Bytes of the item, the reply and the certificate.
type Sizes = [usize; 3];

impl Parties {
    fn open_request(&self, w1: &Message, time: Time) -> Result<Request> {
        let w1 = send(w1)?;
        let admission = Admission::default();
        let rng = &mut rand::rng();
        Ok(match &self.ra {
            Some(ra) => ra.open_request(&w1, &admission, time, rng)?,
            None => self.ca.open_request(&w1, &admission, time, rng)?,
        })
    }

    fn obtain(
        &self,
        request: &Request,
        ticket: &Ticket,
        pending: &PendingRequest,
        time: Time,
    ) -> Result<(Credential, Sizes)> {
        let rng = &mut rand::rng();
        let w2 =
            self.ra.as_ref().map(|ra| send(&ra.item(&request.order, ticket, rng)?)).transpose()?;
        let item = w2.as_ref().map_or_else(
            || self.ca.direct_item(&request.order, ticket),
            |w2| self.ca.open_item(w2, time),
        )?;
        let w3 = send(&self.ca.issue(&item, time, rng)?.reply)?;
        if let Some(ra) = &self.ra {
            ensure!(ra.read_answer(&w3)?.item == Some(ticket.id), "the CA answered another item");
        }
        let w2_len = w2.map_or(0, |w2| w2.as_der().len());
        let w3_len = w3.as_der().len();
        let delivery = Delivery::new(request.order.id(), ticket.number, w3);
        let delivery = match self.ra {
            Some(_) => delivery.seal(&request.order, w3_len, rng)?,
            None => delivery.to_message()?,
        };
        let delivery = Delivery::open(&send(&delivery)?, pending.order())?;
        let credential = self.device.accept(pending, &delivery)?;
        let sizes = [w2_len, w3_len, credential.certificate.as_der().len()];
        Ok((credential, sizes))
    }
}

impl Demo {
    pub fn run(mut self) -> Result<Verdict> {
        if self.paper {
            ensure!(
                matches!(self.suite, Algorithm::Mi(_)),
                "--paper needs an mi suite; leave out --paper or --suite"
            );
            (self.mode, self.ca_alg) = (Some(Mode::Output), self.suite.clone());
        }
        let mode = self.suite.choose_mode(self.mode)?;
        let time = now();
        let grid = Grid::default();
        let mut terms = Terms::new(grid.schedule(time, grid.step(), 1, self.count)?);
        terms.mode = Some(mode);
        let validity = terms.schedule.validity(0)?;
        let parties = self.set_up(validity.not_before, time)?;
        warn(mode.warning());
        let (certs, keys) = self.prepare_directory()?;
        let ca_pem = parties.ca.public().certificate().to_pem();
        let ca_file = self.dir.join("ca.pem");
        file::write_output(&ca_file, ca_pem.as_bytes(), Access::Public, self.force, &Outputs)?;
        let verifier = Verifier::new(Certificate::load_all(ca_pem.as_bytes())?);

        let (pending, w1) = parties.device.request(&terms, None, &mut rand::rng())?;
        let request = parties.open_request(&w1, time)?;
        let mut mix = Mix::default();
        mix.add(request.order.caterpillar_key().fingerprint(), &request.order, |number| {
            &request.tickets[number as usize]
        })?;
        let tickets = mix.shuffle(&mut rand::rng());

        let one = |ticket: &Ticket| {
            let (credential, sizes) = parties.obtain(&request, ticket, &pending, time)?;
            let file = format!("{:04}.pem", ticket.number + 1);
            let certificate = credential.certificate.to_pem();
            let key = credential.key.to_pem();
            file::write_disposable(&keys.join(&file), key.as_bytes(), Access::Secret)?;
            file::write_disposable(&certs.join(&file), certificate.as_bytes(), Access::Public)?;
            try_out(&verifier, &certificate, &key, time)
                .with_context(|| name(&certs.join(&file)))?;
            Ok(sizes)
        };
        let mut sizes = Sizes::default();
        let load = pipeline::Load::SmallResults;
        Pipeline { activity: "issuing", steps: self.count.into(), load }.run(
            &*Terminal::new(self.format)?,
            tickets.into_iter(),
            one,
            |done| {
                sizes = done.into_iter().fold(sizes, Sizes::max);
                anyhow::Ok(())
            },
        )?;
        self.report(mode, validity, w1.as_der().len(), sizes)
    }

    fn set_up(&self, start: Time, time: Time) -> Result<Parties> {
        let rng = &mut rand::rng();
        let sealing = if self.paper { &self.suite } else { &Algorithm::XWing };
        let key = generate(&self.ca_alg)?;
        let lifetime = Span(10 * 365 * 24 * 3600);
        let validity = Validity { not_before: start, not_after: lifetime.after(start)? };
        let root =
            Certificate::self_signed_ca(&"CN=anoncert demo CA".parse()?, &key, validity, rng)?;
        let mut ca =
            CertificateAuthority::new(vec![root], key, generate(sealing)?, Policy::default(), rng)?;
        let mut ra = None;
        if !self.direct {
            let key = generate(&self.ca_alg)?;
            let sealing_key = generate(sealing)?;
            let application = RegistrationAuthority::apply(
                &"CN=anoncert demo RA".parse()?,
                &key,
                sealing_key.public_key(),
                rng,
            )?;
            let public = ca.certify_ra(&send(&application)?, time, rng)?;
            ra = Some(RegistrationAuthority::new(
                key,
                sealing_key,
                send_file(&public)?,
                send_file(ca.public())?,
            )?);
            ca.admit(public)?;
        }
        let ra_public = ra.as_ref().map(|ra| send_file(ra.public())).transpose()?;
        Ok(Parties {
            device: Device::new(generate(&self.suite)?, send_file(ca.public())?, ra_public)?,
            ca,
            ra,
        })
    }

    /// With `--force`, removes the numbered files of an earlier run: they belong to another CA.
    fn prepare_directory(&self) -> Result<(PathBuf, PathBuf)> {
        let certs = self.dir.join("certs");
        let keys = self.dir.join("keys");
        let mut earlier = [numbered_files(&certs), numbered_files(&keys)].concat();
        let root = self.dir.join("ca.pem");
        if root.exists() {
            earlier.push(root);
        }
        if let Some(path) = earlier.first()
            && !self.force
        {
            bail!(
                "{} exists already; choose another directory, or give --force to replace the earlier run",
                name(path)
            );
        }
        for path in &earlier {
            fs::remove_file(path).map_err(file::unwritable(path))?;
        }
        for (directory, access) in [(&certs, Access::Public), (&keys, Access::Secret)] {
            file::create_output_directory(directory, access, &Outputs)?;
            file::sweep(directory);
        }
        Ok((certs, keys))
    }

    fn report(
        &self,
        mode: Mode,
        validity: Validity,
        request: usize,
        [item, reply, certificate]: Sizes,
    ) -> Result<Verdict> {
        let Self { suite, ca_alg, count, direct, .. } = self;
        let dir = name(&self.dir);
        let certificates = counted(count, "certificate");
        let ra_step = if *direct {
            String::new()
        } else {
            format!(
                "RA      expanded it into {} ({mode}) and shuffled them: w2, {item} bytes each\n",
                counted(count, "cocoon key")
            )
        };
        let text = format!(
            "Device  sent one {suite} caterpillar key: w1, {request} bytes\n{ra_step}\
             CA      expanded to butterfly keys ({mode}) and signed {certificates} with {ca_alg}: w3, {reply} bytes each\n\
             Device  opened each reply and derived its private key\n\
             Checked {count} of {count} against the CA, and signed and verified a message with each\n\
             Valid   {validity}\n\
             Wrote   {dir}/ca.pem, {dir}/certs/ ({certificate} bytes of DER each) and {dir}/keys/"
        );
        let json = json!({
            "directory": dir, "suite": suite.to_string(), "mode": mode.to_string(), "ca_algorithm": ca_alg.to_string(),
            "direct": direct, "certificates": count,
            "not_before": validity.not_before.to_string(), "not_after": validity.not_after.to_string(),
            "bytes": { "request": request, "item": (!direct).then_some(item), "reply": reply, "certificate": certificate },
        });
        self.format.report(json, text)
    }
}

/// Uses the PEM that was written, as a relying party and the device would.
fn try_out(verifier: &Verifier, certificate: &str, key: &str, time: Time) -> Result<()> {
    const MESSAGE: &[u8] = b"a message from an anonymous device";
    let certificate = Certificate::load(certificate.as_bytes())?;
    verifier.verify(&certificate, time)?;
    let signature = PrivateKey::load(key.as_bytes())?.sign(MESSAGE, &mut rand::rng())?;
    Ok(certificate.public_key()?.verify(MESSAGE, &signature)?)
}

fn numbered_files(directory: &Path) -> Vec<PathBuf> {
    let is_numbered = |name: &str| {
        name.strip_suffix(".pem").is_some_and(|stem| stem.len() >= 4 && stem.parse::<u32>().is_ok())
    };
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    entries
        .filter(|entry| entry.file_name().to_str().is_some_and(is_numbered))
        .map(|entry| entry.path())
        .collect()
}

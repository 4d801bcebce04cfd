//! The fleet: a request from each device, and a sample of devices that have directories and sync.

use std::fs;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anoncert::client::{Client, Error};
use anoncert::load::Load;
use anoncert::roles::{Device, Enrolment};
use anoncert::store::{Cover, Declined, PublicFile, RaLink, StoredCa, StoredDevice, System};
use anoncert::{Algorithm, Authority, Certificate, Message, PrivateKey, Terms};
use anyhow::{Result, ensure};

use crate::parties::Scratch;

pub const PER_PERIOD: u32 = 20;
const PERIODS: u32 = 156;
/// How many devices open their deliveries.
pub const SAMPLE: u32 = 50;

struct Sampled {
    device: StoredDevice,
    signer: PrivateKey,
    certificate: Certificate,
}

pub struct Devices<'a> {
    scratch: &'a Scratch,
    factory: StoredCa,
    ca: Authority,
    ra: Authority,
    terms: Terms,
    sample: Vec<Sampled>,
    /// The number of the next device to be enrolled.
    next: u32,
}

impl<'a> Devices<'a> {
    /// Fills `inbox` with the request of each of `count` devices.
    pub fn make(scratch: &'a Scratch, count: u32) -> Result<Self> {
        let ca = Authority::load(&fs::read(scratch.path("ca/ca.pub"))?)?;
        let ra = Authority::load(&fs::read(scratch.path("ra.pub"))?)?;
        let grid = ca.grid();
        let schedule = grid.schedule(SystemTime::now().into(), grid.step(), PERIODS, PER_PERIOD)?;
        let terms = Terms::new(schedule);
        let factory = StoredCa::open(scratch.path("factory"), Arc::new(System))?;
        let mut devices = Self { scratch, factory, ca, ra, terms, sample: Vec::new(), next: 0 };
        fs::create_dir(scratch.path("inbox"))?;
        for number in 0..count {
            // The sample is spread over the whole order of requests.
            let is_sampled =
                number.is_multiple_of(count / SAMPLE) && number / (count / SAMPLE) < SAMPLE;
            let request =
                if is_sampled { devices.new_sampled()? } else { devices.new_request()? };
            fs::write(scratch.path(format!("inbox/{number}")), request.as_der())?;
        }
        Ok(devices)
    }

    /// Has a new device ask, and one of the sample sync.
    pub fn probe(&mut self, link: &mut TimedLink) -> Result<()> {
        let request = self.new_request()?;
        let answer = link.request(&request)?;
        ensure!(answer.is_ok(), "a request was declined: {answer:?}");
        let turn = self.next as usize % self.sample.len();
        self.sample[turn].sync(link, &self.terms)
    }

    /// Has each device of the sample sync, and checks that it then holds its week.
    pub fn check_sample(&mut self, link: &mut Client) -> Result<()> {
        for sampled in &mut self.sample {
            sampled.sync(link, &self.terms)?;
            let held = fs::read_dir(sampled.device.certificate_folder())?.count();
            ensure!(held == PER_PERIOD as usize, "a device holds {held} certificates");
        }
        Ok(())
    }

    fn enrol_next(&mut self) -> Result<(PrivateKey, Certificate)> {
        self.next += 1;
        let key = PrivateKey::generate(&Algorithm::P256, &mut rand::rng())?;
        let name = format!("CN=VIN {}", self.next).parse()?;
        let certificate = self.factory.enrol(&name, key.public_key(), None)?;
        Ok((key, certificate))
    }

    /// The request of a new device that keeps nothing.
    fn new_request(&mut self) -> Result<Message> {
        let (signer, certificate) = self.enrol_next()?;
        let enrolment = Enrolment { chain: std::slice::from_ref(&certificate), signer: &signer };
        let caterpillar = PrivateKey::generate(&Algorithm::P256MlKem, &mut rand::rng())?;
        let device = Device::new(caterpillar, self.ca.clone(), Some(self.ra.clone()))?;
        Ok(device.request(&self.terms, Some(enrolment), &mut rand::rng())?.1)
    }

    /// The request of a new device that joins the sample.
    fn new_sampled(&mut self) -> Result<Message> {
        let (signer, certificate) = self.enrol_next()?;
        let name = format!("car-{}", self.next);
        let init =
            format!("anoncert device init {name} --suite p256-mlkem --ca ca/ca.pub --ra ra.pub");
        self.scratch.run(&init)?;
        let mut device = StoredDevice::open(self.scratch.path(name), Arc::new(System))?;
        let enrolment = Enrolment { chain: std::slice::from_ref(&certificate), signer: &signer };
        let mut request = Vec::new();
        let is_direct = false;
        device.request(&self.terms, Some(enrolment), is_direct, |message| -> Result<()> {
            request = message.as_der().to_vec();
            Ok(())
        })?;
        self.sample.push(Sampled { device, signer, certificate });
        Ok(Message::from_der(&request)?)
    }
}

impl Sampled {
    fn sync(&mut self, link: &mut impl RaLink<Error = Error>, terms: &Terms) -> Result<()> {
        let chain = std::slice::from_ref(&self.certificate);
        let enrolment = Enrolment { chain, signer: &self.signer };
        let report = self.device.sync(link, |_: &Cover| Ok(terms.clone()), Some(enrolment))?;
        ensure!(report.refused == 0 && report.declined.is_none(), "{report:?}");
        Ok(())
    }
}

/// A client that notes how long each request and each fetch takes, with any retries.
pub struct TimedLink {
    client: Client,
    pub requests: Vec<Duration>,
    pub fetches: Vec<Duration>,
}

impl TimedLink {
    pub fn new(client: Client) -> Self {
        Self { client, requests: Vec::new(), fetches: Vec::new() }
    }
}

fn timed<T>(times: &mut Vec<Duration>, call: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let outcome = call();
    times.push(start.elapsed());
    outcome
}

impl RaLink for TimedLink {
    type Error = Error;

    fn public_file(
        &mut self,
        file: PublicFile,
        have: Option<[u8; 32]>,
    ) -> Result<Option<Vec<u8>>, Error> {
        self.client.public_file(file, have)
    }

    fn request(&mut self, request: &Message) -> Result<Result<(), Declined>, Error> {
        timed(&mut self.requests, || self.client.request(request))
    }

    fn fetch(&mut self, proof: &Message) -> Result<Option<Vec<u8>>, Error> {
        timed(&mut self.fetches, || self.client.fetch(proof))
    }
}

//! The stored parties inside another program, with its own signer, storage and transport.

use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex};

use anoncert::store::{
    self, CaSetup, Host, Incoming, RaPolicy, RouteOptions, SigningKey, StoredCa, StoredDevice,
    StoredRa, System,
};
use anoncert::{
    Algorithm, BatchContent, BatchHeader, Certificate, Message, MessageType, PrivateKey, Signer,
    Terms, Time, Validity,
};
use tempfile::TempDir;

use crate::support::{key, rng, time};

pub const WEEK: i64 = 7 * 24 * 3600;

/// A clock that the test moves, and a signing key for each authority that is in no directory.
pub struct Elsewhere(AtomicI64);

impl Host for Elsewhere {
    fn now(&self) -> Time {
        Time::from_unix(self.0.load(Ordering::Relaxed)).unwrap()
    }

    fn signer(&self, directory: &Path) -> store::Result<Option<Arc<dyn Signer>>> {
        Ok(Some(Arc::new(key("p256", u64::from(directory.ends_with("ca"))))))
    }
}

pub struct World {
    pub folder: TempDir,
    pub host: Arc<Elsewhere>,
    pub ca: StoredCa,
    pub ra: StoredRa,
}

impl World {
    /// On Tuesday 2100-01-05.
    pub fn new(policy: &RaPolicy) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let now = time("2100-01-05");
        let host = Arc::new(Elsewhere(now.unix().into()));
        let validity = Validity { not_before: now, not_after: now.plus(520 * WEEK).unwrap() };
        let name = "CA".parse().unwrap();
        let root =
            Certificate::self_signed_ca(&name, &key("p256", 1), validity, &mut rng(0)).unwrap();
        let setup = CaSetup::new(vec![root], SigningKey::Host, key("p256", 2));
        let mut ca = StoredCa::create(folder.path().join("ca"), setup, host.clone()).unwrap();
        let name = "RA".parse().unwrap();
        let path = folder.path().join("ra");
        let mut ra = StoredRa::create_with(
            path,
            &name,
            &SigningKey::Host,
            &key("p256", 3),
            policy,
            host.clone(),
        )
        .unwrap();
        let public = ca.certify_ra(&ra.application().unwrap()).unwrap();
        ra.install(&public, ca.public()).unwrap();
        Self { folder, host, ca, ra }
    }

    pub fn wait(&self, weeks: i64) {
        self.host.0.fetch_add(weeks * WEEK, Ordering::Relaxed);
    }

    pub fn device(&self, name: &str) -> StoredDevice {
        let [ra, ca] = self.ra.public().unwrap();
        let caterpillar = PrivateKey::generate(&Algorithm::P256, &mut rand::rng()).unwrap();
        let path = self.folder.path().join(name);
        StoredDevice::create(path, &caterpillar, &ca, Some(&ra), self.host.clone()).unwrap()
    }
}

struct Shared(Arc<Mutex<Vec<u8>>>);

impl Write for Shared {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_fleet_runs_with_the_hosts_signer_and_no_batch_file() {
    let mut world = World::new(&RaPolicy::default());
    let mut device = world.device("car");
    let grid = world.ca.public().grid();
    let terms = Terms::new(grid.schedule(world.host.now(), grid.step(), 2, 3).unwrap());
    device.request(&terms, None, false, |request| world.ra.accept(request).map(drop)).unwrap();

    let mut answers = Vec::new();
    let send = |message: &Message| -> store::Result<()> {
        let answer = if message.message_type() == MessageType::BatchHeader {
            let BatchHeader { id, count, .. } = BatchHeader::from_message(message)?;
            BatchHeader::new(BatchContent::Answers, id, count).to_message()?
        } else {
            world.ca.answer_pack(message)?.0
        };
        answers.extend(answer.as_der());
        Ok(())
    };
    world.ra.plan_batch(None).unwrap().send_packs(send).unwrap();
    let delivered = Arc::new(Mutex::new(Vec::new()));
    let answers = Incoming::from_reader("answers", &answers[..]).unwrap();
    world.ra.route_to(answers, RouteOptions::default(), |_| Ok(Shared(delivered.clone()))).unwrap();
    let deliveries = Incoming::from_reader("deliveries", &delivered.lock().unwrap()[..]).unwrap();
    assert_eq!(device.accept(deliveries).unwrap().accepted, 6);

    // No other program can sign for it.
    let mut stranger = StoredCa::open(world.folder.path().join("ca"), Arc::new(System)).unwrap();
    crate::support::fails_with(stranger.unlock(), "has its signing key elsewhere");
}

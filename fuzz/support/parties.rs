//! The three parties of `testdata/v0/p256`, with their keys.

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use anoncert::load::Load;
use anoncert::roles::{
    CertificateAuthority, Device, PendingRequest, Policy, RegistrationAuthority,
};
use anoncert::store::Host;
use anoncert::{Authority, PrivateKey, Time};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../testdata/v0/p256");

pub struct Parties {
    pub ca: CertificateAuthority,
    pub ra: RegistrationAuthority,
    pub device: Device,
    pub pending: PendingRequest,
    pub ca_key: PrivateKey,
    pub ra_key: PrivateKey,
    pub caterpillar: PrivateKey,
    /// What opens the reply for the pending request's first certificate.
    pub reply_key: PrivateKey,
    /// A time at which that certificate is valid.
    pub time: Time,
}

pub static PARTIES: LazyLock<Parties> = LazyLock::new(|| {
    let ca_key: PrivateKey = load("ca/signing.key");
    let ra_key: PrivateKey = load("ra/signing.key");
    let caterpillar: PrivateKey = load("device/caterpillar.key");
    let ca_file: Authority = load("ca/ca.pub");
    let ra_file: Authority = load("ra/ra.pub");
    let mut policy = Policy::default();
    policy.rights.permissions.push("38".parse().unwrap());

    let chain = ca_file.chain().into();
    let sealing_key = load("ca/sealing.key");
    let rng = &mut rand::rng();
    let mut ca =
        CertificateAuthority::new(chain, ca_key.clone(), sealing_key, policy, rng).unwrap();
    ca.admit(ra_file.clone()).unwrap();
    let sealing_key = load("ra/sealing.key");
    let ra = RegistrationAuthority::new(ra_key.clone(), sealing_key, ra_file, ca_file.clone());
    let mut requests = Path::new(FOLDER).join("device/requests").read_dir().unwrap();
    Parties {
        ca,
        ra: ra.unwrap(),
        device: Device::new(caterpillar.clone(), ca_file, None).unwrap(),
        pending: load(requests.next().unwrap().unwrap().path()),
        ca_key,
        ra_key,
        caterpillar,
        reply_key: load("contents/reply.key"),
        time: "2100-01-05".parse().unwrap(),
    }
});

/// Reads a file, whose path may be relative to the parties' folder.
pub fn load<T: Load>(file: impl AsRef<Path>) -> T {
    T::load(&std::fs::read(Path::new(FOLDER).join(file)).unwrap()).unwrap()
}

/// Copies an authority's directory into `folder`, and gives the copy's path.
pub fn copy_party(name: &str, folder: &Path) -> PathBuf {
    let copy = folder.join(name);
    std::fs::create_dir(&copy).unwrap();
    for entry in Path::new(FOLDER).join(name).read_dir().unwrap() {
        let entry = entry.unwrap();
        std::fs::copy(entry.path(), copy.join(entry.file_name())).unwrap();
    }
    copy
}

/// A host that stays at the parties' time.
pub struct StoppedClock;

impl Host for StoppedClock {
    fn now(&self) -> Time {
        PARTIES.time
    }

    fn threads(&self) -> Option<NonZero<usize>> {
        NonZero::new(1)
    }
}

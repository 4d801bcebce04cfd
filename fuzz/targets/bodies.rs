//! The bodies that the services take and give, handed to the stored parties that stand behind them.
//!
//! The input is a SEQUENCE of an INTEGER, which chooses the route, and the body or its content.
#![no_main]

use std::sync::{Arc, LazyLock, Mutex};

use anoncert::der::{Any, Decode, Encode};
use anoncert::roles::PendingRequest;
use anoncert::store::{self, Declined, PublicFile, RaLink, StoredCa, StoredDevice, StoredRa};
use anoncert::{Algorithm, Message, PrivateKey, Terms};
use anoncert_fuzz::assert_printable;
use anoncert_fuzz::der::{at, content, sequence, tlv};
use anoncert_fuzz::parties::{PARTIES, Parties, StoppedClock, copy_party, load};
use anoncert_fuzz::wrap::Type;
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use tempfile::TempDir;

/// A device whose deliveries wait at its RA.
struct Fleet {
    folder: TempDir,
    ca: StoredCa,
    ra: StoredRa,
    device: StoredDevice,
    pending: PendingRequest,
}

/// The way to an RA that gives `forged` as one of its public files, or else as its deliveries.
struct Link<'a> {
    ra: &'a mut StoredRa,
    file: Option<PublicFile>,
    forged: &'a [u8],
}

impl RaLink for Link<'_> {
    type Error = store::Error;

    fn public_file(
        &mut self,
        file: PublicFile,
        _: Option<[u8; 32]>,
    ) -> store::Result<Option<Vec<u8>>> {
        if self.file == Some(file) { Ok(Some(self.forged.to_vec())) } else { Ok(None) }
    }

    fn request(&mut self, request: &Message) -> store::Result<Result<(), Declined>> {
        self.ra.accept_in_place(request).map(|_| Ok(()))
    }

    fn fetch(&mut self, fetch: &Message) -> store::Result<Option<Vec<u8>>> {
        // The RA's true word on the request comes first, since the device checks its proof.
        let mut answer = self.ra.fetch(fetch)?;
        answer.truncate(Message::peek_len(&answer).unwrap());
        answer.extend(self.forged);
        Ok(Some(answer))
    }
}

fn terms() -> anoncert::Result<Terms> {
    let grid = PARTIES.ca.public().grid();
    Ok(Terms::new(grid.schedule(PARTIES.time, grid.step(), 2, 2)?))
}

impl Fleet {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path();
        let host = Arc::new(StoppedClock);
        let mut ca = StoredCa::open(copy_party("ca", path), host.clone()).unwrap();
        let mut ra = StoredRa::open(copy_party("ra", path), host.clone()).unwrap();

        let [ra_file, ca_file] = ra.public().unwrap();
        let key = PrivateKey::generate(&Algorithm::P256, &mut rand::rng()).unwrap();
        let device =
            StoredDevice::create(path.join("device"), &key, &ca_file, Some(&ra_file), host);
        let mut device = device.unwrap();
        let mut link = Link { ra: &mut ra, file: None, forged: &[] };
        device.sync(&mut link, |_| terms(), None).unwrap();
        ra.exchange(|pack| ca.answer_pack(pack).map(|(answers, _)| answers)).unwrap();

        let mut requests = path.join("device/requests").read_dir().unwrap();
        let pending = load(requests.next().unwrap().unwrap().path());
        Self { folder, ca, ra, device, pending }
    }

    /// A fetch for the device's request, with these other fields and a true proof.
    fn proved_fetch(&self, fields: &[u8]) -> Option<Message> {
        let order = self.pending.order();
        let seed = at(&order.to_der().unwrap(), &[5, 2]);
        let id = tlv(4, &order.id().0);
        let fetch = sequence(&[&id, fields]);
        let mac = Hmac::<Sha256>::new_from_slice(content(&seed)).unwrap();
        let proof = mac.chain_update(Type::Fetch.oid()).chain_update(&fetch).finalize();
        Type::Fetch.message(&sequence(&[&fetch, &tlv(4, &proof.into_bytes())]))
    }

    /// No body that the fuzzer makes can give the device a certificate.
    fn sync(&mut self, file: Option<PublicFile>, forged: &[u8]) -> store::Result<()> {
        let mut link = Link { ra: &mut self.ra, file, forged };
        let report = self.device.sync(&mut link, |_| terms(), None)?;
        assert_eq!(report.accepted, 0, "in {}", self.folder.path().display());
        Ok(())
    }

    fn serve(&mut self, route: u8, body: &Any) -> store::Result<()> {
        let Parties { ca, ra, ra_key, caterpillar, .. } = &*PARTIES;
        let der = body.to_der().unwrap();
        match route {
            // A stranger's bytes, to each of the four routes that take a body.
            0 => {
                let message = Message::from_der(&der)?;
                drop(self.ra.accept_in_place(&message));
                drop(self.ra.fetch(&message));
                drop(self.ca.certify_known_ra(&message));
                self.ca.answer_pack(&message)?;
            }
            // A party's own content, under its true signature or proof.
            1 => drop(self.ra.accept_in_place(&Type::Request.sealed(
                &der,
                caterpillar,
                ra.public(),
            ))?),
            2 => drop(self.ca.answer_pack(&Type::ItemPack.sealed(&der, ra_key, ca.public()))?),
            3 => {
                let application = Type::Application.frame(&Type::Application.signed(&der, ra_key));
                self.ca.certify_known_ra(&Message::from_der(&application)?)?;
            }
            4 => {
                if let Some(fetch) = self.proved_fetch(body.value()) {
                    self.ra.fetch(&fetch)?;
                }
            }
            // What a device is told.
            5 => self.sync(Some(PublicFile::Ca), &der)?,
            6 => self.sync(Some(PublicFile::Ra), &der)?,
            7 => self.sync(Some(PublicFile::Filter), &der)?,
            8 => self.sync(None, body.value())?,
            _ => {}
        }
        Ok(())
    }
}

static FLEET: LazyLock<Mutex<Fleet>> = LazyLock::new(|| Mutex::new(Fleet::new()));

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let fields = Vec::<Any>::from_der(input).unwrap_or_default();
    let [route, body] = &fields[..] else { return };
    let Ok(route) = route.decode_as() else { return };
    if let Err(error) = FLEET.lock().unwrap().serve(route, body) {
        // A body is its sender's fault, and never that of the records.
        assert_ne!(error.code(), "database", "{error}");
        assert_printable(error);
    }
});
anoncert_fuzz::mutate_as_der!();

//! Devices that keep themselves covered, over a link that is a function call.

use anoncert::roles::Enrolment;
use anoncert::store::{
    self, Declined, FilterOptions, Host, PruneOptions, PublicFile, RaLink, RaPolicy, RequestState,
    StoredDevice, StoredRa, SyncReport,
};
use anoncert::{Message, RevocationReason, Terms};
use sha2::{Digest, Sha256};

use crate::embedding::{WEEK, World};
use crate::support::pki::Entity;

struct Link<'a> {
    world: &'a mut World,
    filter: Option<Vec<u8>>,
    loses_answers: bool,
    fetches: Vec<Message>,
}

impl RaLink for Link<'_> {
    type Error = store::Error;

    fn public_file(
        &mut self,
        file: PublicFile,
        have: Option<[u8; 32]>,
    ) -> store::Result<Option<Vec<u8>>> {
        let [ra, ca] = self.world.ra.public()?.map(|file| file.to_pem().into_bytes());
        let bytes = match file {
            PublicFile::Ca => Some(ca),
            PublicFile::Ra => Some(ra),
            _ => self.filter.clone(),
        };
        Ok(bytes.filter(|bytes| Some(Sha256::digest(bytes).into()) != have))
    }

    fn request(&mut self, request: &Message) -> store::Result<Result<(), Declined>> {
        let outcome = self.world.ra.accept_in_place(request);
        if self.loses_answers {
            return Err(anoncert::Error::Unreadable("cut".into()).into());
        }
        Ok(outcome.map(drop).map_err(|error| Declined::new(error.code(), error.to_string())))
    }

    fn fetch(&mut self, fetch: &Message) -> store::Result<Option<Vec<u8>>> {
        self.fetches.push(fetch.clone());
        match self.world.ra.fetch(fetch) {
            Err(error) if error.code() == "unknown-fetch" => Ok(None),
            answer => answer.map(Some),
        }
    }
}

fn factory() -> Entity {
    Entity::ca("Factory", 200)
}

fn world() -> World {
    let mut policy = RaPolicy::default();
    policy.ahead = Some(WEEK as u32);
    policy.admission.max_per_period = Some(2);
    policy.admission.enrolment_roots = vec![factory().root()];
    World::new(&policy)
}

fn link(world: &mut World) -> Link<'_> {
    let mut filter = None;
    let keep = |bytes: &[u8]| -> store::Result<()> {
        filter = Some(bytes.to_vec());
        Ok(())
    };
    world.ca.publish_filter(FilterOptions::default(), keep).unwrap();
    Link { world, filter, loses_answers: false, fetches: Vec::new() }
}

/// Asks for eight weeks at a time, always under one enrolment.
fn sync_over(link: &mut Link<'_>, device: &mut StoredDevice) -> store::Result<SyncReport> {
    let vin = Entity::leaf("VIN", 1);
    let chain = [factory().issue(&vin)];
    let grid = link.world.ca.public().grid();
    let terms = |cover: &store::Cover| cover.following(grid, grid.step(), 8, 2).map(Terms::new);
    device.sync(link, terms, Some(Enrolment { chain: &chain, signer: &vin.key }))
}

fn sync(world: &mut World, device: &mut StoredDevice) -> SyncReport {
    sync_over(&mut link(world), device).unwrap()
}

/// Gives the number of items that went to the CA.
fn round(world: &mut World) -> u64 {
    let World { ra, ca, .. } = world;
    let report = ra.exchange(|pack| ca.answer_pack(pack).map(|(answers, _)| answers)).unwrap();
    ra.prune_routinely().unwrap();
    ca.prune_routinely().unwrap();
    report.items
}

fn states(world: &World) -> Vec<RequestState> {
    let mut states = Vec::new();
    let note = |request: store::ListedRequest| -> store::Result<()> {
        states.push(request.state);
        Ok(())
    };
    world.ra.list(note).unwrap();
    states
}

fn valid(device: &StoredDevice) -> u64 {
    device.status(|error| panic!("{error}")).unwrap().valid
}

#[test]
fn a_device_stays_covered_from_one_request_to_the_next_and_through_a_renewal() {
    let mut world = world();
    let mut car = world.device("car");
    assert!(sync(&mut world, &mut car).is_well());
    let mut asked = 0;
    for week in 0..20 {
        if week == 5 {
            world.ca.renew_root(world.host.now().plus(999 * WEEK).unwrap()).unwrap();
            let public = world.ca.certify_known_ra(&world.ra.application().unwrap()).unwrap();
            world.ra.install(&public, world.ca.public()).unwrap();
        }
        assert_eq!(round(&mut world), if week == 0 { 4 } else { 2 });
        let report = sync(&mut world, &mut car);
        assert!(report.is_well() && report.updated == (week == 5), "week {week}: {report:?}");
        assert_eq!(valid(&car), 2);
        asked += u32::from(report.asked.is_some());
        let mut nothing_to_do = SyncReport::default();
        nothing_to_do.is_covered = true;
        assert_eq!(sync(&mut world, &mut car), nothing_to_do);
        world.wait(1);
    }
    assert_eq!(asked, 2);
    assert_eq!(car.status(drop).unwrap().certificates, 4);
    assert!(world.ca.status().unwrap().issued <= 14);
    assert_eq!(std::fs::read_dir(world.folder.path().join("ra/outbox")).unwrap().count(), 2);
}

#[test]
fn a_lost_answer_leaves_no_second_request_and_only_the_device_can_fetch() {
    let mut world = world();
    let mut car = world.device("car");
    let mut lossy = Link { loses_answers: true, ..link(&mut world) };
    sync_over(&mut lossy, &mut car).unwrap_err();
    assert!(sync_over(&mut lossy, &mut car).unwrap().is_well());
    let fetch = lossy.fetches.pop().unwrap();
    assert_eq!(states(&world), [RequestState::Open]);
    // A bit of the proof, of the nonce and of the request's id.
    for from_end in [1, 40, 60] {
        let der = crate::support::flipped(fetch.as_der(), 8 * (fetch.as_der().len() - from_end));
        let refusal = world.ra.fetch(&Message::from_der(&der).unwrap()).unwrap_err();
        assert_eq!(refusal.code(), "unknown-fetch");
    }
}

#[test]
fn a_device_that_lost_its_directory_is_served_from_the_first_period_without_items() {
    let mut world = world();
    let mut lost = world.device("lost");
    sync(&mut world, &mut lost);
    round(&mut world);
    let mut car = world.device("car");
    assert!(sync(&mut world, &mut car).is_well());
    assert_eq!(states(&world), [RequestState::Closed, RequestState::Open]);
    for (items, valid_now) in [(0, 0), (2, 0), (2, 2)] {
        assert_eq!(round(&mut world), items);
        assert!(sync(&mut world, &mut car).is_well());
        assert_eq!(valid(&car), valid_now);
        world.wait(1);
    }
}

#[test]
fn a_restored_ra_gets_its_requests_and_its_outbox_back_unaided() {
    for is_before_request in [true, false] {
        let mut world = world();
        let mut car = world.device("car");
        let [backup, own] = ["backup", "ra"].map(|name| world.folder.path().join(name));
        if is_before_request {
            world.ra.back_up(&backup).unwrap();
        }
        sync(&mut world, &mut car);
        round(&mut world);
        if !is_before_request {
            world.ra.back_up(&backup).unwrap();
        }
        world.ra = StoredRa::open(&backup, world.host.clone()).unwrap();
        std::fs::remove_dir_all(own).unwrap();
        assert_eq!(sync(&mut world, &mut car).asked.is_some(), is_before_request);
        assert_eq!(round(&mut world), 4);
        assert_eq!(sync(&mut world, &mut car).accepted, 4);
        assert_eq!(world.ca.status().unwrap().issued, 4);
    }
}

#[test]
fn a_banned_device_is_told_and_starts_afresh_once_the_ban_is_lifted() {
    let mut world = world();
    let mut car = world.device("car");
    sync(&mut world, &mut car);
    round(&mut world);
    sync(&mut world, &mut car);
    let enrolment = factory().issue(&Entity::leaf("VIN", 1));
    let list = world.ra.revoke_enrolment(&enrolment).unwrap().list;
    let list = store::Incoming::from_reader("list", &list[..]).unwrap();
    world.ca.revoke_untraced(list, RevocationReason::KeyCompromise).unwrap();
    for _ in 0..2 {
        assert_eq!(sync(&mut world, &mut car).declined.unwrap().code, "banned");
    }
    assert_eq!(car.status(drop).unwrap().requests.len(), 1);
    world.ra.unban_enrolment(&enrolment).unwrap();
    assert!(sync(&mut world, &mut car).is_well());
    assert_eq!(round(&mut world), 4);
    assert_eq!(sync(&mut world, &mut car).accepted, 4);
}

#[test]
fn a_device_takes_no_public_file_under_another_key() {
    let mut world = world();
    let mut car = world.device("car");
    let other = crate::fleet::Fleet::new(&[]);
    world.ra = StoredRa::open(other.path("ra"), world.host.clone()).unwrap();
    assert_eq!(sync(&mut world, &mut car).declined.unwrap().code, "untrusted-file");
}

#[test]
fn routine_pruning_waits_after_a_jump_of_the_clock() {
    let mut world = world();
    let mut car = world.device("car");
    sync(&mut world, &mut car);
    round(&mut world);
    let has_jumped = |world: &World| {
        let warnings = [world.ra.status().unwrap().warnings, world.ca.status().unwrap().warnings];
        warnings.map(|all| all.iter().any(|warning| warning.code() == "clock-jumped"))
    };
    for (weeks, is_held_back) in [(100, true), (-100, false), (100, true)] {
        world.wait(weeks);
        round(&mut world);
        assert_eq!(has_jumped(&world), [is_held_back; 2]);
        assert_eq!((world.ca.status().unwrap().issued, states(&world).len()), (4, 1));
    }
    assert_eq!(world.ra.prune(PruneOptions::default()).unwrap().requests, 1);
    assert_eq!(world.ca.prune(PruneOptions::default()).unwrap().certificates, 4);
    assert_eq!(has_jumped(&world), [false; 2]);
}

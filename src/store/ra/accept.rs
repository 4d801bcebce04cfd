//! Checking devices' requests, and putting them on record.

use rusqlite::Connection;

use super::StoredRa;
use super::keys::Keys;
use crate::roles::Request;
use crate::store::host::warn;
use crate::store::pipeline::{Load, Pipeline};
use crate::store::registry::{self, Admitted, Earlier};
use crate::store::{Error, Host, Result};
use crate::{Algorithm, Id, Message, Mode, Order, Refusal, Rights, Schedule, Time};

/// The most requests in one transaction. Each commit writes every page of the indexes that it has
/// touched, so few large ones write least.
const MOST_IN_ONE_COMMIT: usize = 1 << 14;
/// The memory to allow for one opened request, whose key can be a large table.
const REQUEST_BYTES: usize = 1 << 20;

/// A request that is on record, without its key and its seed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Accepted {
    /// The request's id, which the names of its deliveries start with.
    pub id: Id,
    /// The suite of its key.
    pub suite: Algorithm,
    /// How the key is expanded.
    pub mode: Mode,
    /// What the certificates allow.
    pub rights: Rights,
    /// How many certificates, and when.
    pub schedule: Schedule,
}

impl From<&Order> for Accepted {
    fn from(order: &Order) -> Self {
        Self {
            id: order.id(),
            suite: order.caterpillar_key().algorithm(),
            mode: order.mode(),
            rights: order.rights().clone(),
            schedule: order.schedule(),
        }
    }
}

impl Keys {
    /// Unseals a request, and makes the checks that need no records.
    fn open(&self, request: &Message, time: Time) -> Result<Request> {
        Ok(self.authority.open_request(request, &self.admission, time, &mut rand::rng())?)
    }

    /// Holds an opened request to the bans and limits, and records it. The caller holds a
    /// transaction.
    fn admit(
        &self,
        database: &Connection,
        request: Request,
        earlier: Earlier,
        time: Time,
        host: &dyn Host,
    ) -> Result<Accepted> {
        let policy = &self.policy.admission;
        let admitted =
            registry::admit(database, &request, policy, earlier, self.authority.ca(), time)?;
        if let Admitted::Before(entry) = admitted {
            // A device that replaces its requests may have missed our answer, and needs the same
            // again. The ids can differ, since the records are searched by the start of an id.
            let is_retry = earlier == Earlier::AreReplaced && entry.id == request.order.id();
            if !is_retry {
                return Err(Refusal::Repeated(entry.id).into());
            }
        }
        warn(host, request.warnings);
        let suite = request.order.caterpillar_key().algorithm();
        for authority in [self.authority.public(), self.authority.ca()] {
            warn(host, authority.sealing_warning(&suite));
        }
        Ok(Accepted::from(&request.order))
    }
}

impl StoredRa {
    /// Checks a device's request, and keeps it for the batches to come.
    pub fn accept(&mut self, request: &Message) -> Result<Accepted> {
        self.accept_one(request, Earlier::Stay)
    }

    /// Accepts a request in place of those that its device must have lost, for when no operator is
    /// there to close them.
    ///
    /// It closes the device's requests for another caterpillar key, and those that ask the same for
    /// the same time. The new one is served from the first period that the device has no items for.
    /// A request that is on record already is accepted again, and changes nothing.
    pub fn accept_in_place(&mut self, request: &Message) -> Result<Accepted> {
        self.accept_one(request, Earlier::AreReplaced)
    }

    /// Accepts one request in a transaction of its own.
    fn accept_one(&mut self, request: &Message, earlier: Earlier) -> Result<Accepted> {
        let keys = self.keys()?;
        let time = self.host.now();
        warn(&*self.host, keys.policy.admission.warnings(time));
        let request = keys.open(request, time)?;
        let transaction = self.database.transaction()?;
        let accepted = keys.admit(&transaction, request, earlier, time, &*self.host)?;
        transaction.commit()?;
        Ok(accepted)
    }

    /// Accepts many requests on all cores, and in few commits. Other writers wait meanwhile.
    ///
    /// `load` gives the request of each source, on any thread. `report` hears, in order, what became
    /// of each, and only once that is on disk. A request that fails does not stop the others.
    pub fn accept_all<S: Sync, E: From<Error> + Send>(
        &mut self,
        sources: &[S],
        load: impl Fn(&S) -> Result<Message, E> + Sync,
        mut report: impl FnMut(&S, Result<Accepted, E>) -> Result<(), E>,
    ) -> Result<(), E> {
        for group in sources.chunks(MOST_IN_ONE_COMMIT) {
            let outcomes = self.accept_group(group, &load)?;
            for (source, outcome) in group.iter().zip(outcomes) {
                report(source, outcome)?;
            }
        }
        Ok(())
    }

    /// Accepts requests in one transaction, and gives what became of each. A fault of the database
    /// fails them all.
    fn accept_group<S: Sync, E: From<Error> + Send>(
        &mut self,
        sources: &[S],
        load: impl Fn(&S) -> Result<Message, E> + Sync,
    ) -> Result<Vec<Result<Accepted, E>>> {
        let time = self.host.now();
        let keys = self.keys()?;
        warn(&*self.host, keys.policy.admission.warnings(time));
        let open = |source| -> Result<Request, E> {
            let message = load(source)?;
            Ok(keys.open(&message, time)?)
        };
        let host = &*self.host;
        let mut outcomes = Vec::with_capacity(sources.len());
        // The transaction goes to the pipeline's thread and back, which its guard type cannot.
        let database = &mut self.database;
        database.execute_batch("BEGIN IMMEDIATE")?;
        let pipeline = Pipeline {
            activity: "accepting",
            steps: sources.len() as u64,
            load: Load::ResultsOf(REQUEST_BYTES),
        };
        let record = |window: Vec<Result<Request, E>>| {
            // Threads cannot share a connection, so the closure must borrow it mutably.
            let database = &mut *database;
            for opened in window {
                let outcome = match opened {
                    Ok(request) => match keys.admit(database, request, Earlier::Stay, time, host) {
                        Ok(accepted) => Ok(accepted),
                        Err(fault @ Error::Database(_)) => return Err(fault),
                        Err(refusal) => Err(E::from(refusal)),
                    },
                    Err(error) => Err(error),
                };
                outcomes.push(outcome);
            }
            Ok(())
        };
        let mut result = pipeline.run(host, sources.iter(), |source| Ok(open(source)), record);
        if result.is_ok() {
            result = database.execute_batch("COMMIT").map_err(Error::from);
        }
        // Some faults end the transaction by themselves, and others leave it open.
        if !database.is_autocommit() {
            database.execute_batch("ROLLBACK")?;
        }
        result?;
        Ok(outcomes)
    }
}

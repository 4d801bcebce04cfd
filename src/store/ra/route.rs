//! Sorting the CA's answers by the request that each belongs to.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::StoredRa;
use super::outbox::{Outbox, Parcel};
use crate::store::batch::Refusals;
use crate::store::pipeline::{Load, Pipeline};
use crate::store::registry::{Entry, portions};
use crate::store::{BatchFile, Incoming, Result};
use crate::{BatchContent, Id, Order};

/// How deliveries are written.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct RouteOptions {
    /// Whether to replace files in the outbox that are not this request's deliveries.
    pub force: bool,
    /// Whether to leave deliveries unsealed, for devices that cannot open sealed ones. The CA can
    /// then link every device whose file it sees.
    pub unsealed: bool,
}

/// What became of a batch of answers.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RouteReport {
    /// The batch that they answer.
    pub batch: Id,
    /// The files for devices.
    pub files: Vec<DeliveryFile>,
    /// Answers that are denials or could not be used. The host has
    /// [heard](crate::store::Event::Refused) of each.
    pub refused: u64,
    /// Unexpired items of the batch that no answer was found for.
    pub unanswered: u64,
    /// Answers for revoked devices, which were not written.
    pub withheld: u64,
}

/// One file in the outbox.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeliveryFile {
    /// Where it is.
    pub path: PathBuf,
    /// The request that it answers.
    pub request: Id,
    /// The number of answers in it.
    pub answers: u64,
    /// The subject of the request's enrolment certificate, if that was verified.
    pub enrolment: Option<String>,
}

/// One answer: whose it is, and where in the batch. This is all the memory that an answer takes.
pub(super) struct Route {
    request: u32,
    pub(super) number: u32,
    pub(super) span: Range<u64>,
}

impl StoredRa {
    /// Sorts the CA's answers into one file in `outbox` for each request.
    ///
    /// The file of a request's first batch is `ID.der`, and those of later ones are `ID-2.der` and
    /// so on. If it exists already it keeps each reply that it held.
    pub fn route(
        &mut self,
        answers: Incoming,
        outbox: impl AsRef<Path>,
        options: RouteOptions,
    ) -> Result<RouteReport> {
        let answers = answers.into_batch(BatchContent::Answers)?;
        let (routes, refused) = self.sort(&answers)?;
        let parcels = self.parcels(&routes)?;
        let delivered: usize = parcels.iter().map(|parcel| parcel.routes.len()).sum();
        let files =
            self.deliver(&Outbox::open(outbox.as_ref(), &answers, &parcels, options)?, &parcels)?;
        let batch = answers.header().id;
        let unanswered = self.unanswered(batch, &routes)?;
        if unanswered == 0 {
            self.database.execute("UPDATE batches SET answered = TRUE WHERE id = ?", [batch.0])?;
        }
        let withheld = (routes.len() - delivered) as u64;
        Ok(RouteReport { batch, files, refused, unanswered, withheld })
    }

    /// The answers in the order of their requests and numbers, and how many were refused.
    fn sort(&mut self, answers: &BatchFile) -> Result<(Vec<Route>, u64)> {
        let authority = self.authority()?;
        let tickets = self.tickets()?;
        let mut refusals = Refusals::new(&*self.host, Some(answers.path()));
        let mut routes = Vec::new();
        let time = self.host.now();
        let is_over = |(request, number): (Entry, u32)| {
            number / request.schedule.per_period < request.schedule.over_at(time)
        };
        let database = &mut self.database;
        let read = |(index, span): (u64, Result<Range<u64>>)| -> Result<_> {
            let span = span?;
            let answer =
                answers.message(&span)?.and_then(|message| authority.read_answer(&message));
            Ok((index, span, answer))
        };
        Pipeline { activity: "checking", steps: answers.count(), load: Load::SmallResults }.run(
            &*self.host,
            (0..).zip(answers.spans()),
            read,
            |window| {
                let database = database.transaction()?;
                for (index, span, answer) in window {
                    let item = answer.as_ref().ok().and_then(|answer| answer.item);
                    let owner =
                        item.map(|item| tickets.owner(&database, item)).transpose()?.flatten();
                    match answer.map(|answer| answer.denial) {
                        Err(error) => refusals.add(index, error),
                        Ok(Some(_)) if owner.is_some_and(is_over) => continue,
                        Ok(Some(reason)) => {
                            refusals.add(index, format!("the CA did not issue: {reason}"))
                        }
                        Ok(None) if owner.is_none() => {
                            refusals.add(index, "it answers no item of this RA")
                        }
                        Ok(None) => {}
                    }
                    routes.extend(owner.map(|(request, number)| Route {
                        request: request.number as u32,
                        number,
                        span,
                    }));
                }
                Ok(())
            },
        )?;
        routes.sort_unstable_by_key(|route| (route.request, route.number, route.span.start));
        routes.dedup_by_key(|route| (route.request, route.number));
        Ok((routes, refusals.count))
    }

    /// One for each batch of each request, unless its device is banned.
    fn parcels<'a>(&self, routes: &'a [Route]) -> Result<Vec<Parcel<'a>>> {
        let mut parcels = Vec::new();
        for routes in routes.chunk_by(|one, next| one.request == next.request) {
            let request = Entry::numbered(&self.database, routes[0].request.into())?;
            if !request.may_receive() {
                continue;
            }
            let batched = portions::batched(&self.database, &request)?;
            // An RA that was restored from a backup can have forgotten the batch.
            let forgotten = batched.iter().map(|(_, nth)| nth + 1).max().unwrap_or(1);
            let mut by_batch = BTreeMap::new();
            for route in routes {
                let period = route.number / request.schedule.per_period;
                let portion = batched.iter().find(|(periods, _)| periods.contains(&period));
                let (end, nth) =
                    portion.map_or((period + 1, forgotten), |(periods, nth)| (periods.end, *nth));
                let parcel = by_batch.entry(nth).or_insert(Parcel {
                    request,
                    nth,
                    due: 0,
                    routes: Vec::new(),
                });
                parcel.due = request.schedule.numbers(0..end).end;
                parcel.routes.push(route);
            }
            parcels.extend(by_batch.into_values());
        }
        Ok(parcels)
    }

    fn deliver(
        &mut self,
        outbox: &Outbox<'_>,
        parcels: &[Parcel<'_>],
    ) -> Result<Vec<DeliveryFile>> {
        let database = Mutex::new(&mut self.database);
        let write = |parcel: &Parcel<'_>| -> Result<_> {
            let reader = database.lock().unwrap_or_else(PoisonError::into_inner);
            let order = parcel.request.order_der(&reader)?;
            let subject = parcel.request.subject(&reader)?;
            drop(reader);
            let (path, answers) = outbox.write(parcel, &Order::from_der(&order)?)?;
            let enrolment = subject.and_then(|(subject, verified)| verified.then_some(subject));
            Ok(DeliveryFile { path, request: parcel.request.id, answers, enrolment })
        };
        let mut files = Vec::new();
        Pipeline { activity: "routing", steps: parcels.len() as u64, load: Load::DurableWrites }
            .run(&*self.host, parcels.iter(), write, |written| {
                files.extend(written);
                Ok(())
            })?;
        outbox.sync().map(|()| files)
    }

    fn unanswered(&self, batch: Id, routes: &[Route]) -> Result<u64> {
        let portions = portions::of_batch(&self.database, batch)?;
        let time = self.host.now();
        let live = portions
            .into_iter()
            .filter_map(|portion| portion.unexpired(time))
            .filter(|portion| portion.request.is_served());
        let lacking = live.map(|portion| {
            let numbers = portion.numbers();
            let place = |number| {
                let wanted = (portion.request.number as u32, number);
                routes.partition_point(|route| (route.request, route.number) < wanted)
            };
            (numbers.len() - (place(numbers.end) - place(numbers.start))) as u64
        });
        Ok(lacking.sum())
    }
}

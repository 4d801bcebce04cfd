//! Open parties, each lent to one call at a time on a thread that may block.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::http::Problem;
use super::log::{Failure, lock};
use crate::store;

pub struct Pool<P> {
    idle: Mutex<Vec<P>>,
    /// One permit for each idle party. Calls get theirs in the order in which they came.
    turns: Arc<Semaphore>,
    /// How long a call waits for its turn.
    patience: Duration,
}

/// Gives the party back however its work ends, and only then the turn.
struct Loan<P> {
    pool: Arc<Pool<P>>,
    party: Option<P>,
    _turn: OwnedSemaphorePermit,
}

impl<P> Drop for Loan<P> {
    fn drop(&mut self) {
        lock(&self.pool.idle).extend(self.party.take());
    }
}

impl<P: Send + 'static> Pool<P> {
    pub fn new(
        size: usize,
        patience: Duration,
        open: impl Fn() -> store::Result<P>,
    ) -> store::Result<Arc<Self>> {
        let parties = (0..size).map(|_| open()).collect::<store::Result<_>>()?;
        let turns = Arc::new(Semaphore::new(size));
        Ok(Arc::new(Self { idle: Mutex::new(parties), turns, patience }))
    }

    /// Does `work` with a party. Once begun, it is finished even if the client has gone.
    pub async fn run<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&mut P) -> store::Result<T> + Send + 'static,
    ) -> Result<T, Problem> {
        let waiting = tokio::time::timeout(self.patience, self.turns.clone().acquire_owned());
        let Ok(Ok(turn)) = waiting.await else {
            return Err(Problem::busy());
        };
        let party = lock(&self.idle).pop();
        let loan = Loan { pool: self.clone(), party, _turn: turn };
        let working = tokio::task::spawn_blocking(move || {
            let mut loan = loan;
            loan.party.as_mut().map(work)
        });
        match working.await {
            Ok(Some(outcome)) => Ok(outcome?),
            _ => Err(Failure::internal().into()),
        }
    }
}

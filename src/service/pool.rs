//! Open parties, each lent to one call at a time on a thread that may block.
//!
//! A *party* here is one open handle on the directory of a CA or an RA.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::failure::Failure;
use super::http::Problem;
use super::lock;
use crate::store;

/// A fixed number of parties, for which calls queue.
pub struct Pool<P> {
    idle: Mutex<Vec<P>>,
    /// One permit for each idle party. Calls get theirs in the order in which they came.
    turns: Arc<Semaphore>,
    /// How long a call waits for its turn.
    patience: Duration,
}

/// A party that is lent out. It goes back however its work ends, and only then does the turn.
struct Loan<P> {
    pool: Arc<Pool<P>>,
    party: Option<P>,
    _turn: OwnedSemaphorePermit,
}

impl<P> Drop for Loan<P> {
    fn drop(&mut self) {
        if let Some(party) = self.party.take() {
            lock(&self.pool.idle).push(party);
        }
    }
}

impl<P: Send + 'static> Pool<P> {
    /// Opens `size` parties. A call that waits longer than `patience` is told that all are busy.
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
            // Naming the whole loan moves all of it here, so the turn is held until the work ends.
            let mut loan = loan;
            loan.party.as_mut().map(work)
        });
        match working.await {
            Ok(Some(outcome)) => Ok(outcome?),
            // The work has panicked.
            _ => Err(Failure::internal().into()),
        }
    }
}

//! What a stored party needs of the program around it.

use std::num::NonZero;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::Result;
use crate::{Signer, Time, Warning};

/// A password or a PIN, wiped when dropped.
pub type Password = zeroize::Zeroizing<Vec<u8>>;

/// The clock, the number of workers, passwords, and an ear for what happens during a call.
///
/// Every method has a default, which is what [`System`] does.
pub trait Host: Send + Sync {
    /// The time.
    fn now(&self) -> Time {
        SystemTime::now().into()
    }

    /// How many threads work on a batch; `None` for a number that suits the machine.
    fn threads(&self) -> Option<NonZero<usize>> {
        None
    }

    /// Hears of an event, on any thread.
    fn notify(&self, _event: Event<'_>) {}

    /// A password to try on the encrypted key in `file`, or the PIN for the token that it names.
    ///
    /// `failures` counts those that were wrong, and `None` gives up. A PIN is asked for only once.
    fn password(&self, _file: &Path, _failures: usize) -> Result<Option<Password>> {
        Ok(None)
    }

    /// What signs for the authority in `directory`, if it was set up with [`SigningKey::Host`](super::SigningKey::Host).
    fn signer(&self, _directory: &Path) -> Result<Option<Arc<dyn Signer>>> {
        Ok(None)
    }

    /// The password to encrypt the keys of a new directory with; `None` leaves them in the clear.
    fn new_password(&self) -> Result<Option<Password>> {
        Ok(None)
    }
}

/// The system's clock and cores. It ignores events.
#[derive(Clone, Copy, Debug, Default)]
pub struct System;

impl Host for System {}

/// Something that an operator may want to see while a call runs.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// Another process does the same job in this directory, or holds all of it, and the call waits.
    Waiting(&'a Path),
    /// Long work has begun.
    #[non_exhaustive]
    Started {
        /// What it is, in a word such as `issuing`.
        activity: &'static str,
        /// How many steps it has.
        steps: u64,
    },
    /// So many more steps are done.
    Advanced(u64),
    /// The long work is over, whether or not it succeeded.
    Finished,
    /// A reason for caution. The same one may come many times.
    Warning(Warning),
    /// One message of a batch was refused. The rest go through.
    #[non_exhaustive]
    Refused {
        /// The batch's file; `None` for an item of a direct request.
        file: Option<&'a Path>,
        /// The message's place in the batch, from 0.
        index: u64,
        /// Why, safe to print.
        reason: &'a str,
    },
    /// An output is written whole, but this directory cannot be synced, so a power cut soon after
    /// could take its name away.
    Unsynced(&'a Path),
}

/// Tells the host of each warning.
pub(super) fn warn(host: &dyn Host, warnings: impl IntoIterator<Item = Warning>) {
    for warning in warnings {
        host.notify(Event::Warning(warning));
    }
}

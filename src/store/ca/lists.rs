//! Acting on an RA's list of a device's items.
//!
//! A long list comes as a batch of *parts*, each signed by itself. Each states the list's
//! *extent*: the time from which it has the device's items, and how many it has in all.

use std::iter;

use super::ledger::{self, ItemKey};
use super::revocations::{Revoking, Trace};
use super::{StoredCa, ras};
use crate::message::wire::RevocationContent;
use crate::store::{Incoming, Result};
use crate::{BatchContent, Id, Message, Refusal, RevocationReason, Time};

/// What [`StoredCa::revoke_items`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ListReport {
    /// The items in the list. None of them will get a certificate from now on.
    pub items: u64,
    /// The certificates that were not revoked before.
    pub revoked: u64,
    /// The items with no certificate on record. Either they are still on their way, or a restore
    /// has lost their records, and then this list does not revoke their certificates.
    pub unrecorded: u64,
}

impl StoredCa {
    /// Revokes the items that an RA lists in answer to a trace, all or none.
    ///
    /// A trace takes one answer. The same one may come again, and changes nothing.
    pub fn revoke_items(&mut self, list: Incoming) -> Result<ListReport> {
        self.revoke_list(list, None)
    }

    /// Revokes the items of a list that this CA did not ask for, such as that of a stolen device.
    ///
    /// The CA cannot check whose items they are, so this takes the RA's word for it.
    pub fn revoke_untraced(
        &mut self,
        list: Incoming,
        reason: RevocationReason,
    ) -> Result<ListReport> {
        self.revoke_list(list, Some(reason))
    }

    /// Revokes the items of a list, which is one message or a batch of parts.
    ///
    /// A list that answers no trace is revoked for `untraced_reason`, and refused without one.
    fn revoke_list(
        &mut self,
        list: Incoming,
        untraced_reason: Option<RevocationReason>,
    ) -> Result<ListReport> {
        match list {
            Incoming::Message(message) => {
                self.revoke_parts(iter::once(Ok(message)), untraced_reason)
            }
            batch => {
                let batch = batch.into_batch(BatchContent::Revocations)?;
                let parts = batch.spans().map(|span| {
                    let message = batch.message(&span?)?;
                    Ok(message?)
                });
                self.revoke_parts(parts, untraced_reason)
            }
        }
    }

    /// Revokes the items of a list part by part, and commits only if the parts were the whole list.
    fn revoke_parts(
        &mut self,
        parts: impl Iterator<Item = Result<Message>>,
        untraced_reason: Option<RevocationReason>,
    ) -> Result<ListReport> {
        let time = self.host.now();
        self.refresh()?;
        let keys = self.keys()?;
        let mut parts =
            parts.map(|part| -> Result<_> { Ok(keys.authority.open_list_part(&part?, time)?) });
        let Some(first) = parts.next() else { return Err(Refusal::IncompleteList.into()) };
        let first = first?;
        let mut whole = WholeList::new(&first, time)?;
        let ra = Some(first.signer.0);

        let mut revoking = Revoking::begin(&mut self.database, time)?;
        if let Some(refusal) = ras::refusal(&revoking.database, ra)? {
            return Err(refusal.into());
        }
        let trace = match first.traced {
            Some(item) => revoking.answer_trace(ItemKey { ra, item: item.into() })?,
            None => None,
        };
        let Trace { reason, was_answered } = match (trace, untraced_reason) {
            (Some(trace), _) => trace,
            (None, Some(reason)) => Trace { reason, was_answered: false },
            (None, None) => return Err(Refusal::NotTraced.into()),
        };
        let mut unrecorded = 0;
        for part in iter::once(Ok(first)).chain(parts) {
            let items = whole.add(part?)?;
            let has_new_item = revoking.items(ra, &items, reason)?;
            if was_answered && has_new_item {
                return Err(Refusal::TraceAnswered.into());
            }
            for item in items {
                if !ledger::is_issued(&revoking.database, ItemKey { ra, item })? {
                    unrecorded += 1;
                }
            }
        }
        let items = whole.finish()?;
        let revoked = revoking.commit()?;
        Ok(ListReport { items, revoked, unrecorded })
    }
}

/// Checks that parts make up one whole list: nothing signs the batch that holds them.
struct WholeList {
    /// What all parts share, with no items.
    head: RevocationContent,
    /// How many items the parts have had so far.
    items: u64,
    /// The last item of the part before.
    last: Option<Id>,
}

impl WholeList {
    /// Expects parts like `first`, which must still be added.
    fn new(first: &RevocationContent, time: Time) -> Result<Self> {
        if let Some(extent) = first.extent {
            // A list that was made under a fast clock leaves out certificates that are valid.
            let from = Time::from_generalized(extent.from);
            if from > time {
                return Err(Refusal::ListFromFuture { from, time }.into());
            }
        }
        Ok(Self { head: RevocationContent { items: Vec::new(), ..*first }, items: 0, last: None })
    }

    /// Checks that `part` can be the list's next, and gives its items.
    fn add(&mut self, part: RevocationContent) -> Result<Vec<Id>> {
        let items: Vec<Id> = part.items.into_iter().map(Id::from).collect();
        let head = &self.head;
        let belongs =
            part.signer == head.signer && part.traced == head.traced && part.extent == head.extent;
        // Only a list with an extent has several parts. Its items ascend, so no part counts twice.
        let follows = match self.last {
            Some(last) => part.extent.is_some() && items.first().is_some_and(|&first| first > last),
            None => true,
        };
        if !belongs || !follows {
            return Err(Refusal::IncompleteList.into());
        }
        self.items += items.len() as u64;
        self.last = items.last().copied();
        Ok(items)
    }

    /// Checks that no part is missing, and gives the number of items.
    fn finish(self) -> Result<u64> {
        if self.head.extent.is_some_and(|extent| extent.total != self.items) {
            return Err(Refusal::IncompleteList.into());
        }
        Ok(self.items)
    }
}

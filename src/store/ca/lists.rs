//! Acting on an RA's list of a device's items.

use super::ledger::ItemKey;
use super::revocations::Revoking;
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
}

impl StoredCa {
    /// Revokes the items that an RA lists in answer to a trace, all or none.
    ///
    /// A trace takes one answer. The same one may come again, and changes nothing.
    pub fn revoke_items(&mut self, list: Incoming) -> Result<ListReport> {
        self.revoke_list(list, None)
    }

    /// The same for a list that this CA did not ask for, such as that of a stolen device.
    ///
    /// The CA cannot check whose items they are, so this takes the RA's word for it.
    pub fn revoke_untraced(
        &mut self,
        list: Incoming,
        reason: RevocationReason,
    ) -> Result<ListReport> {
        self.revoke_list(list, Some(reason))
    }

    fn revoke_list(
        &mut self,
        list: Incoming,
        untraced: Option<RevocationReason>,
    ) -> Result<ListReport> {
        match list {
            Incoming::Message(message) => self.revoke_parts([Ok(message)].into_iter(), untraced),
            batch => {
                let batch = batch.into_batch(BatchContent::Revocations)?;
                self.revoke_parts(batch.spans().map(|span| Ok(batch.message(&span?)??)), untraced)
            }
        }
    }

    fn revoke_parts(
        &mut self,
        parts: impl Iterator<Item = Result<Message>>,
        untraced: Option<RevocationReason>,
    ) -> Result<ListReport> {
        let time = self.host.now();
        self.refresh()?;
        let keys = self.keys()?;
        let mut parts =
            parts.map(|part| -> Result<_> { Ok(keys.authority.open_list_part(&part?, time)?) });
        let first = parts.next().unwrap_or(Err(Refusal::IncompleteList.into()))?;
        let mut whole = Whole::new(&first, time)?;
        let ra = Some(first.signer.0);
        let traced = first.traced.map(|item| ItemKey { ra, item: item.into() });

        let mut revoking = Revoking::begin(&mut self.database, time)?;
        if let Some(refusal) = ras::refusal(&revoking.database, ra)? {
            return Err(refusal.into());
        }
        let trace = traced.map(|key| revoking.answer_trace(key)).transpose()?.flatten();
        let (reason, was_answered) = match (trace, untraced) {
            (Some(trace), _) => trace,
            (None, untraced) => (untraced.ok_or(Refusal::NotTraced)?, false),
        };
        for part in [Ok(first)].into_iter().chain(parts) {
            if revoking.items(ra, &whole.add(part?)?, reason)? && was_answered {
                return Err(Refusal::TraceAnswered.into());
            }
        }
        Ok(ListReport { items: whole.finish()?, revoked: revoking.commit()? })
    }
}

/// Checks that parts make up one whole list: nothing signs the batch that holds them.
struct Whole {
    /// What all parts share, with no items.
    head: RevocationContent,
    items: u64,
    last: Option<Id>,
}

impl Whole {
    fn new(first: &RevocationContent, time: Time) -> Result<Self> {
        let from = first.extent.map(|extent| Time::from_generalized(extent.from));
        if let Some(from) = from.filter(|&from| from > time) {
            return Err(Refusal::ListFromFuture { from, time }.into());
        }
        Ok(Self { head: RevocationContent { items: Vec::new(), ..*first }, items: 0, last: None })
    }

    fn add(&mut self, part: RevocationContent) -> Result<Vec<Id>> {
        let items: Vec<Id> = part.items.into_iter().map(Id::from).collect();
        let head = &self.head;
        let belongs =
            (part.signer, part.traced, part.extent) == (head.signer, head.traced, head.extent);
        let follows =
            self.last.is_none_or(|last| part.extent.is_some() && items.first() > Some(&last));
        if !belongs || !follows {
            return Err(Refusal::IncompleteList.into());
        }
        self.items += items.len() as u64;
        self.last = items.last().copied();
        Ok(items)
    }

    fn finish(self) -> Result<u64> {
        let is_whole = self.head.extent.is_none_or(|extent| extent.total == self.items);
        if is_whole { Ok(self.items) } else { Err(Refusal::IncompleteList.into()) }
    }
}

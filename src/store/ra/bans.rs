//! Carrying bans and stops to another RA, or past a restore.

use der::Sequence;
use der::asn1::GeneralizedTime;

use super::StoredRa;
use crate::message::wire::Octets;
use crate::store::Result;
use crate::store::database::{count, savepoint};
use crate::store::registry::{devices, stops};
use crate::{Message, MessageType, Time};

#[derive(Sequence)]
struct BanListBody {
    bans: Vec<Ban>,
    stops: Vec<Octets<32>>,
}

#[derive(Sequence)]
struct Ban {
    mark: Octets<32>,
    time: GeneralizedTime,
}

/// Whom an RA shuts out. A *mark* is a hash by which a device is known again, and is the same at every RA.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bans {
    /// The marks of banned devices' keys and names, each with the time of its ban.
    pub banned: Vec<([u8; 32], Time)>,
    /// The marks of the certificates that enrolment CRLs have revoked.
    pub stopped: Vec<[u8; 32]>,
}

impl Bans {
    /// Reads a message of type [`MessageType::BanList`].
    pub fn from_message(message: &Message) -> crate::Result<Self> {
        let BanListBody { bans, stops } = message.body(MessageType::BanList)?;
        Ok(Self {
            banned: bans.iter().map(|ban| (ban.mark.0, Time::from_generalized(ban.time))).collect(),
            stopped: stops.iter().map(|mark| mark.0).collect(),
        })
    }

    /// It as a message, which nothing signs.
    pub fn to_message(&self) -> crate::Result<Message> {
        let mut bans = Vec::new();
        for &(mark, time) in &self.banned {
            bans.push(Ban { mark: Octets(mark), time: time.to_generalized()? });
        }
        let stops = self.stopped.iter().copied().map(Octets).collect();
        Message::new(MessageType::BanList, &BanListBody { bans, stops })
    }
}

/// What [`StoredRa::merge_bans`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MergeReport {
    /// The marks that were not banned or stopped before.
    pub marks: u64,
    /// The requests on record that get nothing more because of them.
    pub requests: u64,
}

impl StoredRa {
    /// All its bans and stops.
    pub fn bans(&self) -> Result<Bans> {
        let mut bans = Bans::default();
        let mut banned = self.database.prepare("SELECT mark, at FROM banned")?;
        for row in banned.query_map([], |row| row.try_into())? {
            let (mark, time) = row?;
            bans.banned.push((mark, Time::from_unix(time)?));
        }
        let mut stopped = self.database.prepare("SELECT mark FROM stops")?;
        for mark in stopped.query_map([], |row| row.get(0))? {
            bans.stopped.push(mark?);
        }
        Ok(bans)
    }

    /// Adds bans and stops to its own, all or none. A ban that was lifted here stays lifted.
    ///
    /// Nothing is revoked: for that, [list](Self::revoke_enrolment) each device's items for the CA.
    pub fn merge_bans(&mut self, bans: &Bans) -> Result<MergeReport> {
        const SHUT_OUT: &str =
            "SELECT count(*) FROM requests JOIN devices USING (device) WHERE banned OR listing = 2";
        let transaction = savepoint(&mut self.database)?;
        let before = count(&transaction, SHUT_OUT)?;
        let mut marks = 0;
        for &(mark, time) in &bans.banned {
            marks += u64::from(devices::adopt_ban(&transaction, mark, time)?);
        }
        for &mark in &bans.stopped {
            marks += u64::from(stops::add(&transaction, mark)?);
        }
        stops::stop_requests(&transaction)?;
        let requests = count(&transaction, SHUT_OUT)? - before;
        transaction.commit()?;
        Ok(MergeReport { marks, requests })
    }
}

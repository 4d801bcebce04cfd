//! Carrying bans and stops to another RA, or past a restore.
//!
//! An operator *bans* a device. An enrolment CRL *stops* the devices whose certificates it revokes.

use der::Sequence;
use der::asn1::GeneralizedTime;

use super::StoredRa;
use crate::message::wire::Octets;
use crate::store::Result;
use crate::store::database::{count, savepoint};
use crate::store::registry::{devices, stops};
use crate::{Message, MessageType, Time};

/// The DER form of [`Bans`].
#[derive(Sequence)]
struct BanListBody {
    bans: Vec<EncodedBan>,
    stops: Vec<Octets<32>>,
}

/// The DER form of a [`Ban`].
#[derive(Sequence)]
struct EncodedBan {
    marks: Vec<Octets<32>>,
    time: GeneralizedTime,
}

/// The ban on one device.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ban {
    /// The *marks* of the device's keys and names: hashes by which it is known again. The ban is
    /// lifted from all of them together.
    pub marks: Vec<[u8; 32]>,
    /// When it was banned.
    pub time: Time,
}

/// Whom an RA shuts out. A *mark* is a hash by which a device is known again, and is the same at
/// every RA.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bans {
    /// The banned devices.
    pub banned: Vec<Ban>,
    /// The marks of the certificates that enrolment CRLs have revoked.
    pub stopped: Vec<[u8; 32]>,
}

impl Bans {
    /// Reads a message of type [`MessageType::BanList`].
    pub fn from_message(message: &Message) -> crate::Result<Self> {
        let BanListBody { bans, stops } = message.body(MessageType::BanList)?;
        let mut banned = Vec::with_capacity(bans.len());
        for ban in bans {
            let marks = ban.marks.iter().map(|mark| mark.0).collect();
            banned.push(Ban { marks, time: Time::from_generalized(ban.time) });
        }
        let stopped = stops.iter().map(|mark| mark.0).collect();
        Ok(Self { banned, stopped })
    }

    /// Encodes the bans and stops as a [`MessageType::BanList`], which is not signed.
    pub fn to_message(&self) -> crate::Result<Message> {
        let mut bans = Vec::new();
        for Ban { marks, time } in &self.banned {
            let marks = marks.iter().copied().map(Octets).collect();
            bans.push(EncodedBan { marks, time: time.to_generalized()? });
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
    /// The requests on record that get nothing more because of the new marks.
    pub requests: u64,
}

/// One row of the table `banned`.
struct BannedMark {
    mark: [u8; 32],
    /// When it was banned, in Unix seconds.
    at: i64,
    /// The same for all marks that were banned together.
    ban: Vec<u8>,
}

impl StoredRa {
    /// All the RA's bans and stops.
    pub fn bans(&self) -> Result<Bans> {
        let mut bans = Bans::default();
        let mut banned = self.database.prepare("SELECT mark, at, ban FROM banned ORDER BY ban")?;
        let read = |row: &rusqlite::Row<'_>| {
            Ok(BannedMark { mark: row.get(0)?, at: row.get(1)?, ban: row.get(2)? })
        };
        let rows = banned.query_map([], read)?.collect::<rusqlite::Result<Vec<_>>>()?;
        for of_one_device in rows.chunk_by(|one, next| one.ban == next.ban) {
            let time = of_one_device.iter().map(|row| row.at).max().unwrap_or(0);
            let marks = of_one_device.iter().map(|row| row.mark).collect();
            bans.banned.push(Ban { marks, time: Time::from_unix(time)? });
        }
        let mut stopped = self.database.prepare("SELECT mark FROM stops")?;
        for mark in stopped.query_map([], |row| row.get(0))? {
            bans.stopped.push(mark?);
        }
        Ok(bans)
    }

    /// Adds bans and stops to the RA's own, all or none. A ban that was lifted here stays lifted.
    ///
    /// Nothing is revoked: for that, [list](Self::revoke_enrolment) each device's items for the CA.
    pub fn merge_bans(&mut self, bans: &Bans) -> Result<MergeReport> {
        // Counts the requests of banned devices, and the stopped ones: 2 is `Listing::Stopped`.
        const SHUT_OUT: &str =
            "SELECT count(*) FROM requests JOIN devices USING (device) WHERE banned OR listing = 2";
        let transaction = savepoint(&mut self.database)?;
        let before = count(&transaction, SHUT_OUT)?;
        let mut marks = 0;
        for ban in &bans.banned {
            marks += devices::adopt_ban(&transaction, &ban.marks, ban.time)?;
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

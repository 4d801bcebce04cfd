//! What can happen to a batch file between two parties.

use anoncert::{BatchHeader, Message};
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use crate::support::{der, flipped};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Arrives,
    Lost,
    /// It stays on its way for another week.
    Late,
    /// It arrives now, and again next week.
    Twice,
    DropsMessage,
    FlipsBit,
    RepeatsMessage,
    /// The messages of an earlier file follow its own.
    AppendsOld,
    /// The messages of an earlier file stand in for its own.
    ReplaysOld,
}

impl Fate {
    pub fn draw(rng: &mut StdRng) -> Self {
        const MISHAPS: [Fate; 10] = [
            Fate::Lost,
            Fate::Lost,
            Fate::Late,
            Fate::Late,
            Fate::Twice,
            Fate::DropsMessage,
            Fate::FlipsBit,
            Fate::RepeatsMessage,
            Fate::AppendsOld,
            Fate::ReplaysOld,
        ];
        if rng.random_ratio(1, 6) { *MISHAPS.choose(rng).unwrap() } else { Self::Arrives }
    }
}

/// The files on their way to one party.
#[derive(Default)]
pub struct Channel {
    waiting: Vec<Vec<u8>>,
    /// The messages of the file that arrived last, without its header.
    earlier: Vec<Vec<u8>>,
}

impl Channel {
    pub fn send(&mut self, file: Vec<u8>) {
        self.waiting.push(file);
    }

    /// The waiting files as they arrive, if all meet this fate.
    pub fn receive(&mut self, fate: Fate) -> Vec<Vec<u8>> {
        let files = match fate {
            Fate::Late => return Vec::new(),
            Fate::Twice => self.waiting.clone(),
            _ => std::mem::take(&mut self.waiting),
        };
        let mut arrived = Vec::new();
        for file in files {
            let mut messages = der::split(&file);
            let header = Message::from_der(&messages.remove(0)).unwrap();
            let mut header = BatchHeader::from_message(&header).unwrap();
            let earlier = std::mem::replace(&mut self.earlier, messages.clone());
            // A batch is in a random order, so its last message is as good as any.
            match fate {
                Fate::Lost => continue,
                Fate::Arrives | Fate::Late | Fate::Twice => {}
                Fate::DropsMessage => drop(messages.pop()),
                Fate::FlipsBit => {
                    if let Some(last) = messages.last_mut() {
                        *last = flipped(last, last.len() / 2 * 8);
                    }
                }
                Fate::RepeatsMessage => messages.extend(messages.last().cloned()),
                Fate::AppendsOld => messages.extend(earlier),
                Fate::ReplaysOld => messages = earlier,
            }
            // Nothing signs the header, so whoever alters a file can make its count fit.
            header.count = messages.len() as u64;
            arrived.push([header.to_message().unwrap().as_der(), &messages.concat()].concat());
        }
        arrived
    }
}

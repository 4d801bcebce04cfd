//! Sharing out something scarce, so that no client gets all of it.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Arc, Mutex};

use super::Problem;
use crate::service::lock;

/// An IPv4 address, or an IPv6 network of 64 bits, which is what one subscriber has.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ClientKey(IpAddr);

impl From<IpAddr> for ClientKey {
    fn from(address: IpAddr) -> Self {
        const NETWORK: u128 = u128::MAX << 64;
        match address.to_canonical() {
            IpAddr::V6(address) => Self(Ipv6Addr::from_bits(address.to_bits() & NETWORK).into()),
            address => Self(address),
        }
    }
}

/// How much there is to share out.
#[derive(Clone, Copy)]
pub struct Capacity {
    /// The most for all clients together.
    pub in_all: usize,
    /// The most for one client.
    pub for_each: usize,
}

/// An amount, such as of connections or bytes, with a limit in all and one for each client.
pub struct Shares {
    capacity: Capacity,
    taken: Mutex<Taken>,
}

/// How much is in use. A client that holds nothing has no entry.
#[derive(Default)]
struct Taken {
    in_all: usize,
    by_client: HashMap<ClientKey, usize>,
}

/// Part of the amount, until it is dropped.
pub struct Share {
    shares: Arc<Shares>,
    client: ClientKey,
    amount: usize,
}

impl Shares {
    pub fn new(capacity: Capacity) -> Arc<Self> {
        Arc::new(Self { capacity, taken: Mutex::default() })
    }

    /// Takes `amount` for a client. An amount that is over a limit by itself could never be
    /// granted, so it passes when nothing else counts against that limit.
    pub fn take(self: &Arc<Self>, client: ClientKey, amount: usize) -> Result<Share, Problem> {
        let mut taken = lock(&self.taken);
        let own = taken.by_client.get(&client).copied().unwrap_or(0);
        if own > 0 && own + amount > self.capacity.for_each {
            return Err(Problem::too_many());
        }
        if taken.in_all > 0 && taken.in_all + amount > self.capacity.in_all {
            return Err(Problem::busy());
        }
        taken.in_all += amount;
        taken.by_client.insert(client, own + amount);
        Ok(Share { shares: self.clone(), client, amount })
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let mut taken = lock(&self.shares.taken);
        taken.in_all -= self.amount;
        let own = taken.by_client.remove(&self.client).unwrap_or(self.amount);
        if own > self.amount {
            taken.by_client.insert(self.client, own - self.amount);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn client(address: &str) -> ClientKey {
        address.parse::<IpAddr>().unwrap().into()
    }

    #[test]
    fn a_client_is_an_ipv4_address_or_an_ipv6_network() {
        assert!(client("2001:db8::1") == client("2001:db8::ffff:2"));
        assert!(client("2001:db8::1") != client("2001:db8:0:1::1"));
        assert!(client("::ffff:192.0.2.1") == client("192.0.2.1"));
        assert!(client("::ffff:192.0.2.1") != client("::ffff:192.0.2.2"));
    }

    #[test]
    fn each_limit_holds_until_a_share_is_given_back() {
        let shares = Shares::new(Capacity { in_all: 3, for_each: 2 });
        let refusal = |address| shares.take(client(address), 1).err().map(|problem| problem.code);
        let first = shares.take(client("192.0.2.1"), 2).ok();
        assert_eq!(refusal("192.0.2.1"), Some("too-many-requests"));
        let second = shares.take(client("192.0.2.2"), 1).ok();
        assert_eq!(refusal("192.0.2.3"), Some("busy"));
        drop((first, second));
        assert!(lock(&shares.taken).by_client.is_empty());
        assert!(shares.take(client("192.0.2.1"), 9).is_ok());
    }
}

//! The network between a client and a service: one address across restarts, which can lose replies.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

#[derive(Default)]
struct State {
    target: Option<SocketAddr>,
    cut: Option<Cut>,
    cuts_made: usize,
    /// All bytes, in both directions.
    traffic: Vec<u8>,
    is_closed: bool,
}

/// The reply to each call to `route` breaks off after so many bytes.
#[derive(Clone, Copy)]
pub struct Cut {
    pub route: &'static str,
    pub after: usize,
}

pub struct Relay {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
}

impl Relay {
    pub fn to(target: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        relay.lead_to(Some(target));
        let state = relay.state.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let State { target, is_closed, .. } = *state.lock().unwrap();
                if is_closed {
                    return;
                }
                if let Some(Ok(service)) = target.map(TcpStream::connect) {
                    join(client, service, &state);
                }
            }
        });
        relay
    }

    pub fn url(&self, scheme: &str) -> String {
        format!("{scheme}://localhost:{}", self.address.port())
    }

    /// Set `None` before a service ends, since another test's may get its port.
    pub fn lead_to(&self, target: Option<SocketAddr>) {
        self.state.lock().unwrap().target = target;
    }

    pub fn cut(&self, cut: Option<Cut>) {
        let mut state = self.state.lock().unwrap();
        state.cut = cut;
        state.cuts_made = 0;
    }

    /// How many replies the present cut has broken off.
    pub fn cuts_made(&self) -> usize {
        self.state.lock().unwrap().cuts_made
    }

    /// All bytes since the last call.
    pub fn take_traffic(&self) -> Vec<u8> {
        std::mem::take(&mut self.state.lock().unwrap().traffic)
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.state.lock().unwrap().is_closed = true;
        // This wakes the thread that accepts.
        let _ = TcpStream::connect(self.address);
    }
}

fn join(client: TcpStream, service: TcpStream, state: &Arc<Mutex<State>>) {
    // How many more bytes of the present reply get through, if it is to be cut.
    let allowance = Arc::new(Mutex::new(None));
    let to_service = {
        let state = state.clone();
        let allowance = allowance.clone();
        move |bytes: &[u8]| {
            let mut state = state.lock().unwrap();
            state.traffic.extend(bytes);
            if let Some(cut) = state.cut
                && crate::support::contains(bytes, cut.route.as_bytes())
            {
                *allowance.lock().unwrap() = Some(cut.after);
            }
            bytes.len()
        }
    };
    let state = state.clone();
    let to_client = move |bytes: &[u8]| {
        let mut state = state.lock().unwrap();
        state.traffic.extend(bytes);
        let Some(left) = &mut *allowance.lock().unwrap() else { return bytes.len() };
        let passed = bytes.len().min(*left);
        *left -= passed;
        state.cuts_made += usize::from(passed < bytes.len());
        passed
    };
    pump(client.try_clone().unwrap(), service.try_clone().unwrap(), to_service);
    pump(service, client, to_client);
}

/// Copies bytes until either side ends, or `passing` lets fewer through than came.
fn pump(mut from: TcpStream, mut to: TcpStream, passing: impl Fn(&[u8]) -> usize + Send + 'static) {
    std::thread::spawn(move || {
        let _ = to.set_nodelay(true);
        let mut buffer = vec![0; 1 << 16];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            let passed = passing(&buffer[..count]);
            if to.write_all(&buffer[..passed]).is_err() || passed < count {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}

//! HTTP on a bare socket, so that a test decides each byte and the address that it comes from.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpStream};
use std::time::Duration;

use serde_json::Value;
use socket2::{Domain, Socket, Type};

const PATIENCE: Duration = Duration::from_secs(60);

pub struct Reply {
    pub status: u16,
    head: String,
    pub body: Vec<u8>,
}

impl Reply {
    /// Reads until the service closes the connection; `None` if it said nothing.
    pub fn read(stream: &mut TcpStream) -> Option<Self> {
        let mut bytes = Vec::new();
        // A reset may follow the answer.
        let _ = stream.read_to_end(&mut bytes);
        let end = memchr::memmem::find(&bytes, b"\r\n\r\n")?;
        let head = String::from_utf8(bytes[..end].to_vec()).unwrap();
        let status = head.split(' ').nth(1).unwrap().parse().unwrap();
        Some(Self { status, head, body: bytes[end + 4..].to_vec() })
    }

    #[track_caller]
    pub fn is(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", String::from_utf8_lossy(&self.body));
        self
    }

    /// Asserts that it is an error in the command's JSON.
    #[track_caller]
    pub fn fails(self, status: u16, code: &str) -> Self {
        let reply = self.is(status);
        assert_eq!(reply.json()["code"], code);
        assert!(reply.json()["error"].is_string());
        reply
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        let value = self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
        value.unwrap_or_else(|| panic!("no {name} in {}", self.head))
    }
}

/// A connection from 127.0.0.`client`.
pub fn connect(to: SocketAddr, client: u8) -> TcpStream {
    assert!(to.ip().is_loopback());
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&SocketAddr::from((Ipv4Addr::new(127, 0, 0, client), 0)).into()).unwrap();
    socket.connect(&to.into()).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket.set_write_timeout(Some(PATIENCE)).unwrap();
    socket.into()
}

/// Connects, and sends the head of a call. Each of `headers` ends in CRLF.
pub fn begin(to: SocketAddr, client: u8, call: &str, headers: &str) -> TcpStream {
    let mut stream = connect(to, client);
    let head = format!("{call} HTTP/1.1\r\nHost: {to}\r\nConnection: close\r\n{headers}\r\n");
    stream.write_all(head.as_bytes()).unwrap();
    stream
}

pub fn get_as(to: SocketAddr, client: u8, route: &str, headers: &str) -> Reply {
    Reply::read(&mut begin(to, client, &format!("GET {route}"), headers)).expect("an answer")
}

pub fn get(to: SocketAddr, route: &str, headers: &str) -> Reply {
    get_as(to, 1, route, headers)
}

pub fn post(to: SocketAddr, route: &str, body: &[u8]) -> Reply {
    let length = format!("Content-Length: {}\r\n", body.len());
    let mut stream = begin(to, 1, &format!("POST {route}"), &length);
    stream.write_all(body).unwrap();
    Reply::read(&mut stream).expect("an answer")
}

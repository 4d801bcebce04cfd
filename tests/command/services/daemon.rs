//! A service as a process of its own.

use std::fs::File;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::Child;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::http::{self, Reply};
use crate::support::shell::Shell;

/// Ends a test that would otherwise hang. It measures nothing, and a passing test waits far less.
const PATIENCE: Duration = Duration::from_secs(120);

#[track_caller]
pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < PATIENCE, "it never came about that {what}");
        std::thread::sleep(Duration::from_millis(40));
    }
}

/// It is killed when dropped.
pub struct Daemon {
    child: Child,
    log: PathBuf,
    pub url: String,
    pub address: SocketAddr,
    admin: SocketAddr,
}

impl Daemon {
    /// Runs `anoncert ARGUMENTS` on free ports after the shell's `prelude`, and waits until it listens.
    pub fn start(shell: &Shell, prelude: &str, arguments: &str) -> Self {
        static STARTED: AtomicUsize = AtomicUsize::new(0);
        let number = STARTED.fetch_add(1, Ordering::Relaxed);
        let report = shell.path(format!("service-{number}.json"));
        let log = shell.path(format!("service-{number}.log"));
        let ports = "--listen 127.0.0.1:0 --admin 127.0.0.1:0";
        let mut child = shell
            .command(&format!("{prelude}\nexec anoncert {arguments} {ports} --json"))
            .stdout(File::create(&report).unwrap())
            .stderr(File::create(&log).unwrap())
            .spawn()
            .unwrap();
        let mut urls = Value::Null;
        wait_until("the service listens", || {
            let has_ended = child.try_wait().unwrap().is_some();
            assert!(!has_ended, "{arguments}: {}", std::fs::read_to_string(&log).unwrap());
            urls = serde_json::from_slice(&std::fs::read(&report).unwrap()).unwrap_or_default();
            urls["url"].is_string()
        });
        let address = |url: &Value| url.as_str().unwrap().rsplit('/').next().unwrap().parse();
        Self {
            child,
            log,
            url: urls["url"].as_str().unwrap().into(),
            address: address(&urls["url"]).unwrap(),
            admin: address(&urls["admin_url"]).unwrap(),
        }
    }

    pub fn get(&self, route: &str) -> Reply {
        http::get(self.address, route, "")
    }

    pub fn post(&self, route: &str, body: &[u8]) -> Reply {
        http::post(self.address, route, body)
    }

    pub fn health(&self) -> Reply {
        http::get(self.admin, "/healthz", "")
    }

    pub fn metrics(&self) -> String {
        String::from_utf8(http::get(self.admin, "/metrics", "").is(200).body).unwrap()
    }

    /// The sum of the series that start with `anoncert_` and `name`.
    pub fn metric(&self, name: &str) -> u64 {
        let metrics = self.metrics();
        let series = metrics.lines().filter(|line| line.starts_with(&format!("anoncert_{name}")));
        series.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).sum()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Waits for the end of a round that begins after this call.
    #[track_caller]
    pub fn next_round(&self) {
        let ended = self.metric("rounds_total");
        wait_until("a round ends", || self.metric("rounds_total") >= ended + 2);
    }

    #[track_caller]
    pub fn first_round(&self) {
        wait_until("the first round ends", || self.metric("rounds_total") > 0);
    }

    #[track_caller]
    pub fn becomes_healthy(&self) {
        self.first_round();
        wait_until("the service is healthy", || self.health().status == 200);
    }

    #[track_caller]
    pub fn becomes_unhealthy(&self, words: &str) {
        wait_until(&format!("the health check fails with {words}"), || {
            let health = self.health();
            health.status == 503 && String::from_utf8_lossy(&health.body).contains(words)
        });
    }

    /// Sends SIGTERM, and asserts that the service ends well.
    pub fn terminate(&mut self, shell: &Shell) {
        shell.sh(&format!("kill -TERM {}", self.child.id())).exits(0);
        wait_until("the service ends", || self.child.try_wait().unwrap().is_some());
        assert_eq!(self.child.wait().unwrap().code(), Some(0), "{}", self.log());
    }

    pub fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            println!("The log of {}:\n{}", self.url, self.log());
        } else {
            assert!(!self.log().contains("panicked"), "{}", self.log());
        }
    }
}

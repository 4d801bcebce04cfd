//! A service on loopback, and what it has used.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anoncert::client::{Client, ClientOptions};
use anyhow::{Context, Result, bail, ensure};

use crate::parties::Scratch;

/// Linux counts a process's time in hundredths of a second.
const TICKS_PER_SECOND: f64 = 100.0;

pub struct Usage {
    /// User and system time, over all threads.
    pub cpu: f64,
    pub peak_mb: f64,
}

/// It is killed when dropped.
pub struct Daemon {
    child: Child,
    log: PathBuf,
    pub url: String,
}

impl Daemon {
    /// Runs `anoncert LINE` on a free port. All devices share one address here, so it limits no rate.
    pub fn start(scratch: &Scratch, line: &str) -> Result<Self> {
        let anoncert =
            std::env::var("ANONCERT").context("start the benchmarks with benches/run")?;
        let log = scratch.path(format!("{}.log", line.split(' ').next().unwrap_or_default()));
        let child = Command::new(anoncert)
            .args(line.split(' '))
            .args(["--listen", "127.0.0.1:0", "--rate", "none"])
            .current_dir(scratch.path(""))
            .stdout(Stdio::piped())
            .stderr(File::create(&log)?)
            .spawn()?;
        let mut daemon = Self { child, log, url: String::new() };
        let mut report = String::new();
        BufReader::new(daemon.child.stdout.take().context("no pipe")?).read_line(&mut report)?;
        let Some(url) = report.split_whitespace().last() else {
            bail!("{line}: {}", fs::read_to_string(&daemon.log)?);
        };
        daemon.url = url.into();
        Ok(daemon)
    }

    pub fn client(&self) -> Result<Client> {
        Ok(Client::new(&self.url, &ClientOptions::default())?)
    }

    /// Whether its log has `words`. An error in the log ends the benchmark.
    pub fn has_logged(&self, words: &str) -> Result<bool> {
        let log = fs::read_to_string(&self.log)?;
        ensure!(!log.contains("error:"), "{log}");
        Ok(log.contains(words))
    }

    /// Waits until an RA's first round has found nothing to batch, which follows its taking the filter.
    pub fn wait_for_filter(&self, scratch: &Scratch) -> Result<()> {
        for _ in 0..60 {
            let has_filter = scratch.path("ra/ca.filter").exists();
            std::thread::sleep(Duration::from_secs(1));
            if has_filter {
                return Ok(());
            }
        }
        bail!("the RA got no filter: {}", fs::read_to_string(&self.log)?)
    }

    /// Ends it with SIGTERM, and gives what it had used until then.
    pub fn stop(mut self) -> Result<Usage> {
        let usage = self.usage()?;
        Command::new("sh").args(["-c", &format!("kill -TERM {}", self.child.id())]).status()?;
        ensure!(self.child.wait()?.success(), "{}", fs::read_to_string(&self.log)?);
        Ok(usage)
    }

    fn usage(&self) -> Result<Usage> {
        let read = |file: &str| fs::read_to_string(format!("/proc/{}/{file}", self.child.id()));
        let stat = read("stat")?;
        // The fields utime and stime of proc_pid_stat(5), counted from the one after the name.
        let after_name = stat.rsplit(") ").next().unwrap_or_default();
        let mut ticks = 0.0;
        for field in after_name.split(' ').skip(11).take(2) {
            ticks += field.parse::<f64>()?;
        }
        let status = read("status")?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        let peak = peak.context("no VmHWM")?.trim().trim_end_matches(" kB");
        Ok(Usage { cpu: ticks / TICKS_PER_SECOND, peak_mb: peak.parse::<f64>()? * 1024.0 / 1e6 })
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

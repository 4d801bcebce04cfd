//! `ca serve`, `ra serve` and `device sync`, as real processes on loopback.

mod bounds;
mod faults;
mod promises;
mod running;
mod setup;
mod syncing;

mod daemon;
mod http;
mod relay;
mod served;

//! The CA and the RA as HTTP services, behind the feature `server`.
//!
//! A [`Service`] answers the routes of `schemas/openapi.yaml`, and does a *round* of upkeep when it
//! starts and then at an interval. All that it knows is in the party's [`store`](crate::store)
//! directory, which other programs may use meanwhile. It may be killed at any time.
//!
//! ```no_run
//! use std::sync::Arc;
//!
//! use anoncert::service::{CaSettings, Service, Settings};
//! use anoncert::store::System;
//!
//! let settings = Settings::new("127.0.0.1:8440".parse()?);
//! let service = Service::ca("ca", Arc::new(System), &settings, CaSettings::default())?;
//! service.stop_on_signals()?;
//! service.run();
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod admin;
mod ca;
mod error;
mod failure;
mod http;
mod log;
mod metrics;
mod monitor;
mod pool;
mod ra;
mod running;
mod settings;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use ca::CaSettings;
pub use error::Error;
pub use ra::RaSettings;
pub use running::{Service, Stopper};
pub use settings::{Limits, Settings, Tls};

/// Locks a mutex whose content is sound wherever a panic may have left it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

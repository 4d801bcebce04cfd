//! Serving a public file of the party's directory, with an entity tag for conditional requests.

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use axum::body::Bytes;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use sha2::{Digest, Sha256};

use super::Problem;
use crate::client::routes::{NOT_PUBLISHED, entity_tag};
use crate::service::failure::Failure;
use crate::service::lock;
use crate::store::{self, file};

/// How long a cache may serve a file without asking, which adds to the delay of a revocation.
const CACHING: &str = "public, max-age=60";

/// A file that is kept in memory, and read again when any program has replaced it.
pub struct PublicFile {
    path: PathBuf,
    media_type: &'static str,
    kept: Mutex<Option<Version>>,
}

/// What a public file held when it was last read.
#[derive(Clone)]
pub struct Version {
    /// Taken just before the file was read, so that a change meanwhile shows next time.
    stamp: Stamp,
    pub bytes: Bytes,
    pub sha256: [u8; 32],
}

/// What shows that a file has changed, without reading it.
#[derive(Clone, PartialEq)]
struct Stamp {
    modified: SystemTime,
    length: u64,
}

impl PublicFile {
    pub fn new(path: PathBuf, media_type: &'static str) -> Arc<Self> {
        Arc::new(Self { path, media_type, kept: Mutex::default() })
    }

    /// What the file holds now; `None` if there is none.
    pub fn current(&self) -> store::Result<Option<Version>> {
        let stamp = match self.stamp() {
            Ok(stamp) => stamp,
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(file::unreadable(&self.path)(error)),
        };
        let mut kept = lock(&self.kept);
        if kept.as_ref().is_none_or(|version| version.stamp != stamp) {
            let bytes = Bytes::copy_from_slice(&file::read(&self.path)?);
            *kept = Some(Version { stamp, sha256: Sha256::digest(&bytes).into(), bytes });
        }
        Ok(kept.clone())
    }

    /// The hash of what the file holds now; `None` if there is none.
    pub fn sha256(&self) -> store::Result<Option<[u8; 32]>> {
        Ok(self.current()?.map(|version| version.sha256))
    }

    /// Replaces the file, whole or not at all.
    pub fn replace(&self, bytes: &[u8]) -> store::Result<()> {
        let may_replace = true;
        file::write(&self.path, bytes, file::Access::Public, may_replace)?;
        // Some file systems have times too coarse to show the change.
        *lock(&self.kept) = None;
        Ok(())
    }

    /// The route that answers GET and HEAD with this file.
    pub fn route<S: Clone + Send + Sync + 'static>(self: &Arc<Self>) -> MethodRouter<S> {
        let file = self.clone();
        get(move |headers: HeaderMap| file.answer(headers))
    }

    fn stamp(&self) -> io::Result<Stamp> {
        let metadata = std::fs::metadata(&self.path)?;
        Ok(Stamp { modified: metadata.modified()?, length: metadata.len() })
    }

    /// Answers with the file, or with 304 if the client has this version.
    async fn answer(self: Arc<Self>, headers: HeaderMap) -> Result<Response, Problem> {
        let media_type = self.media_type;
        let reading = tokio::task::spawn_blocking(move || self.current());
        let Ok(current) = reading.await else { return Err(Failure::internal().into()) };
        let Some(version) = current? else {
            let reason = "this file has not been published yet; try again later";
            return Err(Problem::new(StatusCode::NOT_FOUND, NOT_PUBLISHED, reason));
        };
        let tag = entity_tag(version.sha256);
        let is_held = is_among_held(&tag, &headers);
        let validators = [(header::ETAG, tag), (header::CACHE_CONTROL, CACHING.into())];
        if is_held {
            return Ok((StatusCode::NOT_MODIFIED, validators).into_response());
        }
        Ok((validators, [(header::CONTENT_TYPE, media_type)], version.bytes).into_response())
    }
}

/// Whether If-None-Match has `tag`, by the weak comparison of RFC 9110 §13.1.2. A proxy that
/// compresses marks our tags as weak.
fn is_among_held(tag: &str, headers: &HeaderMap) -> bool {
    let lists = headers.get_all(header::IF_NONE_MATCH).iter().filter_map(|list| list.to_str().ok());
    let mut held = lists.flat_map(|list| list.split(',')).map(str::trim);
    held.any(|held| held == "*" || held.strip_prefix("W/").unwrap_or(held) == tag)
}

//! Taking in and sending out bodies, within limits on size, time and memory.

use axum::body::{Body, Bytes, HttpBody};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use http_body_util::BodyExt;
use tokio::time::timeout;

use super::shares::Share;
use super::{Caller, Problem};
use crate::Message;
use crate::client::routes::BINARY;

/// A body up to this size needs no share of the memory: the limit on connections bounds them all.
/// So clients that hold all shares do not stop the usual request.
const SMALL_BYTES: usize = 64 << 10;

/// Content, with the share of the memory that it takes up.
pub struct Held<T> {
    content: T,
    _share: Option<Share>,
}

impl<T> std::ops::Deref for Held<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.content
    }
}

impl AsRef<[u8]> for Held<Vec<u8>> {
    fn as_ref(&self) -> &[u8] {
        &self.content
    }
}

impl Caller {
    /// Reads a body of at most `limit` bytes that is one message, as DER or PEM.
    pub async fn message(&self, body: Body, limit: usize) -> Result<Held<Message>, Problem> {
        let reading = timeout(self.limits.body_time(), self.read(body, limit));
        let Ok(read) = reading.await else { return Err(too_slow()) };
        let Held { content: bytes, _share } = read?;
        // The loader's other forms can cost far more, and no stranger gets to choose them.
        let content = match pem_rfc7468::decode_vec(bytes.trim_ascii()) {
            Ok((_, der)) => Message::from_der(&der)?,
            Err(_) => Message::from_der(&bytes)?,
        };
        Ok(Held { content, _share })
    }

    /// An answer that no cache may keep.
    pub fn answer(&self, bytes: Vec<u8>) -> Result<Response, Problem> {
        let share = self.share_for(bytes.len())?;
        let body = Bytes::from_owner(Held { content: bytes, _share: share });
        let headers = [(header::CONTENT_TYPE, BINARY), (header::CACHE_CONTROL, "no-store")];
        Ok((headers, body).into_response())
    }

    /// Reads a body of at most `limit` bytes, and takes a share of the memory once it grows large.
    async fn read(&self, mut body: Body, limit: usize) -> Result<Held<Vec<u8>>, Problem> {
        let declared = body.size_hint().exact();
        if declared.is_some_and(|declared| declared > limit as u64) {
            return Err(too_large(limit));
        }
        let most = declared.map_or(limit, |declared| declared as usize);
        let mut bytes = Vec::new();
        let mut share = None;
        let patience = self.limits.timeout;
        while let Some(frame) = timeout(patience, body.frame()).await.map_err(|_| too_slow())? {
            let frame = frame.map_err(|_| broken_off())?;
            let Some(data) = frame.data_ref() else { continue };
            let length = bytes.len() + data.len();
            if length > limit {
                return Err(too_large(limit));
            }
            if length > SMALL_BYTES && share.is_none() {
                // The share and the buffer are for all that may come, so neither has to grow.
                share = self.share_for(most)?;
                bytes.reserve_exact(most.saturating_sub(bytes.len()));
            }
            bytes.extend_from_slice(data);
        }
        Ok(Held { content: bytes, _share: share })
    }

    /// The share of the memory for a body of this size; `None` for a small one, which needs none.
    fn share_for(&self, bytes: usize) -> Result<Option<Share>, Problem> {
        if bytes <= SMALL_BYTES {
            return Ok(None);
        }
        let share = self.memory.take(self.client, bytes)?;
        Ok(Some(share))
    }
}

fn too_large(limit: usize) -> Problem {
    let reason = format!("the body is over this route's limit of {limit} bytes");
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "limit", reason)
}

fn broken_off() -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, "broken-body", "the body broke off; send it again")
}

fn too_slow() -> Problem {
    Problem::new(StatusCode::REQUEST_TIMEOUT, "timeout", "the body came too slowly; send it again")
}

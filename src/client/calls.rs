//! Making a call, and making it again when that may help. Every route is safe to repeat.

use std::io::ErrorKind;
use std::ops::Range;
use std::time::Duration;

use rand::RngExt;
use serde_json::Value;
use ureq::Body;
use ureq::http::{Response, StatusCode, header};

use super::{Client, Error, routes};
use crate::{Message, escape};

/// How often a call is made to a service that says it is busy.
const TRIES_WHEN_BUSY: u32 = 5;
/// How often a call is made when its connection breaks, as an idle one may at any time.
const TRIES_WHEN_BROKEN: u32 = 2;
/// The longest `Retry-After` that is waited for. Beyond it, the caller's next run asks again.
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// A pause is stretched by a random factor in this range, so that clients that were turned away
/// together do not come back together.
const PAUSE_STRETCH: Range<f64> = 1.0..1.5;
/// The most bytes of an error that are read.
const ERROR_BYTES: usize = 64 << 10;

/// A whole answer.
struct Received {
    status: StatusCode,
    /// How long a busy service asks to be left alone.
    retry_after: Option<Duration>,
    body: Vec<u8>,
}

impl Client {
    /// Fetches a public file of at most `limit` bytes; `None` if `have` is its SHA-256.
    pub(crate) fn get(
        &self,
        route: &str,
        have: Option<[u8; 32]>,
        limit: usize,
    ) -> Result<Option<Vec<u8>>, Error> {
        let answer = self.call(limit, || {
            let mut request = self.agent.get(format!("{}{route}", self.base));
            if let Some(sha256) = have {
                request = request.header(header::IF_NONE_MATCH, routes::entity_tag(sha256));
            }
            request.call()
        })?;
        if answer.status == StatusCode::NOT_MODIFIED && have.is_some() {
            return Ok(None);
        }
        self.body_of(answer).map(Some)
    }

    /// Sends a message, and gives an answer of at most `limit` bytes.
    pub(crate) fn post(
        &self,
        route: &str,
        message: &Message,
        limit: usize,
    ) -> Result<Vec<u8>, Error> {
        let answer = self.call(limit, || {
            let request = self.agent.post(format!("{}{route}", self.base));
            request.content_type(routes::BINARY).send(message.as_der())
        })?;
        self.body_of(answer)
    }

    /// Makes a call with `send`, and again while the service is busy or the connection breaks.
    fn call(
        &self,
        limit: usize,
        send: impl Fn() -> Result<Response<Body>, ureq::Error>,
    ) -> Result<Received, Error> {
        let mut tries = 0;
        loop {
            tries += 1;
            let answer = match send().and_then(|response| read(response, limit)) {
                Ok(answer) => answer,
                Err(error) if is_broken(&error) && tries < TRIES_WHEN_BROKEN => continue,
                Err(error) => {
                    let cause = escape(error.to_string().trim_start_matches("io: "));
                    return Err(Error::Unreachable { server: self.server.clone(), cause });
                }
            };
            let Some(pause) = answer.retry_after else { return Ok(answer) };
            if pause > LONGEST_PAUSE || tries >= TRIES_WHEN_BUSY {
                return Ok(answer);
            }
            std::thread::sleep(pause.mul_f64(rand::rng().random_range(PAUSE_STRETCH)));
        }
    }

    /// The body of a good answer, or the error that any other answer reports.
    fn body_of(&self, answer: Received) -> Result<Vec<u8>, Error> {
        if answer.status == StatusCode::OK {
            return Ok(answer.body);
        }
        let server = self.server.clone();
        let status = answer.status.as_u16();
        let report: Value = serde_json::from_slice(&answer.body).unwrap_or_default();
        match (report["code"].as_str(), report["error"].as_str()) {
            (Some(code), Some(reason)) => {
                Err(Error::Failed { server, status, code: escape(code), reason: escape(reason) })
            }
            _ => Err(Error::Unexpected { server, status }),
        }
    }
}

/// Reads a whole response, whose body may have `limit` bytes if it is a good one.
fn read(mut response: Response<Body>, limit: usize) -> Result<Received, ureq::Error> {
    let status = response.status();
    let retry_after = retry_after(&response);
    let limit = if status == StatusCode::OK { limit } else { ERROR_BYTES };
    // The reader fails on reaching its limit, even where the body ends there.
    let body = response.body_mut().with_config().limit(limit as u64 + 1).read_to_vec()?;
    Ok(Received { status, retry_after, body })
}

/// The pause that a busy service asks for, if it gives one in seconds.
fn retry_after(response: &Response<Body>) -> Option<Duration> {
    let status = response.status();
    if !matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) {
        return None;
    }
    let seconds = response.headers().get(header::RETRY_AFTER)?.to_str().ok()?;
    Some(Duration::from_secs(seconds.parse().ok()?))
}

/// Whether a connection was made, and then broke.
fn is_broken(error: &ureq::Error) -> bool {
    use ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
    let ureq::Error::Io(error) = error else { return false };
    matches!(error.kind(), BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof)
}
